/* Iterative refinement, and the verdict on its result. */

/* The rounding of a long step can leave a multiplier outside its range. */
static void keep_in_range(const solver *s, int j) {
    const real sign = sign_of(s, j), y = sign * s->multiplier.high[j];
    if (is_beyond(s, j) ? y < yield_point(s, j) : y > yield_point(s, j))
        store(s->multiplier, j, plain(sign * yield_point(s, j)));
    else if (y < 0)
        store(s->multiplier, j, plain(0));
}

static void form_v(const solver *s, progress *p) {
    const int n = (int)s->data->n, end = *s->count + p->is_waiting;
    real multiplier_norm = 0, shift = 0;
    clear(s->direction, n), fill(s->unsent, 0, end);
    for (int i = 0; i < end; i++) keep_in_range(s, s->active[i]);
    for (int i = 0, last = s->data->linear ? (int)s->data->m : end; i < last; i++) {
        const int j = s->data->linear ? i : s->active[i];
        if (s->multiplier.high[j] == 0 || length(s, j) == 0) continue;
        add_multiple(s->direction, negated(entry(s->multiplier, j)), normal(s, j), length(s, j));
        multiplier_norm += s->multiplier.high[j] * s->multiplier.high[j];
    }
    for (int i = 0; i < n; i++) {
        const twofold fresh = normalized(entry(s->direction, i));
        const real change = (fresh.high - s->v.high[i]) + (fresh.low - entry(s->v, i).low);
        shift += change * change, store(s->v, i, fresh);
    }
    p->distance += ROOT(shift), p->multiplier_norm = ROOT(multiplier_norm);
}

/* Form v and the errors afresh, in twice the precision. A correction's v is not that of the whole multipliers, so it
   only catches up with their steps. */
static void refine(const solver *s, progress *p) {
    const int end = *s->count + p->is_waiting;
    if (IS_CORRECTION) move(s, 0, end, p);
    else form_v(s, p);
    p->size = norm(s->v.high, (int)s->data->n);
    p->uncertainty = p->residual = 0, p->is_refined = !IS_CORRECTION, end_rising(s, p);
    for (int i = 0; i < end; i++) {
        const int j = s->active[i];
        const twofold value = exact_value(s, j);
        s->error[i] = error_at(s, j, value), s->moved[j] = value.high - s->centre.high[j], s->drift[j] = 0;
        p->residual = larger(p->residual, magnitude(s->error[i]) - 4 * noise(s, j, p->size + p->multiplier_norm));
    }
}

/* What a hard row may be missed by, if the limits leave no room. */
static real allowance(const solver *s, int j, real limit, const progress *p) {
    return LIMIT_SHARE / 2 * scale_of(s, j, limit, p->size) + noise(s, j, p->size);
}

/* Whether the rows that were left out miss their limits by no more than is allowed. Without a refinement, any
   inactive row may have been. */
static int may_excuse(const solver *s, const progress *p) {
    for (int j = 0; (IS_CORRECTION || p->excused) && j < s->data->m; j++)
        if (s->state[j] == EXCUSED || (IS_CORRECTION && s->state[j] == INACTIVE)) {
            const real value = rounded(exact_value(s, j)), limit = clamp(value, s->lower[j], s->upper[j]);
            if (!(magnitude(value - limit) <= allowance(s, j, limit, p))) return 0;
        }
    return 1;
}

/* The length beside which v's errors count. */
static real scale_of_v(const solver *s, const progress *p) {
    real scale = p->size + TINY;
    for (int i = 0; i < *s->count; i++) scale = larger(scale, magnitude(s->centre.high[s->active[i]]));
    return scale;
}

/* An error of v that is not worth another refinement. */
static real negligible_error(const solver *s, const progress *p) {
    return larger(SETTLED * smaller(scale_of_v(s, p), p->scale), 4 * FINE_ROUNDING * p->multiplier_norm);
}

/* No row is violated, and v is within `doubt` of a refinement's solution. */
static mpc_status conclude(const solver *s, real error_bound, progress *p) {
    const real scale = larger(scale_of_v(s, p), p->scale);
    p->uncertainty = error_bound + FINE_ROUNDING * p->multiplier_norm;
    for (int j = 0; p->distance > 0 && j < s->data->m; j++)
        if (s->state[j] == INACTIVE || is_pinned(s, j)) s->drift[j] += p->distance * (1 + ROUNDING);
    return p->uncertainty <= ACCURACY * scale && p->size < VAST && may_excuse(s, p) ? MPC_OPTIMAL : MPC_INACCURATE;
}

/* Whether a refinement's correction is too small to be worth taking, or to change what the last pricing found. */
static int is_needless(const solver *s, real correction, const progress *p) {
    return p->distance + correction <= p->clearance && larger(correction, p->residual) <= negligible_error(s, p);
}

/* A refinement's correction has been taken, and no row is violated. Return GO_ON if another would help.
   What falls from one to the next is the step's length with the soft rows' slacks, of which v's is a part. */
static mpc_status judge_refinement(const solver *s, real moved, real step, progress *p) {
    const real error_bound = larger(moved, p->residual) + p->uncertainty, negligible = negligible_error(s, p);
    const int is_noise = p->residual <= negligible;
    if (error_bound > negligible && step < (is_noise ? REAL(0.5) : REAL(0.9)) * p->last_step) {
        p->last_step = step;
        return GO_ON;
    }
    return is_noise ? conclude(s, error_bound, p) : MPC_INACCURATE;
}
