/* The firmware as an ESP-IDF 5 application, on UART0 with the boot loader's pins. */
#include "driver/uart.h"
#include "esp_cpu.h"
#include "esp_err.h"
#include "esp_rom_sys.h"
#include "freertos/FreeRTOS.h"

#include "eqp_esp32.h"

uint32_t eqp_esp32_cycles(void)
{
    return (uint32_t)esp_cpu_get_cycle_count();
}

void eqp_port_put(uint8_t byte)
{
    (void)uart_write_bytes(UART_NUM_0, &byte, 1U);
}

/* The main task is pinned to one core, as that core's cycle counter requires. */
void app_main(void)
{
    const uart_config_t config = {
        .baud_rate = EQP_BAUD,
        .data_bits = UART_DATA_8_BITS,
        .parity = UART_PARITY_DISABLE,
        .stop_bits = UART_STOP_BITS_1,
        .flow_ctrl = UART_HW_FLOWCTRL_DISABLE,
        .source_clk = UART_SCLK_DEFAULT,
    };
    ESP_ERROR_CHECK(uart_driver_install(UART_NUM_0, EQP_RECEIVE_BYTES, 0, 0, NULL, 0));
    ESP_ERROR_CHECK(uart_param_config(UART_NUM_0, &config));
    eqp_esp32_start(esp_rom_get_cpu_ticks_per_us() * 1000000U);
    for (;;) {
        uint8_t byte;
        /* Blocking lets the idle task feed its watchdog. */
        if (uart_read_bytes(UART_NUM_0, &byte, 1U, portMAX_DELAY) == 1) {
            eqp_esp32_receive(byte);
        }
    }
}
