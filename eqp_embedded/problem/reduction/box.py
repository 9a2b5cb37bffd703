"""The bounds of each parameter entry."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from ...base.arrays import Bools, Floats
from ...errors import InputError
from ...numerics.scaling import natural_units, power_of_two, row_factors
from ..expansion.flatten import FlatProblem
from ..expansion.rows import Rows, listed
from ..model import Model
from .implied_range import feasible_box

_FLOAT32_MAX = float(np.finfo(np.float32).max)
_SAME = 1e-14  # bounds this close, relatively, pin the parameter
_LOOSE = 1000  # a stated interval this many times wider than the range wastes precision


@dataclass(frozen=True, eq=False)
class Box:
    lower: Floats
    upper: Floats
    implied: Bools  # [lower or upper, entry]: the problem is infeasible on the bound and beyond


def parameter_box(model: Model, rows: Rows, flat: FlatProblem) -> Box:
    """The stated bounds; where one is missing, the one that the other constraints imply.

    `rows` are the range's inequalities, over [theta, 1].
    """
    lower, upper = _stated_bounds(model, rows)
    coupled = rows.matrix[np.count_nonzero(rows.matrix[:, :-1], axis=1) > 1]
    if len(coupled):
        least, most = _implied_bounds(rows, coupled, lower, upper)
        with np.errstate(invalid="ignore"):
            width = most - least
            # The margin keeps a point that is clamped to the narrowed bound outside the range.
            loose = (upper - lower > _LOOSE * width) & (width > 1e-9 * np.abs(most))
            lower = np.where(np.isinf(lower), least, np.fmax(lower, _where(loose, least - width)))
            upper = np.where(np.isinf(upper), most, np.fmin(upper, _where(loose, most + width)))
    implied = np.isinf([lower, upper])
    if implied.any():
        lower, upper = feasible_box(flat, rows.matrix, lower, upper)
    for entry in np.flatnonzero(~(np.maximum(np.abs(lower), np.abs(upper)) <= _FLOAT32_MAX)):
        name, whole = entry_name(model, int(entry))
        missing = [abs(bound[entry]) > _FLOAT32_MAX for bound in (lower, upper)]
        sides = "bounds" if all(missing) else "lower bound" if missing[0] else "upper bound"
        raise InputError(
            f"Parameter {name} has no {sides}. A solver covers a bounded range: add "
            f"constraints such as `{whole} >= -1, {whole} <= 1` to the problem, or pin it "
            "with `==`."
        )
    upper = np.where(upper - lower <= _SAME * np.abs(lower), lower, upper)
    return Box(lower + 0.0, upper + 0.0, implied)


def entry_name(model: Model, entry: int) -> tuple[str, str]:
    """An entry of theta in the user's words, and the name of its parameter."""
    for parameter in model.parameters.values():
        if entry < parameter.size:
            break
        entry -= parameter.size
    index = [int(k) for k in np.unravel_index(entry, parameter.shape)] if parameter.ndim else []
    where = f", entry {index}," if parameter.size > 1 else ""
    return model.quote(parameter) + where, model.name_of(parameter)


def empty_range(constraints: str) -> InputError:
    return InputError(
        f"The parameter range is empty: no value meets {constraints}. "
        "Look for swapped bounds or a wrong sign."
    )


def _where(condition: np.ndarray, values: Floats) -> Floats:
    return np.where(condition, values, np.nan)


def _stated_bounds(model: Model, rows: Rows) -> tuple[Floats, Floats]:
    slopes, offsets = rows.matrix[:, :-1], rows.matrix[:, -1]
    counts = np.count_nonzero(slopes, axis=1)
    if (broken := (counts == 0) & (offsets > 0)).any():
        raise empty_range(listed(rows.take(broken).origins))
    lower, upper = np.full(slopes.shape[1], -np.inf), np.full(slopes.shape[1], np.inf)
    for entry in range(slopes.shape[1]):
        own = np.flatnonzero((counts == 1) & (slopes[:, entry] != 0))
        bounds, is_upper = -offsets[own] / slopes[own, entry], slopes[own, entry] > 0
        lower[entry] = bounds[~is_upper].max(initial=-np.inf)
        upper[entry] = bounds[is_upper].min(initial=np.inf)
        if lower[entry] - upper[entry] > _SAME * abs(lower[entry]):
            clash = own[np.where(is_upper, bounds == upper[entry], bounds == lower[entry])]
            raise InputError(
                f"The range of parameter {entry_name(model, entry)[0]} is empty: it must be at "
                f"least {lower[entry]:g} and at most {upper[entry]:g}, by "
                f"{listed(rows.take(clash).origins)}. Look for swapped bounds or a wrong sign."
            )
    return lower, np.maximum(lower, upper)


def _implied_bounds(
    rows: Rows, coupled: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    shift = np.clip(0, lower, upper)
    offsets = coupled[:, -1] + coupled[:, :-1] @ shift
    units = natural_units(coupled[:, :-1], offsets)
    units = np.where((upper > lower) & (upper - lower < units), power_of_two(upper - lower), units)
    factors = row_factors(coupled[:, :-1] * units)
    a, b = coupled[:, :-1] * units * factors[:, None], -offsets * factors
    bounds = np.column_stack([lower - shift, upper - shift]) / units[:, None]
    least, most = lower.copy(), upper.copy()
    for entry in np.flatnonzero(coupled[:, :-1].any(axis=0)):
        for sign, found in ((1, least), (-1, most)):
            cost = sign * np.eye(len(lower))[entry]
            result = linprog(cost, a, b, bounds=bounds, options={"presolve": False})
            if result.status == 2:
                involved = np.flatnonzero(np.abs(rows.matrix[:, :-1]) @ coupled[:, :-1].any(axis=0))
                raise empty_range("all of " + listed(rows.take(involved).origins))
            if result.status == 0:
                found[entry] = shift[entry] + units[entry] * result.x[entry]
    return least, most
