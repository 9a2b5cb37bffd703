/* Clock and UART for the nRF52, with the names of Nordic's headers. */
#include "eqp_port.h"

#define CLOCK_TASKS_HFCLKSTART (EQP_CLOCK + 0x000U)
#define CLOCK_EVENTS_HFCLKSTARTED (EQP_CLOCK + 0x100U)
#define APPROTECT_DISABLE (EQP_CLOCK + 0x558U)
#define UICR_APPROTECT 0x10001208U
#define UICR_APPROTECT_PALL_HwDisabled 0x5AU
#define FICR_PART 0x10000130U /* these four have no names in Nordic's start-up code */
#define FICR_REVISION 0x10000134U
#define FICR_RAM_TRIM 0x10000258U
#define RAM_TRIM (EQP_CLOCK + 0xEE4U)
#define PART_NRF52832 6U
#define PART_NRF52840 8U
#define GPIO(port) (EQP_P0 + (0x300U * (port)))
#define GPIO_OUTSET 0x508U
#define GPIO_PIN_CNF 0x700U
#define PIN_OUTPUT 0x3U          /* with the input buffer disconnected */
#define PIN_INPUT_PULLED_UP 0xCU
#define UART_TASKS_STARTRX (EQP_UART + 0x000U)
#define UART_TASKS_STARTTX (EQP_UART + 0x008U)
#define UART_EVENTS_RXDRDY (EQP_UART + 0x108U)
#define UART_EVENTS_TXDRDY (EQP_UART + 0x11CU)
#define UART_INTENSET (EQP_UART + 0x304U)
#define UART_INTENSET_RXDRDY_Msk BIT(2)
#define UART_ENABLE (EQP_UART + 0x500U)
#define UART_ENABLE_ENABLE_Enabled 4U
#define UART_PSEL_TXD (EQP_UART + 0x50CU)
#define UART_PSEL_RXD (EQP_UART + 0x514U)
#define UART_RXD (EQP_UART + 0x518U)
#define UART_TXD (EQP_UART + 0x51CU)
#define UART_BAUDRATE (EQP_UART + 0x524U)

/* Errata 108 and 115: without this, RAM cannot be trusted after a sleep. */
static void trim_ram(void)
{
    const uint32_t part = REG(FICR_PART);
    if ((part == PART_NRF52832) || (part == 0xFFFFFFFFU)) { /* its first revisions give no part */
        REG(RAM_TRIM) = REG(FICR_RAM_TRIM) & 0x4FU;
    } else if ((part == PART_NRF52840) && (REG(FICR_REVISION) == 0U)) {
        set_field(RAM_TRIM, 0xFU, REG(FICR_RAM_TRIM) & 0xFU);
    }
}

uint32_t eqp_chip_start(void)
{
    trim_ram();
    /* Newer chips lock their debug port at each reset, unless the firmware agrees with the UICR. */
    if ((REG(UICR_APPROTECT) & 0xFFU) == UICR_APPROTECT_PALL_HwDisabled) {
        REG(APPROTECT_DISABLE) = UICR_APPROTECT_PALL_HwDisabled;
    }
    /* Without its crystal the chip keeps the same clock, less exactly. */
    if (EQP_EXTERNAL_HZ != 0U) {
        REG(CLOCK_TASKS_HFCLKSTART) = 1U;
        (void)wait_for(CLOCK_EVENTS_HFCLKSTARTED, 1U, 1U);
    }
    REG(GPIO(EQP_TX_PORT) + GPIO_OUTSET) = BIT(EQP_TX_PIN);
    REG(GPIO(EQP_TX_PORT) + GPIO_PIN_CNF + (4U * EQP_TX_PIN)) = PIN_OUTPUT;
    REG(GPIO(EQP_RX_PORT) + GPIO_PIN_CNF + (4U * EQP_RX_PIN)) = PIN_INPUT_PULLED_UP;
    REG(UART_PSEL_TXD) = (32U * EQP_TX_PORT) + EQP_TX_PIN;
    REG(UART_PSEL_RXD) = (32U * EQP_RX_PORT) + EQP_RX_PIN;
    REG(UART_BAUDRATE) = EQP_BAUDRATE_VALUE;
    REG(UART_ENABLE) = UART_ENABLE_ENABLE_Enabled;
    REG(UART_INTENSET) = UART_INTENSET_RXDRDY_Msk;
    REG(UART_TASKS_STARTRX) = 1U;
    REG(UART_TASKS_STARTTX) = 1U;
    return EQP_CLOCK_HZ;
}

/* The flash cache stays off. */
void eqp_chip_empty_caches(void)
{
}

/* The event is cleared first: reading RXD may raise it again for the next byte. */
uint8_t eqp_chip_get(void)
{
    while (REG(UART_EVENTS_RXDRDY) == 0U) {
        eqp_core_sleep();
    }
    REG(UART_EVENTS_RXDRDY) = 0U;
    return (uint8_t)REG(UART_RXD);
}

void eqp_port_put(uint8_t byte)
{
    REG(UART_EVENTS_TXDRDY) = 0U;
    REG(UART_TXD) = byte;
    while (REG(UART_EVENTS_TXDRDY) == 0U) {
    }
}
