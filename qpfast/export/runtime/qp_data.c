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

typedef struct {
    const qp_design *data;
    qp_view state;
    int n, m;
    qp_data now;
    real *H, *A, *g, *lower, *upper; /* what `now` points to, where that can change */
    real *lengths;                     /* of the rows of A, rounded up */

    /* The problem in v, where x = L v and L'H L = I. The normal of a bound is its row of L. */
    problem whitened;
    real *normals, *units, *weakness, *linear, *softness, *own_weights, *own_leverage; /* if a matrix varies */
    const real *weights, *leverage;
    solver dual;
    signal_list centres;

    real *x, *corrected; /* the point that is being refined, and where the present v takes it */
    int is_at_zero;
    vector gradient;      /* of the Lagrangian at x */
    real *pull;           /* L' times that */
    real *slack;          /* per lazy row: no more than what is left to its sides at the corrected point */
    real multiplier_norm; /* at x */
    real *spare;
} qp_workspace;

static int has_varying(const qp_design *data) { return data->varies_H || data->varies_A; }

static void open_qp(qp_workspace *w, const qp_design *data, qp_view state) {
    const int n = (int)data->n, m = (int)data->m, varies = has_varying(data), softens = varies && data->linear;
    memory *from = &w->state.rest;
    w->data = data, w->state = state, w->n = n, w->m = m, w->whitened = data->whitened;
    w->H = take_reals(from, data->varies_H * data->n * n), w->A = take_reals(from, data->varies_A * data->m * n);
    w->g = take_reals(from, n), w->lower = take_reals(from, n + m), w->upper = take_reals(from, n + m);
    w->now.H = data->varies_H ? w->H : data->H, w->now.A = data->varies_A ? w->A : data->A, w->now.g = w->g;
    w->now.lb = w->lower, w->now.ub = w->upper, w->now.lbA = w->lower + n, w->now.ubA = w->upper + n;
    w->normals = take_reals(from, varies * data->whitened.starts[n + m]), w->own_weights = take_reals(from, varies * m);
    w->units = take_reals(from, varies * (n + m)), w->weakness = take_reals(from, varies * (n + m));
    w->linear = take_reals(from, softens * (n + m)), w->softness = take_reals(from, softens * (n + m));
    w->own_leverage = take_reals(from, varies * n), w->lengths = take_reals(from, m);
    w->weights = varies ? w->own_weights : data->weights, w->leverage = varies ? w->own_leverage : data->leverage;
    if (varies) w->whitened.normals.high = w->normals, w->whitened.units = w->units, w->whitened.weakness = w->weakness;
    if (softens) w->whitened.linear = w->linear, w->whitened.softness = w->softness;
    w->centres.data = 0, w->centres.count = 0, w->centres.size = 0;
    w->dual = attach(&w->whitened, &w->centres, from);
    w->x = take_reals(from, n), w->corrected = take_reals(from, n), w->gradient = take_vector(from, n);
    w->pull = take_reals(from, n), w->slack = take_reals(from, m), w->spare = take_reals(from, n);
}

static const real *row_of_A(const qp_workspace *w, const real *A, int i) { return A + (int32_t)i * w->n; }
static int is_hard(const qp_workspace *w, int j) { return !w->data->linear || w->data->linear[j] == ENDLESS; }

/* A soft equality with a quadratic penalty alone is part of the cost. */
static int is_task(const qp_workspace *w, const qp_data *data, int i) {
    return w->data->linear && w->data->linear[w->n + i] == 0 && data->lbA[i] == data->ubA[i];
}

static int is_in_cost(const qp_workspace *w, int j) { return j >= w->n && w->weights[j - w->n] > 0 && !is_hard(w, j); }

static int has_weights(const qp_workspace *w, int of_hard_rows) {
    for (int r = 0; r < w->m; r++)
        if (w->weights[r] > 0 && (!of_hard_rows || is_hard(w, w->n + r))) return 1;
    return 0;
}

static int are_ordered(const real *lower, const real *upper, int count) {
    for (int j = 0; j < count; j++)
        if (!(lower[j] <= upper[j] && lower[j] < VAST && upper[j] > -VAST)) return 0;
    return 1;
}

/* Leave the rows' lengths in `slack`, which is free between solves. Return whether they are moderate. */
static int measure_rows(const qp_workspace *w, const real *A) {
    for (int r = 0; A && r < w->m; r++)
        if (!((w->slack[r] = norm(row_of_A(w, A, r), w->n) + TINY) < VAST)) return 0;
    return 1;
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
