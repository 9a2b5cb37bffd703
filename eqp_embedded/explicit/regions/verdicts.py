"""Turn what the search has proved about a problem into words."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Floats
from ...numerics.noisy import Noisy
from ...problem.qp import ParametricQP, unbounded
from .enumeration import Enumeration
from .kkt import Bases, Conditions
from .pivoting import Located, Outcome, locate


def describe_point(qp: ParametricQP, t: Floats) -> str:
    theta, parts = qp.parameters.to_theta(t), []
    for field in qp.parameters.fields:
        values, theta = theta[: field.size], theta[field.size :]
        text = ", ".join(f"{value:.7g}" for value in values)
        parts.append(f"{field.name} = {f'[{text}]' if field.shape else text}")
    return ", ".join(parts)


def refuse_if_unbounded(enumeration: Enumeration, located: Located, points: Floats) -> None:
    """A ray of descent is a fault only where the problem is feasible; elsewhere, record that."""
    rays = np.flatnonzero(located.outcome == Outcome.UNBOUNDED)
    if not len(rays):
        return
    qp = enumeration.qp
    costless = Conditions(replace(qp, cost=qp.cost * 0.0))
    feasibility = locate(costless, located.active[rays], points[rays])
    for i in rays[feasibility.outcome == Outcome.OPTIMAL]:
        bases = Bases(enumeration.conditions, located.active[i, None])
        direction = bases.release(located.row[i, None, None]).x[0]
        direction[np.abs(direction) < 1e-12 * np.abs(direction).max()] = 0
        variables = qp.readout[-len(qp.variable_names) :, : len(direction)]
        movement = (variables @ Noisy.exact(direction)).value[:, 0]
        raise unbounded(qp.variable_names, movement, f" at {describe_point(qp, points[i])}")
    located.outcome[rays], located.beyond[rays] = feasibility.outcome, feasibility.beyond
    located.active[rays], located.row[rays] = feasibility.active, feasibility.row
