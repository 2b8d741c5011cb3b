/* Each line of input is a command, a number, and some arrays with their lengths. An empty array is a null pointer. */

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mpc.h"

int main(void) {
    static mpc_state state;
    char command[8];
    int number, count;
    mpc_reset(&state, NULL);
    while (scanf("%7s %d %d", command, &number, &count) == 3) {
        mpc_real *arrays[7] = {0}, u[MPC_NU];
        for (int i = 0, length; i < count && scanf("%d", &length) == 1; i++) {
            double value;
            arrays[i] = length ? malloc((size_t)length * sizeof(mpc_real)) : NULL;
            for (int j = 0; j < length && scanf("%lf", &value) == 1; j++) arrays[i][j] = (mpc_real)value;
        }
        if (!strcmp(command, "size")) printf("%d", (int)sizeof state);
        if (!strcmp(command, "cap")) state.max_iterations = number;
        if (!strcmp(command, "limits")) printf("%d", mpc_set_limits(&state, (mpc_limited)number, arrays[0], arrays[1]));
#if MPC_VARYING
        if (!strcmp(command, "model")) printf("%d", mpc_set_model(&state, arrays[0], arrays[1], arrays[2]));
        if (!strcmp(command, "weights"))
            printf("%d", mpc_set_weights(&state, arrays[0], arrays[1], arrays[2], arrays[3]));
#endif
        if (!strcmp(command, "step")) {
            const mpc_signals signals = {arrays[0], arrays[1], arrays[2], arrays[3],
                                         arrays[4], arrays[5], arrays[6], (unsigned)number};
            const mpc_status status = mpc_step_with(&state, &signals, u);
            printf("%d %d %d", status, (int)state.iterations, (int)state.used_plan);
            for (int i = 0; i < MPC_NU; i++) printf(" %.17g", (double)u[i]);
        }
        for (int i = 0; i < count; i++) free(arrays[i]);
        puts("");
        fflush(stdout);
    }
    return 0;
}
