"""How far from CVXPY's answer each entry of a solver's output may be."""

import numpy as np

from ...base.arrays import Floats
from ...codegen.solver import GeneratedSolver

ORACLE_ACCURACY = 1e-8  # of each output's size


class ErrorBounds:
    def __init__(self, solver: GeneratedSolver):
        fields, regions = solver.manifest.outputs, solver.partition.regions
        sizes = [field.size for field in fields]
        self.sizes = _output_sizes(solver)
        self.oracle_error = ORACLE_ACCURACY * self.sizes
        self._anywhere = np.repeat([field.error_bound for field in fields], sizes)
        self.interior = np.repeat([field.interior_error_bound for field in fields], sizes)
        self._space = solver.partition.parameters
        self._a = np.vstack([region.a for region in regions])
        self._b = np.concatenate([r.b for r in regions]) - solver.manifest.interior_margin
        self._owners = np.repeat(np.arange(len(regions)), [len(region.b) for region in regions])
        self._region_count = len(regions)

    def at(self, theta: Floats) -> Floats:
        """Where the solution jumps at a facet, the bound inside a region is far tighter."""
        if (self.interior >= self._anywhere).all():
            return self._anywhere
        not_holding = np.unique(self._owners[self._a @ self._space.to_unit(theta) > self._b])
        return self.interior if len(not_holding) < self._region_count else self._anywhere


def _output_sizes(solver: GeneratedSolver) -> Floats:
    """For each entry, the size of its field; an output that is always zero borrows one."""
    reached = [
        np.abs(r.law @ np.append(r.centre, 1)) + r.radius * np.linalg.norm(r.law[:, :-1], axis=1)
        for r in solver.partition.regions
    ]
    counts = [field.size for field in solver.manifest.outputs]
    sizes = np.maximum.reduceat(np.max(reached, axis=0), np.cumsum([0, *counts[:-1]]))
    largest = sizes.max() or 1.0
    return np.repeat(np.where(sizes > 1e-14 * largest, sizes, largest), counts)
