"""Which ways a conditional instruction can go."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bools
from .integers import NO_VARIABLE, SIGN, Cases, Value, span
from .state import CARRY, FLAG_SET, OVERFLOW, RESULT

EQUAL, NOT_EQUAL = 0, 1
# What VMRS can put in NZCV, as members of a flag set.
LESS, SAME, GREATER, UNORDERED = 1 << 0b1000, 1 << 0b0110, 1 << 0b0010, 1 << 0b0011
FLOAT_OUTCOMES = LESS | SAME | GREATER | UNORDERED


def _holds(condition: int, flags: int) -> bool:
    n, z, c, v = (bool(flags >> bit & 1) for bit in (3, 2, 1, 0))
    if condition >= 14:
        return True
    return (z, c, n, v, c and not z, n == v, n == v and not z)[condition // 2] != condition % 2


_SATISFYING = [sum(_holds(c, flags) << flags for flags in range(16)) for c in range(16)]
_READS = (
    *((RESULT,), (CARRY,), (RESULT,), (OVERFLOW,)),
    *((RESULT, CARRY), (RESULT, OVERFLOW), (RESULT, OVERFLOW), ()),
)


class Outcome(NamedTuple):
    holds: bool
    flag_set: int  # what is then known of the flags
    variable: int | None  # whose cases decide, if any's do
    possible: Bools | None  # for each of those cases

    @property
    def tests_input(self) -> bool:
        return self.variable is not None and self.variable >= 0


def reads(condition: int) -> tuple[int, ...]:
    return (*_READS[condition // 2], FLAG_SET)


def outcomes(condition: int, registers: list[Value]) -> tuple[Outcome, ...]:
    """One outcome if the flags decide the condition, otherwise two."""
    needed = _READS[condition // 2]
    return _outcomes(
        condition,
        _sign_only(registers[RESULT]) if RESULT in needed else None,
        registers[CARRY] if CARRY in needed else None,
        registers[OVERFLOW] if OVERFLOW in needed else None,
        registers[FLAG_SET],
    )


def zero_outcomes(condition: int, value: Value, flag_set: int) -> tuple[Outcome, ...]:
    """The same for CBZ and CBNZ, which leave the flags alone."""
    found = _outcomes(condition, _sign_only(value), None, None, 0xFFFF)
    return tuple(outcome._replace(flag_set=flag_set) for outcome in found)


def _sign_only(value: Value) -> Value:
    if type(value) is int:
        return SIGN if value >= SIGN else min(value, 1)
    return value


@lru_cache(maxsize=1 << 12)
def _outcomes(
    condition: int, result: Value, carry: Value, overflow: Value, flag_set: int
) -> tuple[Outcome, ...]:
    flags = [result, carry, overflow]
    leader = next((flag for flag in flags if type(flag) is Cases), None)
    variable = leader.variable if leader else None
    (low, high), c, v = (
        span(None if type(flag) is Cases and flag.variable != variable else flag) for flag in flags
    )
    n_z = ((low < SIGN) & (high > 0), low == 0, high >= SIGN, result is None)
    possible = np.int64(0)
    for k in range(16):
        can = n_z[k >> 2] & (c[1] > 0 if k & 2 else c[0] == 0) & (v[1] > 0 if k & 1 else v[0] == 0)
        possible = possible | np.int64(1 << k) * can
    found, decider = [], None if variable == NO_VARIABLE else variable
    for holds in (True, False):
        narrowed = flag_set & (_SATISFYING[condition] if holds else ~_SATISFYING[condition])
        where = (possible & narrowed != 0) & (leader.allowed if leader else True)
        if where.any():
            found.append(Outcome(holds, narrowed, decider, None if decider is None else where))
    return tuple(found)
