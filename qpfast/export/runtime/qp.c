/* The solve of a bare QP: passes of the dual method, each for the correction of the last point. */

enum { MOST_PASSES = 5 };

/* A task is in the cost, and not among the limits. */
static int is_in_cost(const qp_workspace *w, int j) { return j >= w->n && w->weights[j - w->n] > 0 && !is_hard(w, j); }

/* Whether the rows that were added to H are still those that belong there. */
static int fits_weights(const qp_workspace *w, const qp_data *data) {
    for (int r = 0; r < w->m; r++)
        if (w->weights[r] > 0 ? data->lbA[r] != data->ubA[r] : has_varying(w->data) && is_task(w, data, r)) return 0;
    return 1;
}

static twofold quotient(twofold x, real unit) {
    const real rough = x.high / unit;
    return IS_SINGLE ? pair(rough, rounded(plus_product(x, plain(-rough), plain(unit))) / unit) : plain(rough);
}

static twofold multiplier_of(const qp_workspace *w, int j) {
    return quotient(entry(w->dual.multiplier, j), w->whitened.units[j]);
}

/* Form the values at x, and in `step` the residual of stationarity. The first pass is from zero. */
static void form_residual(const qp_workspace *w, int is_first) {
    const int n = w->n;
    for (int i = 0; i < n; i++) {
        const twofold rest = is_first ? plain(w->g[i]) : plus(multiplier_of(w, i), w->g[i]);
        store(w->values, i, plain(w->x[i]));
        store(w->pull, i, is_first ? rest : plus_row(rest, row_of_A(w, w->now.H, i), table_of(w->x, 0), n));
    }
    for (int r = 0; r < w->m; r++) {
        const real *row = row_of_A(w, w->now.A, r);
        const twofold value = is_first ? plain(0) : plus_row(plain(0), row, table_of(w->x, 0), n);
        twofold force = is_first ? plain(0) : multiplier_of(w, n + r);
        store(w->values, n + r, value);
        if (w->weights[r] > 0)
            force = plus_product(force, plain(w->weights[r]), normalized(plus(value, -w->lower[n + r])));
        if (force.high != 0) add_row(w->pull, force, row, n);
    }
    for (int i = 0; i < n; i++) w->step[i] = rounded(entry(w->pull, i));
}

/* The correction of x is L (v - pull). The multipliers' own part of the pull is the present v, so only the small
   residual goes through L. Return 0 if the centres are vast. */
static int pose(qp_workspace *w, int is_first) {
    const solver *s = &w->dual;
    real *through = s->direction.high;
    form_residual(w, is_first), fill(through, 0, w->n);
    for (int i = 0; i < w->n; i++) add_scaled(through, w->step[i] * s->data->units[i], normal(s, i).high, length(s, i));
    for (int i = 0; i < w->n; i++)
        store(w->pull, i, normalized(plus(is_first ? plain(0) : entry(s->v, i), through[i])));
    for (int j = 0; j < w->n + w->m; j++) {
        const twofold value = negated(quotient(entry(w->values, j), s->data->units[j]));
        store(s->centre, j, is_first ? plain(-dot(normal(s, j).high, w->pull.high, length(s, j)))
                                     : negated(plus_dot(value, normal(s, j), view(w->pull), length(s, j))));
    }
    w->centres.size = norm(w->pull.high, w->n);
    return w->centres.size < VAST && squares(s->centre.high, w->n + w->m) < VAST * VAST;
}

/* Return the largest change. */
static real correct(const qp_workspace *w) {
    const solver *s = &w->dual;
    real largest = 0;
    for (int i = 0; i < w->n; i++)
        w->step[i] = rounded(plus_product(entry(s->v, i), plain(-1), entry(w->pull, i)));
    for (int i = 0; i < w->n; i++) {
        real x = w->x[i] + s->data->units[i] * dot(normal(s, i).high, w->step, length(s, i));
        x = s->state[i] == INACTIVE ? clamp(x, w->lower[i], w->upper[i]) : s->state[i] > 0 ? w->upper[i] : w->lower[i];
        largest = magnitude(x - w->x[i]) <= largest ? largest : magnitude(x - w->x[i]), w->x[i] = x;
    }
    return largest;
}

/* Whether x meets the hard rows, where each entry may be off by `blur`. */
static int meets_rows(const qp_workspace *w, real blur) {
    for (int r = 0; r < w->m; r++) {
        const real *row = row_of_A(w, w->now.A, r), value = dot(row, w->x, w->n);
        const real miss = magnitude(value - clamp(value, w->lower[w->n + r], w->upper[w->n + r]));
        real allowed = 0;
        if (miss == 0 || !is_hard(w, w->n + r)) continue;
        for (int i = 0; i < w->n; i++) allowed += magnitude(row[i]) * blur;
        if (!(miss <= allowed)) return 0;
    }
    return 1;
}

/* Normals that were formed here are rounded to the working precision. The first pass goes the whole way along them, so
   its hard rows get that much room: dependent ones then agree, and a conflict is not that of the rounding. */
static void pose_sides(const qp_workspace *w, int has_room) {
    const solver *s = &w->dual;
    real way = 0;
    for (int j = 0; j < w->n + w->m; j++) {
        set_sides(s, j, is_in_cost(w, j) ? -ENDLESS : w->lower[j], is_in_cost(w, j) ? ENDLESS : w->upper[j]);
        if (is_hard(w, j)) way = larger(way, larger(s->lower[j] - s->centre.high[j], s->centre.high[j] - s->upper[j]));
    }
    for (int j = w->n; has_room && j < w->n + w->m; j++) {
        const real room = is_hard(w, j) ? 4 * ROUNDING * s->data->weakness[j] * (w->centres.size + way) : 0;
        if (room < VAST) s->lower[j] -= room, s->upper[j] += room;
    }
}

/* An x is optimal if the last correction was small beside it, or if both are only the rounding of a zero. */
static mpc_status solve_in_passes(qp_workspace *w, progress *p) {
    const solver *s = &w->dual;
    real reach_of_v = 0;
    for (int i = 0; i < w->n; i++) reach_of_v = larger(reach_of_v, s->data->units[i]);
    fill(w->x, 0, w->n), p->scale = VAST;
    for (int pass = 0; pass < MOST_PASSES; pass++) {
        real error, zero, size = 0;
        mpc_status status;
        if (!pose(w, pass == 0)) return MPC_INACCURATE;
        if (pass < 2) pose_sides(w, pass == 0 && has_varying(w->data));
        status = solve(s, p);
        if (status != MPC_OPTIMAL) return status == MPC_INFEASIBLE && pass ? MPC_INACCURATE : status;
        error = correct(w) + reach_of_v * p->uncertainty;
        for (int i = 0; i < w->n; i++) size = larger(size, magnitude(w->x[i]));
        zero = 16 * FINE_ROUNDING * reach_of_v * (w->centres.size + p->multiplier_norm) + TINY;
        zero = larger(error, size) <= zero ? zero : 0, p->scale = size / reach_of_v;
        if (pass && (zero > 0 || error <= ACCURACY / 4 * size) && meets_rows(w, zero + LIMIT_SHARE / 2 * size))
            return keeps_digits() ? MPC_OPTIMAL : MPC_INACCURATE;
    }
    return MPC_INACCURATE;
}

static void keep_optimum(const qp_workspace *w) {
    copy(w->state.x, w->x, w->n);
    for (int i = 0; i < w->n; i++) w->state.z[i] = multiplier_of(w, i).high;
    for (int r = 0; r < w->m; r++) {
        const int j = w->n + r;
        const real *row = row_of_A(w, w->now.A, r);
        w->state.y[r] = multiplier_of(w, j).high;
        if (is_in_cost(w, j))
            w->state.y[r] = w->weights[r] * plus_row(plain(-w->lower[j]), row, table_of(w->x, 0), w->n).high;
    }
}

/* Those of the last optimum, for new normals. */
static void take_multipliers(const qp_workspace *w) {
    const solver *s = &w->dual;
    for (int j = 0; j < w->n + w->m; j++) {
        const real y = (j < w->n ? w->state.z[j] : w->state.y[j - w->n]) * s->data->units[j];
        store(s->multiplier, j, plain(is_pinned(s, j) ? sign_of(s, j) * yield_point(s, j) : s->state[j] ? y : 0));
    }
}

/* Return whether the data are taken. Otherwise the last ones stay. */
static int take_data(qp_workspace *w, qp_data given, int *is_new) {
    const int has_H = given.H != 0, has_A = given.A != 0;
    int has_new_cost;
    if (!complete(w, &given)) return 0;
    has_new_cost = has_H || !fits_weights(w, &given) || (has_A && has_weights(w, 0));
    if (has_new_cost && !has_varying(w->data)) return 0;
    *is_new = has_new_cost || has_A;
#if HAS_VARYING
    if (*is_new && !whiten(w, &given, has_new_cost)) {
        fill(w->own_weights, 0, w->m), whiten(w, &w->now, 1), forget(&w->dual);
        return 0;
    }
#endif
    keep_data(w, &given);
    return 1;
}

/* The state is all zero. */
static void start_qp(qp_workspace *w) {
    const qp_design *data = w->data;
    qp_data first;
    first.H = data->H, first.g = data->g, first.A = data->A, first.lb = data->lower, first.ub = data->upper;
    first.lbA = data->lower + w->n, first.ubA = data->upper + w->n;
    *w->state.max_iterations = data->most_iterations, keep_data(w, &first);
#if HAS_VARYING
    if (has_varying(data)) whiten(w, &w->now, 1);
#endif
    (void)form_centres, (void)softness_for; /* the centres are given, and the penalties may be */
}

static mpc_status solve_qp(qp_workspace *w, qp_data given, real *x) {
    const solver *s = &w->dual;
    mpc_status status = MPC_BAD_INPUT;
    int is_new = 0;
    progress p;
    p.iterations = 0, p.most = *w->state.max_iterations;
    if (take_data(w, given, &is_new)) {
        if (is_new) take_multipliers(w), resume(s);
        status = solve_in_passes(w, &p);
    }
    if (status == MPC_OPTIMAL) keep_optimum(w);
    if (status == MPC_INACCURATE) forget(s);
    *w->state.iterations = p.iterations;
    for (int i = 0; i < w->n; i++) x[i] = clamp(w->state.x[i], w->lower[i], w->upper[i]);
    return status;
}
