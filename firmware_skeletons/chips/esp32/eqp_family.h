/* The first ESP32, with the names of ESP-IDF's headers. */
#ifndef EQP_FAMILY_H
#define EQP_FAMILY_H

#include "eqp_espressif.h"

#if (CRYSTAL_HZ != 40000000U) && (CRYSTAL_HZ != 26000000U)
#error "The PLL's settings are for a 40 or 26 MHz crystal. Check clock.external_hz in the board file."
#endif

#define DPORT_CPU_PER_CONF_REG 0x3FF0003CU /* 0: 80 MHz, 1: 160 MHz, 2: 240 MHz */
#define SYSCON_SYSCLK_CONF_REG 0x3FF66000U
#define SYSCON_PRE_DIV_CNT_M 0x3FFU
#define RTC_CNTL_BIAS_I2C_FORCE_PD BIT(18)
#define RTC_CNTL_CLK_CONF_REG (EQP_RTC + 0x70U)
#define RTC_CNTL_SOC_CLK_SEL_M (3U << 27)
#define SOC_CLK_SEL_PLL BIT(27)
#define RTC_CNTL_REG (EQP_RTC + 0x7CU)
#define RTC_CNTL_DIG_DBIAS_WAK_S 11U
#define RTC_CNTL_DIG_DBIAS_WAK_M (7U << 11)
#define RTC_CNTL_DBIAS_1V10 4U
#define RTC_CNTL_DBIAS_1V25 7U
#define RTC_CNTL_WDTCONFIG0_REG (EQP_RTC + 0x8CU)
#define RTC_CNTL_WDT_FLASHBOOT_MOD_EN BIT(10)
#define RTC_CNTL_WDTWPROTECT_REG (EQP_RTC + 0xA4U)
#define TIMG_WDT_CONF_UPDATE_EN 0U /* it has none */
#define EFUSE_BLK0_RDATA3_REG 0x3FF5A00CU
#define EFUSE_RD_CHIP_CPU_FREQ_LOW BIT(12)
#define EFUSE_RD_CHIP_CPU_FREQ_RATED BIT(13)
#define I2C_BBPLL_HOSTID 4U
#define ROM_I2C_WRITE_REG 0x400041A4U
#define XCHAL_CACHE_MEMCTL_DEFAULT 0U

#define UART_FIFO_AHB_REG 0x60000000U /* writes to the other address can be lost */
#define UART_RXFIFO_CNT_M 0xFFU
#define UART_TXFIFO_CNT_M (0xFFU << 16)
#define UART_FSM_STATUS_REG UART_STATUS_REG
#define UART_ST_UTX_OUT_M (0xFU << 24)
#define UART_CONF0_REG (EQP_UART + 0x20U)
#define UART_TICK_REF_ALWAYS_ON BIT(27) /* the UART runs on the peripheral bus's clock */
#define UART_MEM_RX_STATUS_REG (EQP_UART + 0x60U)
#define UART_MEM_RX_RD_ADDR_S 2U
#define UART_MEM_RX_WR_ADDR_S 13U
#define UART_MEM_RX_WR_ADDR_V 0x7FFU

static inline void family_start(void)
{
    __asm__ volatile("wsr %0, memctl" : : "r"(XCHAL_CACHE_MEMCTL_DEFAULT)); /* Xtensa erratum 572 */
}

/* The PLL's registers are on an analog bus that the ROM drives. */
static inline void write_pll(uint8_t reg, uint8_t value)
{
    typedef void (*write_t)(uint8_t, uint8_t, uint8_t, uint8_t);
    ((write_t)ROM_I2C_WRITE_REG)(I2C_BBPLL, I2C_BBPLL_HOSTID, reg, value);
}

/* To 480 MHz for a core at 240, else to 320 MHz. */
static inline void start_pll(bool fast)
{
    const bool forty = CRYSTAL_HZ == (40U * MHZ);
    REG(RTC_CNTL_OPTIONS0_REG) &= ~RTC_CNTL_BIAS_I2C_FORCE_PD;
    power_pll();
    write_pll(0U, 0x18U);  /* IR_CAL_DELAY */
    write_pll(1U, 0x20U);  /* IR_CAL_EXT_CAP */
    write_pll(4U, 0x9AU);  /* OC_ENB_FCAL */
    write_pll(10U, 0x00U); /* OC_ENB_VCON */
    write_pll(12U, 0x00U); /* BBADC_CAL_7_0 */
    set_field(RTC_CNTL_REG, RTC_CNTL_DIG_DBIAS_WAK_M,
              (fast ? RTC_CNTL_DBIAS_1V25 : RTC_CNTL_DBIAS_1V10) << RTC_CNTL_DIG_DBIAS_WAK_S);
    pause_us(20U);
    write_pll(11U, fast ? 0xC3U : 0x43U); /* ENDIV5 */
    write_pll(9U, fast ? 0x74U : 0x84U);  /* BBADC_DSMP */
    write_pll(2U, forty ? 0x00U : 0xCCU); /* OC_LREF, OC_DIV_10_8, OC_REF_DIV */
    write_pll(3U, forty ? (fast ? 28U : 32U) : (fast ? 144U : 224U)); /* OC_DIV_7_0 */
    write_pll(5U, forty ? 0xC6U : 0x40U);                             /* OC_BW, OC_DCUR */
    pause_us(160U);
}

static inline uint32_t family_start_clock(void)
{
    const uint32_t slow_chip = EFUSE_RD_CHIP_CPU_FREQ_RATED | EFUSE_RD_CHIP_CPU_FREQ_LOW;
    const bool capped = (REG(EFUSE_BLK0_RDATA3_REG) & slow_chip) == slow_chip;
    const uint32_t hz = (capped && (EQP_CLOCK_HZ > (160U * MHZ))) ? (160U * MHZ) : EQP_CLOCK_HZ;

    set_field(SYSCON_SYSCLK_CONF_REG, SYSCON_PRE_DIV_CNT_M, 0U);
    set_field(RTC_CNTL_CLK_CONF_REG, RTC_CNTL_SOC_CLK_SEL_M, 0U);
    pause_us(20U); /* a switch takes effect at the next tick of the slow clock */
    start_pll(hz == (240U * MHZ));
    REG(DPORT_CPU_PER_CONF_REG) = (hz / (80U * MHZ)) - 1U;
    set_field(RTC_CNTL_CLK_CONF_REG, RTC_CNTL_SOC_CLK_SEL_M, SOC_CLK_SEL_PLL);
    pause_us(6U * 50U); /* likewise, with the core up to six times as fast */
    return wait_for(RTC_CNTL_CLK_CONF_REG, RTC_CNTL_SOC_CLK_SEL_M, SOC_CLK_SEL_PLL) ? hz
                                                                                    : CRYSTAL_HZ;
}

static inline uint32_t family_clock_uart(uint32_t core_hz)
{
    REG(UART_CONF0_REG) |= UART_TICK_REF_ALWAYS_ON;
    return (core_hz == CRYSTAL_HZ) ? CRYSTAL_HZ : (80U * MHZ);
}

/* The count can be wrong, so it only tells a full FIFO from an empty one. */
static inline bool family_has_byte(void)
{
    const uint32_t count = REG(UART_STATUS_REG) & UART_RXFIFO_CNT_M;
    const uint32_t places = REG(UART_MEM_RX_STATUS_REG);
    const uint32_t apart = (places >> UART_MEM_RX_WR_ADDR_S) ^ (places >> UART_MEM_RX_RD_ADDR_S);
    return ((apart & UART_MEM_RX_WR_ADDR_V) != 0U) || (count != 0U);
}

#endif
