"""The piecewise-linear and quadratic atoms, written with auxiliary variables.

CVXPY's convexity rules have been checked by now, so an upper bound may stand for a convex atom.
"""

import math
from typing import Any, Protocol

import cvxpy as cp
import numpy as np

from ...base.arrays import Floats, Ints
from ...errors import InputError
from ..model import Model
from ..nodes import kinds
from .hessians import semidefinite
from .terms import NONE, Form


class Arguments(Protocol):
    """What an atom needs of the expansion that met it."""

    model: Model

    def expand(self, node: Any) -> Form: ...
    def linear(self, node: Any) -> Form: ...
    def refusal(self, cause: str, cure: str) -> InputError: ...
    def product_refusal(self, entry: int, what: str) -> InputError: ...


class UnsupportedAtomError(Exception):
    """The atom needs a cone."""


class Epigraphs:
    """Collects the auxiliary variables, rows and squares of one problem."""

    def __init__(self, columns: int) -> None:
        self.columns = columns
        self.rows: list[Form] = []  # each <= 0
        self.squares: list[tuple[Form, Floats]] = []  # r' W r; the k-th has column NONE - 1 - k

    @staticmethod
    def spread(shape: tuple[int, ...], target: tuple[int, ...]) -> Ints:
        """The flat entries that broadcast one shape to another."""
        return np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), target).ravel()

    def represent(self, node: Any, expander: Arguments) -> Form:
        names = kinds(node)
        if "power" in names:
            return self._power(node, expander)
        if names & {"quad_over_lin", "quadform", "matrixfrac"}:
            return self._quadratic(node, expander)
        if "huber" in names:
            return self._huber(expander.linear(node.args[0]), expander.linear(node.M))
        if names & {"maximum", "minimum"}:
            sign = 1.0 if "maximum" in names else -1.0
            bound = self.fresh(node.size)
            for argument in node.args:
                spread = expander.linear(argument).take(self.spread(argument.shape, node.shape))
                self.rows.append(spread * sign - bound)
            return bound * sign
        if "dotsort" in names:
            return self._dotsort(expander.linear(node.args[0]), _constant(node.args[1], expander))
        if "abs" in names or ("pnorm" in names and node.p >= 1 and node.size == node.args[0].size):
            return self._abs(expander.linear(node.args[0]))
        if names & {"norm1", "norm_inf", "max", "min", "sum_largest", "cummax"}:
            return self._along_axis(node, names, expander.linear(node.args[0]))
        raise UnsupportedAtomError

    def _along_axis(self, node: Any, names: set[str], x: Form) -> Form:
        groups = reduced_entries(node)
        if "norm1" in names:
            return self._abs(x).sums(groups)
        if "sum_largest" in names:
            return self._sum_largest(x, groups, float(node.k))
        if "cummax" in names:
            bound = self.fresh(x.size)
            self.rows += [x - bound, bound.take(groups[:, :-1]) - bound.take(groups[:, 1:])]
            return bound
        bound = self.fresh(len(groups))
        each = bound.take(np.repeat(np.arange(len(groups)), groups.shape[1]))
        signs = (1.0, -1.0) if "norm_inf" in names else (1.0,) if "max" in names else (-1.0,)
        self.rows += [x.take(groups) * sign - each for sign in signs]
        return bound * signs[0]

    def _power(self, node: Any, expander: Arguments) -> Form:
        exponent = _constant(node.p, expander).item()
        if exponent == 0:
            return Form.constant(np.ones(node.size))
        if exponent == 1:
            return expander.expand(node.args[0])
        if exponent == 2:
            return self.squared(node.args[0], expander)
        raise UnsupportedAtomError

    def squared(self, node: Any, expander: Arguments) -> Form:
        if "pnorm" in kinds(node) and node.p == 2:
            return self._each_squared(expander.linear(node.args[0])).sums(reduced_entries(node))
        if "abs" in kinds(node) and node.args[0].is_affine():
            node = node.args[0]
        return self._each_squared(expander.linear(node))

    def _quadratic(self, node: Any, expander: Arguments) -> Form:
        vector, weight = node.args
        if "quadform" in kinds(node) and not vector.variables() and weight.variables():
            flat = _constant(vector, expander)
            linear = expander.expand(weight)
            return Form.of(linear.terms, linear.values @ np.outer(flat, flat).ravel(), 1)
        data = _constant(weight, expander)
        if "quad_over_lin" in kinds(node):
            if not data.item() > 0:
                raise expander.refusal("A square is divided by zero or less in", "Check the data.")
            return self.squared(vector, expander).sums(reduced_entries(node)) * (1 / data.item())
        given = data.reshape(math.isqrt(data.size), -1)
        matrix = np.linalg.inv(given) if "matrixfrac" in kinds(node) else given
        sign = 1.0 if node.is_atom_convex() else -1.0
        cleaned = semidefinite(sign * (matrix + matrix.T) / 2)
        if cleaned is None:
            raise expander.refusal(
                f"The problem is not convex: {expander.model.quote(node)} has an indefinite "
                "matrix, in",
                "Clip its eigenvalues at zero, or give its factor L in sum_squares(L @ x).",
            )
        x = expander.linear(vector)
        columns = np.arange(x.size).reshape(len(matrix), -1).T
        return Form.total([self.square(x.take(c), sign * cleaned) for c in columns])

    def _huber(self, x: Form, threshold: Form) -> Form:
        """The least n^2 + 2 M |x - n|."""
        near = self.fresh(x.size)
        far = self._abs(x - near)
        terms = [(column, p) for _, p in threshold.terms for column, _ in far.terms]
        values = [2 * weight * row for weight in threshold.values[:, 0] for row in far.values]
        return self._each_squared(near) + Form.of(terms, values, x.size)

    def _sum_largest(self, x: Form, groups: Ints, count: float) -> Form:
        """The least k q + sum(pos(x - q))."""
        if count >= groups.shape[1]:
            return x.sums(groups)
        level, excess = self.fresh(len(groups)), self.fresh(x.size)
        each = level.take(np.repeat(np.arange(len(groups)), groups.shape[1]))
        self.rows += [x.take(groups) - each - excess.take(groups), excess * -1.0]
        return level * count + excess.sums(groups)

    def _dotsort(self, x: Form, weights: Floats) -> Form:
        ordered = np.sort(np.pad(weights, (0, x.size - weights.size)))[::-1]
        steps = ordered - np.append(ordered[1:], 0)
        everything = np.arange(x.size)[None]
        parts = [self._sum_largest(x, everything, k) * s for k, s in enumerate(steps, 1) if s]
        return Form.total([Form.constant(0.0), *parts])

    def _abs(self, x: Form) -> Form:
        bound = self.fresh(x.size)
        self.rows += [x - bound, x * -1.0 - bound]
        return bound

    def fresh(self, size: int) -> Form:
        self.columns += size
        return Form(
            tuple((c, NONE) for c in range(self.columns - size, self.columns)), np.eye(size)
        )

    def square(self, residual: Form, weight: Floats) -> Form:
        self.squares.append((residual, weight))
        return Form(((NONE - len(self.squares), NONE),), np.ones((1, 1)))

    def _each_squared(self, x: Form) -> Form:
        squares = [self.square(x.take(np.array([i])), np.ones((1, 1))) for i in range(x.size)]
        return Form(tuple(square.terms[0] for square in squares), np.eye(x.size))


def _constant(node: Any, expander: Arguments) -> Floats:
    form = expander.expand(node if isinstance(node, cp.Expression) else cp.Constant(float(node)))
    if any(column != NONE for column, _ in form.terms):
        raise UnsupportedAtomError
    for _, parameter in form.terms:
        if parameter != NONE:
            raise expander.product_refusal(parameter, "the quadratic term or a variable")
    return form.offset


def reduced_entries(node: Any) -> Ints:
    """For each entry of a reduction, the flat entries of its argument that it reduces."""
    entries = np.arange(node.args[0].size).reshape(node.args[0].shape)
    axis = getattr(node, "axis", None)
    if axis is None or not entries.ndim:
        return entries.reshape(1, -1)
    axes = np.atleast_1d(axis).tolist()
    members = math.prod(entries.shape[a] for a in axes)
    return np.moveaxis(entries, axes, range(-len(axes), 0)).reshape(-1, members)
