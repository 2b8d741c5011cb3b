/* What becomes of a row that depends on the active ones. */

/* Of the rows in a conflict, return the position whose allowance absorbs most of it, and how much that is. */
static int most_forgiving(const solver *s, const progress *p, real *absorbed) {
    int best = *s->count;
    *absorbed = allowance(s, s->active[best], side(s, s->active[best]), p);
    for (int i = 0; i < *s->count; i++) {
        const real own = magnitude(s->change.high[i]) * allowance(s, s->active[i], side(s, s->active[i]), p);
        if (own > *absorbed && yield_point(s, s->active[i]) == ENDLESS) *absorbed = own, best = i;
    }
    return best;
}

/* Leave a row's violation to the check. */
static mpc_status excuse(const solver *s, int position, progress *p) {
    const int j = s->active[position], had_multiplier = s->multiplier.high[j] != 0;
    if (IS_CORRECTION) s->unsent[position] -= s->multiplier.high[j], move(s, position, position + 1, p);
    s->state[j] = EXCUSED, store(s->multiplier, j, plain(0)), s->drift[j] = ENDLESS, p->excused++;
    if (position < *s->count) remove_active(s, position);
    else p->is_waiting = 0;
    if (had_multiplier) refine(s, p);
    return GO_ON;
}

/* Return the rate at which the trade raises the dual objective, or zero if the errors do not tell its sign. */
static real trade_slope(const solver *s, const progress *p) {
    const int k = *s->count;
    real slope = s->error[k], error_bound = noise(s, s->active[k], p->size + p->multiplier_norm) + p->uncertainty;
    for (int i = 0; i < k; i++) {
        const real term = s->change.high[i] * s->error[i];
        slope -= term;
        error_bound += ROUNDING * magnitude(term) +
                 magnitude(s->change.high[i]) * (noise(s, s->active[i], p->size + p->multiplier_norm) + p->uncertainty);
    }
    return magnitude(slope) > error_bound ? slope : 0;
}

/* Turn the weights into the step of the multipliers. Return the position that stops it, or NONE, and its length. */
static int plan_trade(const solver *s, real direction, real negligible, real *share) {
    const int k = *s->count;
    int blocking;
    for (int i = 0; i < k; i++) {
        const real weight = s->change.high[i];
        const int j = s->active[i], may_block = direction * weight * sign_of(s, j) > 0 || yield_point(s, j) < ENDLESS;
        if (is_beyond(s, j) || (may_block && magnitude(weight) <= negligible)) store(s->change, i, plain(0));
        s->change.high[i] *= -direction;
    }
    *share = distance_to_end(s, s->active[k], direction), blocking = ratio_test(s, share);
    for (int i = 0; i < k; i++) s->change.high[i] *= -direction;
    return blocking;
}

/* The waiting row depends on the active ones, so trade their multipliers for its own, which leaves v where it is.
   If nothing ever stops that, the limits conflict. */
static mpc_status trade(const solver *s, progress *p) {
    const int k = *s->count, j = s->active[k];
    const real largest = 1 + norm(s->change.high, k);
    real slope = trade_slope(s, p), direction = slope > 0 ? 1 : -1, share = ENDLESS;
    int stopped, blocking = slope == 0 ? NONE : plan_trade(s, direction, 0, &share);
    if (blocking == NONE ? share == ENDLESS : magnitude(s->change.high[blocking]) < DOUBTFUL_PIVOT * largest) {
        const real negligible = IS_CORRECTION ? larger(ROUNDING, EXACT_SHARE / 10) : EXACT_SHARE / 10; /* as a weight */
        real absorbed;
        sharpen_weights(s), refine(s, p);
        slope = trade_slope(s, p);
        if (slope == 0 && s->multiplier.high[j] == 0 && 2 * magnitude(s->error[k]) <= allowance(s, j, side(s, j), p))
            return excuse(s, k, p);
        direction = slope != 0 ? (slope > 0 ? 1 : -1) : s->multiplier.high[j] == 0 ? sign_of(s, j) : -sign_of(s, j);
        blocking = plan_trade(s, direction, negligible * largest, &share);
        if (share == ENDLESS) {
            const int forgiving = most_forgiving(s, p, &absorbed);
            if (proves_conflict(s, p->size, absorbed)) return MPC_INFEASIBLE;
            return excuse(s, forgiving, p);
        }
    }
    if (distance_to_end(s, j, direction) == 0 && s->multiplier.high[j] == 0) return excuse(s, k, p);
    for (int i = 0; i < k; i++) s->change.high[i] *= -direction;
    s->change.high[k] = direction, p->is_refined = 0;
    advance(s, share, k + 1);
    stopped = s->active[blocking == NONE ? k : blocking];
    if (blocking == NONE) p->is_waiting = pass_breakpoint(s, k, direction, p);
    else if (leave(s, blocking, p) != GO_ON) return MPC_INACCURATE;
    if (!is_beyond(s, stopped) || is_pinned(s, stopped)) end_rising(s, p);
    return GO_ON;
}
