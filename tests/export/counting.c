/* Drive a controller hard, and print the most floating-point operations, iterations and bytes of stack of a step.
   With software floating point, the linker sends each operation through a counter. */

#include <stdio.h>
#include <string.h>

#include "mpc.h"

enum { TICKS = 60, PAINTED = 8192, PAINT = 0xA5 };

static unsigned long operations;

#ifdef __SOFTFP__
#define COUNT(type, name, parameters, arguments) \
    type __real_##name parameters;               \
    type __wrap_##name parameters { return operations++, __real_##name arguments; }
#define COUNT_ALL(type, letter, root)                       \
    COUNT(type, __aeabi_##letter##add, (type a, type b), (a, b)) \
    COUNT(type, __aeabi_##letter##sub, (type a, type b), (a, b)) \
    COUNT(type, __aeabi_##letter##mul, (type a, type b), (a, b)) \
    COUNT(type, __aeabi_##letter##div, (type a, type b), (a, b)) \
    COUNT(type, root, (type a), (a))
COUNT_ALL(float, f, sqrtf)
COUNT_ALL(double, d, sqrt)
#endif

static mpc_state state;
static mpc_real x[MPC_NX], y_ref[MPC_Y_ROWS * MPC_NY], u[MPC_NU];

static mpc_real drawn(int size) {
    static unsigned long seed = 1;
    seed = seed * 1103515245 + 12345;
    return (mpc_real)(size * ((int)(seed >> 16) % 2001 - 1000)) / 1000;
}

int main(void) {
    unsigned long most = 0;
    long iterations = 0;
    unsigned char *top;
    int untouched = PAINTED;
    mpc_signals signals = {x, y_ref, 0, 0, 0, 0, 0, PREVIEW};
    __asm__ volatile("mov %0, sp" : "=r"(top));
    mpc_reset(&state, 0);
    for (int tick = 0; tick < TICKS; tick++) {
        volatile unsigned char *painted = top - PAINTED;
        int clean = 0;
        for (int i = 0; i < MPC_NX; i++) x[i] = drawn(tick % 7 ? 1 : 20);
        for (int i = 0; i < MPC_Y_ROWS * MPC_NY; i++) y_ref[i] = drawn(tick % 3 ? 2 : 100);
        for (int i = 0; i < PAINTED; i++) painted[i] = PAINT;
        operations = 0;
        if (PREVIEW) mpc_step_with(&state, &signals, u);
        else mpc_step(&state, x, y_ref, 0, 0, u);
        while (clean < PAINTED && painted[clean] == PAINT) clean++;
        if (clean < untouched) untouched = clean;
        if (operations > most) most = operations;
        if (state.iterations > iterations) iterations = state.iterations;
    }
    printf("%lu %ld %d\n", most, iterations, PAINTED - untouched);
    return 0;
}
