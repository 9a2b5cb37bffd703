/* What each STM32 family's eqp_family.h defines, beside its registers. */
#ifndef EQP_STM32_H
#define EQP_STM32_H

#include "eqp_port.h"

#define RCC_CR (EQP_RCC + 0x00U)
#define FLASH_ACR (EQP_FLASH + 0x00U)

/* Raises the core's voltage, and returns the clock that the core then has. */
static inline uint32_t family_start(void);

/* The PLL's output is its source / before * times / after. */
static inline void family_set_pll(bool external, uint32_t before, uint32_t times, uint32_t after);

/* Around the switch to the PLL. False if the chip is not ready for the speed. */
static inline bool family_before_switch(void);
static inline void family_after_switch(void);

/* Reading back gives the clock time to reach the peripheral. */
static inline void enable_clock(uint32_t address, uint32_t bits)
{
    REG(address) |= bits;
    (void)REG(address);
}

#endif
