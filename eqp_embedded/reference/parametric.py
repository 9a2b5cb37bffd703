"""The user's own problem, solved one point at a time, to check generated solvers against.

CVXPY reduces the problem to matrices, so nothing here shares eqp's own canonicalization.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from ..base.arrays import Floats
from ..errors import CheckError
from ..numerics.dust import without_noise_rows
from ..numerics.scaling import natural_units, power_of_two
from ..problem.model import Model, deep_recursion
from ..problem.nodes import attribute_constraints, kinds
from .oracle import Optimum, solve_instance
from .polish import Instance
from .ties import nearest_optimum

_TAG = 2.0**200  # dwarfs the user's data, so that a tagged row can be read off


@dataclass(frozen=True, eq=False)
class Solution:
    outputs: Floats  # flat, duals last
    objective: float
    accuracy: float  # an estimate of the error, relative to the largest that each output gets


class Reference:
    """Works on a copy of the problem. theta is every parameter, flattened in C order."""

    def __init__(self, model: Model, duals: bool = False) -> None:
        with deep_recursion(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self._copy(model, duals)
            self._reduce()
        self._units: dict[bytes, Floats] = {}

    def in_range(self, theta: Floats, slack: float = 1e-6) -> bool:
        """Whether the range constraints hold, to `slack` of the size of each row's terms."""
        theta = np.asarray(theta, float)
        if not np.isfinite(theta).all():
            return False
        excess = self._range_excess(theta)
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
        optimum, offset = found
        values = self._readout @ optimum.x + offset
        ends = self._output_count + np.cumsum([0, *(v.size for v in self._variables)])
        for variable, start, end in zip(self._variables, ends, ends[1:], strict=False):
            variable.save_value(values[start:end].reshape(variable.shape))
        _assign(self._parameters, np.asarray(theta, float))
        with deep_recursion():
            objective = float(np.asarray(self._problem.objective.value).item())
        outputs = np.concatenate([values[: self._output_count], self._duals @ optimum.y])
        return Solution(outputs, objective, optimum.accuracy)

    def nearest(self, theta: Floats, answer: Floats, scale: Floats) -> Floats | None:
        """Of all optimal outputs, those nearest to `answer` in max |difference| / scale.

        Where the optimum is unique, these are the outputs of `solve`.
        """
        found = self._optimum(theta)
        if found is None:
            return None
        optimum, offset = found
        readout, offset = self._readout[: self._output_count], offset[: self._output_count]
        shift = np.pad(offset, (0, len(self._duals)))
        wanted = np.asarray(answer, float) - shift
        scales = np.broadcast_to(np.asarray(scale, float), wanted.shape)
        return shift + nearest_optimum(optimum, readout, self._duals, wanted, scales)

    def _copy(self, model: Model, duals: bool) -> None:
        """Tag the constraints and pin the outputs with parameters, to find their rows later."""
        clone = _Cloner()
        self._parameters = [clone(p) for p in model.parameters.values()]
        self._variables = [clone(v) for v in model.variables.values()]
        ranges = [c for c in model.problem.constraints if not c.variables()]
        ranges += [c for p in model.parameters.values() for c in attribute_constraints(model, p)]
        self._ranges = [_as_difference(constraint, clone) for constraint in ranges]

        shown = [*map(clone, model.outputs.values()), *self._variables]
        self._output_count = sum(output.size for output in model.outputs.values())
        self._shown_count = sum(expression.size for expression in shown)
        self._dual_count = sum(c.size for c in model.dual_constraints.values()) if duals else 0
        self._tags, constraints = [], []
        anchor = 0 * cp.sum(self._variables[0])  # keeps an output with no variable in the matrices
        sides = [(expression + anchor, True) for expression in shown]
        sides += [_as_difference(c, clone) for c in model.dual_constraints.values()]
        for difference, equal in sides:
            if difference.size:
                self._tags.append(tag := cp.Parameter(difference.shape))
                constraints.append(difference == tag if equal else difference <= tag)
        objective = model.problem.objective
        self._problem = cp.Problem(type(objective)(clone(objective.args[0])), constraints)

    def _data(self, theta: Floats, tags: Floats) -> dict[str, Any]:
        _assign(self._parameters, theta)
        _assign(self._tags, tags)
        return self._problem.get_problem_data(cp.CLARABEL)[0]

    def _reduce(self) -> None:
        """Have CVXPY reduce the problem. It is DPP, so only b and c vary, and affinely."""
        probes = _TAG * np.eye(sum(p.size for p in self._parameters))
        untagged, origin = np.zeros(sum(tag.size for tag in self._tags)), probes[0] * 0
        data = self._data(origin, untagged)
        if data["dims"].zero + data["dims"].nonneg < len(data["b"]):
            raise CheckError(
                "CVXPY does not reduce this problem to a QP, so it cannot be checked. "
                "Write its squares with sum_squares or quad_form."
            )
        finite = np.flatnonzero(np.isfinite(data["b"]))
        a, b, c = data["A"].toarray()[finite], data["b"][finite], data["c"]
        probed = [self._data(probe, untagged) for probe in probes]
        b_map = np.column_stack([*((d["b"][finite] - b) / _TAG for d in probed), b])
        self._c = np.column_stack([*((d["c"] - c) / _TAG for d in probed), c])
        tagged = self._data(origin, _TAG * np.cumsum(untagged + 1))
        tags = np.round(tagged["b"][finite] / _TAG)

        signs, entry = np.sign(tags), np.abs(tags) - 1
        is_shown = (entry >= 0) & (entry < self._shown_count)
        shown = np.flatnonzero(is_shown)[np.argsort(entry[is_shown])]
        self._readout, self._direct = (
            a[shown] * signs[shown, None],
            -b_map[shown] * signs[shown, None],
        )
        rows = without_noise_rows(np.hstack([a, b_map])[~is_shown])
        self._a, self._b = np.hsplit(rows, [len(c)])
        self._equal = finite[~is_shown] < data["dims"].zero
        wanted = self._shown_count + np.arange(self._dual_count)
        self._duals = (entry[~is_shown] == wanted[:, None]) * signs[~is_shown]
        hessian = data["P"].toarray() if "P" in data else np.zeros((len(c), len(c)))
        self._hessian = np.triu(hessian) + np.triu(hessian, 1).T

    def _optimum(self, theta: Floats) -> tuple[Optimum, Floats] | None:
        """The optimum, and the parameters' own share of the readout."""
        u = np.append(theta, 1.0)
        terms = np.abs(self._c) @ np.abs(u), np.abs(self._b) @ np.abs(u)
        qp = Instance(self._hessian, self._c @ u, self._a, self._b @ u, self._equal, *terms)
        optimum = solve_instance(qp, self._units_near(u))
        return None if optimum is None else (optimum, self._direct @ u)

    def _units_near(self, u: Floats) -> Floats:
        rough = power_of_two(np.abs(u) ** 0.25) ** 4 * (u != 0)
        if (key := rough.tobytes()) not in self._units:
            terms = np.abs(np.vstack([self._b, self._c])) @ rough
            self._units[key] = natural_units(np.vstack([self._a, self._hessian]), terms)
        return self._units[key]

    def _range_excess(self, theta: Floats) -> Floats:
        _assign(self._parameters, theta)
        values = [np.ravel(abs(d.value) if equal else d.value) for d, equal in self._ranges]
        return np.concatenate([np.zeros(0), *values])


def _assign(parameters: list[cp.Parameter], flat: Floats) -> None:
    ends = np.cumsum([parameter.size for parameter in parameters])
    if flat.shape != (ends[-1],):
        raise ValueError(f"theta needs {ends[-1]} entries, and has the shape {flat.shape}")
    for parameter, part in zip(parameters, np.split(flat, ends[:-1]), strict=True):
        parameter.save_value(part.reshape(parameter.shape))


def _as_difference(constraint: Any, clone: "_Cloner") -> tuple[Any, bool]:
    """What is at most zero, and whether it is equal to zero."""
    first, *others = map(clone, constraint.args)
    difference = first - others[0] if others else first
    equal = isinstance(constraint, cp.constraints.Equality | cp.constraints.Zero)
    return -difference if isinstance(constraint, cp.constraints.NonNeg) else difference, equal


class _Cloner:
    """Copies expressions onto fresh leaves, so that the user's keep their values."""

    def __init__(self) -> None:
        self.known: dict[int, tuple[Any, Any]] = {}

    def __call__(self, node: Any) -> Any:
        if id(node) not in self.known:
            self.known[id(node)] = node, self._clone(node)
        return self.known[id(node)][1]

    def _clone(self, node: Any) -> Any:
        if isinstance(node, cp.Parameter):
            return cp.Parameter(node.shape, nonneg=node.is_nonneg(), nonpos=node.is_nonpos())
        if isinstance(node, cp.Variable):
            attributes = dict(node.attributes)
            if attributes["bounds"] is not None:
                attributes["bounds"] = [self(bound) for bound in attributes["bounds"]]
            return cp.Variable(node.shape, **attributes)
        if not getattr(node, "args", None):
            return node
        names, first = kinds(node), node.args[0]
        if "huber" in names:
            return cp.huber(self(first), self(node.M))
        # CVXPY would take these two through a cone, although they need none.
        if "pnorm" in names and node.size == first.size:
            return cp.reshape(cp.abs(self(first)), node.shape, order="C")
        squares = "quad_over_lin" in names or ("power" in names and node.p.value == 2)
        if squares and "pnorm" in kinds(first) and first.p == 2:
            each = cp.sum(cp.square(self(first.args[0])), first.axis, first.keepdims)
            return each if "power" in names else cp.sum(each) / node.args[1]
        return node.copy([self(argument) for argument in node.args])
