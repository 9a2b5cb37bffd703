"""A Cortex-M: memory, FPU access, sleep, DWT and SysTick."""

import struct
from collections.abc import Collection

import unicorn
from unicorn import arm_const

from ..firmware import Board
from ..timing import is_modelled
from .machine import GARBAGE, Machine
from .meters import InstructionMeter, Meter, ModelMeter, Spans, instructions
from .nrf52 import Nrf52
from .program import Program
from .registers import ALL, MisuseError, Register
from .stm32 import Stm32

_MODELS = {
    "cortex-m0plus": arm_const.UC_CPU_ARM_CORTEX_M0,
    "cortex-m3": arm_const.UC_CPU_ARM_CORTEX_M3,
    "cortex-m4f": arm_const.UC_CPU_ARM_CORTEX_M4,
    "cortex-m7": arm_const.UC_CPU_ARM_CORTEX_M7,
}
_WFI = b"\x30\xbf"
_ISB = b"\xbf\xf3\x6f\x8f"
_FPU_ACCESS = 0xF << 20


class CortexM(Machine):
    pc_register = arm_const.UC_ARM_REG_PC

    def __init__(self, program: Program, board: Board, dead: Collection[str]) -> None:
        core = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        core.ctl_set_cpu_model(_MODELS[board.core])
        super().__init__(core, program, board, dead)
        self._map_memory()
        meter = ModelMeter if is_modelled(board.core) else InstructionMeter
        self._meter: Meter = meter(core, board, self._counted_code())
        self._chip: Nrf52 | Stm32 = (
            Nrf52(self.bus, self.line, board, dead)
            if board.family == "nrf52"
            else Stm32(self.bus, self.line, board, dead, self._meter)
        )
        self._add_interrupt_controller()
        self._add_systick()
        if board.core != "cortex-m0plus":
            self._add_dwt()
        if board.core == "cortex-m7":
            self._add_caches()
        self._fpu_watch: int | None = None
        if board.has_fpu:
            self._cpacr = self.bus.add(0xE000_ED88, Register("CPACR", writable=_FPU_ACCESS))
            self._fpu_watch = core.hook_add(unicorn.UC_HOOK_BLOCK, self._check_fpu_access)
        self._asleep = False
        self._reset()

    @property
    def clock_hz(self) -> int:
        return self._chip.clock_hz

    def run(self, max_instructions: int) -> bool:
        if self._asleep:
            self._wake()
        self.execute(self.pc | 1, max_instructions)
        self._asleep = self.core.mem_read(self.pc - 2, 2) == _WFI
        if self._fpu_watch is not None and self._cpacr.value == _FPU_ACCESS:
            self.core.hook_del(self._fpu_watch)
            self.core.ctl_flush_tb()
            self._fpu_watch = None
        return self._asleep

    def _map_memory(self) -> None:
        flash, ram = self.board.flash, self.board.ram
        self.core.mem_map(flash.origin, flash.bytes, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        self.core.mem_write(flash.origin, b"\xff" * flash.bytes)
        self.load()  # before there is RAM, which an upload does not fill
        self.core.mem_map(ram.origin, ram.bytes)
        self.core.mem_write(ram.origin, GARBAGE * ram.bytes)
        self.bus.map(0x4000_0000, 0x2000_0000)
        self.bus.map(0xE000_0000, 0x10_0000)

    def _reset(self) -> None:
        stack, start = struct.unpack("<II", self.core.mem_read(self.board.flash.origin, 8))
        if not start & 1 or not 0 < stack - self.board.ram.origin <= self.board.ram.bytes:
            raise MisuseError("has no valid vector table at the start of flash")
        self.core.reg_write(arm_const.UC_ARM_REG_SP, stack)
        self.core.reg_write(self.pc_register, start)

    def _counted_code(self) -> Spans:
        """Only the timed call is counted, so that the protocol runs at Unicorn's own speed."""
        symbols, flash, ram = self.program.symbols, self.board.flash, self.board.ram
        first = symbols.get("eqp_timed_start", flash.origin)
        end = symbols.get("eqp_solver_tables_end", flash.origin + flash.bytes)
        return (first, end - 1), (ram.origin, ram.origin + ram.bytes - 1)

    def _check_fpu_access(self, core: unicorn.Uc, address: int, size: int, _data: None) -> None:
        """Unicorn's FPU always works, but a real one faults until it is enabled."""
        if self._cpacr.value != _FPU_ACCESS:
            code = core.mem_read(address, size)
            for offset, first in instructions(code, thumb=True):
                if first & 0xEC00 == 0xEC00 and code[offset + 3] & 0x0E == 0x0A:
                    raise MisuseError("uses the FPU before enabling it in CPACR")

    def _add_interrupt_controller(self) -> None:
        word, bit = divmod(self.board.uart_port.irq, 32)
        self._enabled = self.bus.add(0xE000_E100 + 4 * word, Register("ISER", writable=1 << bit))
        self.bus.add(0xE000_E280 + 4 * word, Register("ICPR", writable=1 << bit))

    def _wake(self) -> None:
        self._chip.check_receiver()
        debugged = isinstance(self._chip, Stm32) and self._chip.debug.bit(0)
        if debugged and self.board.family == "stm32g4" and self.core.mem_read(self.pc, 4) != _ISB:
            raise MisuseError("wakes with DBG_SLEEP set and no ISB, so it can fetch wrong code")
        if not (self._enabled.value and self._chip.interrupts_on_receive):
            raise MisuseError("sleeps with the UART's interrupt disabled, so it never wakes")
        if not self.core.reg_read(arm_const.UC_ARM_REG_PRIMASK):
            raise MisuseError("leaves interrupts unmasked, so one could fall inside a solve")

    def _add_systick(self) -> None:
        control = self.bus.add(0xE000_E010, Register("SYST_CSR", writable=0b101))
        reload = self.bus.add(0xE000_E014, Register("SYST_RVR", writable=0xFF_FFFF))

        started = 0

        def ticks() -> int:
            return (self._meter.read() - started) // (1 if control.bit(2) else 8) * control.bit(0)

        def restart(_old: int) -> None:
            nonlocal started
            started = self._meter.read()

        control.read = lambda: control.value | (ticks() > reload.value) << 16
        current = self.bus.add(0xE000_E018, Register("SYST_CVR", written=restart))
        current.read = lambda: -ticks() % (reload.value + 1)

    def _add_dwt(self) -> None:
        self.demcr = trace = self.bus.add(0xE000_EDFC, Register("DEMCR", writable=1 << 24))
        control = self.bus.add(0xE000_1000, Register("DWT_CTRL", 0x4000_0000, writable=1))
        control.clock = trace, 24
        if self.board.core == "cortex-m7":
            lock = self.bus.add(0xE000_1FB0, Register("DWT_LAR"))

            def check_lock(_old: int) -> None:
                if lock.value != 0xC5AC_CE55:
                    raise MisuseError("writes DWT_CTRL before unlocking it in DWT_LAR")

            control.written = check_lock

        def count() -> int:
            return self._meter.read() & ALL if control.bit(0) and trace.bit(24) else 0

        self.bus.add(0xE000_1004, Register("DWT_CYCCNT", writable=0, read=count))

    def _add_caches(self) -> None:
        """16 KB each. They hold garbage at reset, so every line must be invalidated first."""
        stale = {way << 30 | index << 5 for way in range(4) for index in range(128)}
        self.bus.add(0xE000_ED80, Register("CCSIDR", 0xF00F_E019, writable=0))
        self.bus.add(0xE000_ED84, Register("CSSELR", writable=0))
        code = self.bus.add(0xE000_EF50, Register("ICIALLU", ALL))
        data = self.bus.add(0xE000_EF60, Register("DCISW"))
        data.written = lambda _old: stale.discard(data.value)
        control = self.bus.add(0xE000_ED14, Register("CCR", 0x0004_0200, writable=3 << 16))

        def check(_old: int) -> None:
            if (control.bit(16) and stale) or (control.bit(17) and code.value):
                raise MisuseError("enables a cache before invalidating it")

        control.written = check
