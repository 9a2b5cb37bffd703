/* Start-up and the cycle counter of an Xtensa core, in the windowed ABI that its ROM uses. */
#include "eqp_port.h"

#define WINDOWS 8U /* 64 registers, and 8 for each call */

/* From the linker script. */
extern uint32_t eqp_bss_start[], eqp_bss_end[];

void eqp_core_start(void) __attribute__((noreturn));

/* The ROM has loaded the code and data. */
void eqp_core_start(void)
{
    /* Volatile, or compilers turn this loop into a call of memset. */
    for (volatile uint32_t *word = eqp_bss_start; word < eqp_bss_end; word++) {
        *word = 0U;
    }
    eqp_main();
}

/* The firmware polls. */
void eqp_core_sleep(void)
{
}

uint8_t eqp_counter_start(void)
{
    return EQP_COUNTER_CCOUNT; /* it always runs */
}

/* Sends the callers' registers to the stack now, so that no window overflows inside a solve. */
static void __attribute__((noinline)) spill_windows(uint32_t depth)
{
    if (depth > 0U) {
        spill_windows(depth - 1U);
    }
    __asm__ volatile(""); /* keeps the call a call */
}

bool eqp_timed_call(const void *params, void *solution, void (*function)(void), eqp_call_t *call)
{
    spill_windows(WINDOWS);
    call->status = eqp_between_readings(params, solution, function, &call->ticks);
    return true;
}
