"""Choose among programs by their estimated cost."""

import math
from collections.abc import Callable
from typing import get_args

from ...base.options import Options, Storage
from ...errors import CheckError
from ..program import Program
from .cost import Cost, estimates, plain_tree

SizeOf = Callable[[Program], int | None]  # its bytes of flash as compiled, if it can be
Costs = dict[Program, Cost]

# What 1% of flash is worth, in per cent of time. Beside an FPU, short numbers are chosen for their
# size: a form of FP16 that is large and fast loses to float32 on both counts.
_FLASH_WEIGHTS = {
    "speed": {"float32": 0.06, "int32": 0.06, "int16": 0.1, "fp16": 0.6},
    "balanced": {"float32": 0.17, "int32": 0.17, "int16": 0.28, "fp16": 1.3},
    "size": dict.fromkeys(get_args(Storage), 20.0),
}
_TO_BEAT_PLAIN = 1.35  # times the flash, which it is worth to be no slower than the plain tree
_DEAR_FLASH = 32 * 1024  # "balanced" minds flash more as a solver comes to fill a small chip
_LEAST_CODE = 0.75  # that a compiler makes, as a share of the estimate
_LAST_TRIES = 4


def choose(programs: list[Program], options: Options, size_of: SizeOf | None = None) -> Program:
    costs = estimates(programs, options.chip)
    if options.max_flash is not None:
        return _fastest_within(options.max_flash, costs, size_of or (lambda _: None))

    def best(most_time: float = math.inf, most_flash: float = math.inf) -> Program | None:
        within = (p for p, c in costs.items() if c.time <= most_time and c.flash <= most_flash)
        return min(within, key=lambda program: _demerit(costs[program], options), default=None)

    trees = [program for program in programs if program.strategy == "tree"]
    chosen = best()
    assert chosen
    if not trees or options.optimize == "size" or chosen.frame.counts:
        return chosen
    # Where it can be helped, floats are no slower than the plain tree, and the default no larger.
    plain = plain_tree(min(trees, key=lambda program: len(program.decisions.tests)), options.chip)
    room = plain.flash if options.optimize == "balanced" else math.inf
    chosen = best(most_flash=room) or chosen
    return best(plain.time, min(room, _TO_BEAT_PLAIN * costs[chosen].flash)) or chosen


def _demerit(cost: Cost, options: Options) -> float:
    goal = options.optimize
    for_speed = options.storage == "int16" and not options.chip.has_fpu
    weight = _FLASH_WEIGHTS[goal]["float32" if for_speed else options.storage]
    crowding = math.log1p(cost.flash / _DEAR_FLASH) if goal == "balanced" else 0
    return math.log(cost.time) + weight * math.log(cost.flash) + crowding


def _fastest_within(room: int, costs: Costs, size_of: SizeOf) -> Program:
    """Of the programs that no other beats on both counts, few need to be compiled."""
    sizes: dict[Program, int] = {}

    def fits(program: Program) -> bool:
        sizes[program] = size_of(program) or costs[program].flash_limit
        return sizes[program] <= room

    by_flash = sorted(costs, key=lambda program: costs[program].flash)
    least, share = math.inf, _LEAST_CODE
    for program in sorted(by_flash, key=lambda program: costs[program].time):
        if (cost := costs[program]).flash < least and cost.tables + share * cost.code <= room:
            if fits(program):
                return program
            least = cost.flash
            share = max(share, min(0.9 * (sizes[program] - cost.tables) / cost.code, 1))
    cautious = min(costs, key=lambda program: costs[program].flash_limit)
    if last := next(filter(fits, [*by_flash[:_LAST_TRIES], cautious]), None):
        return last
    smallest = min(sizes, key=sizes.__getitem__)
    short = "--storage fp16 or int16, " * (smallest.storage in ("float32", "int32"))
    raise CheckError(
        f"The smallest solver takes {'' if size_of(smallest) else 'up to '}{sizes[smallest]:,} "
        f"bytes of flash, and --max-flash is {room:,}. Raise it, or shrink the solver: {short}"
        "fewer outputs, a shorter horizon, fewer constraints or narrower parameter ranges."
    )
