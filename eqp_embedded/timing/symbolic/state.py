"""The registers and memory of a core that runs on partly known values."""

from collections.abc import Callable, Sequence
from itertools import count

from ..errors import UnprovableError
from ..flash import Flash
from ..image import Image
from ..memory import SCRATCH, STACK_TOP
from .integers import Cases, Value, field

# A location is a register, or the address of a word of RAM. These follow s31.
RESULT = 48  # the value that set the N and Z flags
CARRY, OVERFLOW = 49, 50
FLAG_SET = 51  # bit k is set if NZCV may be k
FLOAT_FLAGS = 52
COUNTING = 53  # a loop has handed its counter to the analysis
REGISTERS = 54
ANY_FLAGS = 0xFFFF

PARAMETERS, SOLUTION = SCRATCH, SCRATCH + 0x10_0000


class Constants:
    """The code and tables of a solver."""

    def __init__(
        self,
        image: Image,
        tables: Sequence[range],
        flash: Flash,
        hide_tables: bool = False,
        merges: bool = False,
    ) -> None:
        """`merges` says that the analysis joins states that differ."""
        self._merges = merges
        self.image, self.flash, self.hide_tables = image, flash, hide_tables
        self._tables = [(table, image.read(table.start, len(table))) for table in tables]
        self._code = [symbol.extent for symbol in image.symbols if symbol.is_function]
        self._values: dict[tuple[int, int], Value] = {}
        self._unknown_lines = count(1)

    def read(self, address: int, size: int) -> Value:
        try:
            return self._values[address, size]
        except KeyError:
            return self._values.setdefault((address, size), self._read(address, size))

    def somewhere(self) -> int:
        """Stands for an unknown address: its line of flash is like no other."""
        return -next(self._unknown_lines) << 16

    def _read(self, address: int, size: int) -> Value:
        # The solver's tables and any code's literals are constant, also when placed in RAM.
        for table, content in self._tables:
            if address in table and (offset := address - table.start) + size <= len(content):
                value = int.from_bytes(content[offset : offset + size], "little")
                return None if self.hide_tables else value
        section, content = self.image.section_at(address), self.image.read(address, size)
        if section is None or len(content) < size:
            # Unknown tables or merged paths allow an index that no run has. Anything may be there.
            if self.hide_tables or (self._merges and self.flash.holds(address)):
                return None
            raise UnprovableError(f"a path reads {address:#x}, which is outside the program")
        known = not section.writable or any(address in code for code in self._code)
        return int.from_bytes(content, "little") if known else None


class State:
    """A word of RAM that was written in parts holds a tuple of its four bytes."""

    __slots__ = ("accesses", "constants", "ram", "registers")

    def __init__(self, registers: list[Value], ram: dict[int, Value], constants: Constants) -> None:
        self.registers, self.ram, self.constants = registers, ram, constants
        self.accesses: list[int] = []  # the first address of each load and store so far

    def copy(self) -> "State":
        return State(self.registers.copy(), self.ram.copy(), self.constants)

    def values(self, locations: Sequence[int]) -> tuple[Value, ...]:
        registers, ram = self.registers, self.ram
        return tuple([registers[at] if at < REGISTERS else ram.get(at) for at in locations])

    def put(self, location: int, value: Value) -> None:
        if location < REGISTERS:
            self.registers[location] = value
        else:
            self.ram[location] = value

    def update_cases(self, change: Callable[[Cases], Value]) -> None:
        self.registers[:] = [change(v) if type(v) is Cases else v for v in self.registers]
        self.ram.update({at: change(v) for at, v in self.ram.items() if type(v) is Cases})

    def load(self, address: int, size: int) -> Value:
        if address < 0:
            return None
        if address % size:
            raise UnprovableError(f"a path makes an unaligned read of {address:#x}")
        if not PARAMETERS <= address < STACK_TOP:
            return self.constants.read(address, size)
        word = self.ram.get(address & ~3)
        if type(word) is tuple:
            parts = word[address & 3 :][:size]
            return None if None in parts else int.from_bytes(bytes(parts), "little")
        return word if size == 4 else field(word, 8 * (address & 3), 8 * size, False)

    def load_signed(self, address: int, size: int) -> Value:
        return field(self.load(address, size), 0, 8 * size, True)

    def store(self, address: int, size: int, value: Value) -> None:
        if address % size or not (SOLUTION <= address < STACK_TOP):
            raise UnprovableError("a path writes outside the solution and the stack")
        if size < 4:
            parts = list(_bytes(self.ram.get(address & ~3)))
            parts[address & 3 : (address & 3) + size] = _bytes(value)[:size]
            value = tuple(parts)
        self.ram[address & ~3] = value


def is_ram(address: int) -> bool:
    """Whether an address is in the arguments or the stack."""
    return PARAMETERS <= address < STACK_TOP


def _bytes(word: Value) -> tuple[int | None, ...]:
    if type(word) is int:
        return tuple(word.to_bytes(4, "little"))
    return word if type(word) is tuple else (None,) * 4
