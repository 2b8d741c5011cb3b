/* A model predictive controller, exported by qpfast. */
#ifndef MPC_H
#define MPC_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* SIZES */

typedef enum {
    MPC_OPTIMAL,    /* checked, also against the hard limits of the first step */
    MPC_INFEASIBLE, /* proved */
    MPC_ITERATION_LIMIT,
    MPC_INACCURATE, /* neither could be shown */
    MPC_BAD_INPUT   /* NaN, a vast value or a signal that was not exported; the state is as it was */
} mpc_status;

typedef enum { MPC_U, MPC_DU, MPC_Y, MPC_STAGE, MPC_TERMINAL } mpc_limited;

enum { MPC_PREVIEW_D = 1, MPC_PREVIEW_Y_REF = 2, MPC_PREVIEW_U_REF = 4 };
enum { MPC_PREVIEW_Y_PRICE = 8, MPC_PREVIEW_U_PRICE = 16 };

/* A null signal is zero, or at the operating point if there is one. A previewed signal has MPC_HORIZON rows, or
   MPC_Y_ROWS if it is of the outputs. */
typedef struct {
    const mpc_real *x; /* the state; or the measured outputs, for a controller that estimates it */
    const mpc_real *y_ref, *u_ref, *d, *u_price, *y_price;
    const mpc_real *u_prev; /* if the actuator did not do as it was told */
    unsigned preview;       /* a sum of MPC_PREVIEW_ flags */
} mpc_signals;

/* All that changes. It holds no pointers, so it may be copied. */
typedef struct {
    int32_t max_iterations; /* per step; may be set at any time after a reset */
    int32_t iterations;     /* that the last step took */
    int32_t used_plan;      /* its input came from the last good plan */
    mpc_real u_prev[MPC_NU];
    mpc_real estimate[MPC_ESTIMATED + 1]; /* the state, then the disturbances */

    /* The rest is private. */
    int32_t has_started, plan_age;
    mpc_real reals[MPC_REALS];
    mpc_index indices[MPC_INDICES];
} mpc_state;

/* Call this first. It also restores the exported limits. A null u_prev is the controller's own first one. */
void mpc_reset(mpc_state *state, const mpc_real *u_prev);

/* Whatever the status, u is written and lies within the input limits. */
mpc_status mpc_step(mpc_state *state, const mpc_real *x, const mpc_real *y_ref, const mpc_real *u_ref,
                    const mpc_real *d, mpc_real *u);
mpc_status mpc_step_with(mpc_state *state, const mpc_signals *signals, mpc_real *u);

/* Set one kind of limit for all steps; a null side is infinite. Return MPC_BAD_INPUT, and change nothing, for a NaN,
   for crossed sides, or for a quantity other than an input that had no limit when it was exported. */
mpc_status mpc_set_limits(mpc_state *state, mpc_limited kind, const mpc_real *lower, const mpc_real *upper);

#if MPC_VARYING
/* Set the discrete model, or the weights, for all steps. Matrices are dense, by rows, and a null one stays as it is.
   Return MPC_BAD_INPUT, and change nothing, for what was not exported as varying, a NaN, a weight that is not symmetric
   and semidefinite, or a cost that is not strictly convex. */
mpc_status mpc_set_model(mpc_state *state, const mpc_real *A, const mpc_real *B, const mpc_real *offset);
mpc_status mpc_set_weights(mpc_state *state, const mpc_real *Q, const mpc_real *R, const mpc_real *R_du,
                           const mpc_real *P);
#endif

#ifdef __cplusplus
}
#endif
#endif
