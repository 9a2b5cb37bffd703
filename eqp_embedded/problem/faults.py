"""Which parameters keep a problem from having an explicit solution."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.affine_atom import AffAtom

from ..errors import InputError
from .expansion.expand import PRODUCTS
from .expansion.flatten import Flattener
from .expansion.varying import flatten_varying
from .model import Model
from .nodes import is_semidefinite, kinds

_SQUARES = {"power", "quad_over_lin", "quadform", "matrixfrac", "huber"}
_MOST_PLACES = 3
Fault = tuple[Any, str]  # a parameter, and what it does


def refuse_if_not_affine(model: Model) -> None:
    """The refusal names every parameter at fault, and no other."""
    items = [model.problem.objective, *model.dual_constraints.values(), *model.outputs.values()]
    flattener = Flattener(model)
    flattener.find_pinned()
    faults = [(item, list(_faults(flattener, item))) for item in items]
    guilty = {parameter.id for _, found in faults for parameter, _ in found}
    places: dict[tuple[int, str], list[str]] = {}
    for item, found in faults:
        for parameter, deed in found:
            places.setdefault((parameter.id, deed), []).append(_place(model, item, guilty))
    clauses = []
    for parameter in model.parameters.values():
        deeds = [f"{d} in {_listed(at)}" for (key, d), at in places.items() if key == parameter.id]
        if not deeds and is_semidefinite(parameter):
            deeds = ["ranges over the semidefinite cone"]
        if deeds:
            clauses.append(f"{model.quote(parameter)} {', and '.join(deeds)}")
    if clauses:
        flatten_varying(model)  # if no method can take the problem, this says why
        raise InputError(
            f"Parameter {'; '.join(clauses)}. The solution is then not piecewise affine (or the "
            "problem not DPP), so there is no explicit solver. Use --method online, which takes "
            "it as it is. Or pass each product or function of parameters as a new parameter, and "
            "make those that multiply a variable constants."
        )


def _place(model: Model, item: Any, guilty: set[int]) -> str:
    if isinstance(item, cp.Expression):
        return next(f"output `{name}`" for name, output in model.outputs.items() if output is item)
    if not isinstance(item, cp.Constraint):
        return "the objective"
    index = [constraint.id for constraint in model.problem.constraints].index(item.id)
    if all(parameter.id in guilty for parameter in item.parameters()):
        return model.describe_constraint(index)
    line = (model.source.lines if model.source else {}).get(item.id)
    return f"constraint {index}" + (f" ({line[0]})" if line else "")


def _listed(places: list[str]) -> str:
    distinct = list(dict.fromkeys(places))
    more = f" and {len(distinct) - _MOST_PLACES} more" if len(distinct) > _MOST_PLACES else ""
    return ", ".join(distinct[:_MOST_PLACES]) + more


def _faults(flattener: Flattener, item: Any) -> Iterator[Fault]:
    is_cost = isinstance(item, cp.Minimize | cp.Maximize)
    is_output = isinstance(item, cp.Expression)
    # Where DPP holds, an upper bound may stand for a piecewise-linear function of parameters.
    bounds_serve = not is_output and item.is_dcp(dpp=True)
    pending, seen = [(node, is_cost) for node in ([item] if is_output else item.args)], set()
    while pending:
        node, is_linear_cost = pending.pop()
        if not node.args or (id(node), is_linear_cost) in seen or not _moving(flattener, node):
            continue
        seen.add((id(node), is_linear_cost))
        if not isinstance(node, AffAtom) and not node.variables():
            if not (bounds_serve and _has_epigraph(flattener.model, node, is_linear_cost)):
                yield from ((p, "is inside a nonlinear function") for p in _moving(flattener, node))
            continue
        yield from _product_faults(flattener, node, is_linear_cost)
        pending += [(part, is_linear_cost and isinstance(node, AffAtom)) for part in node.args]


def _product_faults(flattener: Flattener, node: Any, is_linear_cost: bool) -> Iterator[Fault]:
    names, moving = kinds(node), partial(_moving, flattener)
    if "huber" in names and node.M.parameters() and not is_linear_cost:
        yield from ((p, "multiplies a variable") for p in moving(node.M))
    if "divexpression" in names:
        yield from ((p, "is a divisor") for p in moving(node.args[1]))
    elif names & {"quadform", "quad_over_lin", "matrixfrac"} and not node.args[1].variables():
        yield from ((p, "multiplies the quadratic term") for p in moving(node.args[1]))
    elif names & PRODUCTS:
        for factor, other in (node.args, node.args[::-1]):
            if factor.variables():
                continue
            if _has_square(other):
                deed = "multiplies the quadratic term"
            elif other.variables() and not is_linear_cost:
                deed = "multiplies a variable"
            elif moving(other):
                deed = "multiplies a term that holds a parameter"
            else:
                continue
            yield from ((parameter, deed) for parameter in moving(factor))


def _moving(flattener: Flattener, node: Any) -> list[Any]:
    """The parameters of an expression, less those that are pinned wherever it uses them."""
    pinned = flattener.pinned
    if not node.variables() and any(parameter.id in pinned for parameter in node.parameters()):
        with suppress(InputError):
            if flattener.expander("").expand(node).is_constant:
                return []
    return [p for p in node.parameters() if p.id not in pinned or not pinned[p.id].is_constant]


def _has_square(node: Any) -> bool:
    return bool(node.variables()) and any(
        kind.__name__.lower() in _SQUARES for atom in node.atoms() for kind in atom.__mro__
    )


def _has_epigraph(model: Model, node: Any, may_square: bool) -> bool:
    expander = Flattener(model).expander("")
    try:
        (expander.expand if may_square else expander.linear)(node)
    except InputError:
        return False
    return True
