"""Run vectors on a target, judging each answer as it comes."""

from dataclasses import dataclass

from ..base.arrays import Singles
from ..base.progress import Progress
from ..errors import EqpError
from ..hil import Answer, Target
from .checking.judge import Finding, Judge
from .checking.vectors import Vectors


@dataclass(frozen=True, eq=False)
class Trial:
    kind: str
    theta: Singles
    answer: Answer
    finding: Finding


@dataclass(frozen=True, eq=False)
class Run:
    target: Target
    planned: int
    trials: tuple[Trial, ...]
    stopped_by: EqpError | KeyboardInterrupt | None

    @property
    def failures(self) -> list[Trial]:
        return [trial for trial in self.trials if trial.finding.fault]


def run_vectors(target: Target, judge: Judge, vectors: Vectors, progress: Progress) -> Run:
    """A lost target or Ctrl-C ends the run, and keeps the trials so far."""
    trials: list[Trial] = []
    try:
        for kind, theta in zip(vectors.kinds, vectors.thetas, strict=True):
            progress(f"check: vector {len(trials) + 1:,} of {len(vectors):,}")
            answer = target.solve(theta)
            trials.append(Trial(kind, theta, answer, judge.judge(theta, answer)))
    except (EqpError, KeyboardInterrupt) as cause:
        return Run(target, len(vectors), tuple(trials), cause)
    return Run(target, len(vectors), tuple(trials), None)
