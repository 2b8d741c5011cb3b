/* Each solver's tick. The peers are given their QP's vectors; qpfast starts from the state. */

#include <string.h>

#include "loop.h"

#if defined(QPFAST)
#include "mpc.h"

static mpc_state state;

void start(void) { mpc_reset(&state, NULL); }

int tick(const real *given, real *u) {
    return mpc_step(&state, given, given + MPC_NX, given + MPC_NX + MPC_NY, NULL, u) == MPC_OPTIMAL;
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
    daqp_update_ldp(DAQP_UPDATE_v | DAQP_UPDATE_d, &work, &qp);
    daqp_solve(&result, &work);
    memcpy(u, x, INPUTS * sizeof *u);
    return result.exitflag > 0;
}

#elif defined(OSQP)
#include "osqp.h"
#include "workspace.h"

void start(void) { osqp_cold_start(&solver); }

int tick(const real *given, real *u) {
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
