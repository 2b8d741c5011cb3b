/* A bare QP's memory by its uses, and the test of new data. */

typedef struct {
    const real *H, *g, *A, *lb, *ub, *lbA, *ubA;
} qp_data;

/* The fields of a state. */
typedef struct {
    int32_t *max_iterations, *iterations;
    real *x, *z, *y;
    memory rest;
} qp_view;

/* The arrays of the least-distance form that are in memory if a matrix varies. */
typedef struct {
    real *root, *weights, *gains, *leverage;
    real *normals, *units, *weakness, *linear, *softness;
} whitening;

typedef struct {
    const qp_design *data;
    qp_view state;
    int n, m;
    qp_data now;
    real *H, *A, *g, *lower, *upper; /* what `now` points to, where that can change */
    real *lengths;                   /* of the rows of A, rounded up */

    /* As in the design, or else in `own`. */
    const real *root, *weights, *gains, *leverage;
    problem whitened;
    whitening own;
    solver dual;
    signal_list centres;

    real *x, *step;       /* the point that is being refined, and its correction by the present v */
    real *corrected;      /* their sum, held within the bounds */
    int is_at_zero;       /* x is, so that no product with it need be formed */
    vector gradient;      /* of the Lagrangian at x */
    real *pull;           /* the gradient in terms of v */
    real *slack;          /* per lazy row: no more than what is left to its sides at the corrected point */
} qp_workspace;

static int has_varying(const qp_design *data) { return data->varies_H || data->varies_A; }

static void open_whitening(qp_workspace *w, memory *from) {
    const int n = w->n, m = w->m;
    whitening *own = &w->own;
    problem *whitened = &w->whitened;
    w->root = own->root = take_reals(from, row_start(n)), w->weights = own->weights = take_reals(from, m);
    w->gains = own->gains = take_reals(from, n), w->leverage = own->leverage = take_reals(from, n);
    whitened->normals.high = own->normals = take_reals(from, whitened->starts[n + m]);
    whitened->units = own->units = take_reals(from, n + m);
    whitened->weakness = own->weakness = take_reals(from, n + m);
    whitened->linear = own->linear = w->data->linear ? take_reals(from, n + m) : 0;
    whitened->softness = own->softness = w->data->linear ? take_reals(from, n + m) : 0;
}

static void open_qp(qp_workspace *w, const qp_design *data, qp_view state) {
    const int n = (int)data->n, m = (int)data->m;
    memory *from = &w->state.rest;
    w->data = data, w->state = state, w->n = n, w->m = m, w->whitened = data->whitened;
    w->H = take_reals(from, data->varies_H * data->n * n), w->A = take_reals(from, data->varies_A * data->m * n);
    w->g = take_reals(from, n), w->lower = take_reals(from, n + m), w->upper = take_reals(from, n + m);
    w->now.H = data->varies_H ? w->H : data->H, w->now.A = data->varies_A ? w->A : data->A, w->now.g = w->g;
    w->now.lb = w->lower, w->now.ub = w->upper, w->now.lbA = w->lower + n, w->now.ubA = w->upper + n;
    w->root = data->root, w->weights = data->weights, w->gains = data->gains, w->leverage = data->leverage;
    if (has_varying(data)) open_whitening(w, from);
    w->centres.data = 0, w->centres.count = 0;
    w->dual = attach(&w->whitened, &w->centres, from);
    w->x = take_reals(from, n), w->corrected = take_reals(from, n), w->gradient = take_vector(from, n);
    w->pull = take_reals(from, n), w->step = take_reals(from, n);
    w->lengths = take_reals(from, m), w->slack = take_reals(from, m);
}

static const real *row_of_A(const qp_workspace *w, const real *A, int i) { return A + (int32_t)i * w->n; }
static int is_hard(const qp_workspace *w, int j) { return !w->data->linear || w->data->linear[j] == ENDLESS; }

static real weight_of(const qp_workspace *w, int j) { return j < w->n ? 0 : w->weights[j - w->n]; }

static int has_weights(const qp_workspace *w) {
    for (int r = 0; r < w->m; r++)
        if (w->weights[r] > 0) return 1;
    return 0;
}

static int are_ordered(const real *lower, const real *upper, int count) {
    for (int j = 0; j < count; j++)
        if (!(lower[j] <= upper[j] && lower[j] < VAST && upper[j] > -VAST)) return 0;
    return 1;
}

/* Leave the rows' lengths in `slack`, which is free between solves. Return whether they are moderate. */
static int measure_rows(const qp_workspace *w, const real *A) {
    for (int r = 0; A && r < w->m; r++) w->slack[r] = norm(row_of_A(w, A, r), w->n) + TINY;
    return !A || is_moderate(w->slack, w->m);
}

/* Fill the gaps of the given data with the present ones. Return whether they pass all tests but that of convexity. */
static int complete(const qp_workspace *w, qp_data *given) {
    const int is_allowed = (!given->H || w->data->varies_H) && (!given->A || w->data->varies_A);
    if (!is_allowed || !are_moderate(given->H, w->n, w->n) || !measure_rows(w, given->A)) return 0;
    if (!is_moderate(given->g, w->n) || !is_symmetric(given->H, w->n)) return 0;
    given->H = given->H ? given->H : w->now.H, given->A = given->A ? given->A : w->now.A;
    given->g = given->g ? given->g : w->now.g;
    given->lb = given->lb ? given->lb : w->now.lb, given->ub = given->ub ? given->ub : w->now.ub;
    given->lbA = given->lbA ? given->lbA : w->now.lbA, given->ubA = given->ubA ? given->ubA : w->now.ubA;
    return are_ordered(given->lb, given->ub, w->n) && are_ordered(given->lbA, given->ubA, w->m);
}

static void keep_sides(real *kept, const real *sides, int count) {
    for (int j = 0; j < count; j++) kept[j] = magnitude(sides[j]) < VAST ? sides[j] : sides[j] * ENDLESS;
}

static void keep_data(const qp_workspace *w, const qp_data *given) {
    const size_t row = (size_t)w->n * sizeof(real);
    if (given->H != w->now.H) memcpy(w->H, given->H, (size_t)w->n * row);
    if (given->A != w->now.A) memcpy(w->A, given->A, (size_t)w->m * row), copy(w->lengths, w->slack, w->m);
    if (given->g != w->g) copy(w->g, given->g, w->n);
    keep_sides(w->lower, given->lb, w->n), keep_sides(w->lower + w->n, given->lbA, w->m);
    keep_sides(w->upper, given->ub, w->n), keep_sides(w->upper + w->n, given->ubA, w->m);
}
