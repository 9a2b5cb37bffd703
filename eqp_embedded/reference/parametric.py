"""The user's own problem, solved one point at a time, to check generated solvers against.

CVXPY reduces the problem to matrices, so nothing here shares eqp's own canonicalization.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from ..base.arrays import Bools, Floats
from ..errors import CheckError
from ..numerics.dust import without_noise_rows
from ..numerics.scaling import natural_units, power_of_two
from ..problem.model import Model, deep_recursion
from ..problem.nodes import attribute_constraints, is_semidefinite
from .cloning import Cloner, as_difference
from .oracle import Optimum, solve_instance
from .polish import Instance
from .ties import nearest_optimum

_LARGE = 3000  # entries of the constraint matrix
_TAG = 2.0**200  # dwarfs the user's data, so that a tagged row can be read off


@dataclass(frozen=True, eq=False)
class Solution:
    outputs: Floats  # flat, duals last
    objective: float
    accuracy: float  # an estimate of the error, relative to the largest that each output gets


@dataclass(frozen=True, eq=False)
class _Matrices:
    """The QP. Its vectors are maps of u, which is [theta, 1], or [1] if it is for one point."""

    hessian: Floats
    c: Floats
    a: Floats
    b: Floats
    equal: Bools
    readout: Floats  # the outputs and the variables are readout @ x + direct @ u
    direct: Floats
    duals: Floats  # the user's are duals @ y


class Reference:
    """Works on a copy of the problem. theta is every parameter, flattened in C order."""

    def __init__(self, model: Model, duals: bool = False) -> None:
        with deep_recursion(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self._copy(model, duals)
            self._substitutes = not self._problem.is_dcp(dpp=True)
            self._row_tags: dict[int, Floats] = {}
            self._affine = self._reduce_once()
        self._units: dict[tuple[int, bytes], Floats] = {}
        self._largest = np.zeros(1)  # of each entry of [theta, 1], so far

    def in_range(self, theta: Floats, slack: float = 1e-6) -> bool:
        """Whether the range constraints hold, to `slack` of the size of each row's terms."""
        theta = np.asarray(theta, float)
        if not np.isfinite(theta).all():
            return False
        excess = self._range_excess(theta)
        for parameter, sign in self._cones:
            values = np.linalg.eigvalsh(sign * parameter.value)
            if values[0] < -(slack + 1e-15) * np.abs(values).sum():
                return False
        broken = excess > 0
        if not broken.any():
            return True
        nudged = [self._range_excess(theta + step)[broken] for step in np.diag(theta * 1e-4)]
        size = np.abs(np.array(nudged) - excess[broken]).sum(axis=0) * 1e4
        return bool((excess[broken] <= (slack + 1e-15) * size).all())

    def solve(self, theta: Floats) -> Solution | None:
        """None if the problem is infeasible. The range is neither tested nor clamped to."""
        found = self._optimum(theta)
        if found is None:
            return None
        optimum, qp, offset = found
        values = qp.readout @ optimum.x + offset
        ends = self._output_count + np.cumsum([0, *(v.size for v in self._variables)])
        for variable, start, end in zip(self._variables, ends, ends[1:], strict=False):
            variable.save_value(values[start:end].reshape(variable.shape))
        _assign(self._parameters, np.asarray(theta, float))
        with deep_recursion():
            objective = float(np.asarray(self._problem.objective.value).item())
        outputs = np.concatenate([values[: self._output_count], qp.duals @ optimum.y])
        return Solution(outputs, objective, optimum.accuracy)

    def nearest(self, theta: Floats, answer: Floats, scale: Floats) -> Floats | None:
        """Of all optimal outputs, those nearest to `answer` in max |difference| / scale.

        Where the optimum is unique, these are the outputs of `solve`.
        """
        found = self._optimum(theta)
        if found is None:
            return None
        optimum, qp, offset = found
        readout, offset = qp.readout[: self._output_count], offset[: self._output_count]
        shift = np.pad(offset, (0, len(qp.duals)))
        wanted = np.asarray(answer, float) - shift
        scales = np.broadcast_to(np.asarray(scale, float), wanted.shape)
        return shift + nearest_optimum(optimum, readout, qp.duals, wanted, scales)

    def _copy(self, model: Model, duals: bool) -> None:
        """Tag the constraints and pin the outputs with parameters, to find their rows later."""
        clone = Cloner()
        self._parameters = [clone(p) for p in model.parameters.values()]
        self._variables = [clone(v) for v in model.variables.values()]
        ranges = [c for c in model.problem.constraints if not c.variables()]
        ranges += [c for p in model.parameters.values() for c in attribute_constraints(p)]
        self._ranges = [as_difference(constraint, clone) for constraint in ranges]
        self._cones = [
            (clone(p), 1 if p.attributes["PSD"] else -1)
            for p in model.parameters.values()
            if is_semidefinite(p)
        ]

        shown = [*map(clone, model.outputs.values()), *self._variables]
        self._output_count = sum(output.size for output in model.outputs.values())
        self._shown_count = sum(expression.size for expression in shown)
        self._dual_count = sum(c.size for c in model.dual_constraints.values()) if duals else 0
        self._tags, constraints = [], []
        anchor = 0 * cp.sum(self._variables[0])  # keeps an output with no variable in the matrices
        sides = [(expression + anchor, True) for expression in shown]
        sides += [as_difference(c, clone) for c in model.dual_constraints.values()]
        for difference, equal in sides:
            if difference.size:
                self._tags.append(tag := cp.Parameter(difference.shape))
                constraints.append(difference == tag if equal else difference <= tag)
        objective = model.problem.objective
        self._problem = cp.Problem(type(objective)(clone(objective.args[0])), constraints)

    def _data(self, theta: Floats, tags: Floats) -> dict[str, Any]:
        _assign(self._parameters, theta)
        _assign(self._tags, tags)
        return self._problem.get_problem_data(cp.CLARABEL, ignore_dpp=self._substitutes)[0]

    def _reduce_once(self) -> _Matrices | None:
        """Have CVXPY reduce the problem for all parameters, if only b and c vary, and affinely."""
        probes = _TAG * np.eye(sum(p.size for p in self._parameters))
        untagged, origin = np.zeros(sum(tag.size for tag in self._tags)), probes[0] * 0
        data = None if self._substitutes else self._data(origin, untagged)
        if data is None or not _is_qp(data):
            self._substitutes = True  # a function of the parameters may be what needs a cone
            return None
        probed = [self._data(probe, untagged) for probe in probes]
        if any((d[key] != data[key]).nnz for d in probed for key in "AP" if key in data):
            return None
        with np.errstate(invalid="ignore"):
            b, c = ([*((d[k] - data[k]) / _TAG for d in probed), data[k]] for k in "bc")
        return self._matrices(origin, data, np.column_stack(b), np.column_stack(c))

    def _reduce_at(self, theta: Floats) -> _Matrices:
        with deep_recursion(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                data = self._data(theta, np.zeros(sum(tag.size for tag in self._tags)))
            except (ValueError, cp.DCPError, cp.SolverError) as error:
                raise CheckError(
                    f"CVXPY cannot pose the problem at a test point: {error}"
                ) from None
            if not _is_qp(data):
                raise CheckError(
                    "CVXPY does not reduce this problem to a QP, so it cannot be checked. "
                    "Write its squares with sum_squares or quad_form."
                )
            return self._matrices(theta, data, data["b"][:, None], data["c"][:, None])

    def _matrices(self, theta: Floats, data: dict[str, Any], b: Floats, c: Floats) -> _Matrices:
        if len(b) not in self._row_tags:
            numbers = np.arange(1.0, 1 + sum(tag.size for tag in self._tags))
            self._row_tags[len(b)] = np.round(self._data(theta, _TAG * numbers)["b"] / _TAG)
        finite = np.flatnonzero(np.isfinite(data["b"]))
        a, b, tags = data["A"].toarray()[finite], b[finite], self._row_tags[len(b)][finite]
        signs, entry = np.sign(tags), np.abs(tags) - 1
        is_shown = (entry >= 0) & (entry < self._shown_count)
        shown = np.flatnonzero(is_shown)[np.argsort(entry[is_shown])]
        rows = without_noise_rows(np.hstack([a, b])[~is_shown])
        wanted = self._shown_count + np.arange(self._dual_count)
        hessian = data["P"].toarray() if "P" in data else np.zeros((len(c), len(c)))
        return _Matrices(
            hessian=np.triu(hessian) + np.triu(hessian, 1).T,
            c=c,
            a=rows[:, : len(c)],
            b=rows[:, len(c) :],
            equal=finite[~is_shown] < data["dims"].zero,
            readout=a[shown] * signs[shown, None],
            direct=-b[shown] * signs[shown, None],
            duals=(entry[~is_shown] == wanted[:, None]) * signs[~is_shown],
        )

    def _optimum(self, theta: Floats) -> tuple[Optimum, _Matrices, Floats] | None:
        """The optimum, its QP, and the parameters' own share of the readout."""
        point = np.append(theta, 1.0)
        qp, u = self._affine or self._reduce_at(point[:-1]), point if self._affine else point[-1:]
        terms = np.abs(qp.c) @ np.abs(u), np.abs(qp.b) @ np.abs(u)
        instance = Instance(qp.hessian, qp.c @ u, qp.a, qp.b @ u, qp.equal, *terms)
        optimum = solve_instance(instance, self._units_near(qp, point))
        return None if optimum is None else (optimum, qp, qp.direct @ u)

    def _units_near(self, qp: _Matrices, point: Floats) -> Floats:
        if qp.a.size > _LARGE:  # finding units would take longer than solving
            point = self._largest = np.maximum(self._largest, np.abs(point))
        rough = power_of_two(np.abs(point) ** 0.25) ** 4 * (point != 0)
        if (key := (len(qp.c), rough.tobytes())) not in self._units or (
            not self._affine and qp.a.size <= _LARGE
        ):
            terms = np.abs(np.vstack([qp.b, qp.c])) @ (rough if self._affine else rough[-1:])
            self._units[key] = natural_units(np.vstack([qp.a, qp.hessian]), terms)
        return self._units[key]

    def _range_excess(self, theta: Floats) -> Floats:
        _assign(self._parameters, theta)
        values = [np.ravel(abs(d.value) if equal else d.value) for d, equal in self._ranges]
        return np.concatenate([np.zeros(0), *values])


def _is_qp(data: dict[str, Any]) -> bool:
    return bool(data["dims"].zero + data["dims"].nonneg == len(data["b"]))


def _assign(parameters: list[cp.Parameter], flat: Floats) -> None:
    ends = np.cumsum([parameter.size for parameter in parameters])
    if flat.shape != (ends[-1],):
        raise ValueError(f"theta needs {ends[-1]} entries, and has the shape {flat.shape}")
    for parameter, part in zip(parameters, np.split(flat, ends[:-1]), strict=True):
        parameter.save_value(part.reshape(parameter.shape))
