/* The proof of a conflict: a Farkas vector, which weighs the waiting row by one and the active ones by -change. */

enum { WEIGHT_REFINEMENTS = 2 };

/* Rough weights do not tell the small ones from zeros. */
static void sharpen_weights(const solver *s) {
    for (int pass = 0; pass < WEIGHT_REFINEMENTS; pass++) form_remainder(s, 1), correct_weights(s);
}

/* How far v can be from zero while the inputs are within their limits. */
static real reach(const solver *s) {
#if IS_CORRECTION
    return s->signals->reach;
#else
    real total = 0;
    if (!s->data->leverage) return ENDLESS;
    for (int j = 0; j < s->data->n; j++) {
        const real centre = s->centre.high[j], farthest = larger(s->upper[j] - centre, centre - s->lower[j]);
        total += s->data->leverage[j] * (farthest + ROUNDING * s->data->weakness[j] * s->signals->size);
    }
    return total;
#endif
}

/* Where the weights have the signs of their rows' sides, and are zero on soft rows, any v within the limits has
   remainder' v <= -margin. The margin is the weighted sum of centre less side, so it keeps its digits however far v
   has run off. One that the rows' allowances can absorb is no conflict. */
static int proves_conflict(const solver *s, real size, real absorbed) {
    const int k = *s->count, j = s->active[k];
    twofold margin = plus(exact_centre(s, j), -side(s, j));
    real remainder, clear_margin, squared_weights = 0, error_bound = total_tol(s, j, side(s, j), size);
    if (yield_point(s, j) < ENDLESS) return 0;
    for (int i = 0; i < k; i++) {
        const int other = s->active[i];
        const twofold excess = normalized(plus(exact_centre(s, other), -side(s, other)));
        const real weight = -sign_of(s, j) * s->change.high[i];
        if (weight * sign_of(s, other) < 0 || (weight != 0 && yield_point(s, other) < ENDLESS)) return 0;
        margin = plus_product(margin, negated(entry(s->change, i)), excess);
        error_bound += magnitude(weight) * total_tol(s, other, side(s, other), size);
        squared_weights += weight * weight;
    }
    if (!(2 * magnitude(rounded(margin)) > absorbed)) return 0;
    form_remainder(s, 1);
    remainder = norm(s->direction.high, (int)s->data->n), clear_margin = sign_of(s, j) * rounded(margin) - error_bound;
    if (remainder <= EXACT_SHARE * (1 + ROOT(squared_weights))) return clear_margin > 2 * remainder * size;
    if (IS_CORRECTION) remainder += ROOT(squared_rounding(s));
    return clear_margin > 2 * remainder * reach(s);
}
