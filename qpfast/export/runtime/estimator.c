/* The steady Kalman filter, and the target: the rest within the limits that is nearest to the references. */

enum { AT_INPUT = MPC_ESTIMATED, AT_ONE = AT_INPUT + MPC_NU, AT_D, AT_Y = AT_D + MPC_ND, FILTERED = AT_Y + MPC_NX };
enum { WISHES = 1 + MPC_ND + MPC_NX + MPC_NY + MPC_NU, OUTPUTS_AT = 2 * MPC_NU, PROXIMAL_PASSES = 50 };

typedef struct {
    solver nearest, cheapest;
    real *last, *vector; /* (estimate, previous u, 1, d, y): of the last tick, and of this one */
    real *wishes;        /* (1, d, disturbances, y_ref, u_ref) */
    real *base, *values; /* of each quantity at rest, and then the prices that centre P_x */
    real *prices, *references;
} estimator;

static estimator estimator_of(const workspace *w) {
    memory from = w->rest;
    estimator e;
    e.nearest = attach(&nearest_problem, &from), e.cheapest = attach(&cheapest_problem, &from);
    e.last = take_reals(&from, FILTERED), e.vector = take_reals(&from, FILTERED);
    e.wishes = take_reals(&from, WISHES);
    e.base = take_reals(&from, REST_VALUES), e.values = take_reals(&from, REST_VALUES);
    e.prices = take_reals(&from, REST_VALUES), e.references = take_reals(&from, REFERENCE_ROOM);
    return e;
}

static const real *row_of(int which, const real *values, unsigned preview, int k) {
    if (!values) return origins + layouts[which].origin;
    return (preview >> which) & 1 ? values + k * layouts[which].count : values;
}

static void filter(const estimator *e, int has_started, const real *u_prev, const real *d, const real *y) {
    real errors[MPC_NX];
    fill(e->vector, 0, MPC_ESTIMATED);
    copy(e->vector + AT_INPUT, u_prev, MPC_NU), copy(e->last + AT_INPUT, u_prev, MPC_NU);
    copy(e->vector + AT_D, d, MPC_ND), copy(e->vector + AT_Y, y, MPC_NX);
    e->vector[AT_ONE] = 1;
    for (int i = 0; i < MPC_ESTIMATED; i++)
        e->vector[i] = has_started ? dot(prediction + i * FILTERED, e->last, FILTERED)
                                   : dot(first_estimate + i * FILTERED, e->vector, FILTERED);
    for (int i = 0; i < MPC_NX; i++) errors[i] = dot(innovation + i * FILTERED, e->vector, FILTERED);
    for (int i = 0; i < MPC_NX; i++) add_scaled(e->vector, errors[i], filter_gain + i * MPC_ESTIMATED, MPC_ESTIMATED);
}

static void add_moves(real *values, const real *moves, const real *amounts, int count) {
    for (int i = 0; i < count; i++) add_scaled(values, amounts[i], moves + i * REST_VALUES, REST_VALUES);
}

/* Move from `base` within the limits of the first quantities. `here`, if it is not null, counts as within them. */
static int finds_rest(const solver *s, const workspace *w, const real *base, int quantities, const real *here) {
    int32_t iterations = 0;
    for (int j = 0; j < REST_ROWS; j++) {
        const int quantity = rest_quantities[j];
        real lower = quantity < quantities ? w->lower[QUANTITIES + quantity] : -ENDLESS;
        real upper = quantity < quantities ? w->upper[QUANTITIES + quantity] : ENDLESS;
        if (here) lower = -larger(-lower, -here[quantity]), upper = larger(upper, here[quantity]);
        set_sides(s, j, lower, upper, 0);
        s->centre[j] = base[quantity] / s->data->units[j];
    }
    return solve(s, &iterations, 10 * (REST_ROWS + s->data->n)) == MPC_OPTIMAL;
}

static int finds_cheapest(const estimator *e, const workspace *w, int quantities, const real *here) {
    if (!SPARE_MOVES || !finds_rest(&e->cheapest, w, e->base, quantities, here)) return 0;
    copy(e->values, e->base, REST_VALUES);
    add_moves(e->values, cheapest_moves, e->cheapest.v, SPARE_MOVES);
    return 1;
}

/* Spare moves cost nothing, which the dual method cannot take. So they cost a little, from where the last pass left
   them, until they stay. */
static int finds_nearest(const estimator *e, const workspace *w, int quantities) {
    const real *v = e->nearest.v, *spare_v = v + WEIGHTED_MOVES;
    copy(e->values, e->base, REST_VALUES);
    for (int pass = 0; pass < PROXIMAL_PASSES; pass++) {
        if (!finds_rest(&e->nearest, w, e->values, quantities, 0)) return 0;
        add_moves(e->values, nearest_moves + WEIGHTED_MOVES * REST_VALUES, spare_v, SPARE_MOVES);
        if (dot(spare_v, spare_v, SPARE_MOVES) <= ROUNDING * ROUNDING * dot(v, v, WEIGHTED_MOVES)) break;
    }
    add_moves(e->values, nearest_moves, v, WEIGHTED_MOVES), add_moves(e->base, nearest_moves, v, WEIGHTED_MOVES);
    for (int j = 0; j < REST_ROWS; j++) e->prices[rest_quantities[j]] = -e->nearest.multiplier[j] / nearest_units[j];
    finds_cheapest(e, w, quantities, e->values);
    return 1;
}

/* Where no rest meets all limits, try those of the inputs alone, and then none. */
static void find_target(const estimator *e, const workspace *w) {
    int is_within = 1;
    fill(e->base, 0, REST_VALUES), fill(e->prices, 0, QUANTITIES);
    add_moves(e->base, rest_effects, e->wishes, WISHES);
    for (int j = 0; j < REST_ROWS; j++) {
        const int quantity = rest_quantities[j];
        const real value = e->base[quantity];
        is_within &= value >= w->lower[QUANTITIES + quantity] && value <= w->upper[QUANTITIES + quantity];
    }
    if (!is_within && finds_cheapest(e, w, QUANTITIES, 0)) return;
    if (!is_within && (finds_nearest(e, w, QUANTITIES) || finds_nearest(e, w, MPC_NU))) return;
    copy(e->values, e->base, REST_VALUES);
}

/* Estimate the state, and add the effects of the disturbances and of the target in place of those of the references. */
static void add_target(const workspace *w, const mpc_state *state, const real *u_prev, const real *const *given,
                       unsigned preview, const real *y) {
    const estimator e = estimator_of(w);
    const int steps = preview & (MPC_PREVIEW_D | MPC_PREVIEW_Y_REF | MPC_PREVIEW_U_REF) ? MPC_HORIZON : 1;
    const int y_rows = preview & MPC_PREVIEW_Y_REF ? MPC_Y_ROWS : 1;
    real *y_ref = e.wishes + 1 + MPC_ND + MPC_NX;
    filter(&e, state->has_started, u_prev, row_of(DISTURBANCE, given[DISTURBANCE], 0, 0), y);
    copy(w->x, e.vector, WHOLE_STATE);
    e.wishes[0] = 1, copy(e.wishes + 1 + MPC_ND, e.vector + WHOLE_STATE, MPC_NX);
    for (int k = 0; k < steps; k++) {
        copy(e.wishes + 1, row_of(DISTURBANCE, given[DISTURBANCE], preview, k), MPC_ND);
        copy(y_ref, row_of(OUTPUT_REFERENCE, given[OUTPUT_REFERENCE], preview, k + MPC_Y_ROWS - MPC_HORIZON), MPC_NY);
        copy(y_ref + MPC_NY, row_of(INPUT_REFERENCE, given[INPUT_REFERENCE], preview, k), MPC_NU);
        find_target(&e, w);
        copy(e.references + k * MPC_NU, e.values, MPC_NU);
    }
    add_effects(w->plan.centre, INPUT_REFERENCE, e.references, steps > 1);
    for (int k = 0; k < y_rows; k++) {
        const real *wanted = row_of(OUTPUT_REFERENCE, given[OUTPUT_REFERENCE], preview, k);
        for (int i = 0; i < MPC_NY; i++)
            e.references[k * MPC_NY + i] = e.values[OUTPUTS_AT + i] + (wanted[i] - y_ref[i]);
    }
    add_effects(w->plan.centre, OUTPUT_REFERENCE, e.references, y_rows > 1);
    add_effects(w->plan.centre, ESTIMATED_DISTURBANCE, e.vector + WHOLE_STATE, 0);
    copy(e.prices + QUANTITIES, e.values + QUANTITIES, REST_VALUES - QUANTITIES);
    add_effects(w->plan.centre, TARGET_PRICE, e.prices, 0);
}

static void keep_estimate(const workspace *w, mpc_state *state) {
    const estimator e = estimator_of(w);
    copy(e.last, e.vector, FILTERED), copy(state->estimate, e.vector, MPC_ESTIMATED);
}
