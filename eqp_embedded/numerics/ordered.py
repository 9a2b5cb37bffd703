"""Dense algebra in a fixed order of operations. BLAS's order changes with the processor."""

import numpy as np

from ..base.arrays import Floats, Ints

_SINGULAR = 1e-13  # a pivot, as a share of its diagonal entry


def product(a: Floats, b: Floats) -> Floats:
    result = np.zeros((len(a), b.shape[1]))
    for column, row in zip(a.T, b, strict=True):
        result += np.outer(column, row)
    return result


def ldl(matrix: Floats) -> tuple[Ints, Floats, Floats]:
    """Of a semidefinite matrix: matrix[order][:, order] = lower @ diag(pivots) @ lower.T.

    The first pivot within a factor of three of the best is taken, so ties decide nothing.
    """
    size, rest = len(matrix), matrix.copy()
    diagonal = np.where(np.diag(matrix) > 0, np.diag(matrix), np.inf)
    lower, pivots, order = np.eye(size), np.zeros(size), []
    waiting = list(range(size))
    while waiting and (shares := np.diag(rest)[waiting] / diagonal[waiting]).max() > _SINGULAR:
        k = waiting.pop(int(np.argmax(shares > 0.317 * shares.max())))
        order.append(k)
        pivots[k], lower[waiting, k] = rest[k, k], rest[waiting, k] / rest[k, k]
        rest -= np.outer(lower[:, k], rest[k])
    order += waiting
    return np.array(order), lower[np.ix_(order, order)], pivots[order]


def unit_lower_inverse(lower: Floats) -> Floats:
    result = np.eye(len(lower))
    for k in range(len(lower)):
        result[k + 1 :] -= np.outer(lower[k + 1 :, k], result[k])
    return result


def inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix."""
    order, lower, pivots = ldl(matrix)
    half = unit_lower_inverse(lower)[:, np.argsort(order)]
    return product(half.T / pivots, half)
