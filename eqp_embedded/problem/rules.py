"""The refusals that CVXPY's own analysis can decide."""

from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np
import scipy.sparse
from scipy.sparse.linalg import ArpackError

from ..errors import InputError
from .expansion.rows import Origin
from .faults import refuse_if_not_affine
from .model import Model

MAX_VARIABLES = 1000
MAX_PARAMETERS = 200
MAX_ROWS = 10_000

LINEAR_CONSTRAINTS = (
    cp.constraints.Equality,
    cp.constraints.Zero,
    cp.constraints.Inequality,
    cp.constraints.NonNeg,
    cp.constraints.NonPos,
)


def check_rules(model: Model, online: bool = False) -> None:
    """An online solver needs a problem that is convex for fixed parameters, and no more."""
    _check_sizes(model)
    _check_leaves(model)
    _check_item(model, Origin(lambda: "the objective"), model.problem.objective)
    for index, constraint in enumerate(model.problem.constraints):
        if not isinstance(constraint, LINEAR_CONSTRAINTS):
            raise InputError(
                f"A QP cannot hold {model.describe_constraint(index)}: it is a cone or a set "
                f"({type(constraint).__name__}). Use linear or piecewise-linear constraints."
            )
        _check_item(model, Origin(partial(model.describe_constraint, index)), constraint)
    _check_outputs(model)
    if not online:
        refuse_if_not_affine(model)


def _check_sizes(model: Model) -> None:
    if not sum(parameter.size for parameter in model.parameters.values()):
        raise InputError(
            "The problem has no parameter, so its solution is a constant. Make the data that "
            "changes at run time a cp.Parameter, and give it bounds."
        )
    if not sum(variable.size for variable in model.variables.values()):
        raise InputError("The problem has no variable. Add the cp.Variable to be solved for.")
    for what, items, limit in (
        ("variables", model.variables.values(), MAX_VARIABLES),
        ("parameters", model.parameters.values(), MAX_PARAMETERS),
        ("constraints", model.problem.constraints, MAX_ROWS),
    ):
        if (count := sum(item.size for item in items)) > limit:
            raise InputError(
                f"The problem has {count:,} scalar {what}; the limit is {limit:,}. eqp suits "
                "small problems: shrink this one, or use a sparse solver such as OSQP."
            )


def _check_leaves(model: Model) -> None:
    for leaf in (*model.variables.values(), *model.parameters.values()):
        is_variable = isinstance(leaf, cp.Variable)
        who = f"{'Variable' if is_variable else 'Parameter'} {model.quote(leaf)}"
        if leaf.is_complex():
            raise InputError(f"{who} is complex. Use its real and imaginary parts instead.")
        if is_variable and any(leaf.attributes[k] is not False for k in ("integer", "boolean")):
            raise InputError(
                f"{who} is integer or boolean, which a QP cannot hold. Relax it to an interval, "
                "or generate one solver for each of its values."
            )
        if is_variable and (leaf.attributes["PSD"] or leaf.attributes["NSD"]):
            raise InputError(
                f"{who} lies in the semidefinite cone, which a QP cannot hold. "
                "Use symmetric=True with linear constraints."
            )


def _check_item(model: Model, where: Origin, item: Any) -> None:
    # NaN has no sign, so it must be caught before it makes a convex problem look otherwise.
    for constant in item.constants():
        value = constant.value
        if np.isnan(value.tocoo().data if scipy.sparse.issparse(value) else value).any():
            raise InputError(
                f"There is NaN in the data of {where}. Check the arrays that it is made from."
            )
    try:
        # The range must be convex in the parameters too.
        if item.is_dcp(dpp=isinstance(item, cp.Constraint) and not item.variables()):
            return
    except (ArpackError, ValueError, np.linalg.LinAlgError):
        raise InputError(
            f"CVXPY cannot tell whether a matrix in {where} is positive semidefinite. Check that "
            "it is finite, and pass it to quad_form as cp.psd_wrap(matrix)."
        ) from None
    _refuse_curvature(model, where, item)


def _refuse_curvature(model: Model, where: Origin, item: Any) -> NoReturn:
    if not item.is_dcp():
        part = _smallest(item, lambda node: not node.is_dcp())
        unsigned = [p for p in part.parameters() if not (p.is_nonneg() or p.is_nonpos())]
        cure = "Minimise a convex cost (or maximise a concave one) subject to convex <= concave "
        cure += "and affine == affine."
        if part is not item and unsigned:
            cure += f" If `{model.name_of(unsigned[0])}` is a weight, declare it with nonneg=True."
        inner = "" if isinstance(part, cp.Constraint) else f", at {_quote(model, part)}"
        raise InputError(f"Not convex by CVXPY's rules (DCP): {where}{inner}. {cure}")
    raise InputError(
        f"The parameter range is not a convex polyhedron (not DPP): {where}. "
        "Bound the parameters with linear constraints, abs, norm1 or norm_inf."
    )


def _quote(model: Model, part: Any) -> str:
    return model.quote(part if isinstance(part, cp.Expression) else part.args[0])


def _smallest(item: Any, is_faulty: Callable[[Any], bool]) -> Any:
    while (inner := next(filter(is_faulty, item.args), None)) is not None:
        item = inner
    return item


def _check_outputs(model: Model) -> None:
    known = {variable.id for variable in model.variables.values()}
    for name, output in model.outputs.items():
        if not output.is_affine():
            raise InputError(
                f"Output `{name}`, {model.quote(output)}, is not affine. "
                "Return its arguments, and apply the function in your own code."
            )
        if not output.size:
            raise InputError(f"Output `{name}` is empty. Check its indices.")
        for variable in output.variables():
            if variable.id not in known:
                raise InputError(
                    f"Output `{name}` uses the variable {model.quote(variable)}, which is not in "
                    "the problem. Take it out of `outputs`."
                )
