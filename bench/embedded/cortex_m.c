/* Start a program on QEMU's MPS2 boards, and count its instructions. It prints by semihosting. */

#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)

extern void _start(void);

static void reset(void) {
    COPROCESSOR_ACCESS |= 0xFu << 20;
    __asm__ volatile("dsb\n isb");
    TIMER_RELOAD = UINT32_MAX, TIMER_CONTROL = 1;
    _start();
}

__attribute__((section(".vectors"), used)) void (*const vectors[])(void) = {(void (*)(void))0x20400000, reset};

/* The timer counts down every 40 ns, and QEMU is told to let each instruction take 32. */
double now(void) {
    static uint32_t last = UINT32_MAX;
    static double total;
    const uint32_t value = TIMER_VALUE;
    total += (uint32_t)(last - value), last = value;
    return total * (40.0 / 32);
}
