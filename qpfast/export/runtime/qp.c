/* The solve of a bare QP: take the data, and correct x in passes until it passes the check. */

/* A pass that changes the active set counts among the iterations instead, unless it has had to excuse a row. */
enum { MOST_PASSES = 5 };

static mpc_status solve_in_passes(qp_workspace *w, progress *p) {
    real change = 0;
    for (int counted = 0; counted < MOST_PASSES;) {
        const int32_t iterations = p->iterations;
        const int is_first = w->is_at_zero;
        const real last_change = change;
        const mpc_status status = solve_correction(w, p);
        if (status != MPC_OPTIMAL) return status;
        if (!is_moderate(w->step, w->n)) return MPC_INACCURATE;
        change = largest(w->step, w->n), copy(w->x, w->corrected, w->n), w->is_at_zero = 0;
        if (!is_first && is_optimal(w, p, change, last_change)) return keeps_digits() ? MPC_OPTIMAL : MPC_INACCURATE;
        counted += p->iterations == iterations || p->excused;
        end_excuses(&w->dual, p);
    }
    return MPC_INACCURATE;
}

static void keep_optimum(const qp_workspace *w) {
    copy(w->state.x, w->x, w->n);
    for (int i = 0; i < w->n; i++) w->state.z[i] = multiplier_of(w, i).high;
    for (int r = 0; r < w->m; r++) w->state.y[r] = rounded(multiplier_of(w, w->n + r));
}

/* Go on from the last active set, unless one of its sides is gone. New normals take the last optimum's multipliers. */
static void start_hot(const qp_workspace *w, int is_new) {
    const solver *s = &w->dual;
    for (int j = 0; j < w->n + w->m; j++) {
        real y;
        if (s->state[j] == INACTIVE || is_lazy(w, j)) continue;
        if (magnitude(s->state[j] > 0 ? w->upper[j] : w->lower[j]) == ENDLESS) {
            forget(s);
            return;
        }
        if (!is_new) continue;
        form_normal(w, j), y = (j < w->n ? w->state.z[j] : w->state.y[j - w->n]) * s->data->units[j];
        store(s->multiplier, j, plain(is_pinned(s, j) ? sign_of(s, j) * yield_point(s, j) : y));
    }
    if (is_new) refactor(s);
}

/* Whether the rows that were added to H are still equalities. */
static int fits_weights(const qp_workspace *w, const qp_data *data) {
    for (int r = 0; r < w->m; r++)
        if (w->weights[r] > 0 && data->lbA[r] != data->ubA[r]) return 0;
    return 1;
}

/* Return whether the data are taken. Otherwise the last ones stay. */
static int take_data(qp_workspace *w, qp_data given, int *is_new) {
    const int has_H = given.H != 0, has_A = given.A != 0;
    int has_new_cost;
    if (!complete(w, &given)) return 0;
    has_new_cost = has_H || !fits_weights(w, &given) || (has_A && has_weights(w));
    if (has_new_cost && !has_varying(w->data)) return 0;
    *is_new = has_new_cost || has_A;
#if HAS_VARYING
    if (has_new_cost && !whiten_cost(w, &given)) {
        fill(w->own.weights, 0, w->m), whiten_cost(w, &w->now), forget(&w->dual);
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
    measure_rows(w, w->now.A), copy(w->lengths, w->slack, w->m);
#if HAS_VARYING
    if (has_varying(data)) whiten_cost(w, &w->now);
#endif
    (void)form_centres, (void)set_sides, (void)solve; /* these are for controllers */
    (void)softness_for, (void)next_power;             /* and these for new matrices */
}

static mpc_status solve_qp(qp_workspace *w, qp_data given, real *x) {
    const solver *s = &w->dual;
    mpc_status status = MPC_BAD_INPUT;
    int is_new = 0;
    progress p;
    p.iterations = p.excused = 0, p.most = *w->state.max_iterations, p.scale = VAST;
    if (take_data(w, given, &is_new)) {
        start_hot(w, is_new);
        do {
            const int is_hot = start_at_zero(w);
            status = end_attempt(s, &p, solve_in_passes(w, &p), is_hot);
        } while (status == GO_ON);
    }
    if (status == MPC_OPTIMAL) keep_optimum(w);
    *w->state.iterations = p.iterations;
    for (int i = 0; i < w->n; i++) x[i] = clamp(w->state.x[i], w->lower[i], w->upper[i]);
    return status;
}
