"""Loop counters, taken out of the state so that a walk through a table is explored only once.

A counter becomes a value by cases: case k is its value after k more trips. Tests of it then put
conditions on the trip number, which the longest-path computation applies.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .integers import MASK, Cases, Value, cases
from .state import COUNTING, State

TRIPS = -1  # the variable
MAX_TRIPS = 4096  # the last case stands for every later trip too, so anything may hold in it


@dataclass(frozen=True)
class LoopCounter:
    location: int
    start: int  # the value at which the analysis takes it over
    step: int

    def value(self) -> Cases | int:
        return _progression(self.start, self.step)


@lru_cache(maxsize=64)
def _progression(start: int, step: int) -> Cases | int:
    values = start + step * np.arange(MAX_TRIPS - 1) & MASK
    return cases(TRIPS, np.append(values, 0), np.append(values, MASK))


def find_counter(
    candidates: Sequence[int], locations: Sequence[int], keys: list[tuple], history: list[tuple]
) -> LoopCounter | None:
    """A location that steps evenly along a path, and without which many states are the same.

    `keys` has the values of `locations` in all states at one place; `history`, on one path.
    """
    for location in candidates:
        column = locations.index(location)
        values = [key[column] for key in history]
        if len(values) < 3 or any(type(value) is not int for value in values):
            continue
        steps = set(np.diff(values) & MASK)
        others = {key[:column] + key[column + 1 :] for key in keys}
        if len(steps) == 1 and 0 not in steps and len(others) < 0.75 * len(set(keys)):
            step = int(steps.pop())
            return LoopCounter(location, values[1], step - (step >> 31 << 32))
    return None


def take_over(counter: LoopCounter, state: State) -> None:
    if not state.registers[COUNTING] and state.values([counter.location]) == (counter.start,):
        state.registers[COUNTING] = counter
        state.put(counter.location, counter.value())


def advance(state: State) -> int:
    """Renumber the trips from the counter's present value; returns how many have passed."""
    counter = state.registers[COUNTING]
    if not counter:
        return 0
    (value,) = state.values([counter.location])
    trips = _trips(counter, value) if type(value) is Cases else 0
    if trips:
        state.update_cases(lambda value: _renumbered(value, trips))
        state.put(counter.location, counter.value())
    return trips


@lru_cache(maxsize=256)
def _trips(counter: LoopCounter, value: Cases) -> int:
    later = (k for k in range(1, 17) if value is _progression_at(counter, k))
    return next(later, 0)


def _progression_at(counter: LoopCounter, trips: int) -> Cases | int:
    return _progression(counter.start + trips * counter.step, counter.step)


@lru_cache(maxsize=256)
def _renumbered(value: Cases, trips: int) -> Value:
    if value.variable != TRIPS:
        return value
    if value.high[0] - value.low[0] == MASK:
        return None  # left over from an earlier trip
    low = np.concatenate([np.zeros(trips, np.int64), value.low[: -trips - 1], [0]])
    high = np.concatenate([np.full(trips, MASK), value.high[: -trips - 1], [MASK]])
    return cases(TRIPS, low, high)
