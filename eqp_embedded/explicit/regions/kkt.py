"""The optimality conditions under many active sets at once.

Each constraint has a slack and a multiplier, of which an active set holds one at zero. The other
is its `value` here, an affine function of t that must not be negative.

Ties are broken as if the constraints were loosened, and the slacks priced, by infinitesimal random
amounts. That problem has one solution and one active set at almost every t, so regions never
overlap, and no ridge is added: only the signs of the perturbation's effects are used.
"""

import copy
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...numerics.noisy import Noisy
from ...problem.qp import ParametricQP


class Conditions:
    """A QP with its tie-breaking perturbation as a last column of the right sides."""

    def __init__(self, qp: ParametricQP) -> None:
        self.qp = qp
        loosening, prices = np.random.RandomState(0).uniform(1, 2, (2, len(qp.a), 1))
        self.cost = Noisy.join([qp.cost, qp.a.T @ Noisy.exact(-prices)], axis=1)
        self.bound = Noisy.join([qp.b, Noisy.exact(loosening)], axis=1)
        order = 2 * len(qp.hessian)
        self.batch = int(np.clip(2_000_000 // (order * (order + len(qp.a)) + 1), 8, 1024))


@dataclass(frozen=True, eq=False)
class Response:
    x: Floats
    values: Noisy
    unknowns: Floats  # x, then the active multipliers
    backward: Floats  # the size of the terms in each KKT equation


@dataclass(frozen=True, eq=False)
class Signs:
    """The values of some active sets as half-spaces: rows @ [t, 1] <= 0."""

    rows: Floats  # of unit length, or zero where the value does not vary
    negative: Bools  # the value does not vary and is negative, at least after the perturbation
    values: Floats  # before scaling; the last column is the perturbation's


class Bases:
    """The factored KKT matrices of some active sets, padded to one size."""

    def __init__(self, conditions: Conditions, active: Bools) -> None:
        qp = conditions.qp
        self.conditions, self.active = conditions, active
        self.n = n = len(qp.hessian)
        most = int(active.sum(axis=1).max(initial=0))
        self.order = np.argsort(~active, axis=1, kind="stable")[:, :most]
        self.used = active[np.arange(len(active))[:, None], self.order]
        self.matrix = self._kkt(qp.hessian.value, qp.a.value)
        self.sizes = self._kkt(qp.hessian.size, qp.a.size)
        self.inverse = _inverses(self.matrix)
        self.hard = np.abs(self.inverse).max(axis=(1, 2), initial=0) > 1e4  # ill-conditioned
        sensitivity = qp.a.value @ self.inverse[:, :n]
        self._place_active(sensitivity, self.inverse[:, n:])
        self.sensitivity = np.abs(sensitivity)

    def take(self, chosen: Ints) -> "Bases":
        part = copy.copy(self)
        for name in (
            "active",
            "order",
            "used",
            "matrix",
            "sizes",
            "inverse",
            "hard",
            "sensitivity",
        ):
            setattr(part, name, getattr(self, name)[chosen])
        return part

    def _kkt(self, hessian: Floats, a: Floats) -> Floats:
        n, (count, most) = self.n, self.order.shape
        matrix = np.zeros((count, n + most, n + most))
        rows = a[self.order] * self.used[:, :, None]
        matrix[:, :n, :n], matrix[:, n:, :n], matrix[:, :n, n:] = hessian, rows, rows.mT
        padding = np.arange(n, n + most)
        matrix[:, padding, padding] = ~self.used
        return matrix

    def _place_active(self, by_row: Floats, by_position: Floats) -> None:
        by_row[self.active] = by_position[self.used]

    def respond(self, cost: Noisy, bound: Noisy) -> Response:
        """Solve for right sides with a leading axis over the active sets, or none."""
        a, n, count = self.conditions.qp.a, self.n, len(self.active)

        each = (np.arange(count)[:, None],) if bound.value.ndim == 3 else ()

        def right_side(top: Floats, bottom: Floats) -> Floats:
            side = np.empty((count, self.matrix.shape[1], top.shape[-1]))
            side[:, :n], side[:, n:] = top, bottom[*each, self.order] * self.used[:, :, None]
            return side

        right = right_side(-cost.value, bound.value)
        unknowns = self.inverse @ right
        unknowns += self.inverse @ (right - self.matrix @ unknowns)
        if (hard := self.hard).any():
            for _ in range(2):
                residual = _precise_residual(self.matrix[hard], unknowns[hard], right[hard])
                unknowns[hard] += self.inverse[hard] @ residual
        backward = self.sizes @ np.abs(unknowns) + right_side(cost.size, bound.size)
        # An equation whose terms all vanish still feels the others' rounding, at second order.
        backward += 1e-9 * backward.max(axis=1, keepdims=True, initial=0)
        x = unknowns[:, :n]
        values, size = bound.value - a.value @ x, bound.size + a.size @ np.abs(x)
        self._place_active(values, unknowns[:, n:])
        size[self.active] = 0
        return Response(x, Noisy(values, size + self.sensitivity @ backward), unknowns, backward)

    def signs(self) -> Signs:
        values = self.respond(self.conditions.cost, self.conditions.bound).values
        affine = values[:, :, :-1].affine_rows()
        length = np.linalg.norm(affine[:, :, :-1], axis=2)
        level = np.where(affine[:, :, -1] != 0, affine[:, :, -1], values.value[:, :, -1])
        rows = -affine / np.where(length > 0, length, np.inf)[:, :, None]
        cleaned = np.concatenate([affine, values.value[:, :, -1:]], axis=2)
        return Signs(rows, (length == 0) & ~(level >= 0), cleaned)

    def release(self, rows: Ints) -> Response:
        """The effect of raising whichever of slack and multiplier is held at zero, in given rows.

        `rows` has a line for each active set; the result has a column for each of its entries.
        """
        a = self.conditions.qp.a
        is_active = np.take_along_axis(self.active, rows, axis=1)[:, None, :]
        cost = Noisy(a.value[rows].mT, a.size[rows].mT) * (~is_active).astype(float)
        picked = (np.arange(len(a))[:, None] == rows[:, None, :]) & is_active
        return self.respond(cost, Noisy.exact(-picked.astype(float)))

    def readout(self) -> tuple[Noisy, Noisy]:
        """The laws of the QP's readout and of x."""
        qp, n = self.conditions.qp, self.n
        response = self.respond(qp.cost, qp.b)
        m = len(qp.a)

        def on_unknowns(matrix: Floats) -> Floats:
            on_x = np.broadcast_to(matrix[:, :n], (len(self.active), len(matrix), n))
            on_multipliers = matrix[:, n : n + m].T[self.order] * self.used[:, :, None]
            return np.concatenate([on_x, on_multipliers.mT], axis=2)

        weights, direct = on_unknowns(qp.readout.value), qp.readout[:, n + m :]
        size = on_unknowns(qp.readout.size) @ np.abs(response.unknowns) + direct.size
        size += np.abs(weights @ self.inverse) @ response.backward
        x = Noisy(response.x, np.abs(self.inverse[:, :n]) @ response.backward)
        return Noisy(weights @ response.unknowns + direct.value, size), x


def _precise_residual(matrix: Floats, unknowns: Floats, right: Floats) -> Floats:
    """right - matrix @ unknowns to about 75 bits: the product of the leading parts is exact."""

    def leading(values: Floats, axis: int) -> Floats:
        shift = np.ldexp(1.5, np.frexp(np.abs(values).max(axis, keepdims=True))[1] + 30)
        return values + shift - shift

    rows, columns = leading(matrix, 2), leading(unknowns, 1)
    return right - rows @ columns - rows @ (unknowns - columns) - (matrix - rows) @ unknowns


def _inverses(matrices: Floats) -> Floats:
    """NaN stands for a singular matrix, and makes every value of its active set negative."""
    try:
        return np.asarray(np.linalg.inv(matrices), float)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([_inverses(half) for half in np.array_split(matrices, 2)])
