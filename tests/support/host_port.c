/* The protocol core on the host. Its "solver" returns the parameters reversed, bit for bit.
 * Every array is allocated at its exact size, so a sanitizer sees any overrun. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "eqp_link.h"

static eqp_device_t device;
static eqp_link_t link_state;
static uint8_t said[1 << 16];
static size_t said_count;
uint32_t overhead = 7U, reading = 107U; /* for a test to change */

void eqp_port_put(uint8_t byte)
{
    said[said_count++ % sizeof said] = byte;
}

uint8_t eqp_port_run(uint32_t *ticks)
{
    for (size_t i = 0; i < device.output_count; i++) {
        memcpy(device.solution + 4 * i, device.params + 4 * (device.param_count - 1 - i), 4);
    }
    *ticks = reading;
    return 0U;
}

void boot(uint16_t count, const char *build_id, uint32_t clock_hz, uint8_t counter)
{
    static char own_id[17];
    snprintf(own_id, sizeof own_id, "%s", build_id);
    free(device.params);
    free(device.solution);
    free(device.buffer);
    device = (eqp_device_t){
        "toy", own_id, "nucleo_f446re", malloc(4U * count), malloc(4U * count),
        malloc(EQP_BUFFER_BYTES(count)), clock_hz, overhead, count, count, counter,
    };
    eqp_link_start(&link_state, &device);
}

void feed(const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const size_t before = said_count;
        if (eqp_link_receive(&link_state, bytes[i]) != (said_count != before)) {
            abort();
        }
    }
}

size_t drain(uint8_t *bytes)
{
    const size_t count = said_count < sizeof said ? said_count : sizeof said;
    memcpy(bytes, said, count);
    said_count = 0;
    return count;
}

#if defined(LIBFUZZER)
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t count)
{
    boot((uint16_t)(1U + count % 3U), "0123456789abcdef", 1U, EQP_COUNTER_DWT);
    feed(bytes, count);
    return 0;
}
#elif defined(FILTER) /* from standard input to standard output */
int main(int argc, char **argv)
{
    static uint8_t out[sizeof said];
    uint8_t in[256];
    size_t count = 0;
    boot((uint16_t)atoi(argv[argc - 1]), "0123456789abcdef", 1U, EQP_COUNTER_DWT);
    do {
        feed(in, count);
        fwrite(out, 1, drain(out), stdout);
    } while ((count = fread(in, 1, sizeof in, stdin)) > 0);
    return 0;
}
#endif
