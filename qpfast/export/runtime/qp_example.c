/* Solve problems that qpfast has recorded, and compare the solutions. It exits with 0 if they agree. */

#include <math.h>
#include <stdio.h>

#include "mpc.h"

#define ENDLESS ((mpc_real)INFINITY)

/* DATA */

static mpc_state state;

int main(void) {
    long wrong = 0;
    mpc_reset(&state);
    state.max_iterations = 20000; /* this tests the arithmetic, and not your cap */
    for (long tick = 0; tick < TICKS; tick++) {
        mpc_real x[MPC_N];
        int is_right = mpc_solve(&state, /* ARGUMENTS */, x) == MPC_OPTIMAL;
        for (int i = 0; i < MPC_N; i++) {
            const mpc_real error = x[i] - expected[tick * MPC_N + i];
            is_right &= error <= allowed[tick] && error >= -allowed[tick];
        }
        wrong += is_optimal[tick] && !is_right;
    }
    printf("%ld ticks, %ld wrong\n", (long)TICKS, wrong);
    return wrong != 0;
}
