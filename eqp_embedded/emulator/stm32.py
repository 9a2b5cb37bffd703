"""An STM32's pins and USART."""

from collections.abc import Collection

from ..firmware import Board
from .meters import Meter
from .registers import Bus, Line, MisuseError, Register
from .stm32_clock import Stm32Clock

_RE, _TE, _RXNEIE = 2, 3, 5
_RXNE, _TC_TXE = 0x20, 0xC0


class Stm32:
    def __init__(
        self, bus: Bus, line: Line, board: Board, dead: Collection[str], meter: Meter
    ) -> None:
        self._line, self._board = line, board
        self._clock = Stm32Clock(bus, board, dead, meter)
        self._gpio: dict[tuple[str, int], Register] = {}
        for port in {board.uart.tx[1], board.uart.rx[1]}:
            self._add_gpio(bus, port)
        self._add_usart(bus)
        self.debug = Register("DBGMCU_CR", writable=1)
        if board.family == "stm32l0":
            self.debug.clock = self._clock.apb_clock(2, 22)
        bus.add(0x4001_5804 if board.family == "stm32l0" else 0xE004_2004, self.debug)
        self._transmitter_checked = False

    @property
    def clock_hz(self) -> int:
        return self._clock.core_hz

    @property
    def interrupts_on_receive(self) -> bool:
        return self._control.bit(_RXNEIE)

    def check_receiver(self) -> None:
        self._check(_RE, self._board.uart.rx, "receiver")
        self._transmitter_checked = False  # once for each answer is often enough

    def _add_gpio(self, bus: Bus, port: str) -> None:
        index = ord(port) - ord("A")
        base = self._board.chip.peripherals["gpioa"] + 0x400 * index
        registers = (
            {0x00: ("CRL", 0x4444_4444), 0x04: ("CRH", 0x4444_4444), 0x10: ("BSRR", 0)}
            if self._board.family == "stm32f1"
            else {0x00: ("MODER", 0), 0x0C: ("PUPDR", 0), 0x20: ("AFRL", 0), 0x24: ("AFRH", 0)}
        )
        for offset, (name, value) in registers.items():
            if name == "MODER" and self._board.family in ("stm32g4", "stm32l0"):
                value = 0xFFFF_FFFF  # analog
            register = Register(f"GPIO{port}_{name}", value, clock=self._clock.gpio_clock(index))
            self._gpio[port, offset] = bus.add(base + offset, register)

    def _add_usart(self, bus: Bus) -> None:
        port = self._board.uart_port
        older = self._board.family in ("stm32f1", "stm32f4")
        self._enable_bit = 13 if older else 0

        def add(offset: int, register: Register) -> Register:
            register.name = f"{self._board.uart.name.upper()}_{register.name}"
            register.clock = self._clock.apb_clock(port.apb, port.enable_bit)
            return bus.add(port.address + offset, register)

        writable = 1 << self._enable_bit | 1 << _RE | 1 << _TE | 1 << _RXNEIE
        self._control = add(0x0C if older else 0x00, Register("CR1", writable=writable))
        self._divider = add(0x08 if older else 0x0C, Register("BRR", writable=0xFFFF))
        add(0x00 if older else 0x1C, Register("ISR", writable=0, read=self._status))
        self._data = add(0x04 if older else 0x28, Register("TDR", 0, 0xFF, written=self._send))
        if older:
            self._data.read = self._receive
        else:
            add(0x24, Register("RDR", writable=0, read=self._receive))
            add(0x08, Register("CR3", writable=1 << 12)).written = self._check_disabled
            self._divider.written = self._check_disabled

    def _check_disabled(self, _old: int) -> None:
        if self._control.bit(self._enable_bit):
            raise MisuseError("configures the USART while it is enabled, when it ignores that")

    def _status(self) -> int:
        return _TC_TXE | _RXNE if self._line.to_chip else _TC_TXE

    def _receive(self) -> int:
        if not self._line.to_chip:
            raise MisuseError("reads from the USART before a byte has come")
        return self._line.to_chip.popleft()

    def _send(self, _old: int) -> None:
        if not self._transmitter_checked:
            self._check(_TE, self._board.uart.tx, "transmitter")
            self._transmitter_checked = True
        self._line.to_host.append(self._data.value)

    def _check(self, control_bit: int, pin: str, part: str) -> None:
        if not (self._control.bit(self._enable_bit) and self._control.bit(control_bit)):
            raise MisuseError(f"has not enabled the USART's {part}")
        if not self._is_connected(pin[1], int(pin[2:]), output=control_bit == _TE):
            raise MisuseError(f"has not connected the pin {pin} to the USART")
        bus_hz = self._clock.apb_hz(self._board.uart_port.apb)
        self._line.check_rate(bus_hz / max(self._divider.value, 1))

    def _is_connected(self, port: str, pin: int, output: bool) -> bool:
        half, shift = 4 * (pin // 8), 4 * (pin % 8)
        if self._board.family == "stm32f1":
            mode = self._gpio[port, half].bits(shift, 4)
            return mode in ((0x9, 0xA, 0xB) if output else (0x4, 0x8))
        alternate = self._gpio[port, 0x20 + half].bits(shift, 4)
        return self._gpio[port, 0].bits(2 * pin, 2) == 2 and alternate == self._board.uart.alternate
