#include "hosted.h"

#define IS_SINGLE 1
#define IS_CORRECTION 1
#define HAS_VARYING 1
/* The interface's own state is not used. */
enum { MPC_N = 1, MPC_M = 1, MPC_REALS = 1, MPC_INDICES = 1 };
typedef float mpc_real;
typedef int32_t mpc_index;

#include "qp_interface.h"

#include "arithmetic.c"
#include "twofold.c"
#include "design.c"
#include "rows.c"
#include "factor.c"
#include "conflict.c"
#include "steps.c"
#include "pricing.c"
#include "refinement.c"
#include "trade.c"
#include "dual_method.c"
#include "matrices.c"
#include "triangle.c"
#include "qp_data.c"
#include "whitening.c"
#include "correction.c"
#include "qp_check.c"
#include "qp.c"

static void open_qp_state(qp_workspace *w, const qp_hosted *state) {
    const qp_design *data = (const qp_design *)state->design;
    float *x = state->estimate;
    const qp_view view_of_state = {
        state->counters, state->counters + 1, x, x + data->n, x + 2 * data->n, {state->reals, state->indices},
    };
    open_qp(w, data, view_of_state);
}

void qp_hosted_measure_qp(const qp_hosted *state, int64_t *counts) {
    qp_workspace w;
    open_qp_state(&w, state);
    counts[0] = w.state.rest.reals - state->reals, counts[1] = w.state.rest.indices - state->indices;
}

void qp_hosted_start_qp(const qp_hosted *state) {
    qp_workspace w;
    open_qp_state(&w, state), start_qp(&w);
}

int qp_hosted_solve(const qp_hosted *state, const float *const *data, float *x) {
    const qp_data given = {data[0], data[1], data[2], data[3], data[4], data[5], data[6]};
    qp_workspace w;
    open_qp_state(&w, state);
    return (int)solve_qp(&w, given, x);
}
