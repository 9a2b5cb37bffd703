"""One QP, solved to nearly double precision.

No solver is trusted: an answer counts by how well it meets the optimality conditions, after its
active set has been solved exactly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import clarabel
import daqp
import numpy as np
import scipy.sparse
from scipy.optimize import linprog

from ..base.arrays import Floats
from ..errors import CheckError
from ..numerics.dust import is_dust
from ..numerics.scaling import power_of_two, row_factors
from .polish import EXACT, Instance, Start, polished
from .rational import rationally_solved
from .sparse import sparsely_polished

TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
_CLOSE = 1e-11
_USABLE = 1e-8
# Multipliers grow as the inverse of the angle between two rows. From the first of these their last
# bits hide an error in x; from the second the angle is itself rounding.
_DOUBTFUL_FORCE, _ROUNDING_FORCE = 1e6, 1e13
_LARGE = 3000  # entries of the constraints' matrix, from which dense algebra is slow


@dataclass(frozen=True, eq=False)
class Optimum:
    scaled: Instance
    scaled_x: Floats
    scaled_y: Floats
    x_units: Floats
    y_units: Floats
    residual: float

    @property
    def x(self) -> Floats:
        return self.scaled_x * self.x_units

    @property
    def y(self) -> Floats:
        return self.scaled_y * self.y_units

    @property
    def accuracy(self) -> float:
        return 1e-9 if self.residual <= EXACT else 1e-7 if self.residual <= _CLOSE else 1e-4


def solve_instance(instance: Instance, x_units: Floats) -> Optimum | None:
    """None if it is infeasible. `x_units` are the natural units of x."""
    dust = is_dust(
        np.column_stack([instance.a, instance.b_terms]), np.append(x_units, 1), len(x_units)
    )
    if dust.any():
        instance = replace(instance, a=np.where(dust[:, :-1], 0.0, instance.a))
    constant = ~instance.a.any(axis=1)
    excess = np.where(instance.equal, np.abs(instance.b), -instance.b)
    if (constant & (excess > _CLOSE * instance.b_terms)).any():
        return None
    instance = replace(instance, b=np.where(constant & (excess > 0), 0.0, instance.b))
    qp, y_units = _scaled(instance, x_units)
    best, shortfall = None, None
    with np.errstate(all="ignore"):
        if qp.a.size > _LARGE and (quick := _sparse_optimum(qp, x_units, y_units)):
            return quick
        for start in _starts(qp, x_units):
            residual, x, y = polished(qp, start)
            if best is None or residual < best.residual:
                best = Optimum(qp, x, y, x_units, y_units, residual)
            if best.residual <= EXACT:
                return _settled(best)
            shortfall = _shortfall(qp) if shortfall is None else shortfall
            if shortfall > 1e-10 and best.residual > _CLOSE:
                return None
    if best is not None and best.residual <= _USABLE:
        return _settled(best)
    if shortfall is not None and shortfall > 0:
        return None
    raise CheckError(
        "No reference solver could solve the problem at one of the test points. It may be "
        "unbounded there, or too ill-conditioned for double precision."
    )


def _settled(found: Optimum) -> Optimum:
    """The exact optimum, if float64 leaves it in doubt and it can be had."""
    qp = found.scaled

    def force(y: Floats) -> float:
        return float((np.abs(y) @ np.abs(qp.a)).max(initial=0))

    if found.residual <= EXACT and force(found.scaled_y) < _DOUBTFUL_FORCE:
        return found
    exact = rationally_solved(qp, found.scaled_y)
    if exact is None or force(exact[1]) > _ROUNDING_FORCE:
        return found
    return replace(found, scaled_x=exact[0], scaled_y=exact[1], residual=0.0)


def _sparse_optimum(qp: Instance, x_units: Floats, y_units: Floats) -> Optimum | None:
    """The cost is scaled by its usual curvature, or a large penalty would hide all the rest."""
    curvatures = np.diag(qp.hessian)[np.diag(qp.hessian) > 0]
    size = float(power_of_two(np.quantile(curvatures, [0.25]))[0]) if len(curvatures) else 1.0
    usual = replace(qp, hessian=qp.hessian / size, c=qp.c / size, c_terms=qp.c_terms / size)
    if (start := _clarabel(usual, 1e-11)) is None:
        return None
    residual, x, y = sparsely_polished(usual, start)
    return Optimum(qp, x, y * size, x_units, y_units, residual) if residual <= _CLOSE else None


def _scaled(qp: Instance, units: Floats) -> tuple[Instance, Floats]:
    """With x in the given units, and the units of the multipliers."""
    rows = row_factors(qp.a * units)
    hessian, c = qp.hessian * np.outer(units, units), qp.c * units
    size = float(power_of_two(np.append(np.abs(hessian), qp.c_terms * units).max()))
    a, terms = qp.a * units * rows[:, None], (qp.c_terms * units / size, qp.b_terms * rows)
    return Instance(hessian / size, c / size, a, qp.b * rows, qp.equal, *terms), rows * size


def _starts(qp: Instance, natural: Floats) -> Iterator[Start | None]:
    """Answers to polish: from two solvers, in natural units, the user's, and the Hessian's."""
    for units in (natural**0, 1 / natural, 1 / power_of_two(np.sqrt(np.abs(np.diag(qp.hessian))))):
        rescaled, y_units = _scaled(qp, units)
        for solver in (_daqp, _clarabel, _daqp_loosened):
            start = solver(rescaled)
            yield start and (start[0] * units, start[1] * y_units, start[2])


def _daqp(qp: Instance, room: Floats | None = None) -> Start | None:
    if not len(qp.b):
        return np.zeros(len(qp.c)), np.zeros(0), qp.equal
    sense = np.where(qp.equal & (room is None), 5, 0).astype(np.intc)
    room = np.zeros(len(qp.b)) if room is None else room
    bounds = qp.b + room, np.where(qp.equal, qp.b - room, -1e30)
    arrays = (np.ascontiguousarray(array) for array in (qp.hessian, qp.c, qp.a, *bounds))
    x, _, flag, info = daqp.solve(*arrays, sense, primal_tol=1e-11, iter_limit=2000)
    y = np.array(info["lam"])
    return (np.array(x), y, qp.equal | (y != 0)) if flag > 0 else None


def _daqp_loosened(qp: Instance) -> Start | None:
    """For a feasible set with no interior, which rounding can make look empty."""
    return _daqp(qp, (1e-9 + 1e-13 * qp.b_terms) * np.linspace(1, 2, len(qp.b)))


def _clarabel(qp: Instance, tolerance: float = 1e-13) -> Start | None:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    near = np.flatnonzero(qp.equal | (qp.b < 1e9))  # a far bound stalls it; polishing sees them
    order = near[np.argsort(~qp.equal[near], kind="stable")]
    zero = int(qp.equal.sum())
    cones = [clarabel.ZeroConeT(zero), clarabel.NonnegativeConeT(len(order) - zero)]
    a, hessian = qp.entries
    a, hessian = a.tocsr()[order].tocsc(), scipy.sparse.triu(hessian, format="csc")
    result = clarabel.DefaultSolver(hessian, qp.c, a, qp.b[order], cones, settings).solve()
    x, y = np.array(result.x), np.zeros(len(qp.b))
    y[order] = result.z
    if "Infeasible" in str(result.status) or not np.isfinite(np.append(x, y)).all():
        return None
    return x, y, qp.equal | (qp.shares(x, y) > (qp.b - qp.a @ x) / qp.row_sizes(x))


def _shortfall(qp: Instance) -> float:
    """How far the constraints are from being met; at most zero if they can be."""
    a, b = np.vstack([qp.a, -qp.a[qp.equal]]), np.append(qp.b, -qp.b[qp.equal])
    b_terms = np.append(qp.b_terms, qp.b_terms[qp.equal])
    if not len(b):
        return 0.0
    rows, cost = np.column_stack([a, -np.ones(len(a))]), np.eye(len(qp.c) + 1)[-1]
    bounds = [(None, None)] * len(qp.c) + [(0, None)]
    result = linprog(cost, rows, b, bounds=bounds, method="highs-ds", options=TIGHT)
    if result.status != 0:
        return 0.0
    weights = np.abs(result.ineqlin.marginals)
    terms = weights @ (np.abs(a) @ np.abs(result.x[:-1]) + b_terms)
    # The LP solver drops tiny entries, so count what its multipliers leave uncancelled.
    uncancelled = np.maximum(np.abs(weights @ a) - 1e-14 * weights @ np.abs(a), 0)
    return float(result.fun - 1e-14 * terms - 1e3 * uncancelled @ (1 + np.abs(result.x[:-1])))
