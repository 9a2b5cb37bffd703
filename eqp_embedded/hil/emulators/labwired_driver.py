"""A program: ELF CHIP uart|memory ESP_UART_ADDRESS. It imports nothing of eqp, to start quickly.

For each line of hexadecimal bytes for the chip, it runs a moment and prints a line of the chip's.
"""

import os
import sys
from typing import Any

_MOMENT = "20us"
_PIECE = 64  # bytes at a time: what the firmware's mailbox holds, and half a UART's FIFO
_UART_CLKDIV, _UART_STATUS = 0x14, 0x1C


class Line:
    """The serial line of a `labwired.Sim`."""

    def __init__(self, chip: Any, through_memory: bool, esp_uart: int) -> None:
        self._chip, self._esp_uart = chip, esp_uart
        self._mailbox = chip.symbol("eqp_mailbox") if through_memory else None
        self._unsent = b""

    def exchange(self, data: bytes) -> bytes:
        self._unsent += data
        if self._unsent and not self._unread():
            self._send(self._unsent[:_PIECE])
            self._unsent = self._unsent[_PIECE:]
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
        if not self._mailbox:
            self._chip.send_bytes(piece)
            return
        backwards = piece[::-1]
        for start in range(0, len(piece), 4):
            word = int.from_bytes(backwards[start : start + 4], "little")
            self._chip.write_u32(self._mailbox + 4 + start, word)
        self._chip.write_u32(self._mailbox, len(piece))


def main(elf: str, chip: str, route: str, esp_uart: str) -> None:
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # labwired copies the UART's output there
    import labwired

    line = Line(labwired.Sim(elf, chip=chip), route == "memory", int(esp_uart))
    for text in sys.stdin:
        print(line.exchange(bytes.fromhex(text)).hex(), file=replies, flush=True)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception as error:
        sys.exit(str(error))
