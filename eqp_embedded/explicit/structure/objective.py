"""The optimal value as one more piecewise-affine map, so that one pipeline serves both."""

from dataclasses import replace

import numpy as np

from ...base.fields import Field, Outputs
from ..partition import Partition


def objective_terms(partition: Partition) -> Partition:
    """Outputs `factors` = Q @ [t, 1] and `weights` = [t, 1]; the value is their dot product."""
    count = len(partition.parameters.free) + 1
    unbounded = np.full(2 * count, np.inf)
    outputs = Outputs(
        (Field("factors", (count,)), Field("weights", (count,))), -unbounded, unbounded
    )
    regions = tuple(
        replace(region, law=np.vstack([(region.objective + region.objective.T) / 2, np.eye(count)]))
        for region in partition.regions
    )
    accuracy = np.zeros(2 * count)
    slivers = tuple(replace(s, law=regions[0].law, deviation=accuracy) for s in partition.slivers)
    return replace(partition, outputs=outputs, regions=regions, slivers=slivers, accuracy=accuracy)
