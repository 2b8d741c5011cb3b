/* The tick. The plan's first rows are the inputs of its moves. */

void mpc_reset(mpc_state *state, const mpc_real *u_prev) {
    real first[MPC_NU];
    const workspace w = workspace_of(state);
    copy(first, u_prev && is_moderate(u_prev, MPC_NU) ? u_prev : first_input, MPC_NU);
    memset(state, 0, sizeof *state);
    copy(state->u_prev, first, MPC_NU);
    state->max_iterations = MOST_ITERATIONS, state->plan_age = MPC_HORIZON;
    copy(w.plan.lower, plan_lower, PLAN_ROWS), copy(w.plan.upper, plan_upper, PLAN_ROWS);
    copy(w.lower, quantity_lower, 2 * QUANTITIES), copy(w.upper, quantity_upper, 2 * QUANTITIES);
}

mpc_status mpc_set_limits(mpc_state *state, mpc_limited kind, const mpc_real *lower, const mpc_real *upper) {
    const workspace w = workspace_of(state);
    int first, count;
    if ((unsigned)kind > MPC_TERMINAL) return MPC_BAD_INPUT;
    first = kind_starts[kind], count = kind_starts[kind + 1] - first;
    for (int i = 0; i < count; i++) {
        const real low = lower ? lower[i] : -ENDLESS, high = upper ? upper[i] : ENDLESS;
        if (!(low <= high && low < VAST && high > -VAST)) return MPC_BAD_INPUT;
        if (!is_limited[first + i] && (low > -VAST || high < VAST)) return MPC_BAD_INPUT;
        if (kind == MPC_DU && DECISIONS < MPC_HORIZON * MPC_NU && (low > 0 || high < 0)) return MPC_BAD_INPUT;
    }
    for (int i = 0; i < count; i++) {
        w.lower[first + i] = w.lower[QUANTITIES + first + i] = lower && lower[i] > -VAST ? lower[i] : -ENDLESS;
        w.upper[first + i] = w.upper[QUANTITIES + first + i] = upper && upper[i] < VAST ? upper[i] : ENDLESS;
    }
    for (int j = 0; j < PLAN_ROWS; j++)
        if (plan_quantities[j] >= first && plan_quantities[j] < first + count)
            set_sides(&w.plan, j, w.lower[plan_quantities[j]], w.upper[plan_quantities[j]], plan_bases[j]);
    return MPC_OPTIMAL;
}

#if !MPC_ESTIMATED
/* Before the first tick, the previous input has always been applied. */
static void recall_inputs(const workspace *w, const mpc_state *state, const real *u_prev, const real *x) {
    copy(w->x, x, MPC_NX);
    for (int j = 0; WHOLE_STATE > MPC_NX && j < MPC_NU; j++)
        for (int i = line_starts[j]; i < line_starts[j + 1]; i++)
            w->x[i] = i > line_starts[j] && state->has_started ? w->past[i - 1] : u_prev[j];
}
#endif

/* Return 0 if the signals are not to be used. Nothing that outlasts the tick has changed so far. */
static int take_signals(const workspace *w, const mpc_state *state, const mpc_signals *signals, const real *u_prev) {
    const real *given[GIVEN_SIGNALS];
    unsigned preview = 0;
    given[DISTURBANCE] = signals->d, given[OUTPUT_REFERENCE] = signals->y_ref, given[INPUT_REFERENCE] = signals->u_ref;
    given[OUTPUT_PRICE] = signals->y_price, given[INPUT_PRICE] = signals->u_price;
    if (!signals->x || !is_moderate(signals->x, MPC_NX) || !is_moderate(u_prev, MPC_NU)) return 0;
    fill(w->plan.centre, 0, PLAN_ROWS);
    for (int which = 0; which < GIVEN_SIGNALS; which++) {
        if (!given[which]) continue;
        if (!is_usable(which, given[which], signals->preview)) return 0;
        preview |= signals->preview & (1u << which);
        if (!MPC_ESTIMATED || (which != OUTPUT_REFERENCE && which != INPUT_REFERENCE))
            add_effects(w->plan.centre, which, given[which], (int)(preview >> which) & 1);
    }
#if MPC_ESTIMATED
    add_target(w, state, u_prev, given, preview, signals->x);
#else
    recall_inputs(w, state, u_prev, signals->x);
#endif
    add_effects(w->plan.centre, PREVIOUS_INPUT, u_prev, 0);
    add_effects(w->plan.centre, PLANT_STATE, w->x, 0);
    return dot(w->plan.centre, w->plan.centre, PLAN_ROWS) < VAST * VAST;
}

/* An input that no limit holds carries the rounding of v, which after a wild measurement can fill its whole range. */
static int has_digits(const workspace *w) {
    const real noise = EPSILON * ROOT(dot(w->plan.v, w->plan.v, DECISIONS));
    for (int j = 0; j < MPC_NU; j++)
        if (w->plan.place[j] == INACTIVE && w->plan.upper[j] > w->plan.lower[j] &&
            noise > ACCURACY * (w->plan.upper[j] - w->plan.lower[j]))
            return 0;
    return 1;
}

static void write_planned(const workspace *w, int age, real *u) {
    for (int i = 0; i < MPC_NU; i++) {
        const int j = move_at[age] * MPC_NU + i;
        const real moved = dot(normal(&w->plan, j), w->kept_v, length(&w->plan, j));
        u[i] = plan_bases[j] + plan_units[j] * (w->kept_centre[j] + moved);
    }
}

mpc_status mpc_step_with(mpc_state *state, const mpc_signals *signals, mpc_real *u) {
    const workspace w = workspace_of(state);
    const real *u_prev = signals->u_prev ? signals->u_prev : state->u_prev;
    real chosen[MPC_NU];
    mpc_status status = MPC_BAD_INPUT;
    state->iterations = state->used_plan = 0;
    if (take_signals(&w, state, signals, u_prev)) status = solve(&w.plan, &state->iterations, state->max_iterations);
    else u_prev = state->u_prev;
    if (status == MPC_OPTIMAL && !has_digits(&w)) status = MPC_INACCURATE;
    copy(chosen, u_prev, MPC_NU);
    if (status == MPC_OPTIMAL) {
        copy(w.kept_centre, w.plan.centre, DECISIONS), copy(w.kept_v, w.plan.v, DECISIONS);
        write_planned(&w, state->plan_age = 0, chosen);
        for (int i = 0; i < MPC_NU; i++)
            if (w.plan.place[i] != INACTIVE) chosen[i] = w.plan.place[i] > 0 ? w.upper[i] : w.lower[i];
    } else if (status != MPC_BAD_INPUT && FOLLOWS_PLAN && state->plan_age + 1 < MPC_HORIZON) {
        write_planned(&w, ++state->plan_age, chosen);
        state->used_plan = 1;
    }
    for (int i = 0; i < MPC_NU; i++) {
        if (status != MPC_BAD_INPUT)
            chosen[i] = clamp(chosen[i], u_prev[i] + w.lower[MPC_NU + i], u_prev[i] + w.upper[MPC_NU + i]);
        chosen[i] = clamp(chosen[i], w.lower[i], w.upper[i]);
    }
    if (status != MPC_BAD_INPUT) {
        copy(state->u_prev, chosen, MPC_NU), copy(w.past, w.x, WHOLE_STATE);
        state->has_started = 1;
#if MPC_ESTIMATED
        keep_estimate(&w, state);
#endif
    }
    copy(u, chosen, MPC_NU);
    return status;
}

mpc_status mpc_step(mpc_state *state, const mpc_real *x, const mpc_real *y_ref, const mpc_real *u_ref,
                    const mpc_real *d, mpc_real *u) {
    mpc_signals signals = {0, 0, 0, 0, 0, 0, 0, 0};
    signals.x = x, signals.y_ref = y_ref, signals.u_ref = u_ref, signals.d = d;
    return mpc_step_with(state, &signals, u);
}
