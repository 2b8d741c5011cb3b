/* Drive a controller or a QP hard, and print a step's most floating-point operations, iterations and stack.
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

static mpc_real drawn(int size) {
    static unsigned long seed = 1;
    seed = seed * 1103515245 + 12345;
    return (mpc_real)(size * ((int)(seed >> 16) % 2001 - 1000)) / 1000;
}

#ifdef MPC_N
static mpc_real H[MPC_N * MPC_N], g[MPC_N], A[MPC_M * MPC_N], x[MPC_N];

/* One H in five is not convex. */
static void draw(int tick) {
    for (int i = 0; i < MPC_N; i++)
        g[i] = drawn(tick % 3 ? 2 : 100), H[i * (MPC_N + 1)] = drawn(1) + (tick % 5 ? 2 : 0);
    for (int i = 0; i < MPC_M * MPC_N; i++) A[i] = drawn(1);
}
#define RESET() mpc_reset(&state)
#define STEP() mpc_solve(&state, H, g, A, 0, 0, 0, 0, x)
#else
static mpc_real x[MPC_NX], y_ref[MPC_Y_ROWS * MPC_NY], u[MPC_NU];
static const mpc_signals signals = {x, y_ref, 0, 0, 0, 0, 0, PREVIEW};

static void draw(int tick) {
    for (int i = 0; i < MPC_NX; i++) x[i] = drawn(tick % 7 ? 1 : 20);
    for (int i = 0; i < MPC_Y_ROWS * MPC_NY; i++) y_ref[i] = drawn(tick % 3 ? 2 : 100);
}
#define RESET() mpc_reset(&state, 0)
#if MPC_VARYING
static mpc_real B[MPC_NX * MPC_NU];
#define CHANGE() (B[0] = drawn(1) / 100, B[1] = drawn(1), mpc_set_model(&state, 0, B, 0))
#else
#define CHANGE() (void)0
#endif
#define STEP() (CHANGE(), PREVIEW ? mpc_step_with(&state, &signals, u) : mpc_step(&state, x, y_ref, 0, 0, u))
#endif

int main(void) {
    unsigned long most = 0;
    long iterations = 0;
    unsigned char *top;
    int untouched = PAINTED;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    RESET();
    for (int tick = 0; tick < TICKS; tick++) {
        volatile unsigned char *painted = top - PAINTED;
        int clean = 0;
        draw(tick);
        for (int i = 0; i < PAINTED; i++) painted[i] = PAINT;
        operations = 0;
        STEP();
        while (clean < PAINTED && painted[clean] == PAINT) clean++;
        if (clean < untouched) untouched = clean;
        if (operations > most) most = operations;
        if (state.iterations > iterations) iterations = state.iterations;
    }
    printf("%lu %ld %d\n", most, iterations, PAINTED - untouched);
    return 0;
}
