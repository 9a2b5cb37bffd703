"""What CVXPY's atoms and leaves say of themselves."""

from typing import Any

import cvxpy as cp
import numpy as np


def kinds(node: Any) -> set[str]:
    """An atom's class names, whose letter case and nesting vary between CVXPY's releases."""
    return {kind.__name__.lower() for kind in type(node).__mro__}


def is_semidefinite(leaf: Any) -> bool:
    return bool(leaf.attributes["PSD"] or leaf.attributes["NSD"])


def attribute_constraints(leaf: Any) -> list[Any]:
    """What a leaf's attributes say, as linear constraints. Of a cone, they keep what is linear."""
    constraints = list(leaf.domain)
    if is_semidefinite(leaf):
        sign = 1 if leaf.attributes["PSD"] else -1
        constraints = [c for c in constraints if not isinstance(c, cp.constraints.PSD)]
        constraints.append(sign * cp.diag(leaf) >= 0)
    zero = np.zeros(leaf.shape, bool)
    if leaf.attributes["symmetric"] or is_semidefinite(leaf):
        constraints.append(leaf == (leaf.T if leaf.ndim == 2 else cp.swapaxes(leaf, -1, -2)))
    if leaf.attributes["diag"]:
        zero |= ~np.eye(leaf.shape[-1], dtype=bool)
    if leaf.attributes["sparsity"]:
        zero = ~zero
        zero[tuple(leaf.sparse_idx)] = False
    if zero.any():
        constraints.append(cp.multiply(zero.astype(float), leaf) == 0)
    if leaf.attributes["boolean"] is True:
        constraints += [leaf >= 0, leaf <= 1]
    return constraints
