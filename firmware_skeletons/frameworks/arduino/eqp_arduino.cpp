/* The firmware as an Arduino sketch, on UART0. */
#include <Arduino.h>

#include "eqp_esp32.h"

uint32_t eqp_esp32_cycles(void)
{
    return ESP.getCycleCount();
}

void eqp_port_put(uint8_t value)
{
    Serial.write(value);
}

size_t getArduinoLoopTaskStackSize(void)
{
    return EQP_STACK_BYTES;
}

void setup()
{
    Serial.setRxBufferSize(EQP_RECEIVE_BYTES); /* only before begin() */
    Serial.begin(EQP_BAUD);
    eqp_esp32_start(getCpuFrequencyMhz() * 1000000U);
}

void loop()
{
    const int received = Serial.read();
    if (received < 0) {
        delay(1); /* lets the idle task feed its watchdog */
    } else {
        eqp_esp32_receive(static_cast<uint8_t>(received));
    }
}
