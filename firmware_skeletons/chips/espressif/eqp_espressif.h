/* What each Espressif chip's eqp_family.h defines, beside its registers. */
#ifndef EQP_ESPRESSIF_H
#define EQP_ESPRESSIF_H

#include "eqp_port.h"

#define MHZ 1000000U
#define CRYSTAL_HZ ((EQP_EXTERNAL_HZ != 0U) ? EQP_EXTERNAL_HZ : (40U * MHZ))

#define RTC_CNTL_OPTIONS0_REG (EQP_RTC + 0x00U)
#define RTC_CNTL_BB_I2C_FORCE_PD BIT(6)
#define RTC_CNTL_BBPLL_I2C_FORCE_PD BIT(8)
#define RTC_CNTL_BBPLL_FORCE_PD BIT(10)
#define ANA_CONFIG_REG 0x6000E044U
#define ANA_I2C_BBPLL_M BIT(17) /* clear to enable */
#define I2C_BBPLL 0x66U

#define UART_FIFO_REG (EQP_UART + 0x00U)
#define UART_CLKDIV_REG (EQP_UART + 0x14U)
#define UART_CLKDIV_FRAG_S 20U
#define UART_STATUS_REG (EQP_UART + 0x1CU)

/* What the chip needs before anything else, as ESP-IDF's boot loader does it. */
static inline void family_start(void);

/* Returns the clock that the core then has. */
static inline uint32_t family_start_clock(void);

/* Returns the clock that the UART divides. */
static inline uint32_t family_clock_uart(uint32_t core_hz);
static inline bool family_has_byte(void);

static inline void unlocked_write(uint32_t lock, uint32_t key, uint32_t address, uint32_t clear,
                                  uint32_t set)
{
    REG(lock) = key;
    set_field(address, clear, set);
    REG(lock) = 0U;
}

/* At least that long on the crystal, as a turn takes four cycles or more. */
static inline void pause_us(uint32_t microseconds)
{
    for (volatile uint32_t turns = 10U * microseconds; turns > 0U; turns--) {
    }
}

static inline void power_pll(void)
{
    REG(ANA_CONFIG_REG) &= ~ANA_I2C_BBPLL_M;
    REG(RTC_CNTL_OPTIONS0_REG) &=
        ~(RTC_CNTL_BB_I2C_FORCE_PD | RTC_CNTL_BBPLL_I2C_FORCE_PD | RTC_CNTL_BBPLL_FORCE_PD);
}

#endif
