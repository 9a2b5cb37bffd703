/* Clock and UART for any STM32. Registers, and the steps that differ, are in eqp_family.h. */
#include "eqp_family.h"

#define RCC_CR_HSEON BIT(16)
#define RCC_CR_HSERDY BIT(17)
#define RCC_CR_HSEBYP BIT(18)
#define RCC_CR_PLLON BIT(24)
#define RCC_CR_PLLRDY BIT(25)
#define RCC_CFGR_SW (3U << 0)
#define RCC_CFGR_SWS (3U << 2)
#define RCC_CFGR_PPRE ((7U << RCC_CFGR_PPRE1_Pos) | (7U << RCC_CFGR_PPRE2_Pos))
#define PPRE(shift) (((shift) == 0U) ? 0U : ((shift) + 3U))
#define DBGMCU_CR_DBG_SLEEP BIT(0)

#define USART_CR1_RE BIT(2)
#define USART_CR1_TE BIT(3)
#define USART_CR1_RXNEIE BIT(5)
#define USART_ISR_ORE BIT(3)
#define USART_ISR_RXNE BIT(5)
#define USART_ISR_TXE BIT(7)
#if USART_HAS_ISR
#define USART_CR1 (EQP_UART + 0x00U)
#define USART_CR1_UE BIT(0)
#define USART_CR3 (EQP_UART + 0x08U)
#define USART_CR3_OVRDIS BIT(12)
#define USART_BRR (EQP_UART + 0x0CU)
#define USART_ISR (EQP_UART + 0x1CU)
#define USART_RDR (EQP_UART + 0x24U)
#define USART_TDR (EQP_UART + 0x28U)
#else /* the older USART calls them SR and DR */
#define USART_ISR (EQP_UART + 0x00U)
#define USART_RDR (EQP_UART + 0x04U)
#define USART_TDR (EQP_UART + 0x04U)
#define USART_BRR (EQP_UART + 0x08U)
#define USART_CR1 (EQP_UART + 0x0CU)
#define USART_CR1_UE BIT(13)
#endif

#define GPIO(port) (EQP_GPIOA + (0x400U * (port)))

static bool start_external(void)
{
    if (EQP_EXTERNAL_HZ == 0U) {
        return false;
    }
    if (EQP_EXTERNAL_BYPASS) {
        REG(RCC_CR) |= RCC_CR_HSEBYP;
    }
    REG(RCC_CR) |= RCC_CR_HSEON;
    if (wait_for(RCC_CR, RCC_CR_HSERDY, RCC_CR_HSERDY)) {
        return true;
    }
    REG(RCC_CR) &= ~RCC_CR_HSEON;
    return false;
}

/* Returns the new clock, or 0 with the core still on its internal oscillator. */
static uint32_t start_pll(void)
{
    const bool external = start_external();
    const uint32_t internal = REG(RCC_CFGR) & RCC_CFGR_SW;

    if (external) {
        family_set_pll(true, EQP_PLL_EXTERNAL);
    } else {
        family_set_pll(false, EQP_PLL_INTERNAL);
    }
    REG(RCC_CR) |= RCC_CR_PLLON;
    if (!wait_for(RCC_CR, RCC_CR_PLLRDY, RCC_CR_PLLRDY) || !family_before_switch()) {
        return 0U;
    }
    set_field(RCC_CFGR, RCC_CFGR_PPRE, (PPRE(EQP_APB1_SHIFT) << RCC_CFGR_PPRE1_Pos) |
                                       (PPRE(EQP_APB2_SHIFT) << RCC_CFGR_PPRE2_Pos));
    set_field(RCC_CFGR, RCC_CFGR_SW, RCC_CFGR_SW_PLL);
    const bool switched = wait_for(RCC_CFGR, RCC_CFGR_SWS, RCC_CFGR_SW_PLL << 2);
    if (!switched) {
        set_field(RCC_CFGR, RCC_CFGR_SW | RCC_CFGR_PPRE, internal);
    }
    family_after_switch();
    return switched ? (external ? EQP_CLOCK_HZ : EQP_PLL_INTERNAL_HZ) : 0U;
}

#if defined(GPIO_CRL)
static void connect_pin(uint32_t port, uint32_t pin, bool output)
{
    const uint32_t shift = 4U * (pin % 8U);
    const uint32_t mode = output ? 0xBU : 0x8U; /* alternate push-pull, or pulled input */
    REG(GPIO(port) + GPIO_BSRR) = BIT(pin);     /* which makes the pull a pull-up */
    set_field(GPIO(port) + GPIO_CRL + (4U * (pin / 8U)), 0xFU << shift, mode << shift);
}
#else
#define GPIO_MODER 0x00U
#define GPIO_PUPDR 0x0CU
#define GPIO_AFR 0x20U

static void connect_pin(uint32_t port, uint32_t pin, bool output)
{
    const uint32_t shift = 4U * (pin % 8U);
    set_field(GPIO(port) + GPIO_AFR + (4U * (pin / 8U)), 0xFU << shift, EQP_ALTERNATE << shift);
    set_field(GPIO(port) + GPIO_PUPDR, 3U << (2U * pin), output ? 0U : BIT(2U * pin));
    set_field(GPIO(port) + GPIO_MODER, 3U << (2U * pin), 2U << (2U * pin));
}
#endif

static void start_uart(uint32_t bus_hz)
{
    /* Rounds bus_hz / baud without the division routine that a Cortex-M0+ would need. */
    volatile uint32_t divider = 0U;
    for (uint32_t hz = EQP_BAUD / 2U; hz <= bus_hz; hz += EQP_BAUD) {
        divider++;
    }
    enable_clock(RCC_GPIOENR, BIT(RCC_GPIOAEN_Pos + EQP_TX_PORT) | BIT(RCC_GPIOAEN_Pos + EQP_RX_PORT));
    enable_clock((EQP_UART_APB == 1U) ? RCC_APB1ENR : RCC_APB2ENR, BIT(EQP_UART_ENABLE_BIT));
    REG(USART_BRR) = divider;
#if USART_HAS_ISR
    REG(USART_CR3) = USART_CR3_OVRDIS; /* an overrun would stop the receiver */
#endif
    REG(USART_CR1) = USART_CR1_UE | USART_CR1_TE | USART_CR1_RE | USART_CR1_RXNEIE;
    connect_pin(EQP_TX_PORT, EQP_TX_PIN, true);
    connect_pin(EQP_RX_PORT, EQP_RX_PIN, false);
}

uint32_t eqp_chip_start(void)
{
    set_field(FLASH_ACR, FLASH_ACR_LATENCY | FLASH_ACR_PRFTEN,
              EQP_WAIT_STATES | (EQP_PREFETCH ? FLASH_ACR_PRFTEN : 0U));
    const bool flash_ready = wait_for(FLASH_ACR, FLASH_ACR_LATENCY, EQP_WAIT_STATES);
    const uint32_t internal_hz = family_start();
    const uint32_t pll_hz = (flash_ready && (internal_hz == EQP_INTERNAL_HZ)) ? start_pll() : 0U;
    const uint32_t shift = (EQP_UART_APB == 1U) ? EQP_APB1_SHIFT : EQP_APB2_SHIFT;

    REG(DBGMCU_CR) |= DBGMCU_CR_DBG_SLEEP; /* or a debugger cannot upload to a sleeping core */
    start_uart((pll_hz != 0U) ? (pll_hz >> shift) : internal_hz);
    return (pll_hz != 0U) ? pll_hz : internal_hz;
}

/* Also turns on those that the board has. A cache can be reset only while it is off. */
void eqp_chip_empty_caches(void)
{
#if defined(FLASH_ACR_ICEN)
    const uint32_t off = REG(FLASH_ACR) & ~(FLASH_ACR_ICEN | FLASH_ACR_DCEN);
    REG(FLASH_ACR) = off;
    REG(FLASH_ACR) = off | FLASH_ACR_ICRST | FLASH_ACR_DCRST;
    REG(FLASH_ACR) = off;
    REG(FLASH_ACR) = off | (EQP_INSTRUCTION_CACHE ? FLASH_ACR_ICEN : 0U) |
                     (EQP_DATA_CACHE ? FLASH_ACR_DCEN : 0U);
#endif
}

/* On the older USART, reading the status and then the data also clears an overrun. */
uint8_t eqp_chip_get(void)
{
    while ((REG(USART_ISR) & (USART_ISR_RXNE | (USART_HAS_ISR ? 0U : USART_ISR_ORE))) == 0U) {
        eqp_core_sleep();
    }
    return (uint8_t)REG(USART_RDR);
}

void eqp_port_put(uint8_t byte)
{
    while ((REG(USART_ISR) & USART_ISR_TXE) == 0U) {
    }
    REG(USART_TDR) = byte;
}
