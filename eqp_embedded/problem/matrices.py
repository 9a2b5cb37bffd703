"""A problem given as matrices, in pdaqp's convention."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..errors import InputError
from .expansion.hessians import semidefinite


def problem_from_matrices(
    H: ArrayLike | None,
    f: ArrayLike | None,
    F: ArrayLike | None,
    A: ArrayLike | None,
    b: ArrayLike | None,
    B: ArrayLike | None,
    thmin: ArrayLike,
    thmax: ArrayLike,
    Ath: ArrayLike | None = None,
    bth: ArrayLike | None = None,
    eq_inds: Sequence[int] | None = None,
) -> cp.Problem:
    """Minimise x'Hx/2 + (f + F theta)'x subject to A x <= b + B theta.

    The range is thmin <= theta <= thmax with Ath theta <= bth. The rows in `eq_inds`, counted
    from 0, are equalities. None stands for zeros. The variable is "x" and the parameter "theta";
    the inequalities are constraint 0 and the equalities the next.
    """
    lower = _array("thmin", thmin).ravel()
    upper = _shaped("thmax", thmax, lower.shape)
    n, p = _variable_count(H, f, F, A), lower.size
    if not n or not p:
        raise InputError("The matrices need at least one variable and one parameter.")
    x, theta = cp.Variable(n, name="x"), cp.Parameter(p, name="theta")
    hessian = _symmetric(_shaped("H", H, (n, n)))
    cost = (_shaped("f", f, (n,)) + _shaped("F", F, (n, p)) @ theta) @ x
    if hessian.any():
        cost = cost + cp.quad_form(x, cp.psd_wrap(hessian)) / 2

    m = 0 if A is None else len(np.atleast_2d(_array("A", A))) if n > 1 else _array("A", A).size
    rows, offset, slope = _shaped("A", A, (m, n)), _shaped("b", b, (m,)), _shaped("B", B, (m, p))
    equal = _equality_mask(eq_inds, m)
    constraints = []
    if not equal.all():
        constraints.append(rows[~equal] @ x <= offset[~equal] + slope[~equal] @ theta)
    if equal.any():
        constraints.append(rows[equal] @ x == offset[equal] + slope[equal] @ theta)
    constraints += [theta >= lower, theta <= upper]
    if (Ath is None) != (bth is None):
        raise InputError("Give Ath and bth together: they mean Ath @ theta <= bth.")
    if bth is not None and (limits := _array("bth", bth).ravel()).size:
        constraints.append(_shaped("Ath", Ath, (limits.size, p)) @ theta <= limits)
    return cp.Problem(cp.Minimize(cost), constraints)


def _symmetric(hessian: Floats) -> Floats:
    if np.isinf(hessian).any():
        raise InputError("H holds an infinite number. Check the data that it is made from.")
    if np.abs(hessian - hessian.T).max() > 1e-8 * np.abs(hessian).max():
        raise InputError("H is not symmetric. Give the whole matrix, not one triangle.")
    cleaned = semidefinite((hessian + hessian.T) / 2)
    if cleaned is None:
        raise InputError("H is not positive semidefinite, so the problem is not convex.")
    return cleaned


def _variable_count(*matrices: ArrayLike | None) -> int:
    for name, value in zip(("H", "f", "F", "A"), matrices, strict=True):
        if value is not None:
            array = np.atleast_1d(_array(name, value))
            return {"f": array.size, "A": array.shape[-1]}.get(name, len(array))
    return 0


def _array(name: str, value: object) -> Floats:
    try:
        array = np.asarray(value.toarray() if scipy.sparse.issparse(value) else value)  # type: ignore[attr-defined]
        array = array.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of real numbers.") from None
    if np.isnan(array).any():
        raise InputError(f"{name} holds NaN. Check the data that it is made from.")
    return array


def _shaped(name: str, value: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    """Vectors may come as rows or columns."""
    if value is None:
        return np.zeros(shape)
    array = _array(name, value)
    same = [k for k in array.shape if k != 1] == [k for k in shape if k != 1]
    if not same and (array.size or np.prod(shape)):
        raise InputError(f"{name} has shape {array.shape}, but the other matrices need {shape}.")
    return array.reshape(shape)


def _equality_mask(indices: Sequence[int] | None, count: int) -> np.ndarray:
    mask = np.zeros(count, bool)
    for index in () if indices is None else indices:
        if not isinstance(index, int | np.integer) or not 0 <= index < count:
            raise InputError(f"eq_inds holds {index}, but the rows of A are 0 to {count - 1}.")
        mask[index] = True
    return mask
