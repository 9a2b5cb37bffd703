"""What the usual explicit solver would cost: a tree over dense float tables of the parameters."""

import math

import numpy as np

from ....base.options import Chip
from ...program import INFEASIBLE, Program
from .floats import FloatModel
from .prices import Cost

_SPARE_LEVELS = 2.8  # of a well balanced tree, beyond those of a perfect one
_LARGER = 1.1  # its tables, as it merges no regions by clamping


def plain_tree(program: Program, chip: Chip) -> Cost:
    """With a tree like this program's, but well balanced."""
    model, decisions, laws = FloatModel(chip), program.decisions, program.laws
    each, count = model.operations, len(program.frame.free)
    halves, outputs = 1 + (program.mirror is not None), len(laws.fixed)
    tests = decisions.tests[(decisions.successors != INFEASIBLE).all(axis=1)]  # it has no status
    nodes, row = halves * len(tests), 4 * (count + 1)
    depth = min(decisions.depth + halves - 1, math.log2(nodes + 1) + _SPARE_LEVELS)
    cycles, size = count * (1 + each.multiply + each.add), count * (4 + 2 * each.size)
    test = model.loop(model.code(cycles + 25 + each.compare, size + 40), depth)
    output = model.loop(model.code(cycles + 11, size + 20), outputs)
    reads = model.reads(count + 4, 1 + model.lines(row)) * depth
    reads += model.reads(outputs * (count + 1), model.lines(outputs * row))
    planes = halves * len(np.unique(tests[:, :-1], axis=0))
    tables = 6 * nodes + row * (planes + (halves * len(laws.table) + 1 - halves) * outputs)
    entry = model.code(24, 60) + model.code(13, 44, 2) * len(program.frame.lower)
    return entry + test + output + reads + Cost(code=each.library, tables=int(_LARGER * tables))
