"""Copy a user's expressions onto fresh leaves, in forms that CVXPY reduces to a QP."""

from typing import Any

import cvxpy as cp

from ..problem.nodes import kinds


def as_difference(constraint: Any, clone: "Cloner") -> tuple[Any, bool]:
    """What is at most zero, and whether it is equal to zero."""
    first, *others = map(clone, constraint.args)
    difference = first - others[0] if others else first
    equal = isinstance(constraint, cp.constraints.Equality | cp.constraints.Zero)
    return -difference if isinstance(constraint, cp.constraints.NonNeg) else difference, equal


class Cloner:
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
        if "quadform" in names and node.args[1].parameters() and not node.args[1].variables():
            sign, matrix = 1 if node.is_convex() else -1, self(node.args[1])
            return sign * cp.quad_form(self(first), cp.psd_wrap(sign * (matrix + matrix.T) / 2))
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
