/* Float division in integer arithmetic, rounded to nearest with ties to even. Only an online
 * solver divides. clang has no runtime library for Xtensa, so it calls this. GCC calls its own,
 * whose instructions labwired lacks; there eqp diverts that call to here. */
#include <stdbool.h>
#include <stdint.h>

#if defined(__clang__)
#define eqp_divide __divsf3
#endif

#define SIGN 0x80000000U
#define INFINITE 0x7F800000U
#define QUIET_NAN 0x7FC00000U
#define LEADING 0x00800000U /* the bit that a normal number leaves out */

typedef union {
    float number;
    uint32_t bits;
} single_t;

float eqp_divide(float dividend, float divisor);

/* A finite magnitude above zero is significand * 2^(exponent - 150), with LEADING set. */
static int32_t unpack(uint32_t magnitude, uint32_t *significand)
{
    int32_t exponent = (int32_t)(magnitude >> 23);
    *significand = magnitude & (LEADING - 1U);
    if (exponent != 0) {
        *significand |= LEADING;
        return exponent;
    }
    for (exponent = 1; *significand < LEADING; exponent--) {
        *significand <<= 1;
    }
    return exponent;
}

static uint32_t finite_quotient(uint32_t dividend, uint32_t divisor)
{
    uint32_t rest;
    uint32_t by;
    int32_t exponent = 127 + unpack(dividend, &rest) - unpack(divisor, &by);
    if (rest < by) {
        rest <<= 1;
        exponent--;
    }
    /* Long division, a byte at a time: 24 bits, and one more to round by. */
    uint32_t quotient = 1U;
    rest -= by;
    for (uint32_t i = 0U; i < 3U; i++) {
        quotient = (quotient << 8) | ((rest << 8) / by);
        rest = (rest << 8) % by;
    }
    for (; exponent < 1; exponent++) {
        rest |= quotient & 1U;
        quotient >>= 1;
    }
    const bool up = ((quotient & 1U) != 0U) && ((rest | (quotient & 2U)) != 0U);
    /* LEADING, and a carry from rounding, add themselves to the exponent. */
    return (exponent > 254) ? INFINITE : (((uint32_t)(exponent - 1) << 23) + (quotient >> 1) + up);
}

float eqp_divide(float dividend, float divisor)
{
    const single_t a = {dividend};
    const single_t b = {divisor};
    const uint32_t top = a.bits & ~SIGN;
    const uint32_t bottom = b.bits & ~SIGN;
    single_t result = {.bits = (a.bits ^ b.bits) & SIGN};

    if ((top > INFINITE) || (bottom > INFINITE) ||
        ((top == bottom) && ((top == 0U) || (top == INFINITE)))) {
        result.bits = QUIET_NAN;
    } else if ((top == INFINITE) || (bottom == 0U)) {
        result.bits |= INFINITE;
    } else if ((top != 0U) && (bottom != INFINITE)) {
        result.bits |= finite_quotient(top, bottom);
    }
    return result.number;
}
