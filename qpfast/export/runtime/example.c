/* Replay a closed loop that qpfast has recorded, and compare the inputs. It exits with 0 if they agree. */

#include <stdio.h>

#include "mpc.h"

/* DATA */

static mpc_state state;

static void start(void) {
    mpc_reset(&state, NULL);
    state.max_iterations = 20000; /* this tests the arithmetic, and not your cap */
}

int main(void) {
    long wrong = 0;
    start();
    for (long tick = 0; tick < TICKS; tick++) {
        mpc_signals signals = {0, 0, 0, 0, 0, 0, 0, 0};
        mpc_real u[MPC_NU];
        int is_right;
        /* SIGNALS */
        is_right = mpc_step_with(&state, &signals, u) == MPC_OPTIMAL;
        for (int i = 0; i < MPC_NU; i++) {
            const mpc_real error = u[i] - expected[tick * MPC_NU + i];
            is_right &= error <= allowed[i] && error >= -allowed[i];
        }
        wrong += is_optimal[tick] && !is_right;
    }
    printf("%ld ticks, %ld wrong\n", (long)TICKS, wrong);
    return wrong != 0;
}
