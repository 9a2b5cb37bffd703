"""How far from CVXPY's answer each entry of a solver's output may be."""

import numpy as np

from ...base.arrays import Floats
from ...codegen.solver import GeneratedSolver

ORACLE_ACCURACY = 1e-8  # of each output's size


class ErrorBounds:
    def __init__(self, solver: GeneratedSolver):
        fields, self._survey = solver.manifest.outputs, solver.survey
        sizes = [field.size for field in fields]
        self.sizes = solver.survey.outputs.field_sizes(solver.survey.output_sizes())
        self.oracle_error = ORACLE_ACCURACY * self.sizes
        self._anywhere = np.repeat([field.allowed_error for field in fields], sizes)
        self.interior = np.repeat([field.allowed_interior_error for field in fields], sizes)

    def at(self, theta: Floats) -> Floats:
        """Where the solution jumps at a facet, the bound inside a region is far tighter."""
        if (self.interior >= self._anywhere).all():
            return self._anywhere
        return self.interior if self._survey.is_interior(theta) else self._anywhere
