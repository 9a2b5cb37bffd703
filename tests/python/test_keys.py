"""Parameters and outputs by their Python names and CVXPY objects, before and after pickling."""

import pickle
import uuid

import cvxpy as cp
import pytest

import eqp_embedded as eqp
from eqp_embedded.python import keys


@pytest.fixture(scope="module")
def made():
    """x = low + 2 * max(high, 0). The Python name of `high` is the manifest's name of `low`."""
    low, param1 = cp.Parameter(bounds=[-1, 1]), cp.Parameter(bounds=[-1, 1])
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.square(x - low - 2 * param1)), [x >= low])
    return eqp.generate(problem), low, param1, x


def test_a_python_name_works_and_takes_none_that_worked_before(made):
    solver, low, high, x = made
    assert solver.solve(param1=0.5, param2=1)["var1"] == 2.5
    assert solver.solve(low=0.5, param2=1)["x"] == 2.5
    assert solver.solve_batch({low: 0.5, high: [-1, 1]})[x].tolist() == [0.5, 2.5]
    assert [field.c_name for field in solver.manifest.parameters] == ["param1", "param2"]
    with pytest.raises(eqp.InputError, match="low is given twice"):
        solver.solve({low: 0, high: 0}, param1=0)


def test_values_are_used_only_when_none_is_given(made):
    solver, low, high, x = made
    low.value, high.value = 0.25, None
    with pytest.raises(eqp.InputError, match=r"\.value. Missing: param2"):
        solver.solve()
    high.value = 0.5
    assert solver.solve()[x] == 1.25
    with pytest.raises(eqp.InputError, match="Missing: param2"):
        solver.solve(low=0)


def test_another_model_s_leaves_are_no_keys(made):
    solver, low, high, _ = made
    with pytest.raises(eqp.InputError, match="generate again"):
        solver.solve({low: 0, cp.Parameter(name="param2"): 0})
    with pytest.raises(KeyError, match="The outputs are x"):
        solver.solve({low: 0, high: 0})[cp.Variable(name="x")]


def test_a_solver_and_its_result_pickle_after_both_it_and_cvxpy_have_solved(made, monkeypatch):
    solver, low, high, x = made
    low.value, high.value = 0.25, 0.5
    solver.problem.solve(solver=cp.CLARABEL)
    copy, result = pickle.loads(pickle.dumps((solver, solver.solve())))
    assert copy.solve()[x] == copy.solve({low: 0.25, high: 0.5})["x"] == result[x] == 1.25
    monkeypatch.setattr(keys, "_PROCESS", uuid.uuid4())  # there, the same id is another leaf
    assert result[copy.problem.variables()[0]] == 1.25
    with pytest.raises(eqp.InputError, match="no parameter"):
        copy.solve({low: 0, high: 0})
