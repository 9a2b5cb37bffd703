"""Seeded points of the range, with their screened solutions: at random, and at the border."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Singles
from ...errors import CheckError, InputError
from ...reference import Reference
from ..forms.rows import Sample
from .screen import Screen, Screened

_DRAWN = 2000
_ENOUGH = 400  # feasible points
_BISECTED, _BISECTIONS = 32, 12
_MOST_ENTRIES = 4_000_000  # of the matrices of a sample


@dataclass(frozen=True, eq=False)
class Pool:
    random: Screened
    border: Screened  # ever nearer to the feasibility border, from both sides
    sample: Sample


def draw_pool(screen: Screen, reference: Reference, random: np.random.RandomState) -> Pool:
    limits, to_unit = screen.qp.range, screen.qp.parameters.to_unit
    t = limits.draw(_DRAWN, random)
    found = screen.solve(limits.points(t))
    _refuse_what_is_no_qp(screen, reference, found)
    # The feasible set may fill little of the box: move points towards what is known of it.
    for _ in range(20):
        if found.solved.sum() >= _ENOUGH:
            break
        known = to_unit(found.thetas[found.solved].astype(float))
        known = known if len(known) else limits.inner[None]
        t = (t[:_ENOUGH] + known[random.randint(len(known), size=_ENOUGH)]) / 2
        more = screen.solve(limits.points(t))
        found += more[more.solved]
    if not found.solved.any():
        raise InputError(
            f"The problem is infeasible at all {_DRAWN:,} points that were tried, and perhaps "
            "everywhere in the parameter range. Loosen a constraint, soften it with a slack "
            "variable, or correct the range."
        )
    size = len(screen.qp.x) * (len(screen.qp.x) + len(screen.qp.constraints))
    solved = found[found.solved][: max(_MOST_ENTRIES // size, _ENOUGH)]
    sample = Sample(solved, screen.instances(solved.thetas))
    _refuse_what_is_not_convex(screen, sample)
    return Pool(found, _bisected(screen, found), sample)


def described(screen: Screen, theta: Floats | Singles) -> str:
    """For a message."""
    fields, words = screen.qp.parameters.fields, []
    for field, part in zip(
        fields, np.split(theta, np.cumsum([f.size for f in fields])), strict=False
    ):
        values = ", ".join(f"{value:.7g}" for value in part[:6]) + ", ..." * (field.size > 6)
        words.append(f"{field.name} = " + (f"[{values}]" if field.shape else values))
    return "; ".join(words)


def _bisected(screen: Screen, found: Screened) -> Screened:
    limits, visited = screen.qp.range, found[:0]
    inside, outside = (
        limits.parameters.to_unit(found.thetas[kind][:_BISECTED].astype(float))
        for kind in (found.solved, found.infeasible)
    )
    inside = np.resize(inside, outside.shape)
    for _ in range(_BISECTIONS if len(outside) else 0):
        middle = (inside + outside) / 2
        visited += (step := screen.solve(limits.points(middle)))
        inside[step.solved], outside[~step.solved] = middle[step.solved], middle[~step.solved]
    return visited


def _refuse_what_is_no_qp(screen: Screen, reference: Reference, found: Screened) -> None:
    undecided = found.thetas[~found.solved & ~found.infeasible]
    for theta in undecided[:50]:
        data = screen.instances(theta[None])
        if not all(np.isfinite(x).all() for x in (data.hessian, data.cost, data.a, data.upper)):
            raise InputError(
                f"The problem's data are infinite or NaN at {described(screen, theta)}. Keep "
                "divisors away from zero, and the arguments of sqrt and log positive."
            )
    for theta in undecided[:3]:
        try:
            reference.solve(theta.astype(float))
        except CheckError:
            raise InputError(
                f"The problem is unbounded at {described(screen, theta)}, or too ill-conditioned "
                "there for double precision. Bound the variables, give them a quadratic cost, or "
                "narrow the parameter range."
            ) from None


def _refuse_what_is_not_convex(screen: Screen, sample: Sample) -> None:
    """CVXPY takes psd_wrap on trust."""
    hessians = sample.data.hessian[: 200 if sample.data.hessian.strides[0] else 1]
    values = np.linalg.eigvalsh(hessians)
    for point in np.flatnonzero(values[:, 0] < -1e-5 * np.abs(values).max(axis=1))[:1]:
        raise InputError(
            f"The problem is not convex at {described(screen, sample.points.thetas[point])}. "
            "Declare the matrix of quad_form with PSD=True, or give its factor L in "
            "sum_squares(L @ x)."
        )
