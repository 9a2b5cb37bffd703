"""Take the regions from pdaqp, and hold them to the same search of every facet as our own.

Only its active sets are used. Facets and laws are worked out from them here, because pdaqp's may
overlap where the problem is degenerate, and it reports no borders.
"""

import importlib.util
import math
from typing import Any

import numpy as np

from ...base.arrays import Bools
from ...errors import CheckError, ToolError
from ..advice import describe_point
from .enumeration import Enumeration
from .explore import explore, visit

_MOST_ROWS = 1024
_THINNEST = 1e-5  # pdaqp drops regions thinner than its tolerance of 1e-6; we restore those
_NATIVE = "Leave out --solver pdaqp to use the built-in enumeration, which needs no Julia."


def import_regions(enumeration: Enumeration) -> None:
    solver = _pdaqp()
    qp = enumeration.qp
    if not (qp.dimension and qp.a.value.size):
        explore(enumeration)  # one region at most, and nothing for pdaqp to enumerate
        return
    sets = [frozenset(np.flatnonzero(row).tolist()) for row in _active_sets(solver, enumeration)]
    enumeration.known.update(sets)
    for active in dict.fromkeys(sets):
        visit(enumeration, active)
    given = len(enumeration.cells)
    explore(enumeration)
    for cell in enumeration.cells[given:]:
        if cell.radius > _THINNEST:
            raise CheckError(
                f"pdaqp's regions leave a gap around {describe_point(qp.parameters, cell.centre)}, "
                f"where the problem is feasible. {_NATIVE}"
            )


def _pdaqp() -> Any:
    """Importing pdaqp starts Julia, and downloads it the first time, so it is done only here."""
    if importlib.util.find_spec("pdaqp") is None:
        raise ToolError(
            "--solver pdaqp needs the pdaqp package: `pip install pdaqp`. Its first run downloads "
            f"Julia. {_NATIVE}"
        )
    try:
        return importlib.import_module("pdaqp").MPQP
    except Exception as error:
        raise ToolError(f"pdaqp could not start Julia: {error}. {_NATIVE}") from error


def _active_sets(solver: Any, enumeration: Enumeration) -> Bools:
    qp, options = enumeration.qp, enumeration.options
    # pdaqp's Python interface takes a box. It reads a row with no variable as a range constraint.
    a = np.vstack([qp.a.value, np.zeros((len(qp.range_b), len(qp.hessian)))])
    b = np.vstack([qp.b.value, -enumeration.limits])
    if len(a) > _MOST_ROWS:
        raise ToolError(f"pdaqp takes {_MOST_ROWS} inequalities, and this has {len(a)}. {_NATIVE}")
    cost, ones = qp.cost.value, np.ones(qp.dimension)
    matrices = qp.hessian.value, cost[:, -1:], cost[:, :-1], a, b[:, -1:], b[:, :-1], -ones, ones
    settings = {
        "verbose": 0,
        "region_limit": options.max_regions,
        "time_limit": math.ceil(min(options.time_limit, 1e9)),
    }
    enumeration.progress("regions: waiting for pdaqp")
    try:
        problem = solver(*(np.ascontiguousarray(matrix) for matrix in matrices))
        problem.solve(settings=settings)
    except Exception as error:
        raise ToolError(f"pdaqp failed: {error}. {_NATIVE}") from error
    if len(problem.CRs) > options.max_regions:
        raise enumeration.too_many_regions()
    enumeration.progress(f"regions: {len(problem.CRs):,} from pdaqp")
    active = np.zeros((len(problem.CRs), len(a)), bool)
    for row, region in zip(active, problem.CRs, strict=True):
        row[np.asarray(region.AS, np.intp)] = True
    return active[:, : len(qp.a)]
