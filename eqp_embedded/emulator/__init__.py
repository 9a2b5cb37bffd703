"""The built-in emulator: a firmware ELF, run from reset against strict models of its chip."""

from .emulator import MAX_INSTRUCTIONS, Emulator
from .registers import EmulationError

__all__ = ["MAX_INSTRUCTIONS", "EmulationError", "Emulator"]
