/* The feedback that minimizes a controller's cost without limits, by the Riccati recursion in twice the precision.

   With u = K s + (a feedforward) + L v at each move, the cost is |v|^2 / 2 and a constant. So this is the
   least-distance form, and its rows follow the closed loop, however unstable the plant is. The state s is (previous u,
   x, the inputs within a dead time). A step's vector z is (s, u, 1, d). Step N holds its input, and has P for Q. */

typedef struct {
    const real *A, *B, *offset, *Q, *R, *R_du, *P;
} settings;

typedef struct {
    const schedule *data;
    int nx, nu, ny, nd, ns, nz, horizon;
    vector gains, roots; /* per move: the rows of K, and the columns of L */
    vector forcing;      /* what each of (1, d) adds to the next s */
    vector pushes;       /* per step: the next cost to go times those */
    vector to_go, later; /* the cost to go on s, and that times the transition */
    vector form;         /* that and a step's own cost, on (s, u) */
} recursion;

static vector part(vector x, int32_t first) {
    x.high += first, x.low += IS_SINGLE * first;
    return x;
}

static table row_in(vector matrix, int32_t i, int columns) { return from_entry(view(matrix), i * columns); }
static twofold times(twofold a, twofold b) { return normalized(plus_product(plain(0), a, b)); }

static void add_twofold(vector x, int i, twofold value) {
    store(x, i, normalized(plus(plus(entry(x, i), value.high), value.low)));
}

static twofold reciprocal_root(twofold x) {
    const twofold rough = plain(1 / ROOT(x.high));
    const real error = rounded(plus_product(plain(1), negated(times(x, rough)), rough));
    return normalized(plus(rough, IS_SINGLE * rough.high * error / 2));
}

static void open_recursion(recursion *r, const schedule *data, memory *from) {
    const design *sizes = &data->controller;
    r->data = data, r->nx = (int)sizes->nx, r->nu = (int)sizes->nu, r->ny = (int)sizes->ny, r->nd = (int)sizes->nd;
    r->ns = r->nu + (int)sizes->whole_state, r->nz = r->ns + r->nu, r->horizon = (int)sizes->horizon;
    r->gains = take_vector(from, sizes->plan.n * r->ns), r->roots = take_vector(from, sizes->plan.n * r->nu);
    r->forcing = take_vector(from, (1 + r->nd) * r->ns);
    r->pushes = take_vector(from, r->horizon * (1 + r->nd) * r->ns);
    r->to_go = take_vector(from, r->ns * r->ns), r->later = take_vector(from, r->ns * r->nz);
    r->form = take_vector(from, r->nz * r->nz + r->ny * r->ny); /* it also serves to test a weight */
}

/* Return the first decision of a step's move, or NONE where the input is held. */
static int decision_at(const recursion *r, int k) {
    const int32_t *move_at = r->data->controller.move_at;
    return k < r->horizon && (k == 0 || move_at[k] != move_at[k - 1]) ? (int)move_at[k] * r->nu : NONE;
}

static int width(const recursion *r) { return r->nz + 1 + r->nd; }
static table quantity(const recursion *r, int32_t i) { return from_entry(r->data->quantities, i * width(r)); }
static table output(const recursion *r, int i) { return quantity(r, 2 * r->nu + i); }

/* Write a gradient by the next s as one by (s, u). */
static void carry_back(const recursion *r, const settings *now, vector gradient, table by_next) {
    clear(gradient, r->nz);
    for (int i = 0; i < r->ns; i++)
        if (r->data->sources[i] != NONE) add_twofold(gradient, (int)r->data->sources[i], at(by_next, i));
    for (int i = 0; i < r->nx; i++) {
        const twofold factor = at(by_next, r->nu + i);
        add_row(part(gradient, r->nu), factor, now->A + i * r->nx, r->nx);
        for (int j = 0; j < r->nu; j++) add_row(part(gradient, r->data->taps[j]), factor, now->B + i * r->nu + j, 1);
    }
    normalize(gradient, r->nz);
}

/* The model acts on the differences from the operating point. */
static void find_forcing(const recursion *r, const settings *now) {
    const table point = r->data->operating_point;
    clear(r->forcing, (1 + r->nd) * r->ns);
    for (int i = 0; i < r->nx; i++) {
        twofold rest = plus_row(plain(-now->offset[i]), now->A + i * r->nx, point, r->nx);
        rest = plus_row(rest, now->B + i * r->nu, from_entry(point, r->nx), r->nu);
        for (int j = 0; j < r->nd; j++) {
            store(r->forcing, (1 + j) * r->ns + r->nu + i, at(r->data->E, j * r->nx + i));
            rest = plus_product(rest, at(r->data->E, j * r->nx + i), at(point, r->nx + r->nu + j));
        }
        store(r->forcing, r->nu + i, at(point, i)), add_twofold(r->forcing, r->nu + i, negated(rest));
    }
}

static void form_later_cost(const recursion *r, const settings *now, int k) {
    const int nz = r->nz, ns = r->ns, nu = r->nu;
    for (int i = 0; i < ns; i++) {
        const table row = row_in(r->to_go, i, ns);
        carry_back(r, now, part(r->later, i * nz), row);
        for (int j = 0; j <= r->nd; j++)
            store(r->pushes, (k * (1 + r->nd) + j) * ns + i, plus_dot(plain(0), row_in(r->forcing, j, ns), row, ns));
    }
    for (int i = 0; i < ns; i++)
        if (r->data->sources[i] != NONE)
            add_multiple(part(r->form, r->data->sources[i] * nz), plain(1), row_in(r->later, i, nz), nz);
    for (int i = 0; i < r->nx; i++)
        for (int j = 0; j < r->nx + nu; j++) {
            const real factor = j < r->nx ? now->A[i * r->nx + j] : now->B[i * nu + j - r->nx];
            const vector row = part(r->form, (j < r->nx ? nu + j : r->data->taps[j - r->nx]) * nz);
            if (factor != 0) add_multiple(row, plain(factor), row_in(r->later, nu + i, nz), nz);
        }
}

static void add_own_cost(const recursion *r, const settings *now, int k) {
    const int nz = r->nz, ns = r->ns, nu = r->nu, is_last = k == r->horizon;
    const real *weight = is_last ? now->P : now->Q;
    for (int i = 0; i < r->ny * r->ny; i++) {
        const table left = output(r, i / r->ny), right = output(r, i % r->ny);
        for (int j = 0; weight[i] != 0 && j < nz; j++)
            if (left.high[j] != 0) add_multiple(part(r->form, j * nz), times(plain(weight[i]), at(left, j)), right, nz);
    }
    for (int i = 0; !is_last && i < nu; i++) {
        add_row(part(r->form, (ns + i) * nz + ns), plain(1), now->R + i * nu, nu);
        for (int side = 0; side < 4; side++) { /* of (u - previous u) squared */
            const vector row = part(r->form, (side / 2 * ns + i) * nz + side % 2 * ns);
            add_row(row, plain(side % 3 ? -1 : 1), now->R_du + i * nu, nu);
        }
    }
    for (int i = 0; is_last && r->data->P_x && i < r->nx; i++)
        add_row(part(r->form, (nu + i) * nz + nu), plain(1), r->data->P_x + i * r->nx, r->nx);
    normalize(r->form, nz * nz);
}

/* Gram-Schmidt on the inputs, in the metric of twice their form. Return 0 unless that is definite. */
static int find_root(const recursion *r, vector root) {
    const int nu = r->nu;
    const table own = from_entry(view(r->form), r->ns * r->nz + r->ns);
    clear(root, nu * nu);
    for (int j = 0; j < nu; j++) {
        const vector column = part(root, j * nu);
        const table row = from_entry(own, j * r->nz);
        twofold square;
        store(column, j, plain(1));
        for (int i = 0; i < j; i++) {
            const table earlier = from_entry(view(root), i * nu);
            add_multiple(column, times(plain(-2), plus_dot(plain(0), earlier, row, nu)), earlier, nu);
        }
        normalize(column, nu), square = times(plain(2), plus_dot(plain(0), view(column), row, nu));
        if (!(square.high > 64 * FINE_ROUNDING * row.high[j] + TINY * TINY && square.high < VAST * VAST)) return 0;
        square = reciprocal_root(square);
        for (int i = 0; i <= j; i++) store(column, i, times(entry(column, i), square));
    }
    return 1;
}

/* Add the input that minimizes the form, for this half gradient by u. */
static void add_best_input(const recursion *r, table root, table gradient, vector u, int stride) {
    for (int j = 0; j < r->nu; j++) {
        const table column = from_entry(root, j * r->nu);
        const twofold share = times(plain(-2), plus_dot(plain(0), column, gradient, j + 1));
        for (int i = 0; i <= j; i++) add_twofold(u, i * stride, times(share, at(column, i)));
    }
}

/* Put the move's feedback, or the held input, into the form. Return 0 if there is no best move. */
static int eliminate_input(const recursion *r, int k) {
    const int nz = r->nz, ns = r->ns, nu = r->nu, decision = decision_at(r, k);
    if (decision == NONE) {
        for (int i = 0; i < nz; i++)
            for (int j = 0; j < nu; j++) add_twofold(r->form, i * nz + j, entry(r->form, i * nz + ns + j));
        for (int i = 0; i < nu * nz; i++) add_twofold(r->form, i, entry(r->form, ns * nz + i));
    } else {
        const vector gain = part(r->gains, decision * ns), root = part(r->roots, decision * nu);
        if (!find_root(r, root)) return 0;
        clear(gain, nu * ns);
        for (int i = 0; i < ns; i++)
            add_best_input(r, view(root), from_entry(view(r->form), i * nz + ns), part(gain, i), ns);
        for (int i = 0; i < ns; i++)
            for (int j = 0; j < nu; j++)
                add_multiple(part(r->form, i * nz), entry(r->form, i * nz + ns + j), row_in(gain, j, ns), ns);
    }
    for (int i = 0; i < ns; i++) /* an unstable plant would blow up any asymmetry */
        for (int j = 0; j <= i; j++) {
            const twofold value = normalized(entry(r->form, i * nz + j));
            store(r->to_go, i * ns + j, value), store(r->to_go, j * ns + i, value);
        }
    return 1;
}

/* Return 0 if the cost is not strictly convex, or overflows. */
static int find_feedback(const recursion *r, const settings *now) {
    find_forcing(r, now);
    for (int k = r->horizon; k >= 0; k--) {
        clear(r->form, r->nz * r->nz);
        if (k < r->horizon) form_later_cost(r, now, k);
        add_own_cost(r, now, k);
        if (!eliminate_input(r, k)) return 0;
    }
    return 1;
}
