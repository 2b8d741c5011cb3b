/* The check of a bare QP's answer, on the data as they were given. */

#define NEARLY_ZERO REAL(1e-6) /* as in qp_trial.py */

static real largest(const real *x, int count) {
    real most = 0;
    for (int i = 0; i < count; i++) most = larger(most, magnitude(x[i]));
    return most;
}

/* Whether x meets the hard rows, where each entry may be off by `zero` and by a share of the largest. An active row
   must be at its side to a share of its own terms: where rows are nearly dependent, a short step shows nothing. */
static int meets_rows(const qp_workspace *w, real size, real zero) {
    for (int r = 0, j = w->n; r < w->m; r++, j++) {
        const int state = w->dual.state[j], is_active = state == AT_SIDE || state == -AT_SIDE;
        const real *row = row_of_A(w, w->now.A, r);
        real value, limit, allowed = 0;
        if (state == LAZY || !(is_active || is_hard(w, j))) continue;
        value = dot(row, w->x, w->n);
        limit = !is_active ? clamp(value, w->lower[j], w->upper[j]) : state > 0 ? w->upper[j] : w->lower[j];
        if (magnitude(value - limit) <= LIMIT_SHARE / 2 * magnitude(value)) continue;
        for (int i = 0; i < w->n; i++) {
            const real beside = is_active ? larger(magnitude(w->x[i]), LIMIT_SHARE * size) : size;
            allowed += magnitude(row[i]) * (zero + LIMIT_SHARE / 2 * beside);
        }
        if (!(magnitude(value - limit) <= allowed)) return 0;
    }
    return 1;
}

/* What passes for zero: a share of the shortest way that the gradient asks for, and of the narrowest range. */
static real nearly_zero(const qp_workspace *w) {
    const real stiffest = largest(w->leverage, w->n);
    real way = largest(w->g, w->n) / stiffest / stiffest;
    for (int j = 0; j < w->n + w->m; j++) {
        const real range = w->upper[j] - w->lower[j];
        if (range > 0) way = smaller(way, j < w->n ? range : range / w->lengths[j - w->n]);
    }
    return NEARLY_ZERO * way;
}

/* x is optimal if its change was small beside it and beside the one before, or if all is the rounding of a zero. */
static int is_optimal(const qp_workspace *w, const progress *p, real change, real last_change) {
    const real gain = largest(w->gains, w->n), size = largest(w->x, w->n);
    const real noise_of_x = gain * FINE_ROUNDING * w->multiplier_norm;
    const real error = change + gain * p->uncertainty + noise_of_x;
    const real zero = size <= 16 * noise_of_x + TINY ? smaller(16 * noise_of_x, nearly_zero(w)) + TINY : 0;
    const int is_zero = size <= zero && error <= zero;
    const int has_converged = error <= ACCURACY / 4 * size && change <= last_change / 10 + SETTLED * size;
    return (is_zero || has_converged) && may_excuse(&w->dual, p) && meets_rows(w, size, is_zero ? zero : 0);
}
