"""What a solver returns, and the constant bounds that the constraints put on it."""

import cvxpy as cp
import numpy as np

from ...base.arrays import Floats
from ...base.fields import Field, Outputs
from ..expansion.flatten import FlatProblem
from ..model import Model

_PARALLEL = 1e-14


def describe_outputs(model: Model, flat: FlatProblem, duals: bool) -> Outputs:
    fields = [Field(name, output.shape) for name, output in model.outputs.items()]
    equalities = flat.equalities.matrix
    rows = np.vstack([flat.inequalities.matrix, equalities, -equalities])
    bounds = [_constant_bounds(output, rows) for output in flat.outputs]
    dual_constraints = model.dual_constraints if duals else {}
    for name, constraint in dual_constraints.items():
        while name in model.outputs:
            name += "_"
        fields.append(Field(name, constraint.shape))
        signed = isinstance(constraint, cp.constraints.Equality | cp.constraints.Zero)
        bounds += [(-np.inf if signed else 0.0, np.inf)] * constraint.size
    lower, upper = np.array(bounds).T + 0.0
    return Outputs(tuple(fields), np.minimum(lower, upper), upper, len(dual_constraints))


def _constant_bounds(output: Floats, rows: Floats) -> tuple[float, float]:
    """From the rows that are multiples of the output, but for their constants."""
    slopes = output[:-1]
    if not slopes.any():
        return output[-1], output[-1]
    pivot = np.abs(slopes).argmax()
    rows = rows[rows[:, pivot] != 0]
    ratio = rows[:, pivot] / slopes[pivot]
    misfit = np.abs(rows[:, :-1] - np.outer(ratio, slopes))
    allowed = np.where(slopes != 0, np.abs(rows[:, :-1]), 0)
    parallel = (misfit <= _PARALLEL * allowed).all(axis=1)
    bounds = output[-1] - rows[:, -1] / ratio
    return (
        bounds[parallel & (ratio < 0)].max(initial=-np.inf),
        bounds[parallel & (ratio > 0)].min(initial=np.inf),
    )
