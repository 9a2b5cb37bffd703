"""A program: ELF CHIP uart|memory ESP_UART_ADDRESS. It imports nothing of eqp, to start quickly.

For each line of hexadecimal bytes for the chip, it runs a moment and prints a line of the chip's.
"""

import os
import re
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

_MOMENT = "20us"
_PIECE = 64  # bytes at a time: what the firmware's mailbox holds, and half a UART's FIFO
_FLAG = b"\x7e"
_UART_CLKDIV, _UART_STATUS = 0x14, 0x1C
_ILLEGAL = re.compile(r"cause=0 at pc=(0x[0-9a-f]+)")


class Line:
    """The serial line of a `labwired.Sim`."""

    def __init__(self, start: Callable[[], Any], through_memory: bool, esp_uart: int) -> None:
        self._start, self._chip, self._esp_uart = start, start(), esp_uart
        self._mailbox = self._chip.symbol("eqp_mailbox") if through_memory else None
        self._detours = Detours(self._chip)
        self._detours.apply(self._chip)
        self._unsent = self._question = b""

    def exchange(self, data: bytes) -> bytes:
        self._question = data or self._question
        self._unsent += data
        if self._unsent and not self._unread():
            self._send(self._unsent[:_PIECE])
            self._unsent = self._unsent[_PIECE:]
        try:
            return self._run()
        except RuntimeError as error:
            illegal = _ILLEGAL.search(str(error))
            if not (illegal and self._detours.add(self._chip, int(illegal[1], 16))):
                raise
        self._start_again()
        return b""

    def _start_again(self) -> None:
        """Code that has run cannot be changed. The firmware keeps nothing between questions."""
        self._chip, booted = self._start(), b""
        self._detours.apply(self._chip)
        while booted.count(_FLAG) < 2:
            booted += self._run()
        self._unsent = self._question

    def _run(self) -> bytes:
        if self._esp_uart:  # at the real baud rate, the chip would spend its time waiting
            self._chip.write_u32(self._esp_uart + _UART_CLKDIV, 1)
        self._chip.run_for(_MOMENT)
        said: bytes = self._chip.read_uart_bytes()
        return said

    def _unread(self) -> int:
        if self._mailbox:
            return int(self._chip.read_u32(self._mailbox))
        return self._chip.read_u32(self._esp_uart + _UART_STATUS) & 0xFF if self._esp_uart else 0

    def _send(self, piece: bytes) -> None:
        if self._mailbox:
            write(self._chip, self._mailbox + 4, piece[::-1])
            self._chip.write_u32(self._mailbox, len(piece))
        else:
            self._chip.send_bytes(piece)


class Detours:
    """Ways round the Xtensa instructions that GCC uses and labwired lacks, in its memory only."""

    # In the vector table, past the window handlers. labwired stops at an exception instead.
    _ROOM = range(0x180, 0x400)
    _MOVF, _MOVT = 0xC3_0000, 0xD3_0000
    _BF, _BT, _OR, _LOOP = 0x0076, 0x1076, 0x20_0000, 0x8076
    # With a2 kept in EXCSAVE1: leave if LCOUNT is 0, else count it down.
    _COUNT_DOWN = (0x13_D120, 0x03_0220, 0x00_B216, 0xFF_C222, 0x13_0220)
    _RESTORE = 0x03_D120

    def __init__(self, chip: Any) -> None:
        self._code: dict[int, list[int]] = {}
        self._table = (chip.symbol("eqp_fault_entry") or 0) - self._ROOM.stop & ~0x3FF
        self._free = self._table + self._ROOM.start
        theirs, ours = chip.symbol("__divsf3"), chip.symbol("eqp_divide")
        if theirs and ours:
            self._code[theirs] = [jump(theirs, ours)]

    def add(self, chip: Any, address: int) -> bool:
        """Turn a move on a float comparison into a branch and a move. False for anything else."""
        word = int.from_bytes(chip.read_memory(address, 3), "little")
        if word & 0xFF_000F not in (self._MOVF, self._MOVT):
            return False
        skip = self._BF if word & 0xFF_0000 == self._MOVT else self._BT
        code = [
            skip | (word & 0xF0) << 4 | 2 << 16,
            self._OR | word & 0xFF00 | (word & 0xF00) >> 4,
        ]
        if (body := self._loop_ending_at(chip, address + 3)) is not None:
            # A jump to a hardware loop's end does not loop.
            code += [*self._COUNT_DOWN, self._RESTORE]
            code += [jump(self._free + 3 * len(code), body), self._RESTORE]
        code.append(jump(self._free + 3 * len(code), address + 3))
        if self._free + 3 * len(code) > self._table + self._ROOM.stop:
            return False
        self._code |= {address: [jump(address, self._free)], self._free: code}
        self._free += 3 * len(code)
        return True

    def apply(self, chip: Any) -> None:
        for address, words in self._code.items():
            write(chip, address, b"".join(word.to_bytes(3, "little") for word in words))

    def _loop_ending_at(self, chip: Any, end: int) -> int | None:
        """The start of its body. A LOOP's last byte is its end, less its own address and 4."""
        for distance in range(2, 256):
            start = end - 4 - distance
            word = int.from_bytes(chip.read_memory(start, 3), "little")
            if word & 0xFF_F0FF == self._LOOP | distance << 16:
                return start + 3
        return None


def jump(source: int, target: int) -> int:
    return (target - source - 4 & 0x3_FFFF) << 6 | 0x6


def write(chip: Any, address: int, data: bytes) -> None:
    """It takes only whole words."""
    first, before = address & ~3, address & 3
    words = bytearray(chip.read_memory(first, before + len(data) + 3 & ~3))
    words[before : before + len(data)] = data
    for offset in range(0, len(words), 4):
        chip.write_u32(first + offset, int.from_bytes(words[offset : offset + 4], "little"))


def main(elf: str, chip: str, route: str, esp_uart: str) -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # labwired copies the UART's output there
    import labwired

    line = Line(partial(labwired.Sim, elf, chip=chip), route == "memory", int(esp_uart))
    for text in sys.stdin:
        print(line.exchange(bytes.fromhex(text)).hex(), file=replies, flush=True)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception as error:
        hint = " It may lack that instruction; try another --toolchain."
        sys.exit(f"{error}.{hint if _ILLEGAL.search(str(error)) else ''}")
