"""What is not a parametric QP is refused, in the user's own words."""

import re

import cvxpy as cp
import numpy as np
import pytest
from support.partitions import partition_of

from eqp_embedded import Status, generate
from eqp_embedded.errors import InputError
from eqp_embedded.problem import model_from_problem

x, y = cp.Variable(2, name="x"), cp.Variable(name="y")
p, q = cp.Parameter(2, name="p"), cp.Parameter(name="q")
gain = cp.Parameter(name="gain", nonneg=True)
RANGE = [p >= -1, p <= 1, q >= 1, q <= 2, gain <= 1]
TRACK = cp.sum_squares(x - p)
DENT = np.array([[1.0, 2.0], [2.0, 1.0]])

CASES = {
    "concave cost": (-cp.sum_squares(x), RANGE, ["Not convex", "the objective"]),
    "product of variables": (x[0] * y, RANGE, ["Not convex", "x[0] * y"]),
    "unsigned weight": (q * cp.norm1(x), RANGE, ["Not convex", "`q`", "nonneg=True"]),
    "nonconvex set": (TRACK, [cp.abs(x) >= 1, *RANGE], ["Not convex", "constraint 0", "abs(x)"]),
    "curved equality": (TRACK, [*RANGE, cp.abs(y) == 1], ["Not convex", "constraint 5"]),
    "indefinite matrix": (cp.quad_form(x, DENT) + p @ x, RANGE, ["Not convex"]),
    "wrapped indefinite": (cp.quad_form(x, cp.psd_wrap(DENT)), RANGE, ["not convex", "indefinite"]),
    "product of parameters": (TRACK + q * gain * y, RANGE, ["not DPP", "`q`", "`gain`", "online"]),
    "quotient": (cp.square(y - 1 / q), RANGE, ["not DPP", "`q`", "new parameter"]),
    "concave in a parameter": (TRACK, [x <= cp.abs(q), *RANGE], ["constraint 0", "`q`", "online"]),
    "norm": (cp.norm(x - p), RANGE, ["cone", "the objective", "sum_squares"]),
    "ball": (TRACK, [cp.norm(x) <= 1, *RANGE], ["cone", "constraint 0"]),
    "quadratic constraint": (TRACK, [cp.sum_squares(x) <= 1, *RANGE], ["cone", "constraint 0"]),
    "square in a maximum": (cp.maximum(TRACK, 1), RANGE, ["cone", "the objective"]),
    "fourth power": (cp.power(y - q, 4), RANGE, ["cone"]),
    "exponential": (TRACK + cp.exp(y), RANGE, ["cone", "exp(y)"]),
    "variable denominator": (cp.quad_over_lin(x - p, y), RANGE, ["cone"]),
    "second-order cone": (TRACK, [cp.SOC(y, x), *RANGE], ["cone", "constraint 0"]),
    "semidefinite": (cp.sum(cp.Variable((2, 2), "X", PSD=True)), RANGE, ["`X`", "cone"]),
    "integer": (cp.square(cp.Variable(name="k", integer=True) - q), RANGE, ["`k`", "integer"]),
    "boolean": (q * cp.Variable(name="on", boolean=True), RANGE, ["`on`", "boolean"]),
    "complex": (cp.abs(cp.Variable(name="z", complex=True)), RANGE, ["`z`", "complex"]),
    "varying row": (TRACK, [p @ x <= 1, *RANGE], ["`p` multiplies a variable", "constraint 0"]),
    "varying weight": (gain * TRACK, RANGE, ["`gain`"]),
    "varying ridge": (gain * cp.sum_squares(x), RANGE, ["`gain` multiplies the quadratic"]),
    "varying design": (cp.square(q * y - 1), RANGE, ["`q` multiplies a variable", "objective"]),
    "varying matrix": (cp.quad_form(x, cp.Parameter((2, 2), "Q", PSD=True)), RANGE, ["`Q` multi"]),
    "function of a parameter": (TRACK + cp.exp(q), RANGE, ["`q` is inside", "new parameter"]),
    "no parameter": (cp.sum_squares(x), [], ["no parameter", "cp.Parameter"]),
    "no variable": (q, RANGE, ["no variable"]),
    "no bounds": (TRACK, [], ["`p`", "no bounds", "p >= -1"]),
    "one bound": (TRACK, [p >= 0, p[0] <= 1], ["`p`, entry [1],", "no upper bound"]),
    "infinite bound": (TRACK, [p >= -np.inf, p <= 1], ["`p`", "no lower bound"]),
    "open wedge": (TRACK, [p >= 0, p[0] <= p[1]], ["`p`", "no upper bound"]),
    "swapped bounds": (TRACK, [p >= 1, p <= -1], ["`p`", "empty", "constraint 0", "constraint 1"]),
    "empty polyhedron": (TRACK, [*RANGE, cp.sum(p) >= 3], ["range is empty", "constraint 5"]),
    "clashing pins": (TRACK, [*RANGE, cp.sum(p) == 0, cp.sum(p) == 1], ["range is empty"]),
    "round range": (TRACK, [cp.norm(p) <= 1], ["constraint 0", "range"]),
    "holed range": (TRACK, [cp.abs(p) >= 0.5, *RANGE], ["constraint 0", "range"]),
    "infeasible": (TRACK, [x >= 3, x <= p, *RANGE], ["infeasible everywhere", "constraint 1"]),
    "clashing equalities": (
        TRACK,
        [*RANGE, y == 1, 2 * y == 3],
        ["infeasible everywhere", "constraint 5", "constraint 6"],
    ),
    "zero row": (TRACK, [0 * y >= 1, *RANGE], ["infeasible everywhere", "constraint 0"]),
    "free descent": (TRACK + y, RANGE, ["unbounded", "`y`"]),
    "descent along a wall": (TRACK + y, [y <= 1, *RANGE], ["unbounded", "`y`"]),
    "unbounded in a corner": ((1.999 - q) * y, [y >= 0, *RANGE], ["unbounded at", "q = ", "`y`"]),
    "nan row": (TRACK, [np.array([1, np.nan]) @ x <= 1, *RANGE], ["NaN", "constraint 0"]),
    "nan bound": (TRACK, [*RANGE, p <= np.nan], ["NaN", "constraint 5"]),
    "nan cost": (TRACK + np.array([np.nan, 1]) @ x, RANGE, ["NaN", "the objective"]),
    "nan target": (cp.sum_squares(x - p - np.nan), RANGE, ["NaN", "the objective"]),
    "nan weight": (np.nan * TRACK, RANGE, ["NaN", "the objective"]),
    "nan matrix": (cp.quad_form(x, cp.psd_wrap(DENT * np.nan), True), RANGE, ["NaN"]),
    "infinite cost": (cp.sum_squares(x - p - np.inf), RANGE, ["infinite", "the objective"]),
    "impossible bound": (TRACK, [x >= np.inf, *RANGE], ["infinite", "constraint 0"]),
    "division by zero": (TRACK, [x / 0 <= 1, *RANGE], ["constraint 0"]),
    "too large": (cp.sum_squares(cp.Variable(10**5) - q), RANGE, ["100,000", "limit"]),
}


@pytest.mark.parametrize("case", CASES)
def test_refusal_names_the_cause(case):
    cost, constraints, words = CASES[case]
    with pytest.raises(InputError) as error:
        partition_of(model_from_problem(cp.Problem(cp.Minimize(cost), constraints)))
    assert all(word in str(error.value) for word in words), str(error.value)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        (cp.abs(x), "not affine"),
        (q * x, "`q` multiplies a variable in output `out`"),
        (x + cp.abs(q), "`q` is inside a nonlinear function in output `out`"),
        (y, "`y`, which is not in the problem"),
        (x + np.nan, "NaN"),
        (x + cp.Parameter(name="trim"), "`trim` has no bounds"),
    ],
)
def test_an_output_must_be_affine_in_what_the_problem_holds(output, words):
    with pytest.raises(InputError, match=words):
        partition_of(model_from_problem(cp.Problem(cp.Minimize(TRACK), RANGE), {"out": output}))


def test_descent_where_the_problem_is_infeasible_is_no_fault():
    problem = cp.Problem(cp.Minimize((1.8 - q) * y), [y >= 0, x <= 1.5, x >= q, *RANGE])
    (region,) = partition_of(model_from_problem(problem, {"y": y})).regions
    assert region.borders.tolist() == [True]


def test_a_refusal_that_online_would_cure_names_every_parameter_at_fault_and_no_other():
    cost = gain * TRACK + cp.square(y)
    with pytest.raises(InputError, match="--method online") as error:
        partition_of(model_from_problem(cp.Problem(cp.Minimize(cost), [q * y >= p[0], *RANGE])))
    words = set(re.findall(r"\w+", str(error.value)))
    assert words & {"gain", "q", "p"} == {"gain", "q"}


def test_a_refusal_that_online_would_not_cure_does_not_offer_it():
    problem = cp.Problem(cp.Minimize(gain * TRACK), [cp.norm(x) <= 1, *RANGE])
    with pytest.raises(InputError, match="cone") as error:
        partition_of(model_from_problem(problem))
    assert "online" not in str(error.value)


@pytest.mark.parametrize("method", ["explicit", "online"])
def test_a_pinned_weight_is_a_constant(method):
    weights = cp.Parameter(2, name="weights", nonneg=True)
    cost = weights[0] * cp.square(y - q) + cp.square(y) / cp.sqrt(gain) + weights[1] * y
    pins = [weights[0] == 3, weights[1] <= 1, gain >= 4, gain <= 4, q >= 1, q <= 2]
    solver = generate(cp.Problem(cp.Minimize(cost), [gain * y <= 6, *pins]), method=method)
    result = solver.solve(weights=[3, 0.5], gain=4, q=1.25)
    assert (result.status, result["y"]) == (Status.OK, pytest.approx(1, abs=1e-5))
    result = solver.solve(weights=[9, 0], gain=4, q=2)
    assert (result.status, result["y"]) == (Status.CLAMPED, pytest.approx(1.5, abs=1e-5))
