"""Catch board files whose firmware could not run, before it reaches a board."""

import re
from collections.abc import Iterator

from .board import Board
from .clocks import bus_shift, pll_for

NRF52_BAUD_RATES = {
    9_600: 0x0027_5000,
    19_200: 0x004E_A000,
    38_400: 0x009D_5000,
    57_600: 0x00EB_F000,
    115_200: 0x01D7_E000,
    230_400: 0x03AF_B000,
    460_800: 0x075F_7000,
    921_600: 0x0EBE_D000,
    1_000_000: 0x1000_0000,
}
# The F1 has no alternate function numbers; these are its pins without remapping.
_F1_PINS = {"usart1": ("PA9", "PA10"), "usart2": ("PA2", "PA3"), "usart3": ("PB10", "PB11")}
_WORD = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.+-]*")


def faults(board: Board) -> Iterator[str]:
    """Take only the first: each rule assumes that those before it hold."""
    yield from _names(board)
    yield from _memory(board)
    chip, hz = board.chip, board.clock.hz
    if board.core != chip.core:
        yield f"core is {board.core}, but the {board.family} family has a {chip.core}."
    if not 0 < hz <= chip.max_hz:
        yield f"clock.hz is {hz}; the {board.family} family runs at up to {chip.max_hz}."
    if board.uart.name not in chip.uarts:
        yield f"uart.name is {board.uart.name!r}; choose from {', '.join(chip.uarts)}."
    if not 9_600 <= board.uart.baud <= 2_000_000:
        yield f"uart.baud is {board.uart.baud}; it must be from 9600 to 2000000."
    family_rules = {"ststm32": _stm32, "nordicnrf52": _nrf52, "espressif32": _esp32}
    yield from family_rules[chip.platform](board)


def _names(board: Board) -> Iterator[str]:
    """These end up in file names and on command lines."""
    required = {"id": board.id, "mcu": board.mcu, "platformio_board": board.platformio_board}
    optional = {"qemu.machine": board.qemu.machine} | {
        f"upload.{key}": getattr(board.upload, key)
        for key in ("openocd_interface", "openocd_target", "pyocd_target")
    }
    for key, value in (required | {k: v for k, v in optional.items() if v}).items():
        if not _WORD.fullmatch(value):
            yield f"{key} is {value!r}; it must be one word of letters, digits and _.+-"
    if "." in board.id or "+" in board.id or len(board.id) > 64:
        yield f"id is {board.id!r}; it must be at most 64 letters, digits, - and _."
    for text in (board.name, board.verified.note, *board.upload.drive_labels):
        if not text.isprintable():
            yield f"{text!r} must be one line of plain text."
    for text in board.upload.usb_ids:
        if not re.fullmatch(r"[0-9a-fA-F]{4}:[0-9a-fA-F]{4}", text):
            yield f'upload.usb_ids holds {text!r}; write vendor and product like "0483:374b".'
    if board.qemu.serial > 15:
        yield f"qemu.serial is {board.qemu.serial}; it must be from 0 to 15."


def _memory(board: Board) -> Iterator[str]:
    for key, memory in (("flash", board.flash), ("ram", board.ram)):
        if not 4096 <= memory.bytes <= 64 << 20 or memory.bytes % 1024:
            yield f"{key}.bytes is {memory.bytes}; give whole KB from 4 KB to 64 MB, in bytes."
        if memory.origin % 1024 or memory.origin + memory.bytes > 0x4000_0000:
            yield f"{key}.origin is {memory.origin:#x}; give a multiple of 0x400 below 0x40000000."
    flash, ram = board.flash, board.ram
    if flash.origin < ram.origin + ram.bytes and ram.origin < flash.origin + flash.bytes:
        yield "flash and ram overlap. Check their origins and sizes."
    if flash.line_bytes not in (4, 8, 16, 32):
        yield f"flash.line_bytes is {flash.line_bytes}; choose from 4, 8, 16, 32."


def _stm32(board: Board) -> Iterator[str]:
    clock, uart = board.clock, board.uart
    pll = pll_for(board, external=clock.external_hz > 0)
    if pll is None or pll.hz != clock.hz or pll_for(board, external=False) is None:
        nearest = f" The nearest below it is {pll.hz}." if pll else ""
        source = clock.external_hz or board.chip.internal_hz
        yield f"the PLL cannot make clock.hz = {clock.hz} from {source} Hz.{nearest}"
    if max(bus_shift(board, 1), bus_shift(board, 2)) > 4:
        yield "clock.apb1_max_hz and clock.apb2_max_hz must be at least clock.hz / 16, in Hz."
    needed = (clock.hz - 1) // board.chip.hz_per_wait_state
    most = {"stm32f1": 2, "stm32l0": 1}.get(board.family, 15)
    if not needed <= board.flash.wait_states <= most:
        yield (
            f"flash.wait_states is {board.flash.wait_states}; at {clock.hz} Hz the flash needs "
            f"{needed}, and takes at most {most}."
        )
    for key, pin in (("tx", uart.tx), ("rx", uart.rx)):
        if not re.fullmatch(r"P[A-G](1[0-5]|[0-9])", pin):
            yield f'uart.{key} is {pin!r}; name a pin like "PA2".'
    if uart.tx == uart.rx:
        yield "uart.tx and uart.rx are the same pin."
    if board.family == "stm32f1" and (uart.tx, uart.rx) != _F1_PINS[uart.name]:
        yield f"on the stm32f1, {uart.name} has the pins {' and '.join(_F1_PINS[uart.name])}."
    if uart.alternate > 15:
        yield f"uart.alternate is {uart.alternate}; it must be from 0 to 15."
    for bus_hz in (clock.hz >> bus_shift(board, board.uart_port.apb), board.chip.internal_hz):
        divider = round(bus_hz / uart.baud)
        if divider < 16 or abs(bus_hz / divider / uart.baud - 1) > 0.02:
            yield f"a clock of {bus_hz} Hz cannot make uart.baud = {uart.baud}. Try 115200."


def _nrf52(board: Board) -> Iterator[str]:
    if board.clock.hz != board.chip.max_hz:
        yield f"clock.hz is {board.clock.hz}; an nrf52 always runs at {board.chip.max_hz}."
    for key, pin in (("tx", board.uart.tx), ("rx", board.uart.rx)):
        if not re.fullmatch(r"P0\.([0-2][0-9]|3[01])|P1\.(0[0-9]|1[0-5])", pin):
            yield f'uart.{key} is {pin!r}; name a pin like "P0.06".'
    if board.uart.baud not in NRF52_BAUD_RATES:
        rates = ", ".join(map(str, NRF52_BAUD_RATES))
        yield f"uart.baud is {board.uart.baud}; choose from {rates}."


def _esp32(board: Board) -> Iterator[str]:
    speeds = range(80_000_000, board.chip.max_hz + 1, 80_000_000)
    if board.clock.hz not in speeds:
        yield f"clock.hz is {board.clock.hz}; choose from {', '.join(map(str, speeds))}."
    if board.uart.tx or board.uart.rx:
        yield "an ESP32 talks on the pins of its boot loader. Remove uart.tx and uart.rx."
    ram = board.ram
    if board.family == "esp32c3" and (ram.origin != 0x3FC8_0000 or ram.bytes > 368 * 1024):
        yield "an esp32c3 has ram.origin = 0x3FC80000, and its ROM leaves at most 376832 bytes."
    if board.family == "esp32c3" and board.flash.bytes not in [n << 20 for n in (1, 2, 4, 8, 16)]:
        yield f"flash.bytes is {board.flash.bytes}; an esp32c3 has 1, 2, 4, 8 or 16 MB."
