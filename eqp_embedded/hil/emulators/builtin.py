"""eqp's own emulator as a transport."""

from ...errors import ToolError
from ...firmware import Board, Firmware

_ONLINE_INSTRUCTIONS = 200_000_000  # it iterates, perhaps in software floats


def require_builtin(board: Board) -> None:
    if board.is_xtensa:
        raise ToolError(
            f"The built-in emulator has no {board.core} core. Use --on labwired or --on board."
        )


class Builtin:
    def __init__(self, firmware: Firmware) -> None:
        from ...emulator import MAX_INSTRUCTIONS, Emulator

        limit = _ONLINE_INSTRUCTIONS if firmware.manifest.online else MAX_INSTRUCTIONS
        self._emulator = Emulator(firmware.elf, firmware.board, max_instructions=limit)
        self.cycle_source = self._emulator.cycle_source

    def write(self, data: bytes) -> None:
        self._emulator.write(data)

    def read(self, timeout: float) -> bytes:
        return self._emulator.read(1 << 20)

    def close(self) -> None:
        self._emulator.close()
