"""Choose the STM32 PLL and bus dividers for a board's clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

from .board import Board
from .families import MHZ


@dataclass(frozen=True)
class Pll:
    """hz = source / before * times / after."""

    hz: int
    before: int
    times: int
    after: int


def pll_for(board: Board, external: bool) -> Pll | None:
    """The fastest setting that does not exceed the board's clock."""
    source = board.clock.external_hz if external else board.chip.internal_hz
    return _fastest(board.family, source, external, board.clock.hz)


def bus_shift(board: Board, apb: int) -> int:
    """log2 of the divider that keeps a peripheral bus within its limit."""
    limit = (board.clock.apb1_max_hz, board.clock.apb2_max_hz)[apb - 1] or board.clock.hz
    return (-(-board.clock.hz // limit) - 1).bit_length()


@cache
def _fastest(family: str, source: int, external: bool, most_hz: int) -> Pll | None:
    options = (
        Pll(source * times // (before * after), before, times, after)
        for before, times, after in _settings(family, source, external)
        if source * times % (before * after) == 0
    )
    return max((o for o in options if 0 < o.hz <= most_hz), key=lambda o: o.hz, default=None)


def _settings(family: str, source: int, external: bool) -> Iterator[tuple[int, int, int]]:
    """Every setting within the chip's limits, the fastest PLL input (least jitter) first."""
    if family == "stm32f1":
        yield from product((1, 2) if external else (2,), range(2, 17), (1,))
    elif family == "stm32l0":
        for times, after in product((3, 4, 6, 8, 12, 16, 24, 32, 48), (2, 3, 4)):
            if 2 * MHZ <= source <= 24 * MHZ and source * times <= 96 * MHZ:
                yield 1, times, after
    else:
        befores, multipliers, input_mhz, oscillator_mhz = (
            (range(1, 17), range(8, 128), (2.66, 8), (96, 344))
            if family == "stm32g4"
            else (range(2, 64), range(50, 433), (1, 2), (192, 432))
        )
        for before in befores:
            mhz = source / before / MHZ
            if input_mhz[0] <= mhz <= input_mhz[1]:
                for times, after in product(multipliers, (2, 4, 6, 8)):
                    if oscillator_mhz[0] <= mhz * times <= oscillator_mhz[1]:
                        yield before, times, after
