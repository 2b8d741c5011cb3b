/* The tick. */

/* The state is all zero, but for its previous input. */
static void start(workspace *w) {
    const design *data = w->data;
    *w->state.max_iterations = data->most_iterations, *w->state.plan_age = data->horizon;
    copy(w->plan.lower, data->plan_lower, (int)data->plan.m), copy(w->plan.upper, data->plan_upper, (int)data->plan.m);
    copy(w->lower, data->quantity_lower, 2 * (int)data->quantities);
    copy(w->upper, data->quantity_upper, 2 * (int)data->quantities);
}

/* Before the first tick, the previous input has always been applied. */
static void recall_inputs(const workspace *w, const real *x) {
    const design *data = w->data;
    copy_twofold(w->now, (int)data->nu, table_of(x, 0), (int)data->nx);
    for (int j = 0; data->whole_state > data->nx && j < data->nu; j++)
        for (int i = (int)data->line_starts[j]; i < data->line_starts[j + 1]; i++) {
            const real past = i > data->line_starts[j] && *w->state.has_started ? w->past[i - 1] : w->now.high[j];
            store(w->now, (int)data->nu + i, plain(past));
        }
}

/* List all but the state and, for an estimator, the references. Return 0 if the signals are not to be used. */
static int take_signals(workspace *w, const mpc_signals *signals, const real **given, unsigned *preview) {
    const design *data = w->data;
    const real *u_prev = signals->u_prev ? signals->u_prev : w->state.u_prev;
    given[DISTURBANCE] = signals->d, given[OUTPUT_REFERENCE] = signals->y_ref, given[INPUT_REFERENCE] = signals->u_ref;
    given[OUTPUT_PRICE] = signals->y_price, given[INPUT_PRICE] = signals->u_price;
    if (!signals->x || !is_moderate(signals->x, (int)data->nx) || !is_moderate(u_prev, (int)data->nu)) return 0;
    for (int which = 0; which < GIVEN_SIGNALS; which++) {
        if (!is_usable(data, which, given[which], signals->preview)) return 0;
        if (given[which]) *preview |= signals->preview & (1u << which);
        if (!data->estimator || (which != OUTPUT_REFERENCE && which != INPUT_REFERENCE))
            add_signal(w, which, row_of(data, which, given[which], 0, 0), is_previewed(*preview, which));
    }
    copy_twofold(w->now, 0, table_of(u_prev, 0), (int)data->nu), store(w->now, one_at(data), plain(1));
    copy_twofold(w->now, one_at(data) + 1, row_of(data, DISTURBANCE, signals->d, 0, 0), (int)data->nd);
    add_signal(w, PREVIOUS_INPUT, view(w->now), 0), add_signal(w, PLANT_STATE, from_entry(view(w->now), data->nu), 0);
    add_signal(w, CONSTANT, from_entry(view(w->now), one_at(data)), 0);
    return 1;
}

/* Leave the optimal input in `now`, if there is one. */
static mpc_status optimize(const workspace *w) {
    const int nu = (int)w->data->nu;
    mpc_status status;
    progress p;
    p.iterations = 0, p.most = *w->state.max_iterations, p.scale = finest_scale(w);
    status = solve(&w->plan, &p), *w->state.iterations = p.iterations;
    for (int i = 0; status == MPC_OPTIMAL && i < nu; i++)
        if (!choose_input(w, i, &p)) status = MPC_INACCURATE;
    return status != MPC_OPTIMAL || (meets_first_limits(w, &p) && keeps_digits()) ? status : MPC_INACCURATE;
}

/* Its later inputs are worked out only when they are needed. */
static void keep_plan(const workspace *w) {
    const solver *s = &w->plan;
    const real finest = finest_scale(w);
    for (int j = 0; j < s->data->n; j++) {
        const int is_rough_enough = ROUNDING * w->signals.size * s->data->weakness[j] <= SETTLED * finest;
        store(w->kept_centre, j, is_rough_enough ? plain(s->centre.high[j]) : exact_centre(s, j));
    }
    copy_twofold(w->kept_v, 0, view(s->v), (int)s->data->n);
    *w->state.plan_age = 0;
}

static real planned_input(const workspace *w, int j) {
    const twofold value = plus_dot(entry(w->kept_centre, j), normal(&w->plan, j), view(w->kept_v), length(&w->plan, j));
    return w->data->plan.units[j] * rounded(value);
}

/* Leave in `now` the next input of the last good plan, or else the previous one. */
static void fall_back(const workspace *w) {
    const design *data = w->data;
    const int follows = data->follows_plan && *w->state.plan_age + 1 < data->horizon;
    *w->state.used_plan = follows, *w->state.plan_age += follows;
    for (int i = 0; i < data->nu; i++) {
        const real value = follows ? planned_input(w, (int)(data->move_at[*w->state.plan_age] * data->nu) + i)
                                   : w->now.high[i];
        store(w->now, input_at(data) + i, plain(limited(w, i, value)));
    }
}

/* Nothing that outlasts the tick changes until its signals have proved usable. */
static mpc_status step(workspace *w, const mpc_signals *signals, real *u) {
    const design *data = w->data;
    const real *given[GIVEN_SIGNALS];
    unsigned preview = 0;
    mpc_status status = take_signals(w, signals, given, &preview) ? MPC_OPTIMAL : MPC_BAD_INPUT;
#if HAS_ESTIMATOR
    estimator e;
    if (data->estimator) open_estimator(&e, w);
    if (data->estimator && status == MPC_OPTIMAL) status = aim(&e, w, given, preview, signals->x);
#endif
    *w->state.iterations = *w->state.used_plan = 0;
    if (!data->estimator && status == MPC_OPTIMAL) recall_inputs(w, signals->x);
    if (status == MPC_OPTIMAL) status = form_centres(&w->plan, &w->signals) ? optimize(w) : MPC_BAD_INPUT;
    if (status == MPC_BAD_INPUT) {
        for (int i = 0; i < data->nu; i++) u[i] = clamp(w->state.u_prev[i], w->lower[i], w->upper[i]);
        return status;
    }
    if (status != MPC_OPTIMAL) fall_back(w);
    else if (data->follows_plan) keep_plan(w);
#if HAS_ESTIMATOR
    if (data->estimator) keep_estimate(&e, w);
#endif
    copy(w->past, w->now.high + data->nu, (int)data->whole_state), *w->state.has_started = 1;
    copy(w->state.u_prev, w->now.high + input_at(data), (int)data->nu);
    copy(u, w->now.high + input_at(data), (int)data->nu);
    return status;
}
