"""Turn what the search has proved about a problem into words."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...numerics.noisy import Noisy
from ...numerics.precise import Precise, rounded
from ...problem.expansion.rows import listed
from ...problem.qp import ParametricQP, infeasible_everywhere, unbounded
from ..advice import describe_point
from . import geometry
from .enumeration import Enumeration
from .pivoting import Outcome, locate, pivot
from .tableau import ActiveSet, Tableau
from .widths import unit_rows

_FAR = 1e14  # in a variable's natural unit


def refuse_if_feasible(
    current: ActiveSet, row: int, point: Precise, culprits: list[int] | None = None
) -> Precise:
    """A ray of descent is a fault only where the problem is feasible.

    Otherwise, returns a row that is positive at the point and wherever its certificate holds.
    """
    tableau, qp = current.tableau, current.tableau.qp
    costless = Tableau(replace(qp, cost=qp.cost * 0.0), tableau.above_rounding)
    located = locate(costless, current.active, point)
    if located.outcome is Outcome.INFEASIBLE:
        if culprits is not None:
            culprits += [located.row, *pivot(located.found, located.row).rising.tolist()]
        return unit_rows(-located.found.levels([located.row]))[0]
    direction = rounded(current.direction(row)[: tableau.n, None])
    direction[np.abs(direction) < 1e-12 * np.abs(direction).max()] = 0
    variables = qp.readout[-len(qp.variable_names) :, : len(direction)]
    movement = (variables @ Noisy.exact(direction)).value[:, 0]
    where = describe_point(qp.parameters, rounded(point[:-1]))
    raise unbounded(qp.variable_names, movement, f" at {where}")


def no_interior(qp: ParametricQP, culprits: list[int], nowhere: bool) -> InputError:
    names = listed(qp.row_origins[row] for row in culprits)
    return infeasible_everywhere(names) if nowhere else only_a_sliver(names)


def only_a_sliver(constraints: str) -> InputError:
    return InputError(
        f"The problem is feasible at most in a sliver under 1e-8 of the parameter range, because "
        f"of {constraints}. Narrow the range to where it is feasible, write a tie between "
        "parameters with `==`, or soften a constraint with a slack variable."
    )


def refuse_what_cannot_be_stored(enumeration: Enumeration) -> None:
    qp = enumeration.qp
    if not enumeration.cells:
        raise only_a_sliver(listed(qp.row_origins[row] for s in enumeration.known for row in s))
    for cell in enumeration.cells:
        if np.abs(cell.x @ np.append(cell.centre, 1)).max(initial=0) > _FAR and qp.rules.enabled:
            raise InputError(
                "The problem is too ill-conditioned: at "
                f"{describe_point(qp.parameters, cell.centre)} its solution is so large that only "
                "rounding in the data can be holding it back. Bound the variables, or give them "
                "a quadratic cost."
            )
    # The bounds that were not stated must lie where the certificates rule out a solution.
    sides, entries = np.nonzero(qp.implied)
    theta, bounds = qp.parameters.from_unit, np.array([qp.parameters.lower, qp.parameters.upper])
    faces = theta[entries] - np.outer(bounds[sides, entries], np.eye(qp.dimension + 1)[-1])
    feasible = np.vstack([*enumeration.borders, enumeration.limits])
    reach = geometry.maxima(faces * (2 * sides[:, None] - 1), feasible).bound
    if (reach >= 0).any():
        raise InputError(
            "The range that the constraints imply for the parameters could not be confirmed. "
            "State it, with a lower and an upper bound on each parameter."
        )
