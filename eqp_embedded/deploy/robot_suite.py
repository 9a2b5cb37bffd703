"""The vectors of the Robot suite that a passing deploy leaves behind."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..codegen.solver import GeneratedSolver
from ..firmware import Firmware
from ..hil import renode
from .checking.vectors import Vectors
from .running import Trial

KIND = "suite"
MAX_CHOSEN = 900  # for the laws and tests of an explicit solver
MAX_OTHERS = 100  # from the rest of the deploy
_MAX_UNCHOSEN = 500  # the same, where none were chosen
_BOUNDS_SHARE = 16


@dataclass(frozen=True)
class Coverage:
    vectors: Vectors  # for the deploy to check, beside its own
    text: str  # for the head of the suite


def cover(solver: GeneratedSolver) -> Coverage | None:
    if solver.program is None:
        return None
    from ..explicit.mutation.selection import select

    program = solver.program
    found = select(program, solver.partition, solver.probes, MAX_CHOSEN)
    text = (
        f"Its vectors reach {found.laws} of the {len(program.laws.table)} laws, and take "
        f"{found.branches} of the {program.decisions.successors.size} branches of the search."
    )
    if not found.complete:
        text += f" More would not fit in {MAX_CHOSEN}."
    return Coverage(Vectors.of_kind(KIND, found.thetas), text)


def write_robot_suite(
    folder: Path, firmware: Firmware, trials: Sequence[Trial], coverage: Coverage | None
) -> Path:
    chosen = suite_trials(trials)
    thetas, answers = np.array([t.theta for t in chosen]), [t.answer for t in chosen]
    return renode.write_renode_files(
        firmware, folder, thetas, answers, coverage.text if coverage else ""
    )


def suite_trials(trials: Sequence[Trial]) -> list[Trial]:
    """Those that were chosen for it, then an equal share of each other kind and status."""
    checked = [trial for trial in trials if trial.finding.status is not None]
    chosen = [trial for trial in checked if trial.kind == KIND]
    groups: dict[object, list[Trial]] = defaultdict(list)
    for trial in checked:
        if trial.kind != KIND and trial.finding.status == trial.answer.status:
            groups[trial.kind, trial.answer.status].append(trial)
    room = MAX_OTHERS if chosen else _MAX_UNCHOSEN
    # Each bound is a number in the code that only its own vectors show, so those get more turns.
    turns = sorted(
        (
            (turn / (_BOUNDS_SHARE if trial.kind == "out-of-range" else 1), number, trial)
            for number, group in enumerate(groups.values())
            for turn, trial in enumerate(group)
        ),
        key=lambda entry: entry[:2],
    )
    return chosen + [trial for _, _, trial in turns[:room]]
