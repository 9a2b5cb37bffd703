from dataclasses import replace
from functools import cache
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eqp_embedded.base.options import Options
from eqp_embedded.codegen.manifest import Status
from eqp_embedded.compiler import compile_model
from eqp_embedded.deploy.checking.judge import Judge
from eqp_embedded.deploy.checking.vectors import generate_vectors
from eqp_embedded.errors import CheckError
from eqp_embedded.hil import Answer
from eqp_embedded.problem import load_problem, model_from_problem
from eqp_embedded.python.host import HostSolver
from eqp_embedded.reference import Reference

AWKWARD = Path(__file__).parents[2] / "examples" / "awkward"
BOUND, BAND = 1e-3, 1e-3
OK, CLAMPED, INFEASIBLE, INVALID, UNSOLVED = Status


def loosened(problem):
    """A judge whose error bound and status band are round numbers."""
    model = model_from_problem(problem)
    solver = compile_model(model, Options(name="toy"))
    outputs = tuple(
        replace(field, error_bound=BOUND, interior_error_bound=BOUND)
        for field in solver.manifest.outputs
    )
    manifest = replace(solver.manifest, outputs=outputs, status_band=BAND)
    return Judge(replace(solver, manifest=manifest), Reference(model))


@cache
def ramp():
    """x = max(p0 + p1, 0), and infeasible where that is above 1. The range is [-1, 1]."""
    x, p = cp.Variable(name="x"), cp.Parameter(2, name="p")
    constraints = [x >= cp.sum(p), x >= 0, x <= 1, p >= -1, p <= 1]
    return loosened(cp.Problem(cp.Minimize(cp.square(x + 1)), constraints))


@cache
def tie():
    """Any x >= 0 that sums to p0 is optimal, and p0 + p1 must be 1."""
    x, p = cp.Variable(2, name="x"), cp.Parameter(2, name="p")
    constraints = [cp.sum(x) >= p[0], x >= 0, p >= 0, cp.sum(p) == 1]
    return loosened(cp.Problem(cp.Minimize(cp.sum(x)), constraints))


def answer(status, *outputs, width=1):
    untouched = np.full(width, 0xFFFFFFFF, np.uint32).view(np.float32)
    return Answer(status, np.array(outputs, np.float32) if outputs else untouched, None)


def judged(judge, theta, reply):
    return judge.judge(np.array(theta, np.float32), reply)


@pytest.mark.parametrize(
    ("theta", "reply", "fault"),
    [
        ([0.2, 0.3], answer(OK, 0.5), None),
        ([0.2, 0.3], answer(OK, 0.5 + 0.99 * BOUND), None),
        ([0.2, 0.3], answer(OK, 0.5 + 1.01 * BOUND), "x is off by 0.00101"),
        ([0.2, 0.3], answer(OK, np.nan), "not finite"),
        ([0.2, 0.3], answer(OK), "not written"),
        ([0.2, 0.3], answer(CLAMPED, 0.5), "should be OK"),
        ([0.2, 0.3], answer(INFEASIBLE), "should be OK"),
        ([0.2, 0.3], answer(INVALID), "should be OK"),
        ([-0.5, 0.0], answer(OK, -1e-9), "outside its bounds"),
        ([1.0, -0.5], answer(OK, 0.5), None),
        ([1.0000001, -0.5], answer(OK, 0.5), "should be CLAMPED"),
        ([7.0, -0.5], answer(CLAMPED, 0.5), None),
        ([7.0, -0.5], answer(CLAMPED, 1.0), "is off by"),
        ([7.0, 0.5], answer(INFEASIBLE), None),
        ([0.9, 0.9], answer(OK, 1.0), "should be INFEASIBLE"),
        ([0.9, 0.9], answer(INFEASIBLE, 1.0), "wrote to the solution"),
        ([np.nan, 7.0], answer(INVALID), None),
        ([np.inf, 0.0], answer(CLAMPED, 1.0), "should be INVALID"),
        ([np.nan, 0.0], answer(INVALID, 0.0), "wrote to the solution"),
    ],
)
def test_each_promise_of_the_contract_is_checked(theta, reply, fault):
    found = judged(ramp(), theta, reply).fault
    assert found is None if fault is None else fault in found


@given(st.floats(0.1, 0.9), st.floats(0.01, 3).filter(lambda bands: abs(bands - 1) > 0.01))
def test_a_wrong_status_is_excused_only_within_the_band_outside_the_border(p0, bands):
    step = bands * BAND * 2  # in each parameter, whose range is 2 wide
    outside = judged(ramp(), [p0 + step, 1 - p0 + step], answer(OK, 1.0))
    assert (outside.fault is None) == outside.in_status_band == (bands < 1)
    assert judged(ramp(), [p0 - step, 1 - p0 - step], answer(INFEASIBLE)).fault


def test_on_the_border_itself_either_status_passes():
    for reply in (answer(OK, 1.0), answer(INFEASIBLE)):
        assert judged(ramp(), [0.25, 0.75], reply).fault is None


def test_any_optimum_of_a_tie_passes_and_nothing_else():
    for x in ([0.6, 0.0], [0.0, 0.6], [0.1, 0.5]):
        assert judged(tie(), [0.6, 0.4], answer(OK, *x)).fault is None
    for x in ([0.31, 0.31], [0.1, 0.49]):
        assert "is off by" in judged(tie(), [0.6, 0.4], answer(OK, *x)).fault


def test_a_coupled_equality_must_hold_but_for_rounding():
    assert judged(tie(), [0.7, 0.3], answer(INFEASIBLE, width=2)).fault
    assert judged(tie(), [0.7, 0.4], answer(INFEASIBLE, width=2)).fault is None
    assert judged(tie(), [0.7, 0.4], answer(OK, 0.7, 0.0)).fault


def test_a_jump_in_the_solution_does_not_excuse_errors_inside_a_region(generated):
    solver = generated("awkward/tied_lp")
    judge = Judge(solver, Reference(load_problem(AWKWARD / "tied_lp.py")))
    assert solver.manifest.outputs[0].error_bound > 1
    demand_and_price = [1.0, 0.7]
    assert judged(judge, demand_and_price, answer(OK, 0, 0, 1)).fault is None
    assert judged(judge, demand_and_price, answer(OK, 0, 0, 1.001)).fault


def test_an_answer_that_cvxpy_cannot_check_is_undecided(monkeypatch):
    def give_up(self, theta):
        raise CheckError("no solver could decide")

    judge = ramp()
    monkeypatch.setattr(Reference, "solve", give_up)
    finding = judged(judge, [0.2, 0.3], answer(OK, 0.5))
    assert (finding.status, finding.errors, finding.fault) == (None, None, None)


@pytest.mark.parametrize("example", ["tied_lp", "triangle_range", "si_units", "awkward_names"])
def test_a_right_solver_passes_at_every_generated_vector(example, generated):
    solver = generated(f"awkward/{example}")
    judge = Judge(solver, Reference(load_problem(AWKWARD / f"{example}.py")))
    thetas = generate_vectors(solver, [], 20).thetas
    for theta, status, outputs in zip(thetas, *HostSolver(solver).solve_batch(thetas), strict=True):
        written = outputs if status in (OK, CLAMPED) else ()
        finding = judge.judge(theta, answer(Status(status), *written, width=len(outputs)))
        assert (finding.fault, finding.status is None) == (None, False), theta
