/* The public functions of a bare QP. */

static void open_state(qp_workspace *w, mpc_state *state) {
    qp_view view_of_state;
    view_of_state.max_iterations = &state->max_iterations, view_of_state.iterations = &state->iterations;
    view_of_state.x = state->x, view_of_state.z = state->z, view_of_state.y = state->y;
    view_of_state.rest.reals = state->reals, view_of_state.rest.indices = state->indices;
    open_qp(w, &the_design, view_of_state);
}

void mpc_reset(mpc_state *state) {
    qp_workspace w;
    memset(state, 0, sizeof *state);
    open_state(&w, state), start_qp(&w);
}

mpc_status mpc_solve(mpc_state *state, const mpc_real *H, const mpc_real *g, const mpc_real *A, const mpc_real *lb,
                     const mpc_real *ub, const mpc_real *lbA, const mpc_real *ubA, mpc_real *x) {
    qp_workspace w;
    qp_data given;
    given.H = H, given.g = g, given.A = A, given.lb = lb, given.ub = ub, given.lbA = lbA, given.ubA = ubA;
    open_state(&w, state);
    return solve_qp(&w, given, x);
}
