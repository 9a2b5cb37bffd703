/* STM32F4 and STM32F7, with the names of ST's headers. */
#ifndef EQP_FAMILY_H
#define EQP_FAMILY_H

#include "eqp_stm32.h"

#define RCC_PLLCFGR (EQP_RCC + 0x04U)
#define RCC_PLLCFGR_PLLM (0x3FU << 0)
#define RCC_PLLCFGR_PLLN (0x1FFU << 6)
#define RCC_PLLCFGR_PLLP (3U << 16)
#define RCC_PLLCFGR_PLLSRC BIT(22)
#define RCC_PLLCFGR_PLLQ (0xFU << 24)
#define RCC_CFGR (EQP_RCC + 0x08U)
#define RCC_CFGR_SW_PLL 2U
#define RCC_CFGR_PPRE1_Pos 10U
#define RCC_CFGR_PPRE2_Pos 13U
#define RCC_GPIOENR (EQP_RCC + 0x30U) /* AHB1ENR */
#define RCC_GPIOAEN_Pos 0U
#define RCC_APB1ENR (EQP_RCC + 0x40U)
#define RCC_APB1ENR_PWREN BIT(28)
#define RCC_APB2ENR (EQP_RCC + 0x44U)
#define PWR_CR (EQP_PWR + 0x00U)
#define PWR_CR_VOS (3U << 14)
#define PWR_CR_ODEN BIT(16)
#define PWR_CR_ODSWEN BIT(17)
#define PWR_CSR (EQP_PWR + 0x04U)
#define PWR_CSR_ODRDY BIT(16)
#define PWR_CSR_ODSWRDY BIT(17)
#define FLASH_ACR_LATENCY 0xFU
#define FLASH_ACR_PRFTEN BIT(8)
#define DBGMCU_CR 0xE0042004U
#define USART_HAS_ISR EQP_CORTEX_M7

#if EQP_CORTEX_M7
#define MAX_HZ_WITHOUT_OVERDRIVE 180000000U
#else
#define MAX_HZ_WITHOUT_OVERDRIVE 168000000U
#define FLASH_ACR_ICEN BIT(9)
#define FLASH_ACR_DCEN BIT(10)
#define FLASH_ACR_ICRST BIT(11)
#define FLASH_ACR_DCRST BIT(12)
#endif

static inline uint32_t family_start(void)
{
    enable_clock(RCC_APB1ENR, RCC_APB1ENR_PWREN);
    if (EQP_CLOCK_HZ > 84000000U) { /* the F401 stops there, and has no voltage scale 1 */
        REG(PWR_CR) |= PWR_CR_VOS;
    }
    return EQP_INTERNAL_HZ;
}

/* Q = 9 keeps the unused 48 MHz output within its limit for any oscillator up to 432 MHz. */
static inline void family_set_pll(bool external, uint32_t before, uint32_t times, uint32_t after)
{
    set_field(RCC_PLLCFGR,
              RCC_PLLCFGR_PLLM | RCC_PLLCFGR_PLLN | RCC_PLLCFGR_PLLP | RCC_PLLCFGR_PLLSRC |
                  RCC_PLLCFGR_PLLQ,
              before | (times << 6) | (((after / 2U) - 1U) << 16) |
                  (external ? RCC_PLLCFGR_PLLSRC : 0U) | (9U << 24));
}

static inline bool family_before_switch(void)
{
    if (EQP_CLOCK_HZ <= MAX_HZ_WITHOUT_OVERDRIVE) {
        return true;
    }
    REG(PWR_CR) |= PWR_CR_ODEN;
    if (!wait_for(PWR_CSR, PWR_CSR_ODRDY, PWR_CSR_ODRDY)) {
        return false;
    }
    REG(PWR_CR) |= PWR_CR_ODSWEN;
    return wait_for(PWR_CSR, PWR_CSR_ODSWRDY, PWR_CSR_ODSWRDY);
}

static inline void family_after_switch(void)
{
}

#endif
