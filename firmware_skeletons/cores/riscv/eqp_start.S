/* Start-up, the timed call and the trap entry for the ESP32-C3. */

/* Spelt out, because assemblers disagree on whether rv32imc includes the CSR instructions. */
#define CSR_READ(rd, csr) .insn i 0x73, 2, rd, x0, csr
#define CSR_WRITE(csr, rs) .insn i 0x73, 1, x0, rs, csr
#define CSR_CLEAR(csr, rs) .insn i 0x73, 3, x0, rs, csr

#define MSTATUS 0x300
#define MSTATUS_MIE 8
#define MTVEC 0x305
#define MEPC 0x341
/* The chip has no mcycle; its own performance counter takes that place. */
#define CSR_PCER_MACHINE 0x7E0 /* bit 0: count cycles */
#define CSR_PCMR_MACHINE 0x7E1 /* bit 0: on; bit 1: stop at the top instead of wrapping */
#define CSR_PCCR_MACHINE 0x7E2

#define FUNCTION(name) .global name; .type name, %function; name:
#define END(name) .size name, . - name

/* Exceptions enter at the base of the vector table. No interrupt is ever taken. */
    .section .vectors, "ax", %progbits
    .balign 256
FUNCTION(eqp_fault_entry)
    CSR_READ(a0, MEPC)
    la      sp, eqp_stack_top
    tail    eqp_crashed
END(eqp_fault_entry)

/* The ROM has loaded the code and data, and leaves us its stack. */
FUNCTION(Reset_Handler)
    li      t0, MSTATUS_MIE
    CSR_CLEAR(MSTATUS, t0)
    la      t0, eqp_fault_entry + 1 /* vectored, the only mode */
    CSR_WRITE(MTVEC, t0)
    la      sp, eqp_stack_top
    la      t0, eqp_bss_start
    la      t1, eqp_bss_end
1:  sw      zero, 0(t0)
    addi    t0, t0, 4
    bltu    t0, t1, 1b
    li      t0, 1
    CSR_WRITE(CSR_PCER_MACHINE, t0)
    CSR_WRITE(CSR_PCMR_MACHINE, t0)
    tail    eqp_main
END(Reset_Handler)

/* The firmware polls. The built-in emulator pauses here. */
FUNCTION(eqp_core_sleep)
    ret
END(eqp_core_sleep)

    .section .eqp_timed, "ax", %progbits
    .balign 4
FUNCTION(eqp_between_readings)
    addi    sp, sp, -16
    sw      ra, 12(sp)
    sw      s0, 8(sp)
    sw      s1, 4(sp)
    mv      s1, a3
    CSR_READ(s0, CSR_PCCR_MACHINE)
    jalr    a2
    CSR_READ(a1, CSR_PCCR_MACHINE)
    sub     a1, a1, s0
    sw      a1, 0(s1)
    lw      ra, 12(sp)
    lw      s0, 8(sp)
    lw      s1, 4(sp)
    addi    sp, sp, 16
    ret
END(eqp_between_readings)

FUNCTION(eqp_nothing)
    ret
END(eqp_nothing)
