"""What deploys, layouts and reports may ask of an online solver."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np
from scipy.optimize import linprog

from ...base.arrays import Floats, Singles
from ...base.fields import Outputs, ParameterRange
from ...base.survey import KnownPoint, Section
from ..condensing.condense import CondensedQP
from .screen import Screen, Screened, parameter_inputs

# How far from the feasibility border a status may be wrong, as a share of each parameter's range.
STATUS_BAND = 2.5e-4
_STEP = 1e-6  # of a finite difference, in t
_CUTS = 3
_CELLS = 12  # along each axis of a section


@dataclass(frozen=True, eq=False)
class SampledSurvey:
    """The `Survey` of an online solver: what the attack at generation found."""

    qp: CondensedQP
    solved: Screened  # points that have a solution
    sizes: Floats
    hardest: Mapping[str, Singles] = field(default_factory=dict)  # by kind
    known: tuple[KnownPoint, ...] = ()

    @property
    def parameters(self) -> ParameterRange:
        return self.qp.parameters

    @property
    def outputs(self) -> Outputs:
        return self.qp.outputs

    def typical(self) -> Floats:
        return self.known[0].theta if self.known else self.solved.thetas[0].astype(float)

    def output_sizes(self) -> Floats:
        return self.sizes

    def test_vectors(
        self, samples: int, rng: np.random.Generator
    ) -> dict[str, Iterable[Floats | Singles]]:
        return {**self.hardest, "random": self._random(samples, rng)}

    def known_points(self) -> list[KnownPoint]:
        return list(self.known)

    def is_interior(self, theta: Floats) -> bool:
        return False

    def border(self, theta: Floats) -> tuple[Floats, Floats]:
        """Tangent planes at theta, and where a step or two towards the feasible set leads."""
        t = self.parameters.to_unit(theta)
        cuts = [self._tangents(t)]
        while len(cuts) < _CUTS and len(cuts[-1]):
            excess = cuts[-1] @ np.append(t, -1) / np.abs(cuts[-1][:, :-1]).sum(axis=1)
            t = np.clip(t - STATUS_BAND * np.sign(cuts[-1][excess.argmax(), :-1]), -1, 1)
            cuts.append(self._tangents(t))
        return np.vstack(cuts)[:, :-1], np.vstack(cuts)[:, -1]

    def depth(self, theta: Floats) -> float:
        """About how far every entry of t may move and stay feasible; negative outside."""
        t = self.parameters.to_unit(theta)
        cuts = self._tangents(t)
        return float((cuts @ np.append(-t, 1) / np.abs(cuts[:, :-1]).sum(axis=1)).min(initial=1))

    def section(
        self, axes: list[int] | None = None, anchor: Floats | None = None
    ) -> Section | None:
        """Triangles between the points of a grid."""
        space = self.parameters
        if not len(space.free):
            return None
        axes = axes or self._strongest_axes()
        anchor = space.to_unit(self.typical()) if anchor is None else anchor
        ticks = [np.linspace(-1, 1, count) for count in (_CELLS + 1, _CELLS + 1 if axes[1:] else 2)]
        corners = np.array(list(product(*ticks)))
        t = np.tile(anchor, (len(corners), 1))
        t[:, axes] = corners[:, : len(axes)]
        found, up = self._screen.solve(space.to_theta(t).astype(np.float32)), len(ticks[1])
        cells = [i * up + j for i in range(_CELLS) for j in range(up - 1)]
        triangles = [[k, k + turn, k + up + 1] for k in cells for turn in (1, up)]
        triangles = [triangle for triangle in triangles if found.solved[triangle].all()]
        laws = [
            np.linalg.solve(np.column_stack([corners[each], np.ones(3)]), found.outputs[each]).T
            for each in triangles
        ]
        return Section(axes, anchor, [corners[each] for each in triangles], laws) if laws else None

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.qp)

    def _random(self, samples: int, rng: np.random.Generator) -> Iterator[Singles]:
        """Half are uniform in the box, of which little may be feasible; half are not."""
        for number in range(samples):
            t = rng.uniform(-1, 1, len(self.parameters.free))
            if number % 2:
                ends = self.parameters.to_unit(rng.choice(self.solved.thetas, 2).astype(float))
                t = ends[0] + rng.uniform() * (ends[1] - ends[0])
            yield self.qp.range.points(t[None])[0]

    def _strongest_axes(self) -> list[int]:
        t = self.parameters.to_unit(self.solved.thetas.astype(float))
        moves = (self.solved.outputs - self.solved.outputs.mean(axis=0)) / self.sizes
        effects = np.linalg.norm((t - t.mean(axis=0)).T @ moves, axis=1) / len(t)
        return sorted(np.argsort(-effects.round(6), kind="stable")[:2].tolist())

    def _tangents(self, t: Floats) -> Floats:
        """Rows [a, b] of half-spaces: one for each guard, and one for the constraints."""
        steps = np.where(t > 0, -_STEP, _STEP)
        thetas = self.parameters.to_theta(np.vstack([t, t + np.diag(steps)]))
        guards = self.qp.formulas.evaluate(self.qp.guards, parameter_inputs(self.qp, thetas))
        values = np.column_stack([guards, self._least_excess(thetas)])
        slopes = (values[1:] - values[0]).T / steps
        rows = np.column_stack([slopes, slopes @ t - values[0]])
        return rows[np.isfinite(rows).all(axis=1) & slopes.any(axis=1)]

    def _least_excess(self, thetas: Floats) -> Floats:
        """A linear program at the first point, and its Lagrangian at each."""
        data = self._screen.instances(thetas)
        a, b = np.hstack([data.a, -data.a]), np.hstack([data.upper, -data.lower])
        a, b = a[:, np.isfinite(b[0])], b[:, np.isfinite(b[0])]
        if not np.isfinite(a).all() or not np.isfinite(b).all():
            return np.zeros(len(thetas))
        units = np.abs(self.solved.x).max(axis=0)
        a = a * np.where(units > 0, units, 1)
        norms = np.maximum(np.abs(a[0]).max(axis=1), np.abs(b[1:] - b[0]).sum(axis=0) / _STEP)
        norms = np.where(norms > 0, norms, 1)
        a, b = a / norms[:, None], b / norms
        # An equality has no room to give: it counts only where it cannot be met.
        is_equality = np.tile(data.upper[0] == data.lower[0], 2)
        equal = is_equality[np.isfinite(np.append(data.upper[0], data.lower[0]))]
        bounds, cost = [(None, None)] * a.shape[2] + [(-1, None)], np.eye(a.shape[2] + 1)[-1]
        for give in (1.0 * ~equal, np.ones(len(equal))):
            result = linprog(cost, np.column_stack([a[0], -give]), b[0], bounds=bounds)
            if result.success:
                return (b - a @ result.x[:-1]) @ result.ineqlin.marginals
        return np.zeros(len(thetas))
