"""Quick float64 answers to the condensed QP, to size a program and to screen its answers.

They share the condensing with the solver, so they only choose which points the reference judges.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import daqp
import numpy as np

from ...base.arrays import Bools, Floats, Ints, Singles
from ...numerics.formulas import Scalar
from ..condensing.condense import CondensedQP

_FAR = 1e30  # DAQP's infinity
_BATCH = 200  # points whose matrices are held at one time


@dataclass(frozen=True, eq=False)
class Screened:
    """A row for each point. Where there is no solution, x and what follows from it are zero."""

    thetas: Singles
    solved: Bools
    infeasible: Bools  # where neither holds, the screen could not tell
    x: Floats
    multipliers: Floats
    outputs: Floats

    def __len__(self) -> int:
        return len(self.thetas)

    def __getitem__(self, chosen: Bools | Ints | slice) -> "Screened":
        return Screened(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def __add__(self, other: "Screened") -> "Screened":
        names = [field.name for field in fields(self)]
        return Screened(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in names))


@dataclass(frozen=True, eq=False)
class Instances:
    """The QP's data, with a first axis over points."""

    hessian: Floats
    cost: Floats
    a: Floats
    lower: Floats
    upper: Floats


class Screen:
    def __init__(self, qp: CondensedQP) -> None:
        self.qp, rows = qp, qp.constraints
        self._hessian = _Entries(qp, [x for row in qp.hessian for x in row])
        self._a = _Entries(qp, [x for row in rows for x in row.coefficients])
        bounds = [row.lower or Scalar(-np.inf) for row in rows] + [row.upper for row in rows]
        self._vectors = _Entries(qp, qp.cost + bounds)

    def instances(self, thetas: Floats | Singles) -> Instances:
        n, m = len(self.qp.x), len(self.qp.constraints)
        cost, lower, upper = np.split(self._vectors.at(thetas), [n, n + m], axis=1)
        hessian, a = (
            part.at(thetas).reshape(len(thetas), -1, n) for part in (self._hessian, self._a)
        )
        return Instances(hessian, cost, a, lower, upper)

    def solve(self, thetas: Singles) -> Screened:
        qp, count = self.qp, len(thetas)
        x, y = np.zeros((count, len(qp.x))), np.zeros((count, len(qp.constraints)))
        inputs = parameter_inputs(qp, thetas)
        flags = np.where((qp.formulas.evaluate(qp.guards, inputs) <= 0).all(axis=1), 0, -1)
        for start in range(0, count, _BATCH):
            data = self.instances(thetas[start : start + _BATCH])
            for index, point in enumerate(zip(*vars(data).values(), strict=True), start):
                if not flags[index]:
                    flags[index], x[index], y[index] = _solve(*point)
        unknowns = zip(qp.x + qp.multipliers, np.hstack([x, y]).T, strict=True)
        outputs = qp.formulas.evaluate(qp.readout, inputs | {s.node: v for s, v in unknowns})
        solved = (flags > 0) & np.isfinite(outputs).all(axis=1)
        return Screened(thetas, solved, flags == -1, x, y, np.where(solved[:, None], outputs, 0.0))


def parameter_inputs(qp: CondensedQP, thetas: Floats | Singles) -> dict[int, Floats]:
    space = qp.parameters
    return dict(enumerate(thetas.astype(float).clip(space.lower, space.upper).T))


class _Entries:
    """Scalars, of which most may be constants."""

    def __init__(self, qp: CondensedQP, scalars: Sequence[Scalar]) -> None:
        self._qp, self._constants = qp, np.array([scalar.scale for scalar in scalars])
        self._places = [place for place, scalar in enumerate(scalars) if not scalar.is_constant]
        self._varying = [scalars[place] for place in self._places]

    def at(self, thetas: Floats | Singles) -> Floats:
        values = np.broadcast_to(self._constants, (len(thetas), len(self._constants)))
        if self._varying:
            values, inputs = values.copy(), parameter_inputs(self._qp, thetas)
            values[:, self._places] = self._qp.formulas.evaluate(self._varying, inputs)
        return values


def _solve(
    hessian: Floats, cost: Floats, a: Floats, lower: Floats, upper: Floats
) -> tuple[int, Floats | float, Floats | float]:
    """1 if it is solved, -1 if it is infeasible, and otherwise 0; then x and the multipliers."""
    if not np.isfinite(hessian.sum() + cost.sum() + a.sum() + upper.sum()):
        return 0, 0.0, 0.0
    norms = np.abs(a).max(axis=1)
    idle = norms == 0
    if (lower > upper).any() or (upper[idle] < 0).any() or (lower[idle] > 0).any():
        return -1, 0.0, 0.0
    norms[idle] = 1.0
    size = max(np.abs(hessian).max(), np.abs(cost).max(), 1e-300)
    bounds = (np.clip(bound / norms, -_FAR, _FAR) for bound in (upper, lower))
    problem = hessian / size, cost / size, a / norms[:, None], *bounds, np.zeros(len(a), np.intc)
    verdict = 0
    for ridge in (0.0, 1e-4, 1e-7):
        x, _, flag, info = daqp.solve(*problem, primal_tol=1e-9, eps_prox=ridge, eta_prox=1e-9)
        y = np.array(info["lam"])
        if flag > 0:
            residual = np.abs(problem[0] @ x + problem[1] + y @ problem[2]).max()
            if residual < 1e-8 * (1 + np.abs(y).max()):
                return 1, x, y * size / norms
        if flag == -1 and verdict == -1:
            break
        verdict = -1 if flag == -1 else verdict
    return verdict, 0.0, 0.0
