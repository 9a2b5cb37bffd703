/* The vectors, the entry and the timed call for the ESP32 and the ESP32-S3. */

#define PS_START 0x4002F /* windows on, exceptions to the user vector, interrupts masked */

#define FUNCTION(name) .balign 4; .global name; .type name, @function; name:
#define END(name) .size name, . - name

/* A window handler moves four registers, with `move` s32e or l32e, to or from below `top`. */
#define QUAD(move, r0, r1, r2, r3, top, below) \
    move r0, top, -below; move r1, top, 4 - below; move r2, top, 8 - below; move r3, top, 12 - below

    .section .vectors, "ax", @progbits
    .balign 1024
vectors:
    QUAD(s32e, a0, a1, a2, a3, a5, 16)
    rfwo

    .org 0x40
    QUAD(l32e, a0, a1, a2, a3, a5, 16)
    rfwu

    .org 0x80
    QUAD(s32e, a0, a1, a2, a3, a9, 16)
    l32e    a0, a1, -12 /* the caller's stack pointer */
    QUAD(s32e, a4, a5, a6, a7, a0, 32)
    rfwo

    .org 0xC0
    QUAD(l32e, a0, a1, a2, a3, a9, 16)
    l32e    a7, a1, -12
    QUAD(l32e, a4, a5, a6, a7, a7, 32)
    rfwu

    .org 0x100
    QUAD(s32e, a0, a1, a2, a3, a13, 16)
    l32e    a0, a1, -12
    QUAD(s32e, a4, a5, a6, a7, a0, 48)
    QUAD(s32e, a8, a9, a10, a11, a0, 32)
    rfwo

    .org 0x140
    QUAD(l32e, a0, a1, a2, a3, a13, 16)
    l32e    a11, a1, -12
    QUAD(l32e, a4, a5, a6, a7, a11, 48)
    QUAD(l32e, a8, a9, a10, a11, a11, 32)
    rfwu

/* The kernel, user and double exceptions. No interrupt is ever taken. */
    .org 0x300
    j       eqp_fault_entry
    .org 0x340
    j       eqp_fault_entry
    .org 0x3C0
    j       eqp_fault_entry

    .org 0x400
.Lvectors:  .long vectors
.Lps:       .long PS_START
.Ltop:      .long eqp_stack_top
.Lstart:    .long eqp_core_start
.Lcrashed:  .long eqp_crashed

FUNCTION(eqp_fault_entry)
    rsr     a2, epc1
    l32r    a3, .Lcrashed
    j       .Lcall_afresh
END(eqp_fault_entry)

/* The ROM calls this, and its stack and windows are left behind. */
FUNCTION(Reset_Handler)
    l32r    a2, .Lvectors
    wsr     a2, vecbase
    movi    a2, 1 /* the FPU */
    wsr     a2, cpenable
    l32r    a3, .Lstart

/* Calls a3(a2) on an empty stack, from the only live window. */
.Lcall_afresh:
    rsr     a4, windowbase
    movi    a5, 1
    ssl     a4
    sll     a5, a5
    wsr     a5, windowstart
    l32r    a4, .Lps
    wsr     a4, ps
    rsync
    movi    a0, 0
    l32r    a1, .Ltop
    addi    a1, a1, -16
    mov     a6, a2
    callx4  a3 /* of four registers, whose overflow needs no caller's stack pointer */
END(Reset_Handler)

    .section .eqp_timed, "ax", @progbits
FUNCTION(eqp_between_readings)
    entry   a1, 32
    mov     a10, a2
    mov     a11, a3
    rsr     a6, ccount
    callx8  a4
    rsr     a7, ccount
    sub     a7, a7, a6
    s32i    a7, a5, 0
    mov     a2, a10
    retw
END(eqp_between_readings)

FUNCTION(eqp_nothing)
    entry   a1, 32
    retw
END(eqp_nothing)
