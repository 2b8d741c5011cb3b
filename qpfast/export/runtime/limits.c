/* The limits at run time, and the check of an input against them in the user's terms. */

static mpc_status change_limits(const workspace *w, mpc_limited kind, const real *lower, const real *upper) {
    const design *data = w->data;
    const int last = (int)data->quantities, has_holds = data->plan.n < data->horizon * data->nu;
    int first, count;
    if ((unsigned)kind > MPC_TERMINAL) return MPC_BAD_INPUT;
    first = (int)data->kind_starts[kind], count = (int)data->kind_starts[kind + 1] - first;
    for (int i = 0; i < count; i++) {
        const real low = lower ? lower[i] : -ENDLESS, high = upper ? upper[i] : ENDLESS;
        if (!(low <= high && low < VAST && high > -VAST)) return MPC_BAD_INPUT;
        if (!data->is_limited[first + i] && (low > -VAST || high < VAST)) return MPC_BAD_INPUT;
        if (kind == MPC_DU && has_holds && (low > 0 || high < 0)) return MPC_BAD_INPUT;
    }
    for (int i = 0; i < count; i++) {
        w->lower[first + i] = w->lower[last + first + i] = lower && lower[i] > -VAST ? lower[i] : -ENDLESS;
        w->upper[first + i] = w->upper[last + first + i] = upper && upper[i] < VAST ? upper[i] : ENDLESS;
    }
    for (int j = 0; j < data->plan.m; j++) {
        const int quantity = data->plan_quantities[j];
        if (quantity >= first && quantity < first + count)
            set_sides(&w->plan, j, w->lower[quantity], w->upper[quantity]);
    }
    return MPC_OPTIMAL;
}

/* Return the row of an input's first rate, or NONE if that has no hard limit. */
static int hard_rate_row(const workspace *w, int i) {
    for (int r = 0; r < w->data->first_count; r++)
        if (w->data->plan_quantities[w->data->first_rows[r]] == w->data->nu + i) return (int)w->data->first_rows[r];
    return NONE;
}

/* Half the narrower of an input's range and its rate's, in its row's units. Endless if neither says anything. */
static real half_range(const workspace *w, int i) {
    const int rate = (int)w->data->nu + i;
    const real range = w->upper[i] - w->lower[i], rate_range = w->upper[rate] - w->lower[rate];
    return smaller(range > 0 ? range : ENDLESS, rate_range > 0 ? rate_range : ENDLESS) / (2 * w->data->plan.units[i]);
}

/* The least of those. An input without a range is judged beside its previous value. */
static real finest_scale(const workspace *w) {
    real finest = ENDLESS;
    for (int i = 0; i < w->data->nu; i++) {
        const real range = half_range(w, i);
        finest = smaller(finest, range < ENDLESS ? range : magnitude(w->now.high[i]) / w->data->plan.units[i]);
    }
    return finest;
}

/* The input nearest to `value` that keeps its hard rate limits, also once it is rounded, and then its own limits. */
static real limited(const workspace *w, int i, real value) {
    const int rate = (int)w->data->nu + i;
    const real previous = w->now.high[i], change = clamp(value - previous, w->lower[rate], w->upper[rate]);
    real miss;
    if (hard_rate_row(w, i) == NONE) return clamp(value, w->lower[i], w->upper[i]);
    if (change != value - previous) value = previous + change;
    miss = (value - previous) - clamp(value - previous, w->lower[rate], w->upper[rate]);
    if (magnitude(miss) > LIMIT_SHARE / 2 * magnitude(change))
        value -= (miss > 0 ? ROUNDING : -ROUNDING) / 4 * magnitude(value);
    return clamp(value, w->lower[i], w->upper[i]);
}

/* Return the active row of an input's own limit or of its rate, or NONE. */
static int holding_row(const workspace *w, int i) {
    const int j = hard_rate_row(w, i);
    if (w->plan.state[i] != INACTIVE) return i;
    return j != NONE && w->plan.state[j] != INACTIVE ? j : NONE;
}

/* Whether the inputs' own limits are the only hard ones. Otherwise a violation that the rounding hides may be that of a
   dependent row, which would take over a multiplier however large. */
static int has_only_a_box(const solver *s) {
    for (int j = (int)s->data->n; j < s->data->m; j++)
        if (yield_point(s, j) == ENDLESS) return 0;
    return 1;
}

/* Leave an optimal input in `now`. Return whether it is known to a share of its range, or else is held on a limit by
   more than the uncertainty could undo. */
static int choose_input(const workspace *w, int i, const progress *p) {
    const solver *s = &w->plan;
    const int j = holding_row(w, i);
    const real planned = j == NONE ? s->data->units[i] * rounded(exact_value(s, i))
                                   : s->data->units[j] * side(s, j) + (j == i ? 0 : w->now.high[i]);
    store(w->now, input_at(w->data) + i, plain(limited(w, i, planned)));
    if (p->uncertainty + noise(s, i, p->size) <= ACCURACY * half_range(w, i)) return 1;
    return j != NONE && p->uncertainty <= ACCURACY * magnitude(s->multiplier.high[j]) && has_only_a_box(s);
}

/* Whether the input in `now` meets the hard limits of step 0, which are formed here from the model itself.
   An input that is only the rounding of zero gives no scale, so each counts as large as the plan could make it. */
static int meets_first_limits(const workspace *w, const progress *p) {
    const design *data = w->data;
    const int count = now_length(data);
    const real size = p->size + w->signals.size + TINY;
    for (int r = 0; r < data->first_count; r++) {
        const int quantity = data->plan_quantities[data->first_rows[r]];
        const table row = from_entry(data->first_values, (int32_t)r * count);
        const real lower = w->lower[quantity], upper = w->upper[quantity];
        const real value = rounded(plus_dot(plain(0), row, view(w->now), count)), limit = clamp(value, lower, upper);
        real terms = 0, of_input = 0;
        if (value == limit) continue;
        for (int i = 0; i < count; i++) terms += magnitude(row.high[i] * w->now.high[i]);
        for (int i = 0; i < data->nu; i++) {
            const real factor = magnitude(row.high[input_at(data) + i]);
            of_input += factor * magnitude(w->now.high[input_at(data) + i]);
            terms += factor * data->plan.units[i] * smaller(half_range(w, i), size);
        }
        if (!(magnitude(value - limit) <= LIMIT_SHARE * limit_scale(limit, lower, upper, terms) + ROUNDING * of_input))
            return 0;
    }
    return 1;
}
