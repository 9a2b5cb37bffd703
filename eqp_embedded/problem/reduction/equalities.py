"""Remove equalities: stated and implicit ones, on the variables and on the parameters."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from ...base.arrays import Bools, Floats
from ...numerics.noisy import Echelon, Noisy, eliminate
from ...numerics.rounding_rules import Rules, applying, rules, working_on
from ...numerics.scaling import row_factors
from ..expansion.rows import Origins, listed
from ..qp import infeasible_everywhere
from .box import empty_range
from .system import System


def remove_equalities(system: System, origins: Origins, duals: Floats | None = None) -> System:
    """Solve the equalities for variables and then, if any remain, for parameters.

    `duals` maps their multipliers to the readout.
    """
    if not len(system.equalities):
        return system
    with working_on(lambda: listed(origins)):
        return _solve_equalities(system, origins, duals)


def _tracked_echelon(rows: Noisy, candidates: int) -> Echelon:
    """The last columns say which combination of the given rows each row is."""
    tracked = Noisy.join([rows, Noisy.exact(np.eye(len(rows)))], axis=1)
    return eliminate(tracked * row_factors(rows.value[:, :candidates])[:, None], candidates)


def _solve_equalities(system: System, origins: Origins, duals: Floats | None) -> System:
    n, width = system.n, len(system.linear)
    on_x = _tracked_echelon(system.equalities, n)
    if duals is not None:
        # Stationarity in the pivot columns gives the multipliers; a redundant row gets zero.
        weights = (Noisy.exact(duals) @ on_x.matrix[on_x.rows, width:].T) * -1.0
        system = replace(
            system,
            readout=system.readout + weights @ system.gradient()[on_x.columns],
            dual_readout=system.dual_readout + weights @ system.inequalities[:, on_x.columns].T,
        )
    system = replace(system, equalities=system.equalities[:0]).substitute(on_x.solutions(width))

    rest, dimension = on_x.matrix[on_x.other_rows, n:], len(system.free)
    on_t = eliminate(rest * row_factors(rest.value[:, :dimension])[:, None], dimension)
    for row in on_t.matrix.value[on_t.other_rows]:
        if row[dimension]:
            names = listed(origins[index] for index in np.flatnonzero(row[dimension + 1 :]))
            raise infeasible_everywhere(names) if n else empty_range(names)
    if not len(on_t.rows):
        return system
    return _restrict(system, on_t.solutions(dimension + 1), np.delete(system.free, on_t.columns))


def _restrict(system: System, on_parameters: Noisy, free: np.ndarray) -> System:
    n = system.n
    change = Noisy.exact(np.eye(len(system.linear), n + len(free) + 1))
    change[n:, n:] = on_parameters
    return system.substitute(change, free)


def remove_implicit_equalities(system: System, keep_multipliers: bool) -> System:
    """Leave the feasible set an interior, as after x <= p and x >= p it has none.

    The multipliers of such rows need the rows to stay; then only the parameters are restricted.
    """
    reduced = system
    while True:
        rows = Noisy.join([reduced.inequalities, reduced.limits])
        origins = reduced.origins + reduced.limit_origins
        tight, contradictory = _always_tight(rows, origins)
        involved = tuple(origins[index] for index in np.flatnonzero(tight))
        if contradictory:
            only_range = not tight[: len(reduced.inequalities)].any()
            raise (empty_range if only_range else infeasible_everywhere)(listed(involved))
        if not tight.any():
            break
        found = reduced.source_rows[tight[: len(reduced.inequalities)]].tolist()
        reduced = replace(reduced, equalities=rows[tight], tight_rows=(*reduced.tight_rows, *found))
        reduced = remove_equalities(reduced, involved)
    if not keep_multipliers:
        return reduced
    if len(reduced.free) == len(system.free):
        return system
    # Read the restriction off the map to theta, which for the free entries is centre + width t.
    old, new = (s.theta[system.free] for s in (system, reduced))
    last = Noisy.exact(np.eye(len(reduced.free) + 1)[-1:])
    widths = old[np.diag_indices(len(system.free))][:, None]
    shifted = (new + old[:, -1:] @ last * -1.0).over(widths)
    return _restrict(system, Noisy.join([shifted, last]), reduced.free)


def _always_tight(rows: Noisy, origins: Origins) -> tuple[Bools, bool]:
    """Some rows that no point meets strictly, and whether no point meets them at all.

    An LP proposes a nonnegative combination; it counts only if its terms really cancel.
    """
    varying = rows.value[:, :-1].any(axis=1)
    broken = ~varying & (rows.value[:, -1] > 0)
    if broken.any() or not varying.any():
        return broken, bool(broken.any())
    live = rows[varying] * row_factors(rows.value[varying, :-1])[:, None]
    slopes = np.column_stack([live.value[:, :-1], np.ones(len(live))])
    cost = -np.eye(slopes.shape[1])[-1]
    bounds = [(None, None)] * (slopes.shape[1] - 1) + [(None, 1)]
    result = linprog(cost, slopes, -live.value[:, -1], bounds=bounds, method="highs-ds")
    tight = np.zeros(len(rows), bool)
    if result.status != 0 or result.x[-1] > 1e-6:
        return tight, False
    weights = -result.ineqlin.marginals
    support = np.flatnonzero(weights >= 1e-12)
    if not len(support):
        return tight, False
    with applying(trial := Rules(rules().enabled)):
        echelon = _tracked_echelon(live[support], live.value.shape[1] - 1)
        dependent = echelon.other_rows
        total = Noisy.exact(weights[None, support[dependent]]) @ echelon.matrix[dependent]
    constant, combination = total.value[0, -len(support) - 1], total.value[0, -len(support) :]
    if constant < 0 or (combination < 0).any():
        return tight, False
    tight[np.flatnonzero(varying)[support]] = combination > 0
    if trial.uses and tight.any():
        rules().record(lambda: listed(origins[row] for row in np.flatnonzero(tight)))
    return tight, bool(constant > 0)
