"""Finish a solver's approximate answer to one QP with exact active-set steps."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.sparse import coo_array

from ..base.arrays import Bools, Floats
from ..numerics.scaling import power_of_two

Start = tuple[Floats, Floats, Bools]  # x, the multipliers and the active rows
EXACT = 2e-14  # a residual, relative to the terms of its condition
_FLOOR = 1e-4  # in natural units: a condition whose terms all vanish is judged against this


@dataclass(frozen=True, eq=False)
class Instance:
    """Minimise x' hessian x / 2 + c' x subject to a x <= b, with equality where `equal`."""

    hessian: Floats
    c: Floats
    a: Floats
    b: Floats
    equal: Bools
    c_terms: Floats  # the sizes of the terms that were summed to make c and b
    b_terms: Floats

    @cached_property
    def entries(self) -> tuple[coo_array, coo_array]:
        """Of `a` and `hessian`."""
        return sparse(self.a), sparse(self.hessian)

    @cached_property
    def _magnitudes(self) -> tuple[Floats, Floats]:
        return np.abs(self.a), np.abs(self.hessian)

    def row_sizes(self, x: Floats) -> Floats:
        return self._magnitudes[0] @ (np.abs(x) + _FLOOR) + self.b_terms + 1e-300

    def gradient_sizes(self, x: Floats, y: Floats) -> Floats:
        sizes = self._magnitudes[1] @ (np.abs(x) + _FLOOR) + self.c_terms
        sizes += np.abs(y) @ self._magnitudes[0]
        return sizes + _FLOOR * max(sizes.max(), _FLOOR)

    def shares(self, x: Floats, y: Floats) -> Floats:
        """Each multiplier's largest signed share of a stationarity condition."""
        a, largest = self.entries[0], np.zeros(len(y))
        np.maximum.at(largest, a.row, np.abs(a.data) / self.gradient_sizes(x, y)[a.col])
        return y * largest

    def residual(self, x: Floats, y: Floats) -> float:
        excess = (self.a @ x - self.b) / self.row_sizes(x)
        gradient = (self.hessian @ x + self.c + y @ self.a) / self.gradient_sizes(x, y)
        shares = self.shares(x, y)
        complementarity = np.where(self.equal, excess, np.minimum(-excess, shares))
        worst = np.abs(np.concatenate([gradient, complementarity])).max()
        return float(worst) if np.isfinite(worst) else np.inf


def polished(qp: Instance, start: Start | None) -> tuple[float, Floats, Floats]:
    """The least residual reached, with its x and multipliers."""
    if start is None or not np.isfinite(np.append(*start[:2])).all():
        return np.inf, np.zeros(len(qp.c)), np.zeros(len(qp.b))
    x, y, active = start[0], start[1], start[2].copy()
    best = qp.residual(x, y), x, y
    for _ in range(20 + len(qp.c)):
        target, y, descent, clash = _newton(qp, x, y * active, active)
        if (residual := qp.residual(target, y)) <= max(best[0], EXACT):
            best = residual, target, y
        if residual <= EXACT or residual == np.inf:
            break
        x, row = _next_change(qp, active, (x, target, y), descent, clash)
        if row is None:
            break
        active[row] = not active[row]
    return best


def _next_change(
    qp: Instance, active: Bools, step: tuple[Floats, Floats, Floats], descent: Floats, clash: Floats
) -> tuple[Floats, int | None]:
    """Where to go on from, and the row to add or drop there."""
    x, target, y = step
    excess, signed = (qp.a @ target - qp.b) / qp.row_sizes(target), active & ~qp.equal
    if (np.abs(excess[active]) > EXACT).any() and (leaving := signed & (clash > 0)).any():
        leaving &= clash > 1e-6 * clash[leaving].max()
        return target, int(np.where(leaving, np.maximum(y, 0) / clash, np.inf).argmin())
    if (broken := ~active & (excess > EXACT)).any():
        return _first_contact(qp, x, target - x, broken)
    gradient = (qp.hessian @ target + qp.c + y @ qp.a) / qp.gradient_sizes(target, y)
    ahead = ~active & (qp.a @ descent > 1e-9 * np.abs(descent).max())
    if np.abs(gradient).max() > EXACT and ahead.any():
        return _first_contact(qp, target, descent, ahead)
    shares = np.where(signed, qp.shares(target, y), 0)
    return target, int(shares.argmin()) if shares.min(initial=0) < -EXACT else None


def _first_contact(qp: Instance, x: Floats, direction: Floats, rows: Bools) -> tuple[Floats, int]:
    room, speed = np.maximum(qp.b - qp.a @ x, 0), np.maximum(qp.a @ direction, 1e-300)
    lengths = np.where(rows, room / speed, np.inf)
    return x + lengths.min() * direction, int(lengths.argmin())


def _newton(
    qp: Instance, x: Floats, y: Floats, active: Bools
) -> tuple[Floats, Floats, Floats, Floats]:
    """The least correction to x and y, as neither need be unique, and what it cannot mend.

    That is a flat direction in which the cost falls, and a dependency among clashing rows.
    """
    a, n, count = qp.a[active], len(x), int(active.sum())
    matrix = np.block([[qp.hessian, a.T], [a, np.zeros((count, count))]])
    balance = 1 / power_of_two(np.sqrt(np.abs(np.diag(matrix))))
    for _ in range(8):
        balance /= power_of_two(np.sqrt(np.abs(matrix * balance).max(axis=1) * balance))
    solve, null = _least_solver(matrix * np.outer(balance, balance))
    unknowns, right = np.append(x, y[active]), np.append(-qp.c, qp.b[active])
    for _ in range(3):
        unknowns += balance * solve(balance * (right - matrix @ unknowns))
    rest = balance * (null @ (balance * (right - matrix @ unknowns) @ null))
    y, clash = np.zeros((2, len(y)))
    y[active], clash[active] = unknowns[n:], rest[n:]
    return unknowns[:n], y, rest[:n], clash


def _least_solver(matrix: Floats) -> tuple[Callable[[Floats], Floats], Floats]:
    """The pseudo-inverse of a symmetric matrix, and a basis of its null space."""
    factors, pivots, _ = scipy.linalg.lapack.dgetrf(matrix)
    if np.abs(np.diag(factors)).min() > 1e-7:
        return lambda right: scipy.linalg.lapack.dgetrs(factors, pivots, right)[0], matrix[:, :0]
    values, vectors = np.linalg.eigh(matrix)
    kept = np.abs(values) > 1e-14 * np.abs(values).max()
    image, inverses = vectors[:, kept], 1 / values[kept]
    return lambda right: image @ (right @ image * inverses), vectors[:, ~kept]


def sparse(matrix: Floats) -> coo_array:
    rows, columns = np.divmod(np.flatnonzero(matrix != 0), matrix.shape[1])
    return coo_array((matrix[rows, columns], (rows, columns)), shape=matrix.shape)
