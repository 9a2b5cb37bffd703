"""Round rows to FP16 so that their errors cancel where the rows are used."""

import numpy as np

from ...base.arrays import Floats, Singles
from ...numerics.coarse import coarse

LARGEST = 65504.0
SMALLEST = 2.0**-14  # no subnormal is stored, so converting in portable C is a shift and an add
_BEAM = 24
_STEPS = np.arange(-3, 4)
_CHUNK = 2000


def to_halves(rows: Floats, moments: Floats) -> tuple[Singles, Floats]:
    """FP16 rows near `rows`, and the error e @ moments @ e that each is left with.

    This is a closest-vector problem. A beam search fixes the coarsest coefficient first, and lets
    the finer ones make up for it.
    """
    stored, error = np.empty(rows.shape, np.float32), np.empty(len(rows))
    for start in range(0, len(rows), _CHUNK):
        part = slice(start, start + _CHUNK)
        stored[part], error[part] = _search(rows[part], moments[part])
    return stored, error


def nearest_half(values: Floats) -> Floats:
    rounded = np.clip(values, -LARGEST, LARGEST).astype(np.float16).astype(float)
    tiny = np.round(values / SMALLEST) * SMALLEST + 0.0
    return np.where(np.abs(values) < SMALLEST, tiny, rounded)


def _spacing(values: Floats) -> Floats:
    size = np.abs(values)
    return np.where(size < SMALLEST, SMALLEST, np.exp2(np.frexp(size)[1] - 11.0))


def _search(rows: Floats, moments: Floats) -> tuple[Floats, Floats]:
    count, width = rows.shape
    each = np.arange(count)[:, None]
    # Exact zeros come first and stay zero, which keeps constant and sparse rows exact.
    grain = np.where(rows == 0, np.inf, _spacing(rows) * np.sqrt(np.einsum("nii->ni", moments)))
    order = np.argsort(coarse(grain, 10), axis=1, kind="stable")
    rows = rows[each, order]
    moments = moments[each[..., None], order[:, :, None], order[:, None, :]]
    upper = np.linalg.cholesky(moments).transpose(0, 2, 1)

    errors, cost = np.zeros((count, 1, width)), np.zeros((count, 1))
    for column in reversed(range(width)):
        exact, weight = rows[:, column, None, None], upper[:, column, column, None, None]
        ideal = coarse(exact - (errors @ upper[:, column, :, None]) / weight, 26)
        tried = nearest_half(ideal + _STEPS * _spacing(ideal))
        total = cost[..., None] + (weight * (tried - ideal)) ** 2
        zero = rows[:, column] == 0
        tried[zero] = 0
        total[zero] = cost[zero, :, None] + np.where(_STEPS == 0, 0, np.inf)
        best = np.argsort(coarse(total.reshape(count, -1), 12), axis=1, kind="stable")[:, :_BEAM]
        errors, cost = errors[each, best // len(_STEPS)], total.reshape(count, -1)[each, best]
        errors[..., column] = (tried - exact).reshape(count, -1)[each, best]
    return nearest_half(rows + errors[:, 0])[each, np.argsort(order, axis=1)], cost[:, 0]
