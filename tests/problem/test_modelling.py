"""Whatever CVXPY can say about a QP gets CVXPY's answer."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from support.partitions import outputs_at, partition_of, solved

from eqp_embedded.problem import model_from_problem
from eqp_embedded.reference import Reference

M = np.array([[2.0, 1.0, 0.0], [1.0, 2.0, -1.0], [0.0, -1.0, 3.0]])
SPREAD = np.array([[1.0, 0.5], [-1.0, 1.0], [0.3, -1.0]])


def square_of(x):
    return cp.vstack([x[:2], x[1:]])


PIECEWISE = {
    "norm1": cp.norm1,
    "norm_inf": cp.norm_inf,
    "abs": lambda x: cp.abs(x[0] - x[1]),
    "norm of a scalar": lambda x: cp.norm(x[:1]),
    "pos and neg": lambda x: cp.pos(x[0]) + 2 * cp.neg(x[1]),
    "max": cp.max,
    "min": lambda x: -cp.min(x),
    "maximum": lambda x: cp.sum(cp.maximum(x, -x[0], 0.1)),
    "minimum": lambda x: -cp.sum(cp.minimum(x, 0.1)),
    "nested": lambda x: cp.max(cp.abs(x) + cp.pos(x[::-1])),
    "max by rows": lambda x: cp.max(square_of(x), axis=1) @ [1, 2],
    "norm1 by columns": lambda x: cp.max(cp.norm1(square_of(x), axis=0)),
    "matrix norm": lambda x: cp.norm(square_of(x), "inf"),
    "sum_largest": lambda x: cp.sum_largest(x, 2),
    "sum_smallest": lambda x: -cp.sum_smallest(x, 1.5),
    "dotsort": lambda x: cp.dotsort(x, [2.0, -0.5]),
    "cummax": lambda x: cp.sum(cp.cummax(x)),
    "tv": cp.tv,
    "ptp": cp.ptp,
    "scalene": lambda x: cp.sum(cp.scalene(x, 1, 2)),
    "cumsum": lambda x: cp.max(cp.cumsum(x)),
    "convolve": lambda x: cp.max(cp.convolve([1.0, -2.0], x)),
    "kron": lambda x: cp.max(cp.kron(SPREAD, square_of(x))[:2]),
    "diag and trace": lambda x: cp.abs(cp.trace(M @ cp.diag(x))),
    "reshape": lambda x: cp.abs(cp.reshape(cp.outer(x, [1, 2]), (2, 3), order="F")[1, 1]),
    "sparse matrix": lambda x: cp.max(scipy.sparse.csr_array(M) @ x / 2),
    "fancy index": lambda x: cp.max(cp.hstack([x[[2, 0]], -x[np.array([True, False, False])]])),
    "broadcast": lambda x: cp.max(cp.multiply(SPREAD.T, x) + np.arange(3) / 10),
}
QUADRATIC = {
    "huber": lambda x: cp.sum(cp.huber(x, 0.2)),
    "quad_form": lambda x: cp.quad_form(x - 1, M),
    "singular quad_form": lambda x: cp.quad_form(x, SPREAD @ SPREAD.T),
    "dusty quad_form": lambda x: cp.quad_form(x, np.diag([1, -1e-17, 0]) + 2e-18),
    "rounded quad_form": lambda x: cp.quad_form(x, SPREAD @ SPREAD.T - 1e-11 * np.eye(3)),
    "matrix product": lambda x: x.T @ M @ x,
    "weighted squares": lambda x: [1, 2, 3] @ x**2,
    "quad_over_lin": lambda x: cp.quad_over_lin(M @ x, 4),
    "matrix_frac": lambda x: cp.matrix_frac(x, M),
    "squared norm": lambda x: cp.norm(M @ x - 1) ** 2,
    "squared frobenius norm": lambda x: cp.square(cp.norm(square_of(x), "fro")),
    "squared hinge": lambda x: cp.sum_squares(cp.pos(x - 0.1)),
    "squared norm1": lambda x: cp.square(cp.norm1(x)),
    "variance": cp.var,
}


def tracking():
    x, p = cp.Variable(3, name="x"), cp.Parameter(2, name="p")
    return x, p, cp.sum_squares(x - SPREAD @ p), [cp.abs(p) <= 1]


@pytest.mark.parametrize("name", [*PIECEWISE, *QUADRATIC])
def test_an_atom_in_the_objective(name):
    x, _, cost, limits = tracking()
    atom = (PIECEWISE | QUADRATIC)[name]
    solved(cp.Problem(cp.Maximize(-cost - 0.4 * atom(x)), [x[0] <= 0.3, *limits]))


@pytest.mark.parametrize("name", PIECEWISE)
def test_an_atom_in_a_constraint_with_its_dual(name):
    x, p, cost, limits = tracking()
    problem = cp.Problem(cp.Minimize(cost), [PIECEWISE[name](x) <= 0.5 + p[0] / 10, *limits])
    solved(problem, duals=True)


def test_a_parameter_may_weight_a_penalty_or_set_a_threshold():
    x, _, cost, limits = tracking()
    weight = cp.Parameter(nonneg=True)
    for penalty in (weight * cp.norm1(x), cp.huber(x[0], weight), cp.abs(weight - 0.5)):
        solved(cp.Problem(cp.Minimize(cost + penalty), [weight <= 1, *limits]))


def test_abs_and_norm_inf_constraints_add_no_regions():
    x, _, cost, limits = tracking()
    counts = [
        len(solved(cp.Problem(cp.Minimize(cost), box + limits)).regions)
        for box in ([x <= 0.5, x >= -0.5], [cp.abs(x) <= 0.5], [cp.norm_inf(x) <= 0.5])
    ]
    assert counts[0] == counts[1] == counts[2]


@pytest.mark.parametrize(
    "attributes",
    [
        {},
        {"symmetric": True},
        {"diag": True},
        {"nonneg": True},
        {"neg": True},
        {"bounds": [-0.2, np.array([[0.1, np.inf], [0.3, 0.4]])]},
        {"sparsity": ([0, 1], [1, 1])},
    ],
    ids=lambda attributes: "".join(attributes),
)
@pytest.mark.filterwarnings("ignore:.*sparse")
def test_a_matrix_variable_with_attributes(attributes):
    x, p = cp.Variable((2, 2), **attributes), cp.Parameter((2, 2), bounds=[-1, 1])
    partition = solved(cp.Problem(cp.Minimize(cp.sum_squares(x - p)), [x[0, 1] <= 0.5]))
    assert partition.outputs.fields[0].shape == (2, 2)


def test_a_variable_may_be_bounded_by_a_parameter():
    p = cp.Parameter(bounds=[0, 2])
    x = cp.Variable(bounds=[0, p])
    partition = solved(cp.Problem(cp.Minimize(cp.square(x - 1))))
    assert outputs_at(partition, 0.25) == pytest.approx([0.25])


def test_matrices_are_flattened_in_c_order():
    x, p = cp.Variable((2, 3)), cp.Parameter((2, 3), bounds=[0, 9])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - p)), [x <= np.arange(6).reshape(2, 3)])
    partition = solved(problem, {"t": x.T}, duals=True)
    assert outputs_at(partition, [1, 0, 4, 2, 9, 3]) == pytest.approx(
        [0, 2, 0, 4, 2, 3, 2, 0, 4, 0, 10, 0]
    )


def test_a_model_built_in_a_long_loop():
    state = start = cp.Parameter(2, bounds=[-1, 1])
    push = cp.Variable()
    for _ in range(100):
        state = np.array([[0.9, 0.1], [0.0, 0.95]]) @ state + np.array([0.0, 0.1]) * push
    cost = cp.sum_squares(state - start)
    assert len(solved(cp.Problem(cp.Minimize(cost), [cp.abs(push) <= 0.2])).regions) == 3


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
def test_duals_have_the_signs_shapes_and_indices_of_cvxpy(sense):
    x, p = cp.Variable((2, 2)), cp.Parameter()
    constraints = [
        p >= 1,
        x[0] >= cp.hstack([p, 2]),
        p == x[1, 0],
        cp.constraints.NonNeg(x[1, 1] - 3 * p),
        x <= 9,
        cp.constraints.Zero(cp.sum(x) - 6 * p - 3),
        p <= 2,
    ]
    cost = cp.sum_squares(x - np.array([[0, 9], [1, 0]]))
    problem = cp.Problem(sense(cost if sense is cp.Minimize else -cost), constraints)
    partition = solved(problem, duals=True)
    fields = [(field.name, field.shape) for field in partition.outputs.fields[1:]]
    assert fields == [("d1", (2,)), ("d2", ()), ("d3", ()), ("d4", (2, 2)), ("d5", ())]
    assert partition.outputs.duals == 5
    p.value = 1.5
    problem.solve(cp.CLARABEL)
    expected = [x.value, *(constraint.dual_value for constraint in constraints[1:-1])]
    flat = np.concatenate([np.ravel(value) for value in expected])
    assert outputs_at(partition, 1.5) == pytest.approx(flat, abs=1e-5)


def test_a_dual_does_not_take_the_name_of_a_variable():
    x, p = cp.Variable(name="d0"), cp.Parameter(bounds=[0, 1])
    partition = solved(cp.Problem(cp.Minimize(x), [x >= p]), duals=True)
    assert [field.name for field in partition.outputs.fields] == ["d0", "d0_"]


def test_outputs_carry_the_constant_bounds_of_their_constraints():
    u, v = cp.Variable(3), cp.Variable(nonneg=True)
    p = cp.Parameter(bounds=[-9, 9])
    constraints = [cp.abs(u[0]) <= 1, cp.norm_inf(2 * u[1:]) <= 3, -4 * u[2] <= 2, v <= p + 9]
    constraints += [u[0] + u[1] <= 2, u[1] - u[2] == 0]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(u - p) + cp.abs(v - p)), constraints)
    outputs = {"u": u, "v": v, "twice": 1 - 2 * u[0], "sum": u[0] + u[1], "fixed": cp.Constant(4)}
    partition = solved(problem, outputs | {"echo": 2 * p}, duals=True)
    inf = np.inf
    assert partition.outputs.lower.tolist() == [
        -1,
        -1.5,
        -0.5,
        0,
        -1,
        -inf,
        4,
        -inf,
        *[0] * 5,
        -inf,
    ]
    assert partition.outputs.upper.tolist() == [1, 1.5, 1.5, inf, 3, 2, 4, inf, *[inf] * 6]


def test_the_users_problem_is_left_as_it_was():
    x, p, cost, limits = tracking()
    problem = cp.Problem(cp.Minimize(cost), [x <= 0.1, *limits])
    p.value = [0.5, -0.5]
    problem.solve(cp.CLARABEL)

    def state():
        values = p.value, x.value, problem.value, problem.constraints[0].dual_value
        return [np.ravel(value).tolist() for value in values], str(problem)

    before, model = state(), model_from_problem(problem)
    partition = partition_of(model, duals=True)
    solution = Reference(model, duals=True).solve(np.array([0.9, 0.9]))
    assert solution.outputs == pytest.approx(outputs_at(partition, [0.9, 0.9]))
    assert state() == before
