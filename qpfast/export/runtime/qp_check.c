/* The check of a bare QP's answer, on the data as they were given. */

#define NEARLY_ZERO REAL(1e-6) /* as in qp_trial.py */

static real largest(const real *x, int count) {
    real most = 0;
    for (int i = 0; i < count; i++) most = larger(most, magnitude(x[i]));
    return most;
}

/* What an entry may be off by in an active row. One on a bound lacks the step that the row has counted on. */
static real own_error(const qp_workspace *w, int i, real size) {
    const real clipped = w->x[i] == w->lower[i] || w->x[i] == w->upper[i] ? magnitude(w->step[i]) : 0;
    return LIMIT_SHARE / 2 * larger(magnitude(w->x[i]), LIMIT_SHARE * size) + clipped;
}

/* Whether x meets the hard rows, where each entry may be off by a share of the largest. An active row must be at its
   side to a share of its own terms: where rows are nearly dependent, a short step shows nothing. Only a side that
   passes for zero may be missed by `zero` in each entry. */
static int meets_rows(const qp_workspace *w, real size, real zero) {
    for (int r = 0, j = w->n; r < w->m; r++, j++) {
        const int state = w->dual.state[j], is_active = state == AT_SIDE || state == -AT_SIDE;
        const real *row = row_of_A(w, w->now.A, r);
        real value, limit, allowed = 0, of_zero = 0;
        if (state == LAZY || !(is_active || is_hard(w, j))) continue;
        value = dot(row, w->x, w->n);
        limit = !is_active ? clamp(value, w->lower[j], w->upper[j]) : state > 0 ? w->upper[j] : w->lower[j];
        if (magnitude(value - limit) <= LIMIT_SHARE / 2 * magnitude(value)) continue;
        for (int i = 0; i < w->n; i++) {
            allowed += magnitude(row[i]) * (is_active ? own_error(w, i, size) : LIMIT_SHARE / 2 * size);
            of_zero += magnitude(row[i]) * zero;
        }
        if (magnitude(limit) <= of_zero) allowed += of_zero;
        if (!(magnitude(value - limit) <= allowed)) return 0;
    }
    return 1;
}

/* The most that may pass for zero: a share of the way that g or a soft row asks for, and of the narrowest range. */
static real nearly_zero(const qp_workspace *w) {
    const real stiffest = largest(w->leverage, w->n);
    real slope = largest(w->g, w->n), way;
    for (int r = 0, j = w->n; r < w->m; r++, j++)
        if (!is_hard(w, j)) slope = larger(slope, magnitude(multiplier_of(w, j).high) * w->lengths[r]);
    way = slope / stiffest / stiffest;
    for (int j = 0; j < w->n + w->m; j++) {
        const real range = w->upper[j] - w->lower[j];
        if (range > 0) way = smaller(way, j < w->n ? range : range / w->lengths[j - w->n]);
    }
    return NEARLY_ZERO * way;
}

/* The length of the multipliers whose rounding in the gradient can move x. A bound's stays on its own variable, and
   nothing moves a vertex. */
static real loose_multipliers(const qp_workspace *w) {
    const solver *s = &w->dual;
    int holding = 0;
    for (int i = 0; i < *s->count; i++) holding += !is_beyond(s, s->active[i]);
    return holding == w->n ? 0 : norm(s->multiplier.high + w->n, w->m);
}

/* How many times its correction an error may be. A factor that was formed here, of an H that is singular to its
   rounding, makes the flat directions too stiff. */
static real understatement(const qp_workspace *w) {
    real most = 0, lost;
    for (int i = 0; has_varying(w->data) && i < w->n; i++) most = larger(most, w->gains[i] * w->leverage[i]);
    lost = 64 * ROUNDING * most * most; /* the square is about the condition of H with a unit diagonal */
    return smaller(1 + lost * lost, 256);
}

/* x is optimal if its change was small beside it and beside the one before. One that is small beside the gradient
   need only be right to the rounding of that. The step cancels this rounding where it is held, to a share of it. */
static int is_optimal(const qp_workspace *w, const progress *p, real change, real last_change) {
    const real gain = largest(w->gains, w->n), size = largest(w->x, w->n);
    const real loose = gain * FINE_ROUNDING * loose_multipliers(w);
    const real held = gain * FINE_ROUNDING * LIMIT_SHARE * norm(w->dual.multiplier.high, w->n + w->m);
    const real error = understatement(w) * change + gain * p->uncertainty + loose;
    real zero = TINY;
    if (!(error <= ACCURACY / 4 * size && change <= last_change / 10 + SETTLED * size)) {
        const real most = nearly_zero(w);
        if (!(error <= smaller(16 * (loose + held), most) + TINY)) return 0;
        zero += smaller(16 * held, most);
    }
    return may_excuse(&w->dual, p) && meets_rows(w, size, zero);
}
