/* Each solver's tick. The peers are given their QP's vectors; qpfast starts from the state.
   With NEW_MATRICES, those follow the vectors. */

#include <string.h>

#include "loop.h"

#if defined(QPFAST)
#include "mpc.h"

static mpc_state state;

void start(void) { mpc_reset(&state, NULL); }

int tick(const real *given, real *u) {
#if NEW_MATRICES
    const real *A = given + MPC_NX + MPC_NY + MPC_NU;
    if (mpc_set_model(&state, A, A + MPC_NX * MPC_NX, NULL) != MPC_OPTIMAL) return 0;
#endif
    return mpc_step(&state, given, given + MPC_NX, given + MPC_NX + MPC_NY, NULL, u) == MPC_OPTIMAL;
}

#elif defined(SOLVER)
#include "qp.h"

static qp_state state;

void start(void) { qp_reset(&state); }

int tick(const real *given, real *u) {
    static real x[QP_N];
    const real *lower = given + QP_N, *upper = lower + SIDES, *H = upper + SIDES;
    const qp_status status = qp_solve(&state, H, given, H + QP_N * QP_N, lower, upper, lower + QP_N, upper + QP_N, x);
    memcpy(u, x, INPUTS * sizeof *u);
    return status == QP_OPTIMAL;
}

#elif defined(DAQP)
#include "api.h"
#include "utils.h"

static DAQPWorkspace work;
static DAQPProblem qp;
static real x[VARIABLES], multipliers[SIDES];

static void point_at(const real *given) {
    qp.f = (real *)given, qp.blower = qp.f + VARIABLES, qp.bupper = qp.blower + SIDES;
}

void start(void) {
    if (qp.n) free_daqp_workspace(&work), free_daqp_ldp(&work);
    memset(&work, 0, sizeof work);
    qp.n = qp.ms = VARIABLES, qp.m = SIDES, qp.H = (real *)H, qp.A = (real *)A;
    point_at(ticks);
    setup_daqp(&qp, &work, NULL);
}

int tick(const real *given, real *u) {
    DAQPResult result = {0};
    result.x = x, result.lam = multipliers;
    point_at(given);
    if (NEW_MATRICES) qp.H = qp.bupper + SIDES, qp.A = qp.H + VARIABLES * VARIABLES;
    daqp_update_ldp(DAQP_UPDATE_v | DAQP_UPDATE_d | NEW_MATRICES * (DAQP_UPDATE_Rinv | DAQP_UPDATE_M), &work, &qp);
    daqp_solve(&result, &work);
    memcpy(u, x, INPUTS * sizeof *u);
    return result.exitflag > 0;
}

#elif defined(OSQP)
#include "osqp.h"
#include "workspace.h"

void start(void) { osqp_cold_start(&solver); }

int tick(const real *given, real *u) {
#if NEW_MATRICES
    const int first = VARIABLES + 2 * SIDES;
    osqp_update_data_mat(&solver, NULL, NULL, 0, given + first, NULL, GIVEN - first);
#endif
    osqp_update_data_vec(&solver, given, given + VARIABLES, given + VARIABLES + SIDES);
    osqp_solve(&solver);
    memcpy(u, solver.solution->x, INPUTS * sizeof *u);
    return solver.info->status_val == OSQP_SOLVED;
}

#else /* nothing, to measure what the rest of the program takes */
void start(void) {}

int tick(const real *given, real *u) {
    memcpy(u, given, INPUTS * sizeof *u);
    return 0;
}
#endif
