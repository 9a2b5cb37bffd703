"""Matrices that are positive semidefinite but for rounding."""

import numpy as np

from ...base.arrays import Floats
from ...numerics.rounding_rules import rules

_ROUNDED = 1e-14  # a negative eigenvalue this small, with a unit diagonal, needs no repair
_TOLERATED = 1e-9  # CVXPY's own test lets 1e-10 pass


def semidefinite(matrix: Floats) -> Floats | None:
    """The matrix without its negative rounding residue, or None if it is really indefinite."""
    if not np.isfinite(matrix).all():
        return matrix  # refused later, for what it is
    rows = np.abs(matrix).max(axis=1)
    real = rows > 1e-10 * rows.max()  # a Riccati solution has rows of dust for unweighted states
    for candidate in (matrix, matrix * np.outer(real, real)):
        root = np.sqrt(np.abs(np.diag(candidate)))
        if candidate[root == 0].any():
            continue
        scales = np.outer(root, root)
        values, vectors = np.linalg.eigh(candidate / np.where(scales > 0, scales, 1))
        repairs = values[0] < -_ROUNDED or not np.array_equal(candidate, matrix)
        if repairs and values[0] >= -_TOLERATED:
            rules().record(lambda: "a matrix with slightly negative eigenvalues")
        if values[0] >= -_ROUNDED:
            return candidate
        if values[0] >= -_TOLERATED:
            return (vectors * np.maximum(values, 0)) @ vectors.T * scales
    return None
