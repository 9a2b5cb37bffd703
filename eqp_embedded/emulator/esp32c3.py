"""An ESP32-C3, as its ROM leaves it after loading an image from flash."""

import ctypes
from collections.abc import Collection

import unicorn
from unicorn import riscv_const

from ..firmware import Board
from .machine import GARBAGE, Machine
from .meters import InstructionMeter
from .program import Program
from .registers import ALL, MisuseError, Register

_CODE_OFFSET = 0x70_0000  # from an address on the data bus to the same byte on the code bus
_CRYSTAL_HZ = 40_000_000
_ROM_PAGE, _ROM_I2C_WRITE_MASK = 0x4000_1000, 0x4000_1960
_RETURN = b"\x82\x80"
_ILLEGAL_INSTRUCTION = 2
_PCER, _PCMR, _PCCR = 0x7E0, 0x7E1, 0x7E2
_WATCHDOG_KEY, _SUPER_WATCHDOG_KEY = 0x50D8_3AA1, 0x8F1D_312A
_PLL_480_MHZ = {2: 0x50, 3: 0x08, 4: 0x6B, 5: 0x00, 6: 0x63, 9: 0x02}  # its analog registers
_BIAS = {(0x61, 0): 0x10, (0x6A, 1): 12}  # by analog block and register


class Esp32C3(Machine):
    pc_register = riscv_const.UC_RISCV_REG_PC

    def __init__(self, program: Program, board: Board, dead: Collection[str]) -> None:
        core = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
        core.ctl_set_cpu_model(riscv_const.UC_CPU_RISCV32_SIFIVE_E31)
        super().__init__(core, program, board, dead)
        self._map_memory()
        self._add_watchdogs()
        self._add_clock()
        self._add_uart()
        self._add_early_revision()
        try:
            first, end, sleep = (
                program.symbols[f"eqp_{name}"]
                for name in ("timed_start", "solver_code_end", "core_sleep")
            )
        except KeyError as error:
            raise MisuseError(f"lacks the symbol {error}") from None
        self._meter = InstructionMeter(core, board, [(first, end - 1)])
        self._counter_settings = {_PCER: 0, _PCMR: 0}
        self._waiting = False
        core.hook_add(unicorn.UC_HOOK_INTR, self._trap)
        core.hook_add(unicorn.UC_HOOK_CODE, self._pause, None, sleep, sleep)
        core.reg_write(self.pc_register, program.entry)

    @property
    def clock_hz(self) -> int:
        if self._source.bits(10, 2) == 1:
            return 80_000_000 << self._speed.bits(0, 2)
        return _CRYSTAL_HZ // (self._source.bits(0, 10) + 1)

    def run(self, max_instructions: int) -> bool:
        self._waiting = False
        self.execute(self.pc, max_instructions)
        if self._waiting and (self._bias != _BIAS or any(r.value for r in self._analog_resets)):
            raise MisuseError(
                "does not set up the analog parts as a chip before revision 0.3 needs"
            )
        for name, is_running in self._watchdogs.items():
            if self._waiting and is_running():
                raise MisuseError(f"leaves the {name} running, which resets the chip")
        return self._waiting

    def _map_memory(self) -> None:
        ram, core = self.board.ram, self.core
        self._sram = ctypes.create_string_buffer(GARBAGE * ram.bytes)
        code = unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC
        data = unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
        core.mem_map_ptr(ram.origin, ram.bytes, data, ctypes.addressof(self._sram))
        core.mem_map_ptr(ram.origin + _CODE_OFFSET, ram.bytes, code, ctypes.addressof(self._sram))
        self.load()
        core.mem_map(_ROM_PAGE, 0x1000, code)
        core.mem_write(_ROM_I2C_WRITE_MASK, _RETURN)
        self.bus.map(0x6000_0000, 0x10_0000)

    def _pause(self, core: unicorn.Uc, *_where: object) -> None:
        if not self.line.to_chip:
            self._waiting = True
            core.emu_stop()

    def _trap(self, core: unicorn.Uc, cause: int, _data: None) -> None:
        """Unicorn does not know the chip's counter CSRs. It has already stepped past the trap."""
        word = int.from_bytes(core.mem_read(self.pc - 4, 4), "little")
        csr, operation = word >> 20, word & 0x707F
        if cause == _ILLEGAL_INSTRUCTION and csr == _PCCR and word & 0xF_F07F == 0x2073:
            counts = self._counter_settings == {_PCER: 1, _PCMR: 1}
            count = self._meter.read() & ALL if counts else 0
            core.reg_write(riscv_const.UC_RISCV_REG_X0 + (word >> 7 & 31), count)
        elif cause == _ILLEGAL_INSTRUCTION and csr in (_PCER, _PCMR) and operation == 0x1073:
            source = riscv_const.UC_RISCV_REG_X0 + (word >> 15 & 31)
            self._counter_settings[csr] = core.reg_read(source)
        else:
            core.reg_write(self.pc_register, self.pc - 4)
            raise MisuseError(f"faults with cause {cause}")

    def _add_watchdogs(self) -> None:
        def add(address: int, lock_address: int, key: int, register: Register) -> Register:
            lock = self.bus.add(lock_address, Register("a watchdog's lock"))

            def ignore_if_locked(old: int) -> None:
                register.value = register.value if lock.value == key else old

            register.written = ignore_if_locked
            return self.bus.add(address, register)

        rtc = Register("RTC_CNTL_WDTCONFIG0", 0x1_3214, 1 << 31 | 1 << 12)
        timer = Register("TIMG_WDTCONFIG0", 0x4_C000, 1 << 31 | 1 << 22 | 1 << 14)
        analog = Register("RTC_CNTL_SWD_CONF", 0x4B0_0000, 3 << 30)
        add(0x6000_8090, 0x6000_80A8, _WATCHDOG_KEY, rtc)
        add(0x6001_F048, 0x6001_F064, _WATCHDOG_KEY, timer)
        add(0x6000_80AC, 0x6000_80B0, _SUPER_WATCHDOG_KEY, analog)
        self._watchdogs = {
            "RTC watchdog": lambda: rtc.bit(31) or rtc.bit(12),
            "timer group's watchdog": lambda: timer.bit(31) or timer.bit(14) or not timer.bit(22),
            "super watchdog": lambda: not analog.bits(30, 2),
        }

    def _add_clock(self) -> None:
        add = self.bus.add
        self._speed = add(0x600C_0008, Register("SYSTEM_CPU_PER_CONF", 0xC, 0x5))
        self._source = add(0x600C_0058, Register("SYSTEM_SYSCLK_CONF", 0x1, 0x7FF))
        self._power_down = add(0x6000_8000, Register("RTC_CNTL_OPTIONS0", 0x540, 0x540))
        self._calibration = add(0x6000_E040, Register("I2C_MST_ANA_CONF0", 0x4, 0xC))
        self._analog_bus = add(0x6000_E044, Register("ANA_CONFIG", 0x3_FF00, 1 << 17))
        self._pll: dict[int, int] = {}
        self._source.written = self._source_changed
        address = _ROM_I2C_WRITE_MASK
        self.core.hook_add(unicorn.UC_HOOK_CODE, self._write_analog, None, address, address)

    def _add_early_revision(self) -> None:
        """Revision 0.1, which needs the most of its firmware."""
        add = self.bus.add
        add(0x6000_8850, Register("EFUSE_RD_MAC_SPI_SYS_3", 1 << 18, writable=0))
        add(0x6000_8858, Register("EFUSE_RD_MAC_SPI_SYS_5", writable=0))
        self._bias: dict[tuple[int, int], int] = {}
        self._analog_resets = (
            add(0x6000_8034, Register("RTC_CNTL_ANA_CONF", 1 << 20, 1 << 20)),
            add(0x6000_80D8, Register("RTC_CNTL_BROWN_OUT", 1 << 28, 1 << 28)),
            add(0x6000_810C, Register("RTC_CNTL_FIB_SEL", 3, 3)),
        )

    def _write_analog(self, core: unicorn.Uc, *_where: object) -> None:
        first = riscv_const.UC_RISCV_REG_X10
        block, host, register, high, low, value = (core.reg_read(first + i) for i in range(6))
        if (block, register) in _BIAS and host == 0:
            self._bias[block, register] = value << low
            return
        if (block, host) != (0x66, 0) or self._analog_bus.bit(17):
            raise MisuseError("writes to an analog block that is unknown or switched off")
        mask = (2 << high) - (1 << low)
        self._pll[register] = self._pll.get(register, 0) & ~mask | value << low & mask

    def _source_changed(self, old: int) -> None:
        if self._source.bit(10):
            powered = not self._power_down.value and self._calibration.value == 0x8
            if not (powered and self._speed.bit(2) and self._pll == _PLL_480_MHZ):
                raise MisuseError("switches to the PLL before setting it up")
            if "switch" in self.dead:
                self._source.value = old

    def _add_uart(self) -> None:
        add, base, line = self.bus.add, self.board.uart_port.address, self.line
        self._fifo = add(base, Register("UART_FIFO", 0, 0xFF, 0, self._receive, self._send))
        self._divider = add(base + 0x14, Register("UART_CLKDIV", 0x2B6, 0xF0_0FFF))
        status = add(base + 0x1C, Register("UART_STATUS", writable=0))
        status.read = lambda: min(len(line.to_chip), 128)
        add(base + 0x6C, Register("UART_FSM_STATUS", writable=0))
        self._uart_clock = add(base + 0x78, Register("UART_CLK_CONF", 0x370_1000, 0x37F_F000))

    def _check_uart(self) -> None:
        clock = self._uart_clock
        if clock.value & 0x370_0000 != 0x370_0000:
            raise MisuseError("does not run the UART from the crystal")
        divider = (self._divider.bits(0, 12) or 4096) + self._divider.bits(20, 4) / 16
        self.line.check_rate(_CRYSTAL_HZ / (clock.bits(12, 8) + 1) / divider)

    def _receive(self) -> int:
        if not self.line.to_chip:
            raise MisuseError("reads from the UART before a byte has come")
        return self.line.to_chip.popleft()

    def _send(self, _old: int) -> None:
        self._check_uart()
        self.line.to_host.append(self._fifo.value)
