#include "hosted.h"

#define IS_SINGLE 1
#define IS_CORRECTION 0
#define HAS_ESTIMATOR 1
#define HAS_VARYING 1
/* The interface's own state is not used. */
#define MPC_VARYING 0
enum { MPC_NU = 1, MPC_ESTIMATED = 1, MPC_REALS = 1, MPC_INDICES = 1 };
typedef float mpc_real;
typedef int32_t mpc_index;

#include "interface.h"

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
#include "workspace.c"
#include "limits.c"
#include "estimator.c"
#include "controller.c"
#include "matrices.c"
#include "riccati.c"
#include "responses.c"
#include "condensing.c"
#include "scheduling.c"

static void open_state(scheduler *s, workspace *w, const qp_hosted *state) {
    int32_t *counters = state->counters;
    const state_view view_of_state = {
        counters, counters + 1, counters + 2, counters + 3, counters + 4, state->u_prev, state->estimate,
        {state->reals, state->indices},
    };
    if (state->is_scheduled) open_scheduled(s, w, (const schedule *)state->design, view_of_state);
    else open_workspace(w, (const design *)state->design, view_of_state);
}

void qp_hosted_measure(const qp_hosted *state, int64_t *counts) {
    scheduler s;
    workspace w;
    estimator e;
    open_state(&s, &w, state);
    if (w.data->estimator) open_estimator(&e, &w);
    counts[0] = w.state.rest.reals - state->reals, counts[1] = w.state.rest.indices - state->indices;
}

void qp_hosted_start(const qp_hosted *state) {
    scheduler s;
    workspace w;
    open_state(&s, &w, state);
    if (state->is_scheduled) start_scheduled(&s, &w);
    else start(&w);
}

int qp_hosted_step(const qp_hosted *state, const float *x, const float *y_ref, const float *u_prev, float *u) {
    scheduler s;
    workspace w;
    mpc_signals signals = {0, 0, 0, 0, 0, 0, 0, 0};
    signals.x = x, signals.y_ref = y_ref, signals.u_prev = u_prev;
    open_state(&s, &w, state);
    (void)change_limits;
    return (int)step(&w, &signals, u);
}

int qp_hosted_change(const qp_hosted *state, const float *const *data) {
    const settings given = {data[0], data[1], data[2], data[3], data[4], data[5], data[6]};
    scheduler s;
    workspace w;
    open_state(&s, &w, state);
    return state->is_scheduled ? (int)change_settings(&s, &w, given) : MPC_BAD_INPUT;
}
