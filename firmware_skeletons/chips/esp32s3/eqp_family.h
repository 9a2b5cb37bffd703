/* ESP32-S3, with the names of ESP-IDF's headers. */
#ifndef EQP_FAMILY_H
#define EQP_FAMILY_H

#define SYSTEM_CPU_PER_CONF_REG 0x600C0010U
#define SYSTEM_SYSCLK_CONF_REG 0x600C0060U
#define RTC_CNTL_WDTCONFIG0_REG (EQP_RTC + 0x98U)
#define RTC_CNTL_WDTWPROTECT_REG (EQP_RTC + 0xB0U)
#define RTC_CNTL_SWD_CONF_REG (EQP_RTC + 0xB4U)
#define RTC_CNTL_SWD_WPROTECT_REG (EQP_RTC + 0xB8U)
#define RTC_CNTL_DATE_REG (EQP_RTC + 0x1FCU)
#define RTC_CNTL_SLAVE_PD_S 13U
#define RTC_CNTL_SLAVE_PD_M (0x3FU << 13)
#define RTC_CNTL_DBIAS_1V20 28U
#define RTC_CNTL_DBIAS_1V25 30U
#define DEFAULT_LDO_SLAVE 7U
#define TIMG_WDT_CONF_UPDATE_EN 0U /* it has none */
#define I2C_MST_BBPLL_CAL_DONE BIT(24)
#define I2C_DIG_REG 0x6DU
#define I2C_HOSTID 1U
#define ROM_I2C_WRITE_REG_MASK 0x40005D6CU
#define XCHAL_CACHE_MEMCTL_DEFAULT 1U

#include "eqp_c3_s3.h"

static inline void family_start(void)
{
    __asm__ volatile("wsr %0, memctl" : : "r"(XCHAL_CACHE_MEMCTL_DEFAULT)); /* Xtensa erratum 572 */
    feed_super_watchdog();
}

static inline uint32_t family_start_clock(void)
{
    calibrate_pll(0x73U, 3U);
    if (!wait_for(I2C_MST_ANA_CONF0_REG, I2C_MST_BBPLL_CAL_DONE, I2C_MST_BBPLL_CAL_DONE)) {
        return CRYSTAL_HZ;
    }
    pause_us(10U);
    REG(I2C_MST_ANA_CONF0_REG) &= ~I2C_MST_BBPLL_STOP_FORCE_LOW;
    REG(I2C_MST_ANA_CONF0_REG) |= I2C_MST_BBPLL_STOP_FORCE_HIGH;

    /* The voltage rises before the clock does, to what serves without the chip's calibration. */
    if (EQP_CLOCK_HZ == (240U * MHZ)) {
        write_analog(I2C_DIG_REG, 4U, 4U, 0U, RTC_CNTL_DBIAS_1V20); /* EXT_RTC_DREG */
        write_analog(I2C_DIG_REG, 6U, 4U, 0U, RTC_CNTL_DBIAS_1V25); /* EXT_DIG_DREG */
        pause_us(40U);
    }
    set_field(RTC_CNTL_DATE_REG, RTC_CNTL_SLAVE_PD_M,
              (DEFAULT_LDO_SLAVE >> (EQP_CLOCK_HZ / (80U * MHZ))) << RTC_CNTL_SLAVE_PD_S);
    return switch_to_pll();
}

#endif
