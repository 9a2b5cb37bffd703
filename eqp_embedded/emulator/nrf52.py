"""An nRF52's crystal, pins and UART."""

from collections.abc import Collection

from ..firmware import Board
from .registers import ALL, Bus, Line, MisuseError, Register

_UART_HZ = 16_000_000
_RAM_TRIM = 0xB


class Nrf52:
    clock_hz = 64_000_000

    def __init__(self, bus: Bus, line: Line, board: Board, dead: Collection[str]) -> None:
        self._line = line
        clock, gpio = board.chip.peripherals["clock"], board.chip.peripherals["p0"]
        start = bus.add(clock, Register("TASKS_HFCLKSTART", writable=1))
        started = bus.add(clock + 0x100, Register("EVENTS_HFCLKSTARTED", writable=0))
        started.read = lambda: int(start.bit(0) and "external" not in dead)
        bus.map(0x1000_0000, 0x2000)
        # The first nRF52840, which needs the most of its firmware.
        for offset, value in ((0x130, 8), (0x134, 0), (0x258, _RAM_TRIM)):
            bus.add(0x1000_0000 + offset, Register("FICR", value, writable=0))
        self._trim = bus.add(clock + 0xEE4, Register("the RAM's trim", 0x30, writable=0xF))
        bus.add(0x1000_1208, Register("UICR_APPROTECT", 0xFFFF_FF5A, writable=0))
        bus.add(clock + 0x558, Register("APPROTECT_DISABLE", writable=0x5A))

        self._pins = {"RX": board.uart.rx, "TX": board.uart.tx}
        for pin in self._pins.values():
            port = gpio + 0x300 * int(pin[1])
            bus.add(port + 0x508, Register("OUTSET"))
            bus.add(port + 0x700 + 4 * int(pin[3:]), Register("PIN_CNF", 2, 0xF))

        def add(offset: int, name: str, value: int = 0, writable: int = ALL) -> Register:
            return bus.add(board.uart_port.address + offset, Register(name, value, writable))

        self._started = {"RX": add(0x000, "TASKS_STARTRX"), "TX": add(0x008, "TASKS_STARTTX")}
        self._selected = {"RX": add(0x514, "PSEL.RXD", ALL), "TX": add(0x50C, "PSEL.TXD", ALL)}
        self._received = add(0x108, "EVENTS_RXDRDY", writable=1)
        self._sent = add(0x11C, "EVENTS_TXDRDY", writable=1)
        self._interrupts = add(0x304, "INTENSET", writable=4)
        self._enable = add(0x500, "ENABLE", writable=4)
        self._rate = add(0x524, "BAUDRATE", 0x0400_0000)
        self._data = add(0x51C, "TXD", writable=0xFF)
        add(0x518, "RXD", writable=0).read = self._receive
        self._data.written = self._send
        for register in self._started.values():
            register.written = self._check_enabled

    @property
    def interrupts_on_receive(self) -> bool:
        return self._interrupts.bit(2)

    def check_receiver(self) -> None:
        if self._trim.bits(0, 4) != _RAM_TRIM:
            raise MisuseError("sleeps with its RAM untrimmed, which can corrupt it (erratum 115)")
        self._check("RX")
        self._received.value = 1

    def _check_enabled(self, _old: int) -> None:
        if not self._enable.value:
            raise MisuseError("starts the UART before enabling it")

    def _receive(self) -> int:
        """The next byte raises the event as this one leaves, so clearing it afterwards loses it."""
        if not self._line.to_chip:
            raise MisuseError("reads from the UART before a byte has come")
        self._received.value |= len(self._line.to_chip) > 1
        return self._line.to_chip.popleft()

    def _send(self, _old: int) -> None:
        self._check("TX")
        self._line.to_host.append(self._data.value)
        self._sent.value = 1

    def _check(self, side: str) -> None:
        pin = self._pins[side]
        if not self._started[side].value:
            raise MisuseError(f"has not started the UART's {side} side")
        if self._selected[side].value != 32 * int(pin[1]) + int(pin[3:]):
            raise MisuseError(f"has not connected the pin {pin} to the UART")
        self._line.check_rate(self._rate.value * _UART_HZ / 2**32)
