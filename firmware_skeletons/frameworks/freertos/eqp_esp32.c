/* Times the solver under FreeRTOS. Code and tables are in flash, so readings vary with its cache. */
#include "eqp_esp32.h"

#include "eqp_binding.h"
#include "freertos/FreeRTOS.h"

typedef uint8_t (*solve_t)(const float *params, float *solution);

static float inputs[EQP_INPUTS];
static float outputs[EQP_OUTPUTS];
static uint8_t question[EQP_BUFFER_BYTES(EQP_INPUTS)];
static eqp_link_t host;
static eqp_device_t device = {
    .solver = EQP_SOLVER,
    .build_id = eqp_bound_build,
    .board = EQP_BOARD,
    .params = (uint8_t *)inputs,
    .solution = (uint8_t *)outputs,
    .buffer = question,
    .param_count = EQP_INPUTS,
    .output_count = EQP_OUTPUTS,
#if defined(__riscv)
    .counter = EQP_COUNTER_RISCV,
#else
    .counter = EQP_COUNTER_CCOUNT,
#endif
};

static uint8_t nothing(const float *params, float *solution)
{
    (void)params;
    (void)solution;
    return 0U;
}

/* Interrupts are off on this core, for far less than the 300 ms that their watchdog allows. */
static uint8_t __attribute__((noinline)) timed_call(solve_t volatile solve, uint32_t *ticks)
{
    static portMUX_TYPE lock = portMUX_INITIALIZER_UNLOCKED;
    volatile float claim = 1.0f;

    portENTER_CRITICAL(&lock);
    claim = claim * claim; /* a task's first float traps, to hand it the FPU */
    const uint32_t before = eqp_esp32_cycles();
    const uint8_t status = solve(inputs, outputs);
    *ticks = eqp_esp32_cycles() - before;
    portEXIT_CRITICAL(&lock);
    return status;
}

uint8_t eqp_port_run(uint32_t *ticks)
{
    return timed_call(eqp_bound_call, ticks);
}

void eqp_esp32_start(uint32_t clock_hz)
{
    device.clock_hz = clock_hz;
    (void)timed_call(nothing, &device.overhead); /* fills the cache */
    (void)timed_call(nothing, &device.overhead);
    eqp_link_start(&host, &device);
}

void eqp_esp32_receive(uint8_t byte)
{
    (void)eqp_link_receive(&host, byte);
}
