"""The problem in the form that region enumeration takes."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.fields import Outputs, ParameterRange
from ..errors import InputError
from ..numerics.noisy import Noisy
from ..numerics.rounding_rules import Rules
from .expansion.flatten import FlatProblem
from .expansion.rows import Origins

_UNBOUNDED = "The problem is unbounded"


class NoSolutionError(InputError):
    """The problem is infeasible everywhere, or unbounded somewhere."""

    @property
    def kind(self) -> str:
        return "unbounded" if str(self).startswith(_UNBOUNDED) else "infeasible"


@dataclass(frozen=True, eq=False)
class Source:
    """The way back to the user's own data, on which a solution can be checked."""

    flat: FlatProblem
    lift: Noisy  # its [x, theta, 1] is lift @ [x, t, 1]
    rows: Ints  # its inequality behind each row of a ...
    multiplier_scales: Floats  # ... whose multiplier is this times that row's
    tight_rows: tuple[int, ...]  # its inequalities that were eliminated as equalities


@dataclass(frozen=True, eq=False)
class ParametricQP:
    """Minimise x' hessian x / 2 + x' cost [t, 1] subject to a x <= b [t, 1].

    It is scaled and has no equalities. The range is |t| <= 1 with limits [t, 1] <= 0.
    """

    parameters: ParameterRange
    outputs: Outputs
    limits: Noisy
    implied: Bools  # [lower or upper, entry]: the bound is not stated, but lies beyond feasibility
    hessian: Noisy  # positive semidefinite
    cost: Noisy
    a: Noisy
    b: Noisy
    start: Bools  # an active set whose KKT matrix is regular
    # The outputs and then the user's variables are readout @ [x, multipliers, t, 1].
    readout: Noisy
    variable_names: tuple[str, ...]  # one for each of the readout's last rows
    row_origins: Origins  # the constraints behind each row of a
    # The user's objective is r' weight r + v' linear [t, 1]; v = [x, t, 1] and r = residual v.
    residual: Floats
    weight: Floats
    linear: Floats
    source: Source
    rules: Rules

    @property
    def dimension(self) -> int:
        return len(self.parameters.free)

    @property
    def range_a(self) -> Floats:
        return self._unit_limits[:, :-1] + 0.0

    @property
    def range_b(self) -> Floats:
        return 0.0 - self._unit_limits[:, -1]

    @property
    def _unit_limits(self) -> Floats:
        rows = self.limits.value
        return rows / np.linalg.norm(rows[:, :-1], axis=1, keepdims=True)


def infeasible_everywhere(constraints: str) -> InputError:
    return NoSolutionError(
        f"The problem is infeasible everywhere in the parameter range: nothing meets {constraints}."
        " Loosen one of these, soften it with a slack variable, or correct the range."
    )


def unbounded(names: tuple[str, ...], movement: Floats, where: str = "") -> InputError:
    """`movement` is how each entry of the user's variables changes along a ray of descent."""
    moving = dict.fromkeys(name for name, step in zip(names, movement, strict=True) if step)
    who = ", ".join(moving) or "a variable"
    return NoSolutionError(
        f"{_UNBOUNDED}{where}: the objective improves without end as {who} moves. "
        "Bound it, give it a quadratic cost, or narrow the parameter range."
    )
