/* What the ESP32-C3 and the ESP32-S3 share, with the names of ESP-IDF's headers. */
#ifndef EQP_C3_S3_H
#define EQP_C3_S3_H

#include "eqp_espressif.h"

#if CRYSTAL_HZ != 40000000U
#error "The PLL's settings are for a 40 MHz crystal. Check clock.external_hz in the board file."
#endif

#define SYSTEM_CPUPERIOD_SEL_M 3U  /* 0: 80 MHz, 1: 160 MHz, 2: 240 MHz */
#define SYSTEM_PLL_FREQ_SEL BIT(2) /* 480 MHz */
#define SYSTEM_PRE_DIV_CNT_M 0x3FFU
#define SYSTEM_SOC_CLK_SEL_M (3U << 10)
#define SOC_CLK_SEL_PLL BIT(10)

#define RTC_CNTL_WDT_FLASHBOOT_MOD_EN BIT(12)
#define RTC_CNTL_SWD_AUTO_FEED_EN BIT(31)
#define RTC_CNTL_SWD_WKEY_VALUE 0x8F1D312AU

#define I2C_MST_ANA_CONF0_REG 0x6000E040U
#define I2C_MST_BBPLL_STOP_FORCE_HIGH BIT(2)
#define I2C_MST_BBPLL_STOP_FORCE_LOW BIT(3)

#define UART_FIFO_AHB_REG UART_FIFO_REG
#define UART_RXFIFO_CNT_M 0x3FFU
#define UART_TXFIFO_CNT_M (0x3FFU << 16)
#define UART_FSM_STATUS_REG (EQP_UART + 0x6CU)
#define UART_ST_UTX_OUT_M (0xFU << 4)
#define UART_CLK_CONF_REG (EQP_UART + 0x78U)
#define UART_SCLK_DIV_NUM_S 12U
#define UART_SCLK_SEL_M (3U << 20) /* both set: the crystal, whatever the core runs on */
#define UART_SCLK_EN BIT(22)
#define UART_TX_SCLK_EN BIT(24)
#define UART_RX_SCLK_EN BIT(25)

/* Analog registers are on a bus that the ROM drives. */
static inline void write_analog(uint8_t block, uint8_t reg, uint8_t msb, uint8_t lsb, uint8_t value)
{
    typedef void (*write_t)(uint8_t, uint8_t, uint8_t, uint8_t, uint8_t, uint8_t);
    ((write_t)ROM_I2C_WRITE_REG_MASK)(block, I2C_HOSTID, reg, msb, lsb, value);
}

static inline void feed_super_watchdog(void)
{
    unlocked_write(RTC_CNTL_SWD_WPROTECT_REG, RTC_CNTL_SWD_WKEY_VALUE, RTC_CNTL_SWD_CONF_REG, 0U,
                   RTC_CNTL_SWD_AUTO_FEED_EN);
}

/* To 480 MHz, with the core on the crystal meanwhile. */
static inline void calibrate_pll(uint8_t dcur, uint8_t vco_dbias)
{
    set_field(SYSTEM_SYSCLK_CONF_REG, SYSTEM_PRE_DIV_CNT_M, 0U);
    set_field(SYSTEM_SYSCLK_CONF_REG, SYSTEM_SOC_CLK_SEL_M, 0U);
    power_pll();
    REG(SYSTEM_CPU_PER_CONF_REG) |= SYSTEM_PLL_FREQ_SEL;
    REG(I2C_MST_ANA_CONF0_REG) &= ~I2C_MST_BBPLL_STOP_FORCE_HIGH;
    REG(I2C_MST_ANA_CONF0_REG) |= I2C_MST_BBPLL_STOP_FORCE_LOW;
    write_analog(I2C_BBPLL, 4U, 7U, 0U, 0x6BU);     /* MODE_HF */
    write_analog(I2C_BBPLL, 2U, 7U, 0U, 0x50U);     /* DCHGP 5, REF_DIV 0 */
    write_analog(I2C_BBPLL, 3U, 7U, 0U, 8U);        /* DIV_7_0 */
    write_analog(I2C_BBPLL, 5U, 2U, 0U, 0U);        /* DR1 */
    write_analog(I2C_BBPLL, 5U, 6U, 4U, 0U);        /* DR3 */
    write_analog(I2C_BBPLL, 6U, 7U, 0U, dcur);      /* DLREF_SEL, DHREF_SEL, DCUR */
    write_analog(I2C_BBPLL, 9U, 1U, 0U, vco_dbias); /* VCO_DBIAS */
}

static inline uint32_t switch_to_pll(void)
{
    set_field(SYSTEM_CPU_PER_CONF_REG, SYSTEM_CPUPERIOD_SEL_M, (EQP_CLOCK_HZ / (80U * MHZ)) - 1U);
    set_field(SYSTEM_SYSCLK_CONF_REG, SYSTEM_SOC_CLK_SEL_M, SOC_CLK_SEL_PLL);
    return wait_for(SYSTEM_SYSCLK_CONF_REG, SYSTEM_SOC_CLK_SEL_M, SOC_CLK_SEL_PLL) ? EQP_CLOCK_HZ
                                                                                   : CRYSTAL_HZ;
}

static inline uint32_t family_clock_uart(uint32_t core_hz)
{
    const uint32_t prescale = (EQP_BAUD < 19200U) ? 2U : 1U; /* the divider has 12 bits */
    (void)core_hz;
    REG(UART_CLK_CONF_REG) = ((prescale - 1U) << UART_SCLK_DIV_NUM_S) | UART_SCLK_SEL_M |
                             UART_SCLK_EN | UART_TX_SCLK_EN | UART_RX_SCLK_EN;
    return CRYSTAL_HZ / prescale;
}

static inline bool family_has_byte(void)
{
    return (REG(UART_STATUS_REG) & UART_RXFIFO_CNT_M) != 0U;
}

#endif
