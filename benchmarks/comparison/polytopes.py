"""Polytopes held as their vertices, so that one product tells which side of a plane they lie on."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from eqp_embedded.base.arrays import Floats, Singles

ON_PLANE = 1e-8


@dataclass(frozen=True, eq=False)
class Polytope:
    vertices: Floats  # each ends in a 1, so that a plane is one row
    touches: Singles  # 1 where a vertex lies on a bounding plane

    @classmethod
    def cube(cls, dimension: int) -> "Polytope":
        corners = np.array(list(product((-1.0, 1.0), repeat=dimension)))
        touches = np.hstack([corners < 0, corners > 0]).astype(np.float32)
        return cls(np.column_stack([corners, np.ones(len(corners))]), touches)

    def split(self, plane: Floats) -> tuple["Polytope", "Polytope"]:
        """The parts below and above a plane that passes through the interior."""
        height = self.vertices @ plane
        below, above = self._edges_across(height)
        share = (height[below] / (height[below] - height[above]))[:, None]
        cuts = (1 - share) * self.vertices[below] + share * self.vertices[above]
        old = np.column_stack([self.touches, np.abs(height) <= ON_PLANE])
        new = old[below] * old[above]
        new[:, -1] = 1

        def part(kept: np.ndarray) -> Polytope:
            touches = np.vstack([old[kept], new])
            facets = touches.sum(axis=0) >= len(plane) - 1
            return Polytope(np.vstack([self.vertices[kept], cuts]), touches[:, facets])

        return part(height <= ON_PLANE), part(height >= -ON_PLANE)

    def below(self, planes: Floats) -> "Polytope | None":
        """The part below every plane, if it has an interior."""
        part = self
        for plane in planes:
            height = part.vertices @ plane
            if height.min() >= -ON_PLANE:
                return None
            if height.max() > ON_PLANE:
                part = part.split(plane)[0]
        return part

    def _edges_across(self, height: Floats) -> tuple[np.ndarray, np.ndarray]:
        """Two vertices share an edge when no third lies on every plane that both lie on."""
        below, above = np.flatnonzero(height < -ON_PLANE), np.flatnonzero(height > ON_PLANE)
        shared = self.touches[below] @ self.touches[above].T
        first, second = np.nonzero(shared >= self.vertices.shape[1] - 2)
        common = self.touches[below[first]] * self.touches[above[second]]
        edge = (common @ self.touches.T == shared[first, second][:, None]).sum(axis=1) == 2
        return below[first[edge]], above[second[edge]]
