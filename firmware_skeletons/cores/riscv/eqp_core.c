/* The cycle counter of the ESP32-C3, which Reset_Handler starts and nothing stops. */
#include "eqp_port.h"

uint8_t eqp_counter_start(void)
{
    return EQP_COUNTER_RISCV;
}

bool eqp_timed_call(const void *params, void *solution, void (*function)(void), eqp_call_t *call)
{
    call->status = eqp_between_readings(params, solution, function, &call->ticks);
    return true;
}
