/* Answers the host's questions for ever. No interrupt is taken, so none falls inside a solve. */
#include "eqp_binding.h"
#include "eqp_port.h"

#define FRAME_FLAG 0x7EU

static float params[EQP_INPUTS];
static float solution[EQP_OUTPUTS];
static uint8_t buffer[EQP_BUFFER_BYTES(EQP_INPUTS)];
static eqp_link_t link;
static eqp_device_t device = {
    .solver = EQP_SOLVER,
    .build_id = eqp_bound_build,
    .board = EQP_BOARD,
    .params = (uint8_t *)params,
    .solution = (uint8_t *)solution,
    .buffer = buffer,
    .param_count = EQP_INPUTS,
    .output_count = EQP_OUTPUTS,
};

/* A solve has no side effect, so it can be timed again. The host refuses a reading of 0. */
static uint8_t run(void (*function)(void), uint32_t *ticks)
{
    eqp_call_t call;
    bool counted = false;
    for (uint32_t tries = 0U; (tries < 3U) && !counted; tries++) {
        eqp_chip_empty_caches();
        counted = eqp_timed_call(params, solution, function, &call);
    }
    *ticks = counted ? call.ticks : 0U;
    return call.status;
}

uint8_t eqp_port_run(uint32_t *ticks)
{
    return run(eqp_bound_function, ticks);
}

void eqp_main(void)
{
    device.clock_hz = eqp_chip_start();
    device.counter = eqp_counter_start();
    (void)run(eqp_nothing, &device.overhead);
    eqp_link_start(&link, &device);
    for (;;) {
        (void)eqp_link_receive(&link, eqp_chip_get());
    }
}

/* Says so again for every frame, because the host may connect later. */
void eqp_crashed(uint32_t address)
{
    for (;;) {
        eqp_link_fault(address);
        while (eqp_chip_get() != FRAME_FLAG) {
        }
    }
}
