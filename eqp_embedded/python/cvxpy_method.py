"""Run a generated solver as `problem.solve(method=...)`."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution

from ..base.arrays import Floats, Singles
from ..codegen.manifest import Manifest, Status
from ..errors import InputError
from ..problem import Model
from .host import HostSolver
from .named import by_name, flat_point

# Callers pass these to any solver; a generated one has no use for them.
_IGNORED = frozenset({"verbose", "warm_start", "updated_params"})


@dataclass(frozen=True)
class _Binding:
    model: Model
    manifest: Manifest
    host: Callable[[], HostSolver]
    output_of: dict[int, str]  # by the variable's id


# CVXPY keeps one function a name for all problems, so one name serves several through this.
_bindings: dict[tuple[str, int], _Binding] = {}


def register(method: str, model: Model, manifest: Manifest, host: Callable[[], HostSolver]) -> None:
    output_of = {
        output.id: name for name, output in model.outputs.items() if isinstance(output, cp.Variable)
    }
    if missing := [name for name, v in model.variables.items() if v.id not in output_of]:
        raise InputError(
            f"CVXPY needs a value for every variable, and {manifest.name} does not return all of "
            f"{', '.join(missing)}. Generate it without `outputs`, or call solver.solve."
        )
    _bindings[method, id(model.problem)] = _Binding(model, manifest, host, output_of)
    cp.Problem.register_solve(method, partial(_solve, method))


def _solve(method: str, problem: cp.Problem, /, **settings: object) -> float:
    binding = _bindings.get((method, id(problem)))
    if binding is None:
        raise InputError(
            f"The method {method!r} was generated for another problem. "
            "Generate a solver for this one, and register it."
        )
    if unknown := sorted(settings.keys() - _IGNORED):
        raise InputError(f"A generated solver has no settings: leave out {', '.join(unknown)}.")
    theta = _parameters(binding)
    status, flat = binding.host().solve(theta)
    if status == Status.INVALID:
        raise InputError("A parameter is NaN or infinite. Give each a finite value.")
    if status == Status.UNSOLVED:
        raise cp.SolverError(f"{binding.manifest.name} found no answer that it could check.")
    if status == Status.CLAMPED:
        warnings.warn(
            f"{', '.join(_out_of_range(binding.manifest, theta))} lay outside the range. "
            "This is the solution for the nearest values inside it.",
            stacklevel=3,
        )
    for constraint in problem.constraints:
        for dual in constraint.dual_variables:
            dual.save_value(None)  # or an earlier solve's would pass for this one's
    problem.unpack(_solution(binding, status, flat))
    return problem.value


def _parameters(binding: _Binding) -> Singles:
    values = {name: parameter.value for name, parameter in binding.model.parameters.items()}
    if unset := [name for name, value in values.items() if value is None]:
        raise InputError(f"Set the value of {', '.join(unset)} before you solve.")
    dense = {name: v.toarray() if hasattr(v, "toarray") else v for name, v in values.items()}
    return flat_point(binding.manifest.parameters, dense)


def _out_of_range(manifest: Manifest, theta: Singles) -> list[str]:
    fields = manifest.parameters
    moved = []
    for field, value in zip(fields, by_name(fields, theta).values(), strict=True):
        lower, upper = np.array([field.lower, field.upper], np.float32)
        if (value.ravel() < lower).any() or (value.ravel() > upper).any():
            moved.append(field.name)
    return moved


def _solution(binding: _Binding, status: Status, flat: Singles) -> Solution:
    model, details = binding.model, {"status": status}
    if status == Status.INFEASIBLE:
        worst = np.inf if isinstance(model.problem.objective, cp.Minimize) else -np.inf
        return Solution(cp.INFEASIBLE, worst, {}, {}, details)
    outputs = {
        name: value.astype(float) for name, value in by_name(binding.manifest.outputs, flat).items()
    }
    primal = {variable: outputs[name] for variable, name in binding.output_of.items()}
    dual = _duals(model, list(outputs.values())[len(model.outputs) :])
    for variable in model.variables.values():
        variable.save_value(primal[variable.id])
    verdict = cp.OPTIMAL if status == Status.OK else cp.OPTIMAL_INACCURATE
    return Solution(verdict, model.problem.objective.value, primal, dual, details)


def _duals(model: Model, returned: list[Floats]) -> dict[int, Floats]:
    """By constraint id. One on the parameters alone gets zero; one listed twice, half at each."""
    if not returned:
        return {}
    listed = Counter(constraint.id for constraint in model.problem.constraints)
    duals = {constraint.id: np.zeros(constraint.shape) for constraint in model.problem.constraints}
    for constraint, value in zip(model.dual_constraints.values(), returned, strict=True):
        duals[constraint.id] += value / listed[constraint.id]
    return {key: value[()] for key, value in duals.items()}
