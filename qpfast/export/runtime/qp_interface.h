/* A quadratic program, exported by qpfast:
   minimize x'H x / 2 + g'x  subject to  lb <= x <= ub  and  lbA <= A x <= ubA. */
#ifndef MPC_H
#define MPC_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* SIZES */

typedef enum {
    MPC_OPTIMAL,    /* checked on the data as they were given */
    MPC_INFEASIBLE, /* proved */
    MPC_ITERATION_LIMIT,
    MPC_INACCURATE, /* neither could be shown */
    MPC_BAD_INPUT   /* NaN, a vast value, crossed sides, a fixed matrix, or an H that is not convex. Nothing is taken */
} mpc_status;

/* All that changes. It holds no pointers, so it may be copied. */
typedef struct {
    int32_t max_iterations; /* per solve; may be set at any time after a reset */
    int32_t iterations;     /* that the last solve took */
    /* The last optimum, with H x + g + A'y + z = 0. A multiplier is positive at an upper side. */
    mpc_real x[MPC_N], z[MPC_N], y[MPC_M + 1];

    /* The rest is private. */
    mpc_real reals[MPC_REALS];
    mpc_index indices[MPC_INDICES];
} mpc_state;

/* Call this first. It restores the exported data. */
void mpc_reset(mpc_state *state);

/* A null pointer leaves that part of the data as it is. Matrices are dense, by rows. Whatever the status, x is written:
   the last optimum, held within the bounds. */
mpc_status mpc_solve(mpc_state *state, const mpc_real *H, const mpc_real *g, const mpc_real *A, const mpc_real *lb,
                     const mpc_real *ub, const mpc_real *lbA, const mpc_real *ubA, mpc_real *x);

#ifdef __cplusplus
}
#endif
#endif
