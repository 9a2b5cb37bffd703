/* STM32F101 to F103, with the names of ST's headers. */
#ifndef EQP_FAMILY_H
#define EQP_FAMILY_H

#include "eqp_stm32.h"

#define RCC_CFGR (EQP_RCC + 0x04U)
#define RCC_CFGR_SW_PLL 2U
#define RCC_CFGR_PPRE1_Pos 8U
#define RCC_CFGR_PPRE2_Pos 11U
#define RCC_CFGR_PLLSRC BIT(16)
#define RCC_CFGR_PLLXTPRE BIT(17)
#define RCC_CFGR_PLLMULL (0xFU << 18)
#define RCC_APB2ENR (EQP_RCC + 0x18U)
#define RCC_APB1ENR (EQP_RCC + 0x1CU)
#define RCC_GPIOENR RCC_APB2ENR
#define RCC_GPIOAEN_Pos 2U
#define FLASH_ACR_LATENCY 7U
#define FLASH_ACR_PRFTEN BIT(4) /* PRFTBE */
#define GPIO_CRL 0x00U
#define GPIO_BSRR 0x10U
#define DBGMCU_CR 0xE0042004U
#define USART_HAS_ISR 0

static inline uint32_t family_start(void)
{
    return EQP_INTERNAL_HZ;
}

/* The internal oscillator always reaches the PLL halved. */
static inline void family_set_pll(bool external, uint32_t before, uint32_t times, uint32_t after)
{
    const uint32_t source = RCC_CFGR_PLLSRC | ((before == 2U) ? RCC_CFGR_PLLXTPRE : 0U);
    (void)after;
    set_field(RCC_CFGR, RCC_CFGR_PLLSRC | RCC_CFGR_PLLXTPRE | RCC_CFGR_PLLMULL,
              (external ? source : 0U) | ((times - 2U) << 18));
}

static inline bool family_before_switch(void)
{
    return true;
}

static inline void family_after_switch(void)
{
}

#endif
