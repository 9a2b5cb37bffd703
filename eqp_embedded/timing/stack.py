"""A bound on the stack that a function and its callees use, from their machine code."""

import re
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

from .effects import Effect, Numbers, riscv_effect, thumb_effect
from .errors import UnprovableError
from .image import Image

_READERS: dict[str, Callable[[Image, int, Numbers], Effect]] = {
    "EM_ARM": thumb_effect,
    "EM_RISCV": riscv_effect,
}
_PADDING = (b"\x00\xbf", b"\xc0\x46", b"\x01\x00", b"\x00\x00")
_MAX_REVISITS = 64  # of one instruction, each with a deeper stack


class _Arrival(NamedTuple):
    address: int
    depth: int
    guarded: int  # instructions left of an IT block
    numbers: Numbers


def stack_bound(image: Image, function: str) -> int:
    """Bytes, over every path. Raises UnprovableError."""
    if image.machine not in _READERS:
        raise UnprovableError("only Arm and RISC-V code is analysed")
    return _Program(image).depth(image.address_of(function), ())


class _Program:
    def __init__(self, image: Image) -> None:
        self.image = image
        self._depths: dict[int, int] = {}
        # Mapping symbols tell code ($t, $x) from data ($d).
        marks = [s for s in image.symbols if re.match(r"\$[txd]", s.name)]
        self._data = {s.address: s.name[1] == "d" for s in sorted(marks, key=lambda s: s.name)}
        self._marks = sorted(self._data)
        # These return to one of the cases of a table that follows the call.
        self.switches = {s.address for s in image.symbols if s.name.startswith("__gnu_thumb1_case")}

    def depth(self, entry: int, callers: tuple[int, ...]) -> int:
        if entry in callers:
            raise UnprovableError(f"the function at {entry:#x} is recursive")
        if entry not in self._depths:
            self._depths[entry] = _Walk(self, (*callers, entry)).deepest()
        return self._depths[entry]

    def is_data(self, address: int) -> bool:
        after = bisect_right(self._marks, address)
        return after > 0 and self._data[self._marks[after - 1]]

    def function_at(self, address: int) -> range:
        for symbol in self.image.symbols:
            if symbol.is_function and 0 <= address - symbol.address < symbol.size:
                return range(symbol.address, symbol.address + symbol.size)
        return range(0)


class _Walk:
    """Follows every branch of the last function of a chain of calls."""

    def __init__(self, program: _Program, chain: tuple[int, ...]) -> None:
        self._program, self._chain = program, chain
        self._depths: dict[int, list[int]] = {}
        self._sizes: dict[int, int] = {}
        self._computed: list[tuple[int, int]] = []  # jumps, and the depth at each
        self._deepest = 0

    def deepest(self) -> int:
        self._follow(self._chain[-1], 0)
        switching: set[range] = set()
        # A switch may lead to any code of its function that nothing else leads to.
        for jump, depth in self._computed:
            function = self._program.function_at(jump)
            for address in function[::2]:
                if self._is_unreached(address):
                    switching.add(function)
                    self._follow(address, depth)
            if function not in switching:
                raise UnprovableError(f"the target of the jump at {jump:#x} is not known")
        return self._deepest

    def _is_unreached(self, address: int) -> bool:
        if address in self._sizes or self._sizes.get(address - 2) == 4:
            return False
        program = self._program
        return not program.is_data(address) and program.image.read(address, 2) not in _PADDING

    def _follow(self, address: int, depth: int) -> None:
        pending = [_Arrival(address, depth, 0, {})]
        while pending:
            arrival = pending.pop()
            depths = self._depths.setdefault(arrival.address, [-1])
            if arrival.depth > depths[-1] and not self._program.is_data(arrival.address):
                if len(depths) > _MAX_REVISITS:
                    raise UnprovableError(f"the stack grows in a loop near {arrival.address:#x}")
                depths.append(arrival.depth)
                pending += self._step(arrival)

    def _step(self, arrival: _Arrival) -> list[_Arrival]:
        program, (address, before, guarded, numbers) = self._program, arrival
        effect = _READERS[program.image.machine](program.image, address, numbers)
        self._sizes[address] = effect.size
        after, jump, continues = before + effect.grows, effect.jump, effect.continues
        self._deepest = max(self._deepest, after)
        if effect.call is not None:
            self._deepest = max(self._deepest, after + self._callee_depth(address, effect.call))
        if effect.computed_jump or effect.call in program.switches:
            self._computed.append((address, after))
        onward = [] if jump is None else [_Arrival(jump, after, 0, {})]
        if effect.call is not None and self._is_local(address, effect.call):
            onward.append(_Arrival(effect.call, after, 0, {}))
        if guarded:
            deeper = max(before, after) if continues else before
            onward.append(_Arrival(address + effect.size, deeper, guarded - 1, {}))
        elif continues:
            onward.append(_Arrival(address + effect.size, after, effect.guards, numbers))
        return onward

    def _is_local(self, address: int, target: int) -> bool:
        """Thumb-1 code branches far with BL, and assembly code calls parts of itself."""
        return target in self._program.function_at(address)[1:]

    def _callee_depth(self, address: int, target: int) -> int:
        return 0 if self._is_local(address, target) else self._program.depth(target, self._chain)
