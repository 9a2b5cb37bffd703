"""Foresee from a sample of the range that the regions will be too many. It proves nothing."""

import math
from collections import Counter
from dataclasses import dataclass

import daqp
import numpy as np

from ...base.arrays import Floats
from ...numerics.coarse import generic
from ...problem.qp import ParametricQP

_BATCH, _BATCHES = 500, 40
_MOST_WORK = 3e10  # in multiplications, roughly
_RIDGE = 1e-9  # lets DAQP and the KKT solve take a singular cost


@dataclass(frozen=True)
class Forecast:
    """The counts are lower bounds, to a high confidence."""

    points: int
    distinct: int  # regions among the points
    regions: int
    flash: int  # bytes: a row for each law of one output, and a node to reach it


def forecast(qp: ParametricQP, inside: Floats, bytes_a_number: int) -> Forecast:
    """`inside` is a feasible t. The points are spread over the range, and about that one."""
    random, n = np.random.RandomState(0), len(qp.hessian)
    hessian, a = qp.hessian.value + _RIDGE * np.eye(n), np.ascontiguousarray(qp.a.value)
    readout = generic(len(qp.outputs.lower)) @ qp.readout.value[: len(qp.outputs.lower), :n]
    batch = int(np.clip(_MOST_WORK / _BATCHES / (n**3 + 10 * n * a.size + 1), 20, _BATCH))
    seen: Counter[bytes] = Counter()
    laws: dict[bytes, Floats] = {}
    for _ in range(_BATCHES):
        shares = random.uniform(0.05, 1.4, (batch, 1))
        for t in (inside + shares * (random.uniform(-1, 1, (batch, len(inside))) - inside)).clip(
            -1, 1
        ):
            point = np.append(t, 1)
            _, _, flag, info = daqp.solve(hessian, qp.cost.value @ point, a, qp.b.value @ point)
            if flag > 0 and (qp.range_a @ t <= qp.range_b).all():
                active = np.array(info["lam"]) != 0
                seen[key := np.packbits(active).tobytes()] += 1
                if key not in laws:
                    laws[key] = readout @ _solution(qp, hessian, active)
        if sum(count == 1 for count in seen.values()) < seen.total() / 10:
            break  # most points fall in regions seen before
    if not seen:
        return Forecast(0, 0, 0, 0)

    table = np.array(list(laws.values()))
    table /= np.quantile(np.abs(table).sum(axis=1), 0.9) or 1
    by_law: Counter[float] = Counter()
    for mark, count in zip(
        np.round(table @ generic(table.shape[1]), 7), seen.values(), strict=True
    ):
        by_law[mark] += count
    width = (
        int(np.linalg.matrix_rank(table[:, :-1] - table[0, :-1], tol=1e-4)) if qp.dimension else 0
    )
    flash = _richness(by_law) * (bytes_a_number * width + 3)
    return Forecast(seen.total(), len(seen), _richness(seen), flash)


def _solution(qp: ParametricQP, hessian: Floats, active: np.ndarray) -> Floats:
    a = qp.a.value[active]
    matrix = np.block([[hessian, a.T], [a, -1e-14 * np.eye(len(a))]])
    return np.linalg.solve(matrix, np.vstack([-qp.cost.value, qp.b.value[active]]))[: len(hessian)]


def _richness(counts: Counter) -> int:
    """Chao's lower bound on the number of kinds, with the pairs counted generously."""
    once, twice = (sum(count == times for count in counts.values()) for times in (1, 2))
    return int(len(counts) + once**2 / (2 * (twice + 4 * math.sqrt(twice) + 8)))
