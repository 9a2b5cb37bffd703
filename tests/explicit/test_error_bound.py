"""Attack the proved bounds at facets and vertices, through the compiled C."""

import platform
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.exact import (
    by_entry,
    by_field,
    exact_answers,
    hard_inputs,
    hard_points,
    largest_errors,
)
from support.problems.realistic import realistic

from eqp_embedded.base.options import Options
from eqp_embedded.compiler import compile_model, compile_partition
from eqp_embedded.errors import CheckError, EqpWarning
from eqp_embedded.explicit import plan
from eqp_embedded.explicit.proof.prove import prove
from eqp_embedded.explicit.structure.basis import find_basis
from eqp_embedded.python.host import HostSolver

SEVEN = ["hello", "power", "monotone", "mpc", "mpc_first_move", "portfolio", "mixer"]
OTHERS = ["pendulum", "masses", "awkward/si_units", "awkward/atoms", "awkward/triangle_range"]


def fusing_flags():
    if platform.machine() != "x86_64":
        return ["-ffp-contract=fast"]
    cpu = Path("/proc/cpuinfo")
    return ["-mfma", "-ffp-contract=fast"] if cpu.exists() and " fma " in cpu.read_text() else []


@pytest.mark.parametrize("storage", ["float32", "fp16"])
@pytest.mark.parametrize("example", SEVEN + OTHERS)
def test_no_input_beats_the_bound(generated, example, storage):
    solver = generated(example, storage=storage)
    thetas = hard_inputs(solver, 30_000)
    bounds, answers = by_entry(solver.manifest), exact_answers(solver.partition, thetas)
    for flags in ([], fusing_flags()):
        errors = largest_errors(solver, HostSolver(solver, flags=flags), thetas, answers)
        assert (errors <= bounds).all()
    if storage == "fp16" and example in SEVEN:
        assert (by_field(solver.manifest, bounds) <= 10 * by_field(solver.manifest, errors)).all()


@pytest.mark.parametrize("example", [name for name in SEVEN if name != "portfolio"])
def test_a_trees_float32_bound_is_under_1e_4_of_the_outputs_size(generated, example):
    solver = generated(example)
    exact, _ = exact_answers(solver.partition, hard_points(solver.partition, 2000, 0))
    sizes = by_field(solver.manifest, np.abs(exact).max(axis=0))
    assert (by_field(solver.manifest, by_entry(solver.manifest)) < 1e-4 * sizes).all()


def test_a_jump_is_in_the_bound_but_not_in_the_interior_bound(generated):
    solver = generated("awkward/tied_lp")
    (supply,) = solver.manifest.outputs
    assert supply.error_bound >= 2
    thetas = hard_points(solver.partition, 4000, 0.01)
    thetas = thetas[exact_answers(solver.partition, thetas)[1] <= -solver.manifest.interior_margin]
    error = largest_errors(solver, HostSolver(solver), thetas).max()
    assert error <= supply.interior_error_bound < 1e-5


@pytest.mark.parametrize("damaged", ["a law", "a test"])
def test_the_proof_reads_the_stored_numbers(generated, damaged):
    partition = generated("awkward/facet_mismatch").partition
    proved = plan.plan(partition, Options(name="qp"), print)
    program, proof = proved.program, proved.proof
    rows, tests = program.laws.rows.copy(), program.decisions.tests.copy()
    (rows if damaged == "a law" else tests)[0, -1] += 0.01
    program = replace(
        program,
        laws=replace(program.laws, rows=rows),
        decisions=replace(program.decisions, tests=tests),
    )
    again, _ = prove(program, partition, find_basis(partition), print, accuracy=True)
    assert proof.error_bounds.max() < 1e-5 < 1e-3 < again.error_bounds.max()


def test_the_proof_turns_down_a_graph_that_cycles(generated):
    partition = generated("monotone").partition
    program = plan.plan(partition, Options(name="qp", optimize="size"), print).program
    successors = program.decisions.successors.copy()
    successors[tuple(np.argwhere(successors < 0)[0])] = program.decisions.root
    cyclic = replace(program, decisions=replace(program.decisions, successors=successors))
    assert prove(cyclic, partition, find_basis(partition), print, accuracy=True) is None


def test_the_proof_turns_down_a_border_that_has_moved_inwards(generated):
    partition = generated("field/implied_range").partition
    program = plan.plan(partition, Options(name="qp"), print).program
    tests, (node, side) = (
        program.decisions.tests.copy(),
        np.argwhere(program.decisions.successors == -1)[0],
    )
    tests[node, -1] += 1e-3 * (1 - 2 * side)
    moved = replace(program, decisions=replace(program.decisions, tests=tests))
    assert prove(moved, partition, find_basis(partition), print, accuracy=True) is None


def test_the_proof_does_not_take_symmetry_on_trust(generated):
    partition = generated("mpc_first_move").partition
    basis, program = find_basis(partition), plan.plan(partition, Options(name="qp"), print).program
    unseen = min(partition.regions, key=lambda r: basis.projection[program.mirror] @ r.centre)
    changed = replace(unseen, law=0.5 * unseen.law)
    regions = tuple(changed if region is unseen else region for region in partition.regions)
    proof, _ = prove(program, replace(partition, regions=regions), basis, print, accuracy=True)
    assert proof.error_bounds.max() > 0.1


def test_the_proof_turns_down_a_scan_that_misses_a_region(generated, monkeypatch):
    partition = generated("awkward/facet_mismatch").partition
    for name, nothing in (("_MOST_WORK", 0), ("_WALK_CAUTIONS", ())):
        monkeypatch.setattr(plan, name, nothing)
    program = plan.plan(partition, Options(name="qp"), print).program
    assert program.strategy == "scan"
    tests, beyond = program.decisions.tests.copy(), program.decisions.scan[1]
    tests[0, -1] += 1e-3 * (1 if program.decisions.successors[0, 0] == beyond else -1)
    narrowed = replace(program, decisions=replace(program.decisions, tests=tests))
    assert prove(narrowed, partition, find_basis(partition), print, accuracy=True) is None


def test_a_guarded_scan_is_proved_to_take_its_thinnest_regions(monkeypatch):
    for name, few in (("_MOST_WORK", 0), ("_WALK_CAUTIONS", ()), ("_SCAN_CAUTIONS", (1.1,))):
        monkeypatch.setattr(plan, name, few)
    with pytest.warns(EqpWarning, match="tries them in turn"):
        solver = compile_model(realistic(90), Options(name="qp"))
    assert min(region.radius for region in solver.partition.regions) < 1e-7
    errors = largest_errors(solver, HostSolver(solver), hard_inputs(solver, 5000))
    assert (errors <= by_entry(solver.manifest)).all()
    assert by_entry(solver.manifest).max() < 2e-3


@pytest.mark.parametrize(
    ("example", "most"), [("servo", 4e-3), ("hexacopter", 1e-3), ("aircraft", 2e-3)]
)
def test_nearly_parallel_facets_leave_a_useful_bound(generated, example, most):
    solver = generated(f"field/{example}")
    thetas, bounds = hard_inputs(solver, 10_000), by_entry(solver.manifest)
    answers = exact_answers(solver.partition, thetas)
    assert (largest_errors(solver, HostSolver(solver), thetas, answers) <= bounds).all()
    assert (bounds <= most * np.abs(answers[0]).max()).all()


def test_the_header_states_the_manifests_bound(generated):
    solver = generated("hello")
    for field in solver.manifest.outputs:
        line = next(x for x in solver.header.split("\n") if f"{field.name.upper()}_ERROR" in x)
        assert float(line.split()[-1].removesuffix("F")) == field.error_bound


def test_a_tolerance_refuses_a_solver_that_exceeds_it(generated):
    partition = generated("hello").partition
    with pytest.raises(CheckError, match=r"above the tolerance of 1e-05.*--storage float32"):
        compile_partition(partition, Options(name="qp", storage="fp16", tolerance=1e-5))
    solver = compile_partition(partition, Options(name="qp", tolerance=1e-5))
    assert by_entry(solver.manifest).max() <= 1e-5
