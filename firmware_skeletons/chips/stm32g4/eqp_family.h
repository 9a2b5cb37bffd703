/* STM32G4, with the names of ST's headers. */
#ifndef EQP_FAMILY_H
#define EQP_FAMILY_H

#include "eqp_stm32.h"

#define RCC_CFGR (EQP_RCC + 0x08U)
#define RCC_CFGR_SW_PLL 3U
#define RCC_CFGR_HPRE (0xFU << 4)
#define RCC_CFGR_HPRE_DIV2 (8U << 4)
#define RCC_CFGR_PPRE1_Pos 8U
#define RCC_CFGR_PPRE2_Pos 11U
#define RCC_PLLCFGR (EQP_RCC + 0x0CU)
#define RCC_PLLCFGR_PLLSRC_HSI 2U
#define RCC_PLLCFGR_PLLSRC_HSE 3U
#define RCC_PLLCFGR_PLLM_Pos 4U
#define RCC_PLLCFGR_PLLN_Pos 8U
#define RCC_PLLCFGR_PLLREN BIT(24)
#define RCC_PLLCFGR_PLLR_Pos 25U
#define RCC_GPIOENR (EQP_RCC + 0x4CU) /* AHB2ENR */
#define RCC_GPIOAEN_Pos 0U
#define RCC_APB1ENR (EQP_RCC + 0x58U) /* APB1ENR1 */
#define RCC_APB1ENR1_PWREN BIT(28)
#define RCC_APB2ENR (EQP_RCC + 0x60U)
#define PWR_CR5 (EQP_PWR + 0x80U)
#define PWR_CR5_R1MODE BIT(8)
#define FLASH_ACR_LATENCY 0xFU
#define FLASH_ACR_PRFTEN BIT(8)
#define FLASH_ACR_ICEN BIT(9)
#define FLASH_ACR_DCEN BIT(10)
#define FLASH_ACR_ICRST BIT(11)
#define FLASH_ACR_DCRST BIT(12)
#define DBGMCU_CR 0xE0042004U
#define USART_HAS_ISR 1

static inline uint32_t family_start(void)
{
    enable_clock(RCC_APB1ENR, RCC_APB1ENR1_PWREN);
    REG(PWR_CR5) &= ~PWR_CR5_R1MODE; /* boost mode */
    return EQP_INTERNAL_HZ;
}

static inline void family_set_pll(bool external, uint32_t before, uint32_t times, uint32_t after)
{
    REG(RCC_PLLCFGR) = (external ? RCC_PLLCFGR_PLLSRC_HSE : RCC_PLLCFGR_PLLSRC_HSI) |
                       ((before - 1U) << RCC_PLLCFGR_PLLM_Pos) | (times << RCC_PLLCFGR_PLLN_Pos) |
                       RCC_PLLCFGR_PLLREN | (((after / 2U) - 1U) << RCC_PLLCFGR_PLLR_Pos);
}

/* A jump to above 80 MHz must pass through half speed, for at least a microsecond. */
static inline bool family_before_switch(void)
{
    set_field(RCC_CFGR, RCC_CFGR_HPRE, RCC_CFGR_HPRE_DIV2);
    return true;
}

static inline void family_after_switch(void)
{
    for (uint32_t i = 0U; i < 100U; i++) {
        (void)REG(RCC_CFGR);
    }
    set_field(RCC_CFGR, RCC_CFGR_HPRE, 0U);
}

#endif
