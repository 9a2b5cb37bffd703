"""Seeks floats that take a path which only rounding opens, by redoing its sums in float32.

It only proposes: a witness is whatever the modelled core then takes.
"""

import numpy as np

from ...base.arrays import Floats, Singles
from ..symbolic.floats import Form
from .feasible import Candidate
from .planes import Follower, Side

_POPULATION, _PARENTS, _GENERATIONS = 768, 24, 10
_NEAR = 50  # times its error: a row that is further off is not broken by so small a move
_MAX_SIDES = 64


def aim(
    follower: Follower, path: Candidate, lower: Floats, upper: Floats, random: np.random.Generator
) -> Singles:
    """The floats around `path.theta` that break its rows least."""
    centre, half = (lower + upper) / 2, np.where(upper > lower, (upper - lower) / 2, 1.0)
    start = np.clip(path.theta, lower, upper)
    free = start == path.theta
    rows = follower.rows[list(path.rows)]
    rooms = rows[:, -1] - rows[:, :-1] @ ((start - centre) / half)
    sides = [follower.sides[path.rows[k]] for k in np.argsort(rooms)[:_MAX_SIDES]]
    sides = [
        side
        for side, room in zip(sides, np.sort(rooms), strict=False)
        if side.form.slope is not None and room * _length(side) < _NEAR * side.form.error
    ]
    # A sliver may be long, and its floats round differently all along it.
    along = random.uniform(-1, 1, (_POPULATION, 1)) * random.random((_POPULATION, 1)) ** 4
    parents = start + along * path.reach * half * free
    for _ in range(_GENERATIONS):
        x = parents[random.integers(len(parents), size=_POPULATION)]
        scale = 2.0**-24 * np.abs(x / half).max(axis=1, keepdims=True) * half * free
        steps = random.normal(size=x.shape) * 2 ** random.uniform(-2, 3, (_POPULATION, 1))
        x = x + scale * steps * (random.random(x.shape) < random.random((_POPULATION, 1)) + 0.2)
        x = np.vstack([parents[:_PARENTS], x]).clip(lower, upper).astype(np.float32).astype(float)
        misses = _misses(sides, x, (x - centre) / half)
        parents = x[np.argsort(misses, kind="stable")[:_PARENTS]]
        if not misses.min():
            break
    return np.where(free, parents[0], path.theta).astype(np.float32)


def _misses(sides: list[Side], x: Floats, t: Floats) -> Floats:
    known: dict[bytes, Floats | float] = {}

    def value(form: Form, depth: int) -> Floats | float:
        if form.parameter is not None:
            return x[:, form.parameter]
        if not form.terms or not depth:
            return form.offset + (0 if form.slope is None else t @ form.slope)
        if form.key not in known:
            total = sum(gain * value(term, depth - 1) for gain, term in form.terms)
            known[form.key] = np.float32(total).astype(float) if form.rounds else total
        return known[form.key]

    total = np.zeros(len(x))
    for side in sides:
        found = value(side.form, 100)
        broken = found >= 0 if side.strict else found > 0
        total += broken * (found + side.gap + 1e-3 * side.form.error) / _length(side)
    return total


def _length(side: Side) -> float:
    return float(np.linalg.norm(side.form.slope if side.form.slope is not None else 0)) or 1.0
