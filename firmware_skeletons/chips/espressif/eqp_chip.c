/* Watchdogs, clock and UART for any ESP32. Registers, and the steps that differ, are in
 * eqp_family.h. The ROM starts this image in place of a boot loader, with UART0 on its pins.
 */
#include "eqp_family.h"

#define RTC_CNTL_WDT_EN BIT(31)
#define RTC_CNTL_WDT_WKEY_VALUE 0x50D83AA1U /* the timer group's key too */
#define TIMG_WDTCONFIG0_REG (EQP_TIMG + 0x48U)
#define TIMG_WDT_FLASHBOOT_MOD_EN BIT(14)
#define TIMG_WDT_EN BIT(31)
#define TIMG_WDTWPROTECT_REG (EQP_TIMG + 0x64U)

#define TX_FIFO_ROOM 120U /* of 128 */

/* A second way in, for an emulator whose UART cannot receive. It writes the bytes, last first,
 * and then their count. */
volatile struct {
    uint32_t count;
    uint8_t bytes[64];
} eqp_mailbox;

/* Booting from flash leaves both running. */
static void stop_watchdogs(void)
{
    unlocked_write(RTC_CNTL_WDTWPROTECT_REG, RTC_CNTL_WDT_WKEY_VALUE, RTC_CNTL_WDTCONFIG0_REG,
                   RTC_CNTL_WDT_EN | RTC_CNTL_WDT_FLASHBOOT_MOD_EN, 0U);
    unlocked_write(TIMG_WDTWPROTECT_REG, RTC_CNTL_WDT_WKEY_VALUE, TIMG_WDTCONFIG0_REG,
                   TIMG_WDT_EN | TIMG_WDT_FLASHBOOT_MOD_EN, TIMG_WDT_CONF_UPDATE_EN);
}

uint32_t eqp_chip_start(void)
{
    family_start();
    stop_watchdogs();
    /* Let the ROM's last words leave at its own rate. */
    (void)wait_for(UART_STATUS_REG, UART_TXFIFO_CNT_M, 0U);
    (void)wait_for(UART_FSM_STATUS_REG, UART_ST_UTX_OUT_M, 0U);

    const uint32_t core_hz = family_start_clock();
    const uint32_t sixteenths = (16U * family_clock_uart(core_hz)) / EQP_BAUD;
    REG(UART_CLKDIV_REG) = (sixteenths >> 4) | ((sixteenths & 0xFU) << UART_CLKDIV_FRAG_S);
    return core_hz;
}

/* Everything is in RAM. */
void eqp_chip_empty_caches(void)
{
}

uint8_t eqp_chip_get(void)
{
    while (!family_has_byte()) {
        if (eqp_mailbox.count != 0U) {
            const uint8_t byte = eqp_mailbox.bytes[eqp_mailbox.count - 1U];
            eqp_mailbox.count--;
            return byte;
        }
        eqp_core_sleep();
    }
    return (uint8_t)REG(UART_FIFO_REG);
}

void eqp_port_put(uint8_t byte)
{
    while ((REG(UART_STATUS_REG) & UART_TXFIFO_CNT_M) >= (TX_FIFO_ROOM << 16)) {
    }
    REG(UART_FIFO_AHB_REG) = byte;
}
