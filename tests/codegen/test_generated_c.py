"""The contract of NAME_solve, in every form that the generator can choose."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.exact import by_entry, exact_answers, hard_inputs, largest_errors

from eqp_embedded.base.options import Options
from eqp_embedded.base.progress import silent
from eqp_embedded.codegen.explicit.emit import emit
from eqp_embedded.codegen.manifest import Status
from eqp_embedded.compiler import compile_model
from eqp_embedded.errors import InputError
from eqp_embedded.explicit import plan
from eqp_embedded.explicit.probes import find_probes
from eqp_embedded.explicit.program import Proved
from eqp_embedded.explicit.proof.prove import prove
from eqp_embedded.explicit.structure.basis import find_basis
from eqp_embedded.problem import model_from_problem
from eqp_embedded.python.host import HostSolver

STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Werror"]
STORAGES = ["float32", "fp16", "int16", "int32"]
RANGES = [(-1, 1), (0, 2), (-3, 0), (0.1, 0.7), (-9, -0.3), (-0.2, 5), (0.25, 0.25), (0, 0)]


def solver_of(problem, outputs=None, **options):
    return compile_model(model_from_problem(problem, outputs), Options(name="qp", **options))


def assert_right(solver, count=4000):
    thetas = hard_inputs(solver, count)
    errors = largest_errors(solver, HostSolver(solver, flags=STRICT), thetas)
    assert (errors <= by_entry(solver.manifest)).all()


@pytest.fixture(scope="module")
def echo():
    """Returns its parameters, after clamping them to each kind of range."""
    lower, upper = np.array(RANGES, float).T
    x, p = cp.Variable(len(RANGES), name="x"), cp.Parameter(len(RANGES), name="p")
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - p)), [p >= lower, p <= upper])
    return HostSolver(solver_of(problem))


@settings(max_examples=400)
@given(st.integers(0, len(RANGES) - 1), st.floats(width=32))
def test_any_float_is_passed_clamped_or_refused(echo, index, value):
    lower, upper = np.float32(RANGES).T
    theta = (lower + upper) / 2
    theta[index] = value
    status, outputs = echo.solve(theta)
    if not np.isfinite(value):
        assert status == Status.INVALID
        assert np.isnan(outputs).all()
    else:
        assert status == (Status.OK if lower[index] <= value <= upper[index] else Status.CLAMPED)
        assert outputs == pytest.approx(theta.clip(lower, upper), abs=1e-6)


def test_the_range_ends_exactly_at_the_rounded_bounds(echo):
    lower, upper = np.float32(RANGES).T
    for edge, outwards in ((lower, -np.inf), (upper, np.inf)):
        assert echo.solve(edge)[0] == echo.solve(np.where(edge == 0, -0.0, edge))[0] == Status.OK
        beyond = np.nextafter(edge, np.float32(outwards))
        for one in np.eye(len(RANGES), dtype=bool):
            assert echo.solve(np.where(one, beyond, edge))[0] == Status.CLAMPED


def trajectory():
    """Odd, with stages, bounded inputs and an infeasible part: it has a use for every form."""
    a, b = np.array([[1.0, 0.4], [-0.1, 0.9]]), np.array([[0.1], [0.5]])
    z, u = cp.Variable((2, 4), name="z"), cp.Variable((1, 3), name="u")
    start = cp.Parameter(2, name="start", bounds=[-2, 2])
    dynamics = [z[:, 0] == start, z[:, 1:] == a @ z[:, :-1] + b @ u]
    limits = [cp.abs(u) <= 0.7, cp.abs(z[0, 3]) <= 2]
    return cp.Problem(cp.Minimize(cp.sum_squares(z) + 0.3 * cp.sum_squares(u)), dynamics + limits)


@pytest.mark.parametrize("storage", STORAGES)
def test_every_form_is_right(monkeypatch, storage):
    partition, offered = solver_of(trajectory()).partition, []
    monkeypatch.setattr(plan, "_FEW_REGIONS", len(partition.regions))
    monkeypatch.setattr(
        plan, "choose", lambda programs, *_: offered.extend(programs) or programs[0]
    )
    options = Options(name="qp", storage=storage)
    plan.plan(partition, options, silent)
    monkeypatch.setattr(plan, "_WORK_A_REGION", 0)
    plan.plan(partition, options, silent)
    monkeypatch.setattr(plan, "_WALK_CAUTIONS", ())
    monkeypatch.setattr(plan, "_MOST_WORK", 0)
    plan.plan(partition, options, silent)

    seen, basis = set(), find_basis(partition)
    for index in np.random.default_rng(0).permutation(len(offered)):
        program = offered[index]
        decisions = program.decisions
        traits = {
            "strategy": program.strategy,
            "mirrored": program.mirror is not None,
            "monic": decisions.pivot is not None,
            "coded": (decisions.coded > 0) + (decisions.coded == len(decisions.tests)),
            **vars(program.form),
        }
        pairs = {(first, second) for first in traits.items() for second in traits.items()}
        if not pairs <= seen:
            seen |= pairs
            proof, paths = prove(program, partition, basis, silent, accuracy=True)
            probes = find_probes(program, partition, paths)
            proved = Proved(program, proof, probes, basis.output_size)
            assert_right(emit(partition, proved, None, options, {}), count=1500)
    covered = {first for first, _ in seen}
    assert {
        ("strategy", "walk"),
        ("strategy", "scan"),
        ("mirrored", True),
        ("loops", True),
        ("tests", "beside"),
        ("packed_nodes", True),
    } <= covered
    assert (("coded_laws", True) in covered) == (storage != "fp16")


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(
    ("middle", "width", "gain"),
    [(0, 1e-12, 1e20), (0, 1e15, 1e-24), (1e6, 2, 1), (1000.2, 0.2, 5), (-3e5, 1e4, 1e-9)],
)
def test_units_and_offsets_cost_no_accuracy(storage, middle, width, gain):
    x, p = cp.Variable(2, name="x"), cp.Parameter(2, name="p")
    unit, size = (p - middle) / width, gain * width
    constraints = [x / size >= 0, cp.sum(x) / size <= 0.3, cp.abs(unit) <= 0.5]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x / size - unit)), constraints)
    solver = solver_of(problem, storage=storage)
    assert_right(solver)
    assert by_entry(solver.manifest).max() < (5e-6 if storage.endswith("32") else 3e-3) * size


def test_a_range_that_is_one_float_is_refused():
    x, p = cp.Variable(name="x"), cp.Parameter(name="level", bounds=[1e9, 1e9 + 4])
    with pytest.raises(InputError, match=r"'level'.*one float32 value"):
        solver_of(cp.Problem(cp.Minimize(cp.square(x - p))))


@pytest.mark.parametrize("storage", STORAGES)
def test_a_solver_with_nothing_to_search_or_nothing_to_vary(storage):
    x, p = cp.Variable(2, name="x"), cp.Parameter(2, name="p")
    cost, box = cp.Minimize(cp.sum_squares(x - p)), [cp.abs(p) <= 1]
    pinned = solver_of(cp.Problem(cost, [p == 0.5, x <= 0.25]), storage=storage)
    assert HostSolver(pinned, flags=STRICT).solve([0.5, 0.5])[1].tolist() == [0.25, 0.25]
    assert_right(solver_of(cp.Problem(cost, [*box, x[0] <= 0]), {"y": x[1]}, storage=storage))
    assert_right(solver_of(cp.Problem(cost, [*box, x == p, x[0] <= 0]), storage=storage))


def test_the_objective_matches_cvxpy_and_leaves_the_solver_as_it_was():
    problem = trajectory()
    plain, both = solver_of(problem), solver_of(problem, objective=True)
    assert plain.source[plain.source.index("qp_status_t qp_solve") :] in both.source
    assert plain.manifest.table_bytes == both.manifest.table_bytes
    thetas = np.random.default_rng(0).uniform(-2, 2, (25, 2)).astype(np.float32)
    statuses, values = HostSolver(both, flags=STRICT).objective_batch(thetas)
    feasible = exact_answers(both.partition, thetas)[1] < 0
    assert (statuses == np.where(feasible, Status.OK, Status.INFEASIBLE)).all()
    for theta, value in zip(thetas[feasible], values[feasible], strict=True):
        problem.parameters()[0].value = theta.astype(float)
        assert value == pytest.approx(problem.solve(cp.CLARABEL), abs=1e-4)
