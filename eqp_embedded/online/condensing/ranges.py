"""The range of the parameters: the tests that the C makes of it, and points drawn from it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog

from ...base.arrays import Floats, Ints, Singles
from ...base.fields import ParameterRange
from ...errors import InputError
from ...numerics.float32 import ROUNDOFF
from ...numerics.formulas import ONE, Formulas, Scalar
from ...numerics.scaling import row_factors
from ...problem.expansion.flatten import FlatProblem
from ...problem.expansion.rows import Rows
from ...problem.expansion.varying import VaryingProblem
from ...problem.model import Model
from ...problem.nodes import is_semidefinite
from ...problem.reduction.canonical import reduce_flat

_GUARD_ROUNDINGS = 8  # firmware that computes theta to meet an equality is off by a few
_SHIFT = 2.0**-20  # of its trace: how far from semidefinite a matrix may be


@dataclass(frozen=True, eq=False)
class Range:
    formulas: Formulas
    parameters: ParameterRange
    cones: list[tuple[Ints, float]]  # a semidefinite parameter's entries in theta, and its sign
    inner: Floats  # a point in t at which the constraints are likely to leave room

    def guards(self, others: list[Scalar]) -> list[Scalar]:
        """Formulas that are at most zero where the range and `others` hold, but for rounding."""
        formulas, space = self.formulas, self.parameters
        theta = [Scalar(1.0, entry) for entry in range(len(space.lower))]
        coupled = [
            formulas.dot(map(Scalar, [*a, -b]), [*theta, ONE])
            for a, b in zip(space.coupled_a.tolist(), space.coupled_b.tolist(), strict=True)
        ]
        guards = [g for g in dict.fromkeys([*coupled, *others]) if not self._always_holds(g)]
        largest = np.maximum(np.abs(space.lower), np.abs(space.upper))
        (gross,) = formulas.evaluate(guards, dict(enumerate(largest[:, None])), gross=True)
        slack = _GUARD_ROUNDINGS * ROUNDOFF * np.where(np.isfinite(gross), gross, 0)
        loosened = [formulas.subtract(g, Scalar(s)) for g, s in zip(guards, slack, strict=True)]
        return loosened + [pivot for cone in self.cones for pivot in self._negated_pivots(*cone)]

    def draw(self, count: int, random: np.random.RandomState) -> Floats:
        """In t: uniform points, points near the centre, and points on faces and corners."""
        t = random.uniform(-1, 1, (count, len(self.parameters.free)))
        t[1::4] *= random.uniform(0, 0.5, (len(t[1::4]), 1))
        t[2::4] = np.clip(2 * t[2::4], -1, 1)
        t[3::8] = np.sign(t[3::8])
        return t

    def points(self, t: Floats) -> Singles:
        """The float32 parameters for points in t, with each matrix moved into its cone."""
        space = self.parameters
        thetas = space.to_theta(t).clip(space.lower, space.upper)
        for entries, sign in self.cones:
            matrices = sign * thetas[:, entries]
            diagonal = matrices * np.eye(len(entries))
            for _ in range(8):
                outside = np.linalg.eigvalsh(matrices)[:, 0] < 0
                matrices[outside] = (matrices + diagonal)[outside] / 2
            thetas[:, entries] = sign * matrices
        return thetas.clip(space.lower, space.upper).astype(np.float32)

    def _always_holds(self, guard: Scalar) -> bool:
        features, (row,) = self.formulas.affine_map([guard])
        entries, space = [feature.node for feature in features], self.parameters
        if any(entry >= len(space.lower) for entry in entries):
            return False
        ends = np.maximum(row[:-1] * space.lower[entries], row[:-1] * space.upper[entries])
        return bool(ends.sum() + row[-1] <= ROUNDOFF * np.abs(ends).sum())

    def _negated_pivots(self, entries: Ints, sign: float) -> list[Scalar]:
        formulas, size = self.formulas, len(entries)
        matrix = [[Scalar(sign, entry) for entry in row] for row in entries.tolist()]
        trace = formulas.total(matrix[i][i] for i in range(size))
        shift, pivots = formulas.add(trace.times(_SHIFT), Scalar(1e-30)), []
        for k in range(size):
            pivots.append(formulas.add(matrix[k][k], shift))
            inverse = formulas.apply("reciprocal", pivots[k])
            for i in range(k + 1, size):
                factor = formulas.multiply(matrix[i][k], inverse)
                for j in range(k + 1, i + 1):
                    change = formulas.multiply(factor, matrix[j][k])
                    matrix[i][j] = formulas.subtract(matrix[i][j], change)
        return [pivot.times(-1) for pivot in pivots[1:]]


def find_range(model: Model, problem: VaryingProblem) -> Range:
    parameters = _parameter_range(model, problem.flat)
    cones, start = [], 0
    for parameter in model.parameters.values():
        if is_semidefinite(parameter):
            entries = start + np.arange(parameter.size).reshape(parameter.shape)
            cones.append((entries, 1.0 if parameter.attributes["PSD"] else -1.0))
        start += parameter.size
    return Range(problem.formulas, parameters, cones, _inner_point(problem.flat, parameters))


def _parameter_range(model: Model, flat: FlatProblem) -> ParameterRange:
    """From the range alone if it can be, as the other constraints take long to reduce exactly."""
    none, n = np.arange(0), flat.columns
    ranges = np.vstack([flat.range_inequalities.matrix, flat.range_equalities.matrix])
    kept = [0, *np.flatnonzero(ranges[:, :n].any(axis=0)), *range(n, ranges.shape[1])]

    def narrowed(rows: Rows) -> Rows:
        return replace(rows, matrix=rows.matrix[:, kept])

    alone = replace(
        flat,
        columns=len(kept) - ranges.shape[1] + n,
        user_columns=1,
        residual=flat.residual[:, kept],
        linear=flat.linear[kept],
        inequalities=narrowed(flat.inequalities.take(none)),
        equalities=narrowed(flat.equalities.take(none)),
        range_inequalities=narrowed(flat.range_inequalities),
        range_equalities=narrowed(flat.range_equalities),
        outputs=0 * flat.outputs[:, kept],
    )
    try:
        return reduce_flat(model, alone).parameters
    except InputError:  # the constraints may imply a bound that is missing
        return reduce_flat(model, flat).parameters


def _inner_point(flat: FlatProblem, space: ParameterRange) -> Floats:
    """Where each inequality has the most room, if products with parameters could take any value."""
    count, n = len(space.free), flat.columns
    lift = np.vstack([space.from_unit, np.eye(1, count + 1, count)])

    def in_t(rows: Floats) -> Floats:
        moved = np.hstack([rows[:, :n], rows[:, n:] @ lift])
        return moved * row_factors(moved[:, :-1])[:, None]

    coupled = np.pad(np.column_stack([space.coupled_a, -space.coupled_b]), ((0, 0), (n, 0)))
    rows, equal = in_t(np.vstack([flat.inequalities.matrix, coupled])), in_t(flat.equalities.matrix)
    rows = rows[np.abs(rows[:, :-1]).max(axis=1, initial=0) * 1e12 > np.abs(rows[:, -1])]
    result = linprog(
        -np.eye(n + count + 1)[-1],
        np.column_stack([rows[:, :-1], np.ones(len(rows))]),
        -rows[:, -1],
        np.column_stack([equal[:, :-1], np.zeros(len(equal))]),
        -equal[:, -1],
        bounds=[(None, None)] * n + [(-1, 1)] * count + [(None, 1)],
    )
    return np.round(result.x[n:-1] * 2.0**20) / 2.0**20 if result.success else np.zeros(count)
