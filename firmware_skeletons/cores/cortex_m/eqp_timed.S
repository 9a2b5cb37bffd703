/* The timed call and the fault entry, in instructions that every Cortex-M has. */
    .syntax unified
    .thumb

/* uint8_t eqp_between_readings(params, solution, function, readings_t *readings)
 * The call ends a line of flash, and eqp_nothing has a line of its own. So going to a function and
 * coming back both miss the cache, whatever the function is, as they do in the worst case. */
    .section .eqp_timed, "ax", %progbits
    .balign 32
    .space 12
    .global eqp_between_readings
    .type eqp_between_readings, %function
    .thumb_func
eqp_between_readings:
    push    {r4, r5, r6, lr}
    mov     r4, r3
    ldr     r5, [r4, #0]
    dsb
    isb
    nop
    ldr     r6, [r5]
    blx     r2
    ldr     r1, [r5]
    str     r6, [r4, #4]
    str     r1, [r4, #8]
    pop     {r4, r5, r6, pc}
    .size eqp_between_readings, . - eqp_between_readings

    .balign 32
    .global eqp_nothing
    .type eqp_nothing, %function
    .thumb_func
eqp_nothing:
    bx      lr
    .size eqp_nothing, . - eqp_nothing

/* Passes the stacked PC to eqp_crashed on a fresh stack; 0 if the stack itself overflowed. */
    .section .text.eqp_fault_entry, "ax", %progbits
    .balign 4
    .global eqp_fault_entry
    .type eqp_fault_entry, %function
    .thumb_func
eqp_fault_entry:
    movs    r0, #0
    mov     r1, sp
    ldr     r2, =eqp_stack_bottom
    cmp     r1, r2
    blo     1f
    ldr     r0, [r1, #24]
1:  ldr     r1, =eqp_stack_top
    mov     sp, r1
    bl      eqp_crashed
    .size eqp_fault_entry, . - eqp_fault_entry
    .ltorg
