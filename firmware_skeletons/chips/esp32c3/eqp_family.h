/* ESP32-C3, with the names of ESP-IDF's headers. */
#ifndef EQP_FAMILY_H
#define EQP_FAMILY_H

#define SYSTEM_CPU_PER_CONF_REG 0x600C0008U
#define SYSTEM_SYSCLK_CONF_REG 0x600C0058U
#define RTC_CNTL_ANA_CONF_REG (EQP_RTC + 0x34U)
#define RTC_CNTL_GLITCH_RST_EN BIT(20)
#define RTC_CNTL_WDTCONFIG0_REG (EQP_RTC + 0x90U)
#define RTC_CNTL_WDTWPROTECT_REG (EQP_RTC + 0xA8U)
#define RTC_CNTL_SWD_CONF_REG (EQP_RTC + 0xACU)
#define RTC_CNTL_SWD_WPROTECT_REG (EQP_RTC + 0xB0U)
#define RTC_CNTL_BROWN_OUT_REG (EQP_RTC + 0xD8U)
#define RTC_CNTL_BROWN_OUT_ANA_RST_EN BIT(28)
#define RTC_CNTL_FIB_SEL_REG (EQP_RTC + 0x10CU)
#define RTC_CNTL_FIB_GLITCH_RST BIT(0)
#define RTC_CNTL_FIB_BOD_RST BIT(1)
#define TIMG_WDT_CONF_UPDATE_EN BIT(22)
#define EFUSE_RD_MAC_SPI_SYS_3_REG 0x60008850U
#define EFUSE_WAFER_VERSION_MINOR_LO_S 18U
#define EFUSE_RD_MAC_SPI_SYS_5_REG 0x60008858U
#define EFUSE_WAFER_VERSION_MINOR_HI_S 23U /* the two bits of the major version follow */
#define I2C_ULP 0x61U
#define I2C_BIAS 0x6AU
#define I2C_HOSTID 0U
#define ROM_I2C_WRITE_REG_MASK 0x40001960U

#include "eqp_c3_s3.h"

/* Revisions before 0.3 need their bias set, and their analog resets are faulty. */
static inline void family_start(void)
{
    const uint32_t low = (REG(EFUSE_RD_MAC_SPI_SYS_3_REG) >> EFUSE_WAFER_VERSION_MINOR_LO_S) & 7U;
    const uint32_t high = (REG(EFUSE_RD_MAC_SPI_SYS_5_REG) >> EFUSE_WAFER_VERSION_MINOR_HI_S) & 7U;
    if ((high == 0U) && (low < 3U)) {
        write_analog(I2C_ULP, 0U, 4U, 4U, 1U);   /* IR_FORCE_XPD_IPH */
        write_analog(I2C_BIAS, 1U, 3U, 0U, 12U); /* DREG_1P1_PVT */
        REG(RTC_CNTL_FIB_SEL_REG) &= ~(RTC_CNTL_FIB_GLITCH_RST | RTC_CNTL_FIB_BOD_RST);
        REG(RTC_CNTL_ANA_CONF_REG) &= ~RTC_CNTL_GLITCH_RST_EN;
        REG(RTC_CNTL_BROWN_OUT_REG) &= ~RTC_CNTL_BROWN_OUT_ANA_RST_EN;
    }
    feed_super_watchdog();
}

static inline uint32_t family_start_clock(void)
{
    calibrate_pll(0x93U, 2U);
    write_analog(I2C_BBPLL, 6U, 5U, 4U, 2U); /* DHREF_SEL */
    write_analog(I2C_BBPLL, 6U, 7U, 6U, 1U); /* DLREF_SEL */
    pause_us(100U);                          /* it has no flag that says when it has locked */
    return switch_to_pll();
}

#endif
