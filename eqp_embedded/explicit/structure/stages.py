"""Compute outputs from earlier ones where that takes fewer products.

Each state of a trajectory depends on every input before it, but on only the previous state and
input directly. Such stages show in the fixed map as groups of rows with ever more terms.
"""

from dataclasses import replace

import numpy as np

from ...base.arrays import Floats
from ...numerics.coarse import steady
from ..frame import Frame
from ..program import Laws
from ..values import Basis
from .basis import DUST

_MAX_GAIN = 4.0  # how much a stage may amplify the errors of the one before


def staged(laws: Laws, exact: Floats, basis: Basis, frame: Frame) -> Laws | None:
    """`exact` is the fixed map over [v, x, -1], before rounding. None if nothing is gained."""
    operand_size = np.concatenate([basis.size, frame.x.size, [1]])
    rows = exact * operand_size / basis.output_size[:, None]
    patterns, group = np.unique(rows[:, :-1] != 0, axis=0, return_inverse=True)
    ranked = np.argsort(patterns.sum(axis=1), kind="stable")
    operands, fixed = patterns.shape[1], laws.fixed.copy()
    for position, stage in enumerate(ranked):
        earlier = [g for g in ranked[:position] if not (patterns[g] & ~patterns[stage]).any()]
        if not earlier:
            continue
        before = np.flatnonzero(group == earlier[-1])
        new = np.append(np.flatnonzero(patterns[stage] & ~patterns[earlier[-1]]), operands)
        terms = np.vstack([rows[before], np.eye(operands + 1)[new]])
        for output in np.flatnonzero(group == stage):
            weights = np.linalg.lstsq(terms.T, rows[output])[0]
            weights[np.abs(weights) < DUST] = 0
            fits = np.abs(weights @ terms - rows[output]).sum() < 10 * DUST
            shorter = np.count_nonzero(weights) < np.count_nonzero(rows[output])
            if fits and shorter and np.abs(weights[: len(before)]).sum() < _MAX_GAIN - 1e-6:
                columns = np.concatenate([operands + before, new[:-1], [-1]])
                sizes = np.concatenate([basis.output_size[before], operand_size[new]])
                fixed[output] = 0
                fixed[output, columns] = steady(weights * basis.output_size[output] / sizes)
    if np.array_equal(fixed, laws.fixed):
        return None
    return replace(laws, fixed=fixed, order=np.argsort(np.argsort(ranked)[group], kind="stable"))
