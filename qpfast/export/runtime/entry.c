/* The public functions. */

static void open_state(workspace *w, mpc_state *state) {
    state_view view_of_state;
    view_of_state.max_iterations = &state->max_iterations, view_of_state.iterations = &state->iterations;
    view_of_state.used_plan = &state->used_plan, view_of_state.has_started = &state->has_started;
    view_of_state.plan_age = &state->plan_age;
    view_of_state.u_prev = state->u_prev, view_of_state.estimate = state->estimate;
    view_of_state.rest.reals = state->reals, view_of_state.rest.indices = state->indices;
    open_workspace(w, &the_design, view_of_state);
}

void mpc_reset(mpc_state *state, const mpc_real *u_prev) {
    const real *first = u_prev && is_moderate(u_prev, MPC_NU) ? u_prev : the_design.first_input;
    workspace w;
    for (int i = 0; i < MPC_NU; i++) state->u_prev[i] = first[i];
    memset(state->estimate, 0, sizeof state->estimate);
    memset(state->reals, 0, sizeof state->reals), memset(state->indices, 0, sizeof state->indices);
    state->iterations = state->used_plan = state->has_started = 0;
    open_state(&w, state), start(&w);
}

mpc_status mpc_set_limits(mpc_state *state, mpc_limited kind, const mpc_real *lower, const mpc_real *upper) {
    workspace w;
    open_state(&w, state);
    return change_limits(&w, kind, lower, upper);
}

mpc_status mpc_step_with(mpc_state *state, const mpc_signals *signals, mpc_real *u) {
    workspace w;
    open_state(&w, state);
    return step(&w, signals, u);
}

mpc_status mpc_step(mpc_state *state, const mpc_real *x, const mpc_real *y_ref, const mpc_real *u_ref,
                    const mpc_real *d, mpc_real *u) {
    mpc_signals signals = {0, 0, 0, 0, 0, 0, 0, 0};
    signals.x = x, signals.y_ref = y_ref, signals.u_ref = u_ref, signals.d = d;
    return mpc_step_with(state, &signals, u);
}
