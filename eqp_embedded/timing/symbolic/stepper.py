"""Runs machine code on a partly known state, from one choice to the next."""

from typing import NamedTuple

from ..errors import UnprovableError
from ..function import RETURN
from ..image import Image
from ..pipeline import Pipeline
from ..thumb import ALWAYS, PC
from . import conditions
from .conditions import Outcome
from .fetching import fetch
from .state import FLAG_SET, State
from .traces import Place, Visit

EXIT: Place = (RETURN, ())
_LONG_RUN = 48  # instructions


class _Compiled(NamedTuple):
    ran: Visit
    skipped: Visit
    condition: int
    zero_test: int | None  # the register of a CBZ or CBNZ
    branches: bool
    end: int
    it_block: tuple[int, ...]  # the conditions left after it


class Stepper:
    def __init__(self, image: Image, pipeline: Pipeline) -> None:
        self._image, self._pipeline = image, pipeline
        self._compiled: dict[Place, _Compiled] = {}

    def outcomes(self, place: Place, state: State) -> tuple[Outcome, ...]:
        """The ways that the instruction at `place` can go."""
        compiled = self._compiled.get(place) or self._compile(place)
        registers = state.registers
        if compiled.zero_test is not None:
            value = registers[compiled.zero_test]
            return conditions.zero_outcomes(compiled.condition, value, registers[FLAG_SET])
        if compiled.condition == ALWAYS:
            return (Outcome(True, registers[FLAG_SET], None, None),)
        return conditions.outcomes(compiled.condition, registers)

    def tests_flags(self, place: Place) -> bool:
        return self._compiled[place].zero_test is None

    def run(self, place: Place, state: State, outcome: Outcome) -> tuple[Place, list[Visit]]:
        """Go the way of `outcome`, and on to the next choice.

        A long run also stops at a few fixed places, where paths that have met can be merged.
        """
        known, registers = self._compiled, state.registers
        registers[FLAG_SET] = outcome.flag_set
        compiled, holds = known[place], outcome.holds
        visits = []
        while True:
            address = compiled.end
            if holds:
                visits.append(compiled.ran)
                compiled.ran.operation.run(state)
                if compiled.branches:
                    address = self._target(compiled, state)
            else:
                visits.append(compiled.skipped)
            landmark = (address ^ place[0]) >> 6 and not compiled.it_block
            landmark = landmark or address <= place[0]
            place = address, compiled.it_block
            if place == EXIT or (landmark and len(visits) >= _LONG_RUN):
                return place, visits
            compiled, holds = known.get(place) or self._compile(place), True
            if compiled.condition != ALWAYS:
                first, *others = self.outcomes(place, state)
                if others:
                    return place, visits
                holds = first.holds

    def _target(self, compiled: _Compiled, state: State) -> int:
        target = state.registers[PC]
        if type(target) is not int:
            instruction = compiled.ran.operation.instruction
            raise UnprovableError(
                f"the target of `{instruction.text}` at {instruction.address:#x} is not known"
            )
        return target & ~1

    def _compile(self, place: Place) -> _Compiled:
        effect, condition, zero_test, after = fetch(self._image, self._pipeline, place)
        tested = conditions.reads(condition) if zero_test is None else (zero_test,)
        tested = () if condition == ALWAYS else tested
        self._compiled[place] = _Compiled(
            Visit(effect, tested, True), Visit(effect, tested, False), condition, zero_test,
            effect.instruction.branches, *after,
        )  # fmt: skip
        return self._compiled[place]
