/* Give a lane the recorded ticks. Print for each its least cost over the passes, its success and its input. */

#include <stdio.h>

#include "loop.h"

double now(void);
void start(void);
int tick(const real *given, real *u);

int main(void) {
    static double least[TICKS];
    for (int pass = 0; pass < PASSES; pass++) {
        start();
        for (int k = 0; k < TICKS; k++) {
            real u[INPUTS];
            const double before = now();
            const int solved = tick(ticks + k * GIVEN, u);
            const double cost = now() - before;
            if (pass == 0 || cost < least[k]) least[k] = cost;
            if (pass + 1 < PASSES) continue;
            printf("%.3f %d", least[k], solved);
            for (int i = 0; i < INPUTS; i++) printf(" %.17g", (double)u[i]);
            puts("");
        }
    }
    return 0;
}
