"""The reference is exact on facets, and forgives only real ties."""

import cvxpy as cp
import numpy as np
import pytest

from eqp_embedded.problem import model_from_problem
from eqp_embedded.reference import Reference


def reference(cost, constraints, outputs=None, duals=False):
    return Reference(model_from_problem(cp.Problem(cp.Minimize(cost), constraints), outputs), duals)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e8])
@pytest.mark.parametrize("beyond", [-1e-7, 0.0, 1e-7])
def test_it_is_exact_where_a_constraint_is_barely_active(unit, beyond):
    x, p = cp.Variable(), cp.Parameter()
    clip = reference(cp.square((x - p) / unit), [x <= unit], duals=True)
    solution = clip.solve([unit * (1 + beyond)])
    expected = [1 + min(beyond, 0), 2 * max(beyond, 0)]
    assert solution.outputs * [1 / unit, unit] == pytest.approx(expected, rel=0, abs=1e-13)
    assert solution.accuracy == 1e-9


@pytest.mark.parametrize("angle", [1e-5, 1e-7, 1e-9, 1e-11])
def test_it_finds_the_tip_of_a_thin_wedge(angle):
    x, p = cp.Variable(2), cp.Parameter(2)
    wedge = reference(cp.sum_squares(x - p), [cp.sum(x) <= 0, x[0] + (1 + angle) * x[1] >= 0])
    points = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    for point in [*points, (0.5, 0.49), (-0.5, -0.51)]:
        along = max(point[1] - point[0], 0) / 2
        assert wedge.solve(point).outputs == pytest.approx([-along, along], abs=1e-9 + 2 * angle)


def test_it_tells_feasible_from_infeasible_close_to_the_border():
    x, p = cp.Variable(2), cp.Parameter()
    share = reference(cp.norm1(x), [cp.sum(x) == p, x <= 1])
    assert share.solve([2 - 1e-8]).objective == pytest.approx(2 - 1e-8, rel=1e-13)
    assert share.solve([2 + 1e-8]) is None
    assert share.nearest([3], [1, 1], 1.0) is None


def test_any_optimum_of_a_tied_problem_is_its_own_nearest():
    x, p = cp.Variable(3, nonneg=True), cp.Parameter()
    tied = reference(x[0] + x[1] + 2 * x[2], [cp.sum(x) == p])
    for answer in ([1, 0, 0], [0.3, 0.7, 0]):
        assert tied.nearest([1], answer, 1e-6) == pytest.approx(answer, abs=1e-12)
    for wrong in ([0.3, 0.6999, 0], [0.3, 0.6999, 0.0001], [1.0001, -0.0001, 0]):
        assert np.abs(tied.nearest([1], wrong, 1e-6) - wrong).max() > 4e-5


def test_a_unique_optimum_does_not_move_however_flat_the_cost():
    x, p = cp.Variable(2), cp.Parameter()
    flat = reference(cp.square(cp.sum(x) - p) + 1e-8 * cp.sum_squares(x), [x >= 0])
    assert flat.nearest([1], [0.501, 0.499], 1e-6) == pytest.approx([0.5, 0.5], abs=1e-7)


def test_multipliers_of_repeated_rows_may_be_shared_in_any_way():
    x, p = cp.Variable(), cp.Parameter()
    twice = reference(cp.square(x - p), [x <= 0, x <= 0, x <= 1], duals=True)
    assert twice.nearest([1], [0, 0.5, 1.5, 0], 1e-6) == pytest.approx([0, 0.5, 1.5, 0])
    assert twice.nearest([1], [0, 1, 0.5, 0.5], 1e-6)[3] == 0
