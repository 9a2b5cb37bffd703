/* What the Arduino and ESP-IDF skeletons share. */
#ifndef EQP_ESP32_H
#define EQP_ESP32_H

#include "eqp_config.h"
#include "eqp_link.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Room for two whole questions with every byte escaped, and more than the UART's FIFO. */
#define EQP_RECEIVE_BYTES (256U + (4U * EQP_BUFFER_BYTES(EQP_INPUTS)))

void eqp_esp32_start(uint32_t clock_hz); /* once the serial port is open */
void eqp_esp32_receive(uint8_t byte);

/* The skeleton defines this and eqp_port_put. */
uint32_t eqp_esp32_cycles(void);

#ifdef __cplusplus
}
#endif

#endif
