/* What a core and a chip family each supply to the bare-metal firmware. */
#ifndef EQP_PORT_H
#define EQP_PORT_H

#include <stdbool.h>
#include <stdint.h>

#include "eqp_config.h"
#include "eqp_link.h"

#define REG(address) (*(volatile uint32_t *)(uintptr_t)(address))
#define BIT(n) ((uint32_t)1U << (n))

/* Shared. */
void eqp_main(void) __attribute__((noreturn));
void eqp_crashed(uint32_t address) __attribute__((noreturn));

/* The core's. */
uint8_t eqp_counter_start(void); /* returns an EQP_COUNTER_ value */
void eqp_core_sleep(void);       /* until the UART's interrupt is pending */

typedef struct {
    uint32_t ticks;
    uint8_t status;
} eqp_call_t;

/* Times function(params, solution). False if a debugger stopped the counter meanwhile. */
bool eqp_timed_call(const void *params, void *solution, void (*function)(void), eqp_call_t *call);

/* The call and the readings around it. They are in assembly, so that the overhead is the same for
 * the solver and for eqp_nothing, which only returns. What `readings` holds is up to the core. */
uint8_t eqp_between_readings(const void *params, void *solution, void (*function)(void),
                             void *readings);
void eqp_nothing(void);

/* The chip's, with eqp_port_put. */
uint32_t eqp_chip_start(void);     /* clocks and UART; returns the core's actual clock */
void eqp_chip_empty_caches(void);  /* so that a reading does not depend on the solve before */
uint8_t eqp_chip_get(void);

static inline void set_field(uint32_t address, uint32_t mask, uint32_t value)
{
    REG(address) = (REG(address) & ~mask) | value;
}

/* Gives up after some 10 ms at 16 MHz, five times what a crystal needs to start. */
static inline bool wait_for(uint32_t address, uint32_t mask, uint32_t value)
{
    for (uint32_t tries = 0U; tries < 30000U; tries++) {
        if ((REG(address) & mask) == value) {
            return true;
        }
    }
    return false;
}

#endif
