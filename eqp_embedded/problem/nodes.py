"""What CVXPY's atoms and leaves say of themselves."""

from typing import Any

import cvxpy as cp
import numpy as np

from ..errors import InputError
from .model import Model


def kinds(node: Any) -> set[str]:
    """An atom's class names, whose letter case and nesting vary between CVXPY's releases."""
    return {kind.__name__.lower() for kind in type(node).__mro__}


def attribute_constraints(model: Model, leaf: Any) -> list[Any]:
    """What a leaf's attributes say, as linear constraints."""
    if leaf.attributes["PSD"] or leaf.attributes["NSD"]:
        raise InputError(
            f"Parameter {model.quote(leaf)} ranges over the semidefinite cone, not a polyhedron. "
            "Declare it with symmetric=True, and bound its entries."
        )
    constraints = list(leaf.domain)
    zero = np.zeros(leaf.shape, bool)
    if leaf.attributes["symmetric"]:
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
