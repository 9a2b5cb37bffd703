"""Run a firmware on labwired, in a process of its own: it prints, and cannot be interrupted."""

import sys
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from ...errors import ToolError
from ...firmware import Board, Firmware, list_boards
from ..protocol import LinkError
from .child import Child

_CHIPS = {"esp32": "esp32", "esp32s3": "esp32s3", "stm32f1": "stm32f103", "stm32l0": "stm32l073"}
_SETTINGS = {
    # Its Wi-Fi models can reach the internet. No firmware of ours starts them.
    "LABWIRED_WIFI_NO_INTERNET": "1",
    "LABWIRED_WIFI_STATS_OFFLINE": "1",
    "LABWIRED_ESP32S3_FASTBOOT": "1",  # or it runs whichever ROM it finds among the user's tools
}
INSTALL = 'pip install "eqp-embedded[labwired]"'


def is_installed() -> bool:
    return find_spec("labwired") is not None


def require_labwired(board: Board) -> None:
    if board.family not in _CHIPS:
        able = ", ".join(other.id for other in list_boards() if other.family in _CHIPS)
        raise ToolError(f"labwired has no model for {board.id}, only for {able}. Use --on builtin.")
    if not is_installed():
        raise ToolError(f"labwired is not installed. Run `{INSTALL}`, or use --on board.")


def caveats(firmware: Firmware) -> Iterator[str]:
    """Where a run here is not what the chip would do."""
    if _asks_through_memory(firmware.board):
        yield (
            "labwired's ESP32 cannot receive on its UART, so the questions went through its "
            "memory. The answers came through the UART."
        )
    if firmware.board.is_xtensa and firmware.compiler.toolchain == "gcc":
        yield (
            "labwired lacks GCC's float division and its moves on a float comparison. Where the "
            "solver has any, equivalent code ran, and was counted."
        )


def _asks_through_memory(board: Board) -> bool:
    """Nothing reaches the receiver of its first ESP32."""
    return board.family == "esp32"


class Labwired:
    """Nothing runs but inside `read`."""

    def __init__(self, firmware: Firmware) -> None:
        board = firmware.board
        require_labwired(board)
        if not firmware.is_bare_metal:
            raise ToolError(
                "labwired runs only the bare-metal firmware. Use --toolchain gcc or clang."
            )
        arguments = [
            *(firmware.elf, _CHIPS[board.family]),
            "memory" if _asks_through_memory(board) else "uart",
            str(board.uart_port.address if board.is_espressif else 0),
        ]
        driver = Path(__file__).with_name("labwired_driver.py")
        self._child = Child(
            [sys.executable, "-P", driver, *arguments], environment=_SETTINGS, piped=True
        )
        self._unsent = b""

    def write(self, data: bytes) -> None:
        self._unsent += data

    def read(self, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout
        while True:
            reply = self._child.exchange(self._unsent.hex().encode())
            if reply is None:
                raise LinkError(self._child.obituary("labwired"))
            self._unsent = b""
            if reply or time.monotonic() >= deadline:
                return bytes.fromhex(reply.decode())

    def close(self) -> None:
        self._child.close()
