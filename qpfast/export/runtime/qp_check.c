/* The check of a bare QP's answer, on the data as they were given. */

#define NEARLY_ZERO REAL(1e-6) /* as in qp_trial.py */

static real largest(const real *x, int count) {
    real most = 0;
    for (int i = 0; i < count; i++) most = larger(most, magnitude(x[i]));
    return most;
}

/* The step has counted on variables that their bounds have then held back. Return what a row lacks by that. */
static real clipped_from(const qp_workspace *w, const real *row) {
    real total = 0;
    for (int i = 0; i < w->n; i++)
        if (w->x[i] == w->lower[i] || w->x[i] == w->upper[i]) total += magnitude(row[i] * w->step[i]);
    return total;
}

/* How far a row moves for a unit error in x. Variables by a bound cannot make up for a miss, however large their
   entries, so only the least entry stands for them. */
static real sensitivity(const qp_workspace *w, const real *row, real size) {
    real total = 0, least = ENDLESS;
    for (int i = 0; i < w->n; i++) {
        if (smaller(w->x[i] - w->lower[i], w->upper[i] - w->x[i]) > LIMIT_SHARE * size) total += magnitude(row[i]);
        if (row[i] != 0) least = smaller(least, magnitude(row[i]));
    }
    return least < ENDLESS ? larger(total, least) : 0;
}

/* What a row may miss a limit by: a share of its terms, or what an error in x amounts to. For an active row that error
   is tiny, since a short step shows nothing where rows are nearly dependent. */
static real allowed_miss(const qp_workspace *w, int r, real limit, real size, real zero) {
    const real *row = row_of_A(w, w->now.A, r), per_error = sensitivity(w, row, size);
    const int state = w->dual.state[w->n + r], is_active = state != INACTIVE && state != EXCUSED;
    real terms = is_hard(w, w->n + r) ? 0 : magnitude(limit), allowed;
    for (int i = 0; i < w->n; i++) terms += magnitude(row[i] * w->x[i]);
    allowed = LIMIT_SHARE / 2 * larger(terms, per_error * size * (is_active ? LIMIT_SHARE : 1));
    if (is_active) allowed += smaller(clipped_from(w, row), 4 * ROUNDING * per_error * size);
    return magnitude(limit) <= per_error * zero ? allowed + per_error * zero : allowed;
}

/* Whether each row is where the dual method takes it to be. The lazy ones have been found so. */
static int meets_rows(const qp_workspace *w, real size, real zero) {
    for (int r = 0, j = w->n; r < w->m; r++, j++) {
        const int state = w->dual.state[j];
        const real *row = row_of_A(w, w->now.A, r);
        real value, limit, miss;
        if (state == LAZY) continue;
        value = dot(row, w->x, w->n), limit = clamp(value, w->lower[j], w->upper[j]);
        if (state == AT_SIDE || state == -AT_SIDE) limit = state > 0 ? w->upper[j] : w->lower[j];
        miss = is_beyond(&w->dual, j) ? clipped_from(w, row) : magnitude(value - limit);
        if (!(miss <= LIMIT_SHARE / 2 * magnitude(value) || miss <= allowed_miss(w, r, limit, size, zero))) return 0;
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
