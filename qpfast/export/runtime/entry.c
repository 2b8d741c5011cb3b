/* The public functions. */

static state_view view_of(mpc_state *state) {
    state_view view_of_state;
    view_of_state.max_iterations = &state->max_iterations, view_of_state.iterations = &state->iterations;
    view_of_state.used_plan = &state->used_plan, view_of_state.has_started = &state->has_started;
    view_of_state.plan_age = &state->plan_age;
    view_of_state.u_prev = state->u_prev, view_of_state.estimate = state->estimate;
    view_of_state.rest.reals = state->reals, view_of_state.rest.indices = state->indices;
    return view_of_state;
}

#if HAS_VARYING
#define OPEN(w, state) \
    scheduler s;       \
    open_scheduled(&s, &w, &the_design, view_of(state))
#else
static void open_state(workspace *w, mpc_state *state) { open_workspace(w, &the_design, view_of(state)); }
#define OPEN(w, state) open_state(&w, state)
#endif

void mpc_reset(mpc_state *state, const mpc_real *u_prev) {
    workspace w;
    OPEN(w, state);
    const real *first = u_prev && is_moderate(u_prev, MPC_NU) ? u_prev : w.data->first_input;
    for (int i = 0; i < MPC_NU; i++) state->u_prev[i] = first[i];
    memset(state->estimate, 0, sizeof state->estimate);
    memset(state->reals, 0, sizeof state->reals), memset(state->indices, 0, sizeof state->indices);
    state->iterations = state->used_plan = state->has_started = 0;
#if HAS_VARYING
    start_scheduled(&s, &w);
#else
    start(&w);
#endif
}

mpc_status mpc_set_limits(mpc_state *state, mpc_limited kind, const mpc_real *lower, const mpc_real *upper) {
    workspace w;
    OPEN(w, state);
    return change_limits(&w, kind, lower, upper);
}

mpc_status mpc_step_with(mpc_state *state, const mpc_signals *signals, mpc_real *u) {
    workspace w;
    OPEN(w, state);
    return step(&w, signals, u);
}

mpc_status mpc_step(mpc_state *state, const mpc_real *x, const mpc_real *y_ref, const mpc_real *u_ref,
                    const mpc_real *d, mpc_real *u) {
    mpc_signals signals = {0, 0, 0, 0, 0, 0, 0, 0};
    signals.x = x, signals.y_ref = y_ref, signals.u_ref = u_ref, signals.d = d;
    return mpc_step_with(state, &signals, u);
}

#if HAS_VARYING
mpc_status mpc_set_model(mpc_state *state, const mpc_real *A, const mpc_real *B, const mpc_real *offset) {
    const settings given = {A, B, offset, 0, 0, 0, 0};
    workspace w;
    OPEN(w, state);
    return change_settings(&s, &w, given);
}

mpc_status mpc_set_weights(mpc_state *state, const mpc_real *Q, const mpc_real *R, const mpc_real *R_du,
                           const mpc_real *P) {
    const settings given = {0, 0, 0, Q, R, R_du, P};
    workspace w;
    OPEN(w, state);
    return change_settings(&s, &w, given);
}
#endif
