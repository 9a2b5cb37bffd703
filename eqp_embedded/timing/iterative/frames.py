"""The state of one call: its registers, and the words of memory that it has written."""

from collections.abc import Callable
from dataclasses import dataclass

from ..errors import UnprovableError
from ..flash import FlashTimer
from ..function import STACK_TOP
from ..pipeline import Hazards
from ..symbolic.integers import Value, field
from ..symbolic.state import FLAG_SET, PARAMETERS, SOLUTION, Constants, State, is_ram
from ..worst.caches import join
from .words import Strided, either, strided

# The workspace starts with its count, phase and refinements. States that differ there are kept
# apart; the rest of it is always unknown. Were that layout other, the bound would only be looser.
CONTROL_BYTES = 12
_MOST_CASES = 8
_UNWRITTEN = object()


@dataclass
class Workspace:
    size: int
    start: int = 0  # until the first call shows where it is

    @property
    def control(self) -> range:
        return range(self.start, self.start + CONTROL_BYTES, 4)

    def is_ignored(self, first: int, last: int) -> bool:
        """Whether nothing is kept of these addresses."""
        inside = self.start + CONTROL_BYTES <= first and last < self.start + self.size
        return inside or (first >= SOLUTION and last < 2 * SOLUTION - PARAMETERS)


class Frame(State):
    """`ram` holds only what this call wrote; `outer` reads the rest, as its caller left it."""

    __slots__ = ("cycles", "hazards", "outer", "timer", "workspace", "zero_wait")

    def __init__(
        self,
        registers: list[Value],
        constants: Constants,
        workspace: Workspace,
        outer: Callable[[int], Value],
        timer: FlashTimer,
    ) -> None:
        super().__init__(registers, {}, constants)
        self.workspace, self.outer, self.timer = workspace, outer, timer
        self.hazards, self.zero_wait, self.cycles = Hazards(), 0, 0  # the most that it has taken

    def copy(self) -> "Frame":
        twin = Frame(
            self.registers.copy(), self.constants, self.workspace, self.outer, self.timer.copy()
        )
        twin.ram, twin.hazards = self.ram.copy(), self.hazards
        twin.zero_wait, twin.cycles = self.zero_wait, self.cycles
        return twin

    def cases(self) -> list["Frame"]:
        """A compiler may choose a phase first and store it later; this parts such states again."""
        for address in self.workspace.control:
            word = self.ram.get(address)
            if type(word) is Strided and word.reach <= _MOST_CASES * word.stride:
                parts = []
                for value in word.values:
                    self.ram[address] = value
                    parts += self.copy().cases()
                return parts
        return [self]

    def key(self) -> tuple:
        """What two states must share to be joined."""
        control = [self.ram.get(address, _UNWRITTEN) for address in self.workspace.control]
        return self.hazards, self.timer.line, *[None if type(x) is Strided else x for x in control]

    def join(self, other: "Frame") -> None:
        mine, theirs = self.registers, other.registers
        if mine != theirs:
            flags = mine[FLAG_SET] | theirs[FLAG_SET]
            mine[:] = [a if a is b else either(a, b) for a, b in zip(mine, theirs, strict=True)]
            mine[FLAG_SET] = flags
            # Flags that differ are unknown, and not an interval.
            mine[FLAG_SET - 3 : FLAG_SET] = [
                None if type(flag) is Strided else flag for flag in mine[FLAG_SET - 3 : FLAG_SET]
            ]
        if self.ram != other.ram:
            self.ram = {
                at: either(self.ram.get(at), other.ram.get(at)) for at in self.ram | other.ram
            }
        self.zero_wait = max(self.zero_wait, other.zero_wait)
        self.cycles = max(self.cycles, other.cycles)
        self.timer = join(self.timer, other.timer)

    def word(self, address: int) -> Value:
        return self.ram[address] if address in self.ram else self.outer(address)

    def load(self, address: Value, size: int) -> Value:
        value = None
        if type(address) is int:
            if address % size:
                raise UnprovableError(f"a path makes an unaligned read of {address:#x}")
            if not is_ram(address):
                value = self.constants.read(address, size)
                return _any(size) if value is None else value
            if not self.workspace.is_ignored(address, address):
                value = self.word(address & ~3)
            if size < 4:
                value = (
                    field(value, 8 * (address & 3), 8 * size, False) if type(value) is int else None
                )
        return _any(size) if value is None else value

    def store(self, address: Value, size: int, value: Value) -> None:
        first, reach = (address.base, address.reach) if type(address) is Strided else (address, 0)
        if type(first) is not int or first % size:
            raise UnprovableError("a path writes to an address that is not known")
        if self.workspace.is_ignored(first, first + reach + size - 1):
            return
        if reach or not SOLUTION <= first < STACK_TOP:
            raise UnprovableError("a path may write outside the solution and the workspace")
        if size < 4:  # a flag or an index; whatever shares its word is given up
            mask = (1 << 8 * size) - 1 << 8 * (first & 3)
            old = self.ram.get(first & ~3)
            if type(value) is int and type(old) is int:
                value = old & ~mask | value << 8 * (first & 3) & mask
            else:
                value = None
        self.ram[first & ~3] = value


def _any(size: int) -> Value:
    return strided(0, (1 << 8 * size) - 1, 1) if size < 4 else None
