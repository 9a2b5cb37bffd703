/* Start-up, cycle counter, sleep and faults for any Cortex-M. */
#include "eqp_port.h"

#define SYST_CSR 0xE000E010U
#define SYST_CSR_ENABLE BIT(0)
#define SYST_CSR_CLKSOURCE BIT(2)
#define SYST_CSR_COUNTFLAG BIT(16)
#define SYST_RVR 0xE000E014U
#define SYST_CVR 0xE000E018U
#define SYST_MAX 0x00FFFFFFU
#define NVIC_ISER 0xE000E100U
#define NVIC_ICPR 0xE000E280U
#define SCB_CCR 0xE000ED14U
#define SCB_CCR_DC BIT(16)
#define SCB_CCR_IC BIT(17)
#define SCB_CCSIDR 0xE000ED80U
#define SCB_CSSELR 0xE000ED84U
#define SCB_CPACR 0xE000ED88U
#define SCB_CPACR_FPU (0xFU << 20)
#define SCB_ICIALLU 0xE000EF50U
#define SCB_DCISW 0xE000EF60U
#define DCB_DEMCR 0xE000EDFCU
#define DCB_DEMCR_TRCENA BIT(24)
#define DWT_CTRL 0xE0001000U
#define DWT_CTRL_CYCCNTENA BIT(0)
#define DWT_CYCCNT 0xE0001004U
#define DWT_LAR 0xE0001FB0U
#define DWT_LAR_KEY 0xC5ACCE55U

#define UART_IRQ_WORD (4U * (EQP_UART_IRQ / 32U))
#define UART_IRQ_BIT BIT(EQP_UART_IRQ % 32U)

#define BARRIER() __asm__ volatile("dsb\n\tisb" ::: "memory")

/* From the linker script. */
extern uint32_t eqp_stack_top[], eqp_data_load[], eqp_data_start[], eqp_data_end[];
extern uint32_t eqp_bss_start[], eqp_bss_end[];

/* From eqp_timed.S. */
typedef struct {
    uint32_t address; /* of the counter */
    uint32_t before;
    uint32_t after;
} readings_t;
void eqp_fault_entry(void);

void Reset_Handler(void);

#if __ARM_ARCH >= 7
static bool use_dwt;
#endif

/* The UART's interrupt only wakes the core, and is never taken, so it needs no entry. */
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[15])(void);
} vectors = {
    eqp_stack_top,
    {Reset_Handler, eqp_fault_entry, eqp_fault_entry, eqp_fault_entry, eqp_fault_entry,
     eqp_fault_entry, 0, 0, 0, 0, eqp_fault_entry, eqp_fault_entry, 0, eqp_fault_entry,
     eqp_fault_entry},
};

#if EQP_CORTEX_M7
static void start_caches(void)
{
    REG(SCB_ICIALLU) = 0U;
    REG(SCB_CSSELR) = 0U;
    BARRIER();
    const uint32_t last_set = (REG(SCB_CCSIDR) >> 13) & 0x7FFFU;
    for (uint32_t set = 0U; set <= last_set; set++) {
        for (uint32_t way = 0U; way < 4U; way++) {
            REG(SCB_DCISW) = (way << 30) | (set << 5);
        }
    }
    BARRIER();
    REG(SCB_CCR) |= SCB_CCR_IC | SCB_CCR_DC;
}
#endif

void Reset_Handler(void)
{
    __asm__ volatile("cpsid i" ::: "memory");
#if defined(__ARM_FP)
    REG(SCB_CPACR) |= SCB_CPACR_FPU;
    BARRIER();
#endif
    /* Volatile, or compilers turn these loops into calls of memcpy and memset. */
    const uint32_t *from = eqp_data_load;
    for (volatile uint32_t *word = eqp_data_start; word < eqp_data_end; word++) {
        *word = *from++;
    }
    for (volatile uint32_t *word = eqp_bss_start; word < eqp_bss_end; word++) {
        *word = 0U;
    }
#if EQP_CORTEX_M7
    start_caches();
#endif
    BARRIER();
    REG(NVIC_ISER + UART_IRQ_WORD) = UART_IRQ_BIT;
    eqp_main();
}

uint8_t eqp_counter_start(void)
{
#if __ARM_ARCH >= 7
    use_dwt = true;
    for (uint32_t tries = 0U; tries < 3U; tries++) {
        eqp_call_t call;
        if (eqp_timed_call(0, 0, eqp_nothing, &call) && (call.ticks != 0U)) { /* not in QEMU */
            return EQP_COUNTER_DWT;
        }
    }
    use_dwt = false;
#endif
    REG(SYST_RVR) = SYST_MAX;
    REG(SYST_CVR) = 0U;
    REG(SYST_CSR) = SYST_CSR_CLKSOURCE | SYST_CSR_ENABLE;
    return EQP_COUNTER_SYSTICK;
}

/* SysTick's count for one call, modulo its range; false if it went round. */
static bool systick_call(const void *params, void *solution, void (*function)(void),
                         eqp_call_t *call)
{
    readings_t readings;
    readings.address = SYST_CVR;
    REG(SYST_CVR) = 0U; /* starts it from the top, and clears COUNTFLAG */
    call->status = eqp_between_readings(params, solution, function, &readings);
    call->ticks = (readings.before - readings.after) & SYST_MAX;
    return (REG(SYST_CSR) & SYST_CSR_COUNTFLAG) == 0U;
}

bool eqp_timed_call(const void *params, void *solution, void (*function)(void), eqp_call_t *call)
{
#if __ARM_ARCH >= 7
    if (use_dwt) {
        readings_t readings;
        readings.address = DWT_CYCCNT;
        /* Each time, since a debugger may clear these as it leaves, when we already run. */
        REG(DCB_DEMCR) |= DCB_DEMCR_TRCENA;
#if EQP_CORTEX_M7
        REG(DWT_LAR) = DWT_LAR_KEY;
#endif
        REG(DWT_CTRL) |= DWT_CTRL_CYCCNTENA;
        call->status = eqp_between_readings(params, solution, function, &readings);
        call->ticks = readings.after - readings.before;
        return (REG(DCB_DEMCR) & DCB_DEMCR_TRCENA) != 0U;
    }
#endif
    if (!systick_call(params, solution, function, call)) {
        /* Once more on the STM32's other source, an eighth of the clock, to count the turns. */
        eqp_call_t slow;
        REG(SYST_CSR) = SYST_CSR_ENABLE;
        const bool in_range = systick_call(params, solution, function, &slow);
        REG(SYST_CSR) = SYST_CSR_CLKSOURCE | SYST_CSR_ENABLE;
        const uint32_t turns = (((8U * slow.ticks) - call->ticks) + (SYST_MAX / 2U)) & ~SYST_MAX;
        call->ticks = in_range ? (call->ticks + turns) : EQP_TICKS_OVERFLOW;
    }
    return true;
}

/* A pending interrupt ends WFI even while PRIMASK keeps it from being taken. With DBG_SLEEP set,
 * an STM32G4 needs the ISB (ES0430 2.2.8), and an STM32F4 the NOPs. */
void eqp_core_sleep(void)
{
    __asm__ volatile("dsb\n\twfi\n\tisb\n\tnop\n\tnop\n\tnop" ::: "memory");
    REG(NVIC_ICPR + UART_IRQ_WORD) = UART_IRQ_BIT;
}
