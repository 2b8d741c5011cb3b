/* The steady Kalman filter, and the target: the rest within the limits that is nearest to the references.
   A slow plant's disturbance is a small difference of large states, so both work in twice the precision. */

typedef struct {
    const estimator_design *data;
    int size, length; /* of the estimate, and of the filter's vector */
    solver nearest, cheapest;
    signal_list given;
    vector last, filtered; /* (estimate, previous u, 1, d, y): of the last tick, and of this one */
    vector innovation;
    vector wishes;       /* (1, d, disturbances, y_ref, u_ref) */
    vector base, values; /* of each quantity at rest, and then the prices that centre P_x */
    vector prices, u_ref, y_ref;
    real *unlimited; /* the values without limits. With `extent`, they bound what has cancelled in later ones */
    real extent;     /* the longest v so far */
    progress search; /* for one target */
} estimator;

static int wish_count(const design *data) { return 1 + (int)(data->nd + data->ny + data->nu) + estimated(data); }

static void open_estimator(estimator *e, workspace *w) {
    const estimator_design *data = e->data = w->data->estimator;
    const int values = (int)data->values;
    memory *from = &w->state.rest;
    e->size = (int)(w->data->whole_state + data->disturbances);
    e->length = e->size + (int)(w->data->nu + 1 + w->data->nd + data->measured);
    e->nearest = attach(&data->nearest, &e->given, from), e->cheapest = attach(&data->cheapest, &e->given, from);
    e->given.data = 0, e->given.count = 0;
    e->last = take_vector(from, e->length), e->filtered = take_vector(from, e->length);
    e->innovation = take_vector(from, (int)data->measured), e->wishes = take_vector(from, wish_count(w->data));
    e->base = take_vector(from, values), e->values = take_vector(from, values), e->prices = take_vector(from, values);
    e->unlimited = take_reals(from, values);
    e->u_ref = take_vector(from, (int)(data->reference_capacity * w->data->nu));
    e->y_ref = take_vector(from, (int)(data->reference_capacity * w->data->ny));
}

/* Add a combination of a matrix's rows. */
static void add_rows(vector sum, table rows, table weights, int count, int length) {
    for (int i = 0; i < count; i++) add_multiple(sum, at(weights, i), from_entry(rows, (int32_t)i * length), length);
    normalize(sum, length);
}

static twofold times_row(const estimator *e, table map, int i, vector x) {
    return plus_dot(plain(0), from_entry(map, (int32_t)i * e->length), view(x), e->length);
}

static void filter(const estimator *e, const workspace *w, table d, const real *y) {
    const int nu = (int)w->data->nu, nd = (int)w->data->nd, measured = (int)e->data->measured;
    clear(e->filtered, e->size);
    copy_twofold(e->filtered, e->size, view(w->now), nu), copy_twofold(e->last, e->size, view(w->now), nu);
    store(e->filtered, e->size + nu, plain(1)), copy_twofold(e->filtered, e->size + nu + 1, d, nd);
    copy_twofold(e->filtered, e->length - measured, table_of(y, 0), measured);
    for (int i = 0; i < e->size; i++)
        store(e->filtered, i, *w->state.has_started ? times_row(e, e->data->prediction, i, e->last)
                                                    : times_row(e, e->data->first_estimate, i, e->filtered));
    for (int i = 0; i < measured; i++) store(e->innovation, i, times_row(e, e->data->innovation, i, e->filtered));
    add_rows(e->filtered, e->data->gain, view(e->innovation), measured, e->size);
}

/* A quantity's last limits. An input cannot rest where its hard rate limits never let it go. */
static void rest_limits(const workspace *w, int quantity, real *lower, real *upper) {
    const int nu = (int)w->data->nu, last = (int)w->data->quantities + quantity;
    *lower = w->lower[last], *upper = w->upper[last];
    if (quantity < nu && hard_rate_row(w, quantity) != NONE) {
        const real previous = clamp(w->now.high[quantity], *lower, *upper);
        if (w->lower[last + nu] >= 0) *lower = previous;
        if (w->upper[last + nu] <= 0) *upper = previous;
    }
}

/* Move from `from` within the limits of the first quantities. With `holds_values`, the values count as within them. */
static mpc_status find_rest(estimator *e, const solver *s, const workspace *w, vector from, int quantities,
                            int holds_values) {
    e->given.size = 0;
    for (int j = 0; j < e->data->rows; j++) {
        const int quantity = (int)e->data->rest_quantities[j];
        const real here = e->values.high[quantity], slack = ROUNDING * magnitude(here);
        real lower = -ENDLESS, upper = ENDLESS;
        if (quantity < quantities) rest_limits(w, quantity, &lower, &upper);
        if (holds_values) lower = smaller(lower, here - slack), upper = larger(upper, here + slack);
        set_sides(s, j, lower, upper);
        store(s->centre, j, divided(entry(from, quantity), s->data->units[j]));
        e->given.size = larger(e->given.size, magnitude(e->unlimited[quantity]) / s->data->units[j] + e->extent);
    }
    return spends_iteration(&e->search) ? solve(s, &e->search) : MPC_ITERATION_LIMIT;
}

static mpc_status find_cheapest(estimator *e, const workspace *w, int quantities, int holds_values) {
    const mpc_status status = find_rest(e, &e->cheapest, w, e->base, quantities, holds_values);
    if (status != MPC_OPTIMAL) return status;
    copy_twofold(e->values, 0, view(e->base), (int)e->data->values);
    add_rows(e->values, e->data->cheapest_moves, view(e->cheapest.v), (int)e->data->spare_moves, (int)e->data->values);
    return status;
}

/* Spare moves cost nothing, which the dual method cannot take. So they cost a little, from where the last pass left
   them, until they stay: the proximal point method. */
static mpc_status find_nearest(estimator *e, const workspace *w, int quantities) {
    const int weighted = (int)e->data->weighted_moves, spare = (int)e->data->spare_moves, values = (int)e->data->values;
    const table v = view(e->nearest.v), spare_moves = from_entry(e->data->nearest_moves, (int32_t)weighted * values);
    copy_twofold(e->values, 0, view(e->base), values);
    do {
        const mpc_status status = find_rest(e, &e->nearest, w, e->values, quantities, 0);
        if (status != MPC_OPTIMAL) return status;
        add_rows(e->values, spare_moves, from_entry(v, weighted), spare, values);
        e->extent = larger(e->extent, e->search.size);
    } while (norm(v.high + weighted, spare) > ROUNDING * e->extent + 2 * e->search.uncertainty);
    add_rows(e->values, e->data->nearest_moves, v, weighted, values);
    add_rows(e->base, e->data->nearest_moves, v, weighted, values);
    for (int j = 0; j < e->data->rows; j++) {
        const twofold price = divided(entry(e->nearest.multiplier, j), e->data->nearest.units[j]);
        store(e->prices, (int)e->data->rest_quantities[j], negated(price));
    }
    return !spare || find_cheapest(e, w, quantities, 1) == MPC_OPTIMAL ? MPC_OPTIMAL : MPC_INACCURATE;
}

/* Where it is proved that no rest meets all limits, keep those of the inputs alone, and then none. */
static mpc_status find_target(estimator *e, const workspace *w) {
    const int quantities = (int)w->data->quantities, values = (int)e->data->values;
    mpc_status status;
    int is_within = 1;
    clear(e->base, values), clear(e->prices, quantities);
    add_rows(e->base, e->data->rest_effects, view(e->wishes), wish_count(w->data), values);
    copy_twofold(e->values, 0, view(e->base), values), copy(e->unlimited, e->base.high, values), e->extent = 0;
    for (int j = 0; j < e->data->rows; j++) {
        const int quantity = (int)e->data->rest_quantities[j];
        real lower, upper;
        rest_limits(w, quantity, &lower, &upper);
        is_within &= e->base.high[quantity] >= lower && e->base.high[quantity] <= upper;
    }
    e->search.iterations = 0, e->search.most = e->data->most_iterations;
    e->search.scale = 0; /* its prices must cancel the plan's penalties, which may be vast */
    if (is_within || (e->data->spare_moves && find_cheapest(e, w, quantities, 0) == MPC_OPTIMAL)) return MPC_OPTIMAL;
    if ((status = find_nearest(e, w, quantities)) != MPC_INFEASIBLE) return status;
    if ((status = find_nearest(e, w, (int)w->data->nu)) != MPC_INFEASIBLE) return status;
    copy_twofold(e->values, 0, view(e->base), values);
    return MPC_OPTIMAL;
}

/* The plan's costs are on the differences from the target's motion. */
static void take_out_motion(const estimator *e, int first, table disturbances) {
    const int values = (int)e->data->values;
    for (int i = 0; i < e->data->moving; i++) {
        const table row = from_entry(e->data->rest_effects, (int32_t)(first + i) * values);
        add_multiple(e->values, negated(at(disturbances, i)), row, values), normalize(e->values, values);
    }
}

/* Estimate the state, and list the target in place of the references. */
static mpc_status aim(estimator *e, workspace *w, const real *const *given, unsigned preview, const real *y) {
    const design *data = w->data;
    const int nu = (int)data->nu, ny = (int)data->ny, nd = (int)data->nd, count = estimated(data);
    const int steps = preview & (MPC_PREVIEW_D | MPC_PREVIEW_Y_REF | MPC_PREVIEW_U_REF) ? (int)data->horizon : 1;
    const int y_rows = preview & MPC_PREVIEW_Y_REF ? (int)data->y_rows : 1, y_ref_at = 1 + nd + count;
    const int first_y = (int)(data->y_rows - data->horizon), quantities = (int)data->quantities;
    const table disturbances = from_entry(view(e->filtered), data->whole_state);
    filter(e, w, row_of(data, DISTURBANCE, given[DISTURBANCE], 0, 0), y);
    if (!is_moderate(e->filtered.high, e->size)) return MPC_BAD_INPUT;
    copy_twofold(w->now, nu, view(e->filtered), (int)data->whole_state);
    copy_twofold(w->now, now_length(data) - count, disturbances, count);
    store(e->wishes, 0, plain(1)), copy_twofold(e->wishes, 1 + nd, disturbances, count);
    for (int k = 0; k < steps; k++) {
        const table y_ref = row_of(data, OUTPUT_REFERENCE, given[OUTPUT_REFERENCE], preview, first_y + k);
        mpc_status status;
        copy_twofold(e->wishes, 1, row_of(data, DISTURBANCE, given[DISTURBANCE], preview, k), nd);
        copy_twofold(e->wishes, y_ref_at, y_ref, ny);
        copy_twofold(e->wishes, y_ref_at + ny, row_of(data, INPUT_REFERENCE, given[INPUT_REFERENCE], preview, k), nu);
        if ((status = find_target(e, w)) != MPC_OPTIMAL) return status;
        take_out_motion(e, 1 + nd, disturbances);
        copy_twofold(e->u_ref, k * nu, view(e->values), nu);
    }
    for (int k = 0; k < y_rows; k++) {
        const table wanted = row_of(data, OUTPUT_REFERENCE, given[OUTPUT_REFERENCE], preview, k);
        for (int i = 0; i < ny; i++) {
            twofold shifted = plus_product(entry(e->values, 2 * nu + i), plain(1), given_at(wanted, i));
            shifted = plus_product(shifted, plain(-1), entry(e->wishes, y_ref_at + i));
            store(e->y_ref, k * ny + i, y_rows > 1 ? normalized(shifted) : entry(e->values, 2 * nu + i));
        }
    }
    copy_twofold(e->prices, quantities, from_entry(view(e->values), quantities), (int)e->data->values - quantities);
    add_signal(w, INPUT_REFERENCE, view(e->u_ref), steps > 1);
    add_signal(w, OUTPUT_REFERENCE, view(e->y_ref), y_rows > 1);
    add_signal(w, ESTIMATED_DISTURBANCE, disturbances, 0), add_signal(w, TARGET_PRICE, view(e->prices), 0);
    return MPC_OPTIMAL;
}

static void keep_estimate(const estimator *e, const workspace *w) {
    copy_twofold(e->last, 0, view(e->filtered), e->length), copy(w->state.estimate, e->filtered.high, e->size);
}
