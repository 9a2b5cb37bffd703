"""The proofs of int16 and int32 solvers, against damaged programs and the examples' hard inputs."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support.exact import by_entry, by_field, hard_inputs, largest_errors
from support.problems.integer_solvers import integer_solver

import eqp_embedded as eqp
from eqp_embedded.base.options import Options
from eqp_embedded.compiler import compile_partition
from eqp_embedded.explicit import plan
from eqp_embedded.explicit.encoding.decisions import unleveled
from eqp_embedded.explicit.program import INFEASIBLE
from eqp_embedded.explicit.proof.overflow import cannot_overflow
from eqp_embedded.explicit.proof.prove import prove
from eqp_embedded.explicit.structure.basis import find_basis
from eqp_embedded.python.host import HostSolver

EXAMPLES = ["hello", "power", "monotone", "mpc", "mpc_first_move", "portfolio", "pendulum"]


@pytest.mark.parametrize(
    ("storage", "rival", "factor"), [("int16", "fp16", 1), ("int32", "float32", 10)]
)
@pytest.mark.parametrize("example", EXAMPLES)
def test_the_bound_holds_and_is_as_good_as_a_floats(generated, example, storage, rival, factor):
    floats = generated(example, storage=rival)
    solver = generated(example, storage=storage)
    errors = largest_errors(solver, HostSolver(solver), hard_inputs(solver, 10_000))
    assert (errors <= by_entry(solver.manifest)).all()
    sizes = by_field(solver.manifest, solver.survey.output_sizes())
    ours, theirs = (
        (by_field(each.manifest, by_entry(each.manifest)) / sizes).max()
        for each in (solver, floats)
    )
    assert ours < factor * theirs


def damaged(program, part, change):
    counts = program.frame.counts
    if part == "projection":
        counts = replace(counts, projection=change(counts.projection))
        return replace(program, frame=replace(program.frame, counts=counts))
    owner = "decisions" if part == "tests" else "laws"
    holder = getattr(program, owner)
    return replace(program, **{owner: replace(holder, **{part: change(getattr(holder, part))})})


def full_words(rows):
    """Each number fits its word, but not their sum."""
    return np.abs(rows).max(axis=0) * np.ones_like(rows)


@pytest.mark.parametrize("kind", ["many16", "many32", "tabled16"])
@pytest.mark.parametrize("part", ["projection", "tests", "rows", "fixed"])
def test_numbers_that_could_overflow_are_not_proved(once, kind, part):
    program = integer_solver(once, kind).program
    assert cannot_overflow(program)
    assert not cannot_overflow(damaged(program, part, lambda numbers: 64 * numbers))


@pytest.mark.parametrize("part", ["tests", "rows"])
def test_words_that_fit_but_whose_sum_does_not_are_not_proved(once, part):
    assert not cannot_overflow(damaged(integer_solver(once, "tabled16").program, part, full_words))


@pytest.mark.parametrize("part", ["tests", "rows", "fixed"])
def test_a_number_that_is_not_whole_is_not_proved(once, part):
    program = integer_solver(once, "many16").program
    assert not cannot_overflow(damaged(program, part, lambda numbers: numbers * np.float32(0.9)))


@pytest.mark.parametrize("storage", ["int16", "int32"])
def test_a_saturated_output_is_its_bound_and_zero_gives_zero(storage):
    x, p = cp.Variable(2, name="x"), cp.Parameter(name="p", bounds=[-3, 3])
    cost = cp.Minimize(cp.sum_squares(x - p) + cp.square(x[0] - x[1]))
    solver = eqp.generate(cp.Problem(cost, [cp.abs(x) <= [0.75, 1.5]]), storage=storage)
    answers = [solver.solve(p=value)["x"].tolist() for value in (-3, 0, 3)]
    assert answers == [[-0.75, -1.5], [0, 0], [0.75, 1.5]]


def test_what_integers_cannot_hold_is_refused_with_its_cure():
    x, p = cp.Variable(name="x"), cp.Parameter(name="level", bounds=[0, 1e20])
    with pytest.raises(eqp.InputError, match=r"'level'.*int16 arithmetic.*Change its unit"):
        eqp.generate(cp.Problem(cp.Minimize(cp.square(x - p / 1e20))), storage="int16")


def test_a_problem_too_steep_for_16_bits_is_pointed_to_32():
    x, p = cp.Variable(name="x"), cp.Parameter(name="p", bounds=[-1, 1])
    problem = cp.Problem(cp.Minimize(cp.square(x - 5000 * p)), [cp.abs(x) <= 1])
    with pytest.warns(eqp.EqpWarning, match=r"output 'x' may be off by \d+%.*--storage int32"):
        eqp.generate(problem, storage="int16")
    manifest = eqp.generate(problem, storage="int32").manifest
    assert not manifest.notes and manifest.outputs[0].error_bound < 1e-3


@pytest.mark.parametrize("storage", ["int16", "int32"])
@pytest.mark.parametrize(("lower", "upper"), [(0, 3e-4), (0.1, 0.7), (0.1, 0.1)])
def test_a_constant_output_is_exact_and_within_its_bounds(storage, lower, upper):
    x, p = cp.Variable(name="x"), cp.Parameter(name="p", bounds=[1, 2])
    problem = cp.Problem(cp.Minimize(cp.square(x + p)), [x >= lower, x <= upper])
    solver = eqp.generate(problem, storage=storage)
    assert solver.solve(p=1.5)["x"] == np.float32(lower)
    assert solver.manifest.outputs[0].error_bound < 1e-7


@pytest.mark.parametrize("coded", [True, False])
def test_a_steep_law_costs_the_gentle_ones_no_digits(once, monkeypatch, coded):
    partition = integer_solver(once, "steep16").partition
    monkeypatch.setattr(
        plan, "choose", lambda programs, *_: min(programs, key=lambda p: p.form.coded_laws != coded)
    )
    solver = compile_partition(partition, Options(name="qp", storage="int16"))
    assert ("qp_shifts" in solver.manifest.table_bytes) != coded
    host, thetas = HostSolver(solver), hard_inputs(solver, 4000)
    assert (largest_errors(solver, host, thetas) <= by_entry(solver.manifest)).all()
    assert largest_errors(solver, host, thetas[np.abs(thetas[:, 0]) > 0.2]).max() < 2e-4


def test_a_limit_that_cuts_into_a_value_is_in_the_bound(once):
    solver = integer_solver(once, "steep16")
    program, partition = solver.program, solver.partition
    assert np.isfinite(program.laws.upper).all() and np.isinf(partition.outputs.upper).all()
    cut = damaged(program, "upper", lambda bounds: np.full_like(bounds, 0.25))
    proof, _ = prove(cut, partition, find_basis(partition), print, accuracy=True)
    assert solver.manifest.outputs[0].error_bound < 0.02 < 0.3 < proof.error_bounds[0]


@pytest.mark.parametrize("side", [0, 1])
def test_a_level_too_fine_for_its_offset_moves_a_border_outwards(once, side):
    program = integer_solver(once, "tabled32").program
    decisions, level = program.decisions, (2 * side - 1) * np.float32(3)
    tests, successors = decisions.tests.copy(), decisions.successors.copy()
    tests[:, -1], successors[:, side] = 2.0**30, INFEASIBLE
    borders = replace(decisions, tests=tests, successors=successors, levels=0 * tests[:, 0] + level)
    moved = unleveled(borders, program.frame.counts.words).tests[:, -1].astype(float) - 2.0**30
    assert (moved / level >= 1).all()
