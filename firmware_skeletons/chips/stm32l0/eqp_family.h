/* STM32L0, with the names of ST's headers. */
#ifndef EQP_FAMILY_H
#define EQP_FAMILY_H

#include "eqp_stm32.h"

#define RCC_CR_HSION BIT(0)
#define RCC_CR_HSIRDY BIT(2)
#define RCC_CFGR (EQP_RCC + 0x0CU)
#define RCC_CFGR_SW_HSI 1U
#define RCC_CFGR_SW_PLL 3U
#define RCC_CFGR_PPRE1_Pos 8U
#define RCC_CFGR_PPRE2_Pos 11U
#define RCC_CFGR_PLLSRC BIT(16)
#define RCC_CFGR_PLLMUL (0xFU << 18)
#define RCC_CFGR_PLLDIV (3U << 22)
#define RCC_GPIOENR (EQP_RCC + 0x2CU) /* IOPENR */
#define RCC_GPIOAEN_Pos 0U
#define RCC_APB2ENR (EQP_RCC + 0x34U)
#define RCC_APB2ENR_DBGEN BIT(22)
#define RCC_APB1ENR (EQP_RCC + 0x38U)
#define RCC_APB1ENR_PWREN BIT(28)
#define PWR_CR (EQP_PWR + 0x00U)
#define PWR_CR_VOS (3U << 11)
#define PWR_CR_VOS_0 BIT(11) /* range 1, 1.8 V */
#define PWR_CSR (EQP_PWR + 0x04U)
#define PWR_CSR_VOSF BIT(4)
#define FLASH_ACR_LATENCY 1U
#define FLASH_ACR_PRFTEN BIT(1)
#define DBGMCU_CR 0x40015804U
#define USART_HAS_ISR 1

#define RESET_HZ 2097152U /* the multi-speed oscillator */

/* Goes by way of the 16 MHz oscillator, since one step may not raise the clock too far. */
static inline uint32_t family_start(void)
{
    enable_clock(RCC_APB2ENR, RCC_APB2ENR_DBGEN);
    enable_clock(RCC_APB1ENR, RCC_APB1ENR_PWREN);
    set_field(PWR_CR, PWR_CR_VOS, PWR_CR_VOS_0);
    REG(RCC_CR) |= RCC_CR_HSION;
    if (wait_for(PWR_CSR, PWR_CSR_VOSF, 0U) && wait_for(RCC_CR, RCC_CR_HSIRDY, RCC_CR_HSIRDY)) {
        set_field(RCC_CFGR, 3U, RCC_CFGR_SW_HSI);
        if (wait_for(RCC_CFGR, 3U << 2, RCC_CFGR_SW_HSI << 2)) {
            return EQP_INTERNAL_HZ;
        }
        set_field(RCC_CFGR, 3U, 0U);
    }
    return RESET_HZ;
}

static inline void family_set_pll(bool external, uint32_t before, uint32_t times, uint32_t after)
{
    static const uint8_t multipliers[] = {3U, 4U, 6U, 8U, 12U, 16U, 24U, 32U, 48U};
    uint32_t code = 0U;
    (void)before;
    while (multipliers[code] != times) {
        code++;
    }
    set_field(RCC_CFGR, RCC_CFGR_PLLSRC | RCC_CFGR_PLLMUL | RCC_CFGR_PLLDIV,
              (external ? RCC_CFGR_PLLSRC : 0U) | (code << 18) | ((after - 1U) << 22));
}

static inline bool family_before_switch(void)
{
    return true;
}

static inline void family_after_switch(void)
{
}

#endif
