/* Replay a closed loop that qpfast has recorded, and compare the inputs. It exits with 0 if they agree. */

#include <stdio.h>

#include "mpc.h"

/* DATA */

static mpc_state state;

int main(void) {
    int wrong = 0;
    mpc_reset(&state, NULL);
    for (int tick = 0; tick < TICKS; tick++) {
        const mpc_real *measured = measurements + tick * MPC_NX, *y_ref = references + tick * MPC_NY;
        mpc_real u[MPC_NU];
        wrong += mpc_step(&state, measured, y_ref, NULL, NULL, u) != MPC_OPTIMAL;
        for (int i = 0; i < MPC_NU; i++) {
            const mpc_real error = u[i] - expected[tick * MPC_NU + i];
            wrong += error > allowed[i] || error < -allowed[i];
            state.u_prev[i] = expected[tick * MPC_NU + i]; /* what the recorded plant was given */
        }
    }
    printf("%d ticks, %d wrong\n", TICKS, wrong);
    return wrong != 0;
}
