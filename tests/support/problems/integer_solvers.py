"""Small integer solvers that between them hold every kind of C that eqp emits for one."""

import cvxpy as cp
import numpy as np
from support.problems.kinds import constant, many_outputs, ranges
from support.sharing import compiled

from eqp_embedded.base.options import Options


def far_from_zero():
    """Its ranges need centring, and one ends well between two floats."""
    x, p = cp.Variable(2, name="x"), cp.Parameter(2, name="p")
    lower, upper = np.array([1000.1, -3e-4]), np.array([1000.3, 5e-4])
    unit = cp.multiply(p - lower, 1 / (upper - lower))
    cost = cp.Minimize(cp.sum_squares(x - unit))
    return cp.Problem(cost, [cp.sum(x) <= 0.7, p >= lower, p <= upper])


def steep():
    """One law is a hundred times as steep as the others."""
    x, p = cp.Variable(name="x"), cp.Parameter(3, name="p", bounds=[-1, 1])
    limits = [x <= 0.6 + 0.37 * p[1], x >= 0.23 * p[2] - 0.7]
    return cp.Problem(cp.Minimize(cp.square(x - 90 * p[0] - 7 * p[1])), limits)


PROBLEMS = {
    "coded": ("hello", {"duals": True, "optimize": "speed"}),
    "mirrored": ("mpc_first_move", {}),
    "tabled": ("monotone", {"optimize": "size"}),
    "ranges": (ranges, {}),
    "far": (far_from_zero, {}),
    "steep": (steep, {"optimize": "size"}),
    "constant": (constant, {}),
    "many": (many_outputs, {"optimize": "size"}),
}
INTEGER_KINDS = [f"{kind}{bits}" for kind in PROBLEMS for bits in (16, 32)]


def integer_solver(once, kind):
    problem, choices = PROBLEMS[kind[:-2]]
    options = Options(name=kind, storage=f"int{kind[-2:]}", **choices)
    return once(("integer", kind), lambda _: compiled(once, problem, options))


def every_integer_solver(once):
    """The solvers by name, and all of their files."""
    solvers = {kind: integer_solver(once, kind) for kind in INTEGER_KINDS}
    return solvers, {name: text for s in solvers.values() for name, text in s.files().items()}
