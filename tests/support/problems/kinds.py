"""Small solvers that between them hold every kind of C that eqp emits."""

from unittest import mock

import cvxpy as cp
import numpy as np
from support.sharing import compiled

from eqp_embedded.base.options import Options
from eqp_embedded.explicit import plan
from eqp_embedded.layouts import Packaging, package_files

BOTH = {"duals": True, "objective": True}


def ranges():
    """Coupled, pinned, negative and lopsided ranges, and an infeasible part."""
    x = cp.Variable(2, name="x")
    p, bias, depth = (
        cp.Parameter(2, name="p"),
        cp.Parameter(name="bias"),
        cp.Parameter(name="depth"),
    )
    limits = [p >= -0.5, p <= 1, cp.sum(p) <= 1.5, bias == 0.25, depth >= -3, depth <= -1]
    constraints = [x >= 0.1, x[0] <= 0.7, cp.sum(x) <= p[1] + bias, x[1] <= -depth / 4]
    return cp.Problem(cp.Minimize(cp.sum_squares(x - p)), constraints + limits)


def constant():
    x, p = cp.Variable(2, name="x"), cp.Parameter(2, name="p", bounds=[0, 1])
    return cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [x <= p + 5])


def one_law():
    x, p = cp.Variable(name="x"), cp.Parameter(2, name="p", bounds=[0, 1])
    return cp.Problem(cp.Minimize(cp.square(x)), [x == cp.sum(p), x <= 1])


def many_outputs():
    """Its outputs follow from two values through one fixed map."""
    random = np.random.default_rng(0)
    u, z = cp.Variable(2, name="u"), cp.Variable((4, 6), name="z")
    p = cp.Parameter(3, name="p", bounds=[-1, 1])
    follows = cp.vec(z, "C") == random.normal(size=(24, 2)) @ u + random.normal(size=(24, 3)) @ p
    return cp.Problem(cp.Minimize(cp.sum_squares(z)), [follows, u >= -0.1, u <= 0.2])


# The problem, its options, and what to package with it.
KINDS = {
    "coded": ("hello", BOTH, {"self_test": True}),
    "tabled": ("monotone", {"optimize": "size"}, {}),
    "walk": ("mpc_first_move", {"optimize": "size"}, {}),
    "staged": ("mpc", {}, {}),
    "straight": (many_outputs, {}, {}),
    "beside": ("hello", {}, {}),
    "mirrored": ("mpc_first_move", {}, {}),
    "halves": ("awkward/bemporad2002", {"storage": "fp16", **BOTH}, {}),
    "half_planes": ("hello", {"storage": "fp16"}, {}),
    "names": ("awkward/awkward_names", BOTH, {"self_test": True, "api": "cvxpygen"}),
    "ranges": (ranges, {}, {"self_test": True}),
    "constant": (constant, {}, {}),
    "one_law": (one_law, {"storage": "fp16"}, {}),
    "many": (many_outputs, {"optimize": "size"}, {}),
}
# What a kind is here for, whichever form the estimate would favour.
FORMS = {
    "tabled": lambda p: p.form.entry_loops and p.form.tests == "apart",
    "walk": lambda p: p.strategy == "walk" and p.form.tests == "shared" and not p.form.packed_nodes,
    "staged": lambda p: p.form.packed_nodes and p.form.law_loops,
    "straight": lambda p: not p.form.loops,
    "beside": lambda p: p.form.tests == "beside",
    "mirrored": lambda p: (
        p.decisions.pivot is None and 0 < p.decisions.coded < 8 and not p.form.packed_nodes
    ),
    "halves": lambda p: p.form.tests == "shared" and not p.form.paired,
    "half_planes": lambda p: p.form.tests == "apart" and p.form.paired,
}


def solver_of(once, kind):
    problem, choices, _ = KINDS[kind]
    choose = plan.choose

    def in_its_form(programs, *rest):
        return choose(list(filter(FORMS.get(kind), programs)) or programs, *rest)

    def make(_):
        with mock.patch.object(plan, "choose", in_its_form):
            return compiled(once, problem, Options(name=kind, **choices))

    return once(("kind", kind), make)


def every_kind(once):
    """The solvers by name, and all of their files."""
    solvers = {kind: solver_of(once, kind) for kind in KINDS}
    files = {}
    for kind, solver in solvers.items():
        files |= package_files(solver, Packaging(**KINDS[kind][2]))
    return solvers, files
