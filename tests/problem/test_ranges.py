"""The range of the parameters, however it is written."""

import cvxpy as cp
import numpy as np
import pytest
from support.partitions import outputs_at, solved

import eqp_embedded as eqp
from eqp_embedded.problem import model_from_problem
from eqp_embedded.reference import Reference


def clipped(p, *limits):
    x = cp.Variable(p.shape)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - p)), [x <= 0.25, *limits])


def allows(parameters, theta):
    return bool((parameters.coupled_a @ theta <= parameters.coupled_b + 1e-12).all())


@pytest.mark.parametrize(
    ("limits", "lower", "upper", "coupled"),
    [
        (lambda p: [cp.abs(p - 1) <= [1, 2]], [0, -1], [2, 3], 0),
        (lambda p: [cp.norm_inf(p) <= 2, p[0] <= 1], [-2, -2], [1, 2], 0),
        (lambda p: [cp.max(p) <= 1, cp.min(p) >= 0], [0, 0], [1, 1], 0),
        (lambda p: [np.diag([2.0, -4.0]) @ p <= 1, cp.abs(p) <= 3], [-3, -0.25], [0.5, 3], 0),
        (lambda p: [cp.norm1(p) <= 2], [-2, -2], [2, 2], 4),
        (lambda p: [p >= 0, cp.sum(p) <= 1], [0, 0], [1, 1], 1),
        (lambda p: [p >= 0, p <= 2, cp.sum(p) <= 1], [0, 0], [2, 2], 1),
        (lambda p: [p >= 0, p <= 1e9, cp.sum(p) <= 1], [0, 0], [2, 2], 1),
        (lambda p: [p >= 0, 1e-6 * p[0] + 1e7 * p[1] <= 1], [0, 0], [1e6, 1e-7], 1),
    ],
)
def test_bounds_are_the_stated_ones_or_else_the_implied_ones(limits, lower, upper, coupled):
    p = cp.Parameter(2)
    parameters = solved(clipped(p, *limits(p))).parameters
    assert parameters.lower == pytest.approx(lower, rel=1e-12, abs=0)
    assert parameters.upper == pytest.approx(upper, rel=1e-12, abs=0)
    assert len(parameters.coupled_b) == coupled


def test_attributes_bound_a_parameter():
    p = cp.Parameter(2, nonpos=True)
    assert solved(clipped(p, p >= -1)).parameters.upper.tolist() == [0, 0]
    assert solved(clipped(cp.Parameter(boolean=True))).parameters.upper.tolist() == [1]


def test_a_symmetric_parameter_ties_its_mirrored_entries():
    p = cp.Parameter((2, 2), symmetric=True)
    parameters = solved(clipped(p, cp.abs(p) <= 1)).parameters
    assert len(parameters.free) == 3
    assert allows(parameters, [0.1, 0.5, 0.5, -1])
    assert not allows(parameters, [0.1, 0.5, 0.4, -1])


def test_a_diagonal_parameter_pins_its_other_entries():
    p = cp.Parameter((2, 2), diag=True)
    parameters = solved(clipped(p, p <= 1, p >= -1)).parameters
    assert parameters.upper.tolist() == [1, 0, 0, 1]
    assert parameters.free.tolist() == [0, 3]


@pytest.mark.parametrize("implicit", [False, True])
def test_a_simplex_loses_a_dimension(implicit):
    p = cp.Parameter(3, nonneg=True)
    total = [cp.sum(p) <= 1, cp.sum(p) >= 1] if implicit else [cp.sum(p) == 1]
    partition = solved(clipped(p, *total))
    assert len(partition.parameters.free) == 2
    assert outputs_at(partition, [0.1, 0.2, 0.7]) == pytest.approx([0.1, 0.2, 0.25])
    assert allows(partition.parameters, [0.1, 0.2, 0.7])
    assert not allows(partition.parameters, [0.1, 0.2, 0.6])
    assert not allows(partition.parameters, [0.1, 0.2, 0.8])


def test_with_every_parameter_pinned_there_is_one_constant_law():
    p = cp.Parameter(2)
    (region,) = solved(clipped(p, p == [0.1, 3])).regions
    assert region.law.tolist() == [[pytest.approx(0.1)], [0.25]]
    assert region.a.shape == (0, 0)


@pytest.mark.parametrize("duals", [False, True])
@pytest.mark.parametrize("stated", [False, True])
def test_constraints_on_variables_may_tie_the_parameters(stated, duals):
    x, p = cp.Variable(2), cp.Parameter(2, bounds=[0, 1])
    ties = [x[0] == p] if stated else [x[0] <= p[0], x[0] >= p[1], p[1] >= x[1], x[1] >= p[0]]
    parameters = solved(cp.Problem(cp.Minimize(cp.sum_squares(x)), ties), duals=duals).parameters
    assert parameters.upper.tolist() == [1, 1]
    assert allows(parameters, [0.3, 0.3])
    assert not allows(parameters, [0.3, 0.4])
    assert not allows(parameters, [0.4, 0.3])


def test_a_problem_that_is_feasible_only_on_the_edge_of_its_range():
    x, p = cp.Variable(), cp.Parameter(bounds=[0, 1])
    parameters = solved(cp.Problem(cp.Minimize(x), [x >= p, x <= 0])).parameters
    assert allows(parameters, [0.0])
    assert not allows(parameters, [0.01])


def test_a_region_that_only_touches_the_range_is_not_counted():
    p = cp.Parameter(2, bounds=[-1, 0.25])
    (region,) = solved(clipped(p)).regions
    assert not len(region.b)


@pytest.mark.parametrize(("centre", "width"), [(1e6, 1.0), (101325, 0.1), (-4e-9, 1e-13)])
def test_a_narrow_range_far_from_zero(centre, width):
    x, p = cp.Variable(), cp.Parameter(bounds=[centre - width, centre + width])
    problem = cp.Problem(cp.Minimize(cp.square((x - p) / width)), [x <= centre + width / 2])
    partition = solved(problem, {"error": (p - x) / width})
    assert sorted(abs(r.b[0]) for r in partition.regions) == pytest.approx([0.5, 0.5], abs=1e-9)
    assert outputs_at(partition, centre + 0.75 * width) == pytest.approx([0.25], abs=1e-8)


def test_range_membership_allows_for_rounding_in_any_units():
    p = cp.Parameter(2, nonneg=True)
    reference = Reference(model_from_problem(clipped(p, 1e9 * p[0] - p[1] <= 0, p[1] <= 3)))
    assert reference.in_range([1.0000001e-9, 1])
    assert not reference.in_range([1.0000001e-9, 1], slack=0)
    assert not reference.in_range([1.001e-9, 1])
    assert not reference.in_range([-1e-12, 1])
    assert not reference.in_range([np.nan, 1])


def test_a_range_that_the_constraints_on_variables_imply_is_found():
    x, p = cp.Variable(2, name="x"), cp.Parameter(2, name="p")
    constraints = [x == p + np.array([1.0, 0.0]), cp.abs(x) <= [2, 300], p[1] >= 0]
    solver = eqp.generate(cp.Problem(cp.Minimize(cp.sum_squares(x)), constraints))
    (field,) = solver.manifest.parameters
    assert -3.6 < field.lower[0] < -3 and 1 < field.upper[0] < 1.6
    assert field.lower[1] == 0 and 300 < field.upper[1] < 350
    points = [[-3, 300], [1.01, 0], [1e9, 0], [0, 301], [0, 1e30], [0, -1]]
    statuses = [eqp.Status(status).name for status in solver.solve_batch(p=points).status]
    assert statuses == ["OK", *["INFEASIBLE"] * 4, "CLAMPED"]


def test_an_implied_range_that_is_too_narrow_is_caught(monkeypatch):
    x, p = cp.Variable(), cp.Parameter()
    narrow = -0.5 * np.ones(1), 0.5 * np.ones(1)
    monkeypatch.setattr("eqp_embedded.problem.reduction.box.feasible_box", lambda *_: narrow)
    with pytest.raises(eqp.InputError, match="could not be confirmed"):
        eqp.generate(cp.Problem(cp.Minimize(cp.square(x)), [x == p, cp.abs(x) <= 1]))
