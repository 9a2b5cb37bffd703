"""Points whose status and answer are safe to promise, for self-tests and examples."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...base.arrays import Bools
from ...base.survey import KnownPoint
from ..program import Limits, Runner, octave
from .screen import Screened
from .search import Attack
from .survey import STATUS_BAND, SampledSurvey

_SOLVED = 4
_TRIED = 24
_MARGIN = 40 * STATUS_BAND  # from the border, in t


def known_points(
    survey: SampledSurvey, attack: Attack, run: Runner, points: Screened, limits: Limits
) -> tuple[KnownPoint, ...]:
    """Each is well within the limits, so that other rounding cannot leave it unsolved."""
    space, runs = survey.parameters, run(points.thetas)
    easy = (runs.iterations <= max(0.8 * limits.iterations, 1)) & (
        runs.refinements < limits.refinements
    )
    grid = 2.0**-24 * octave(survey.sizes)

    def confirmed(kind: Bools) -> Iterator[KnownPoint]:
        for index in np.flatnonzero(kind & easy)[:_TRIED]:
            theta = points.thetas[index].astype(float)
            if abs(survey.depth(theta)) > _MARGIN:
                for verdict in attack.judge(points.thetas, runs, np.array([index])):
                    if (
                        verdict.right is not None
                        and (verdict.errors <= attack.tolerances / 4).all()
                    ):
                        yield KnownPoint(theta, np.round(verdict.right / grid) * grid + 0.0)
                    elif runs.infeasible[index] and not verdict.wrong_status:
                        yield KnownPoint(theta, None)

    def clamped(point: KnownPoint) -> KnownPoint:
        axis = int(np.argmax(point.theta[space.free] == top))
        theta = point.theta.copy()
        theta[space.free[axis]] += max(space.half_width[axis], 1e-3 * abs(top[axis]))
        return KnownPoint(theta.astype(np.float32).astype(float), point.outputs, clamped=True)

    top, solved = space.upper[space.free].astype(np.float32), runs.solved & points.solved
    on_face = (points.thetas[:, space.free] == top).any(axis=1)
    return (
        *islice(confirmed(solved), _SOLVED),
        *map(clamped, islice(confirmed(solved & on_face), 1)),
        *islice(confirmed(runs.infeasible & points.infeasible), 1),
    )
