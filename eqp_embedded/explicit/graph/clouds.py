"""The inner loops over clouds, each of which is [entry of [s, 1], point].

They share a file, as Numba's cache does not notice a change to a function of another.
"""

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ...numerics.linear.compiled import compiled
from ...numerics.linear.halfspaces import NONE

_MAX_CANDIDATES = 400
_USELESS = 1e100


@compiled
def rank_cuts(
    cuts: Ints,
    ends: Ints,
    paths: Ints,
    urgent: Bools,
    regions: Ints,
    labels: Ints,
    clouds: Floats,
    facets: Ints,
    planes: Floats,
    thin: float,
) -> None:
    """Fill in `cuts`. The pieces of a cell stop at its entry of `ends`."""
    marks, candidates = np.full(len(planes), -1), np.empty(len(planes), np.intp)
    heights = np.empty(clouds.shape[2])
    for cell in range(len(ends)):
        first, last = ends[cell - 1] if cell else 0, ends[cell]
        # The planes of the cell's facets that its path has not tested, in a scrambled order.
        count, salt = 0, 0
        for halfspace in paths[cell]:
            marks[halfspace >> 1], salt = cell, salt + halfspace
        for piece in range(first, last):
            for halfspace in facets[regions[piece]]:
                if halfspace != NONE and marks[halfspace >> 1] != cell:
                    marks[halfspace >> 1], candidates[count] = cell, halfspace >> 1
                    count += 1
        keys = np.empty(count)
        for index in range(count):
            keys[index] = (candidates[index] + salt) * 0.6180339887 % 1
        order = np.argsort(keys)[:_MAX_CANDIDATES]

        best, own, names = np.full(cuts.shape[1], np.inf), clouds[first:last], labels[first:last]
        for index in order:
            plane = candidates[index]
            score = _score(planes[plane], own, names, thin, best[-1], urgent[cell], heights)
            # Where the clouds show no useful cut, any facet is a step towards one.
            place = len(best)
            while place and score < best[place - 1]:
                place -= 1
                if place + 1 < len(best):
                    best[place + 1], cuts[cell, place + 1] = best[place], cuts[cell, place]
            if place < len(best):
                best[place], cuts[cell, place] = score, 2 * plane
        for place in range(1, len(best)):
            if best[place] >= _USELESS:
                cuts[cell, place] = NONE


@compiled
def _score(
    plane: Floats,
    clouds: Floats,
    labels: Ints,
    thin: float,
    to_beat: float,
    urgent: bool,
    heights: Floats,
) -> float:
    kinds, inside, outside = 0, 0, 0  # the last two in thousandths: a law, and each of its pieces
    counted_inside = counted_outside = False
    for piece in range(len(clouds)):
        if piece == 0 or labels[piece] != labels[piece - 1]:
            kinds += 1
            counted_inside = counted_outside = False
        is_inside, is_outside = _reaches(clouds[piece], plane, thin, heights)
        if is_inside:
            inside, counted_inside = inside + 1 + 1000 * (not counted_inside), True
        if is_outside:
            outside, counted_outside = outside + 1 + 1000 * (not counted_outside), True
        if _cost(inside, outside, urgent) > to_beat:
            return np.inf
    if min(inside, outside) == 0 and max(inside, outside) > 1000 * kinds:
        return _USELESS
    return _cost(inside, outside, urgent)


@compiled
def _cost(inside: int, outside: int, urgent: bool) -> float:
    """A subtree's size is taken as the cube of its laws. Its height follows the larger side."""
    first, second = float(inside) ** 3, float(outside) ** 3
    return first * first + second * second if urgent else first + second


@compiled
def _reaches(cloud: Floats, plane: Floats, thin: float, heights: Floats) -> tuple[bool, bool]:
    """Whether a cloud has a point inside the halfspace, and one outside. It fills in `heights`."""
    count = len(heights)
    for point in range(count):
        heights[point] = 0.0
    for k in range(len(plane)):
        weight = plane[k]
        for point in range(count):
            heights[point] += weight * cloud[k, point]
    inside = outside = 0
    for point in range(count):
        inside += heights[point] < -thin
        outside += heights[point] > thin
    return inside > 0, outside > 0


@compiled
def sides_seen(clouds: Floats, planes: Floats, thin: float) -> Bools:
    """[side, piece]: whether its cloud has a point inside its own halfspace, and outside."""
    seen, heights = np.empty((2, len(clouds)), np.bool_), np.empty(clouds.shape[2])
    for piece in range(len(clouds)):
        seen[0, piece], seen[1, piece] = _reaches(clouds[piece], planes[piece], thin, heights)
    return seen


@compiled
def clip(clouds: Floats, inward: Floats, thin: float) -> None:
    """Slide each point that lies outside along a chord of its piece, up to the plane."""
    width, count = clouds.shape[1:]
    depth, rank, order = np.empty(count), np.empty(count), np.empty(count, np.intp)
    for piece in range(len(clouds)):
        cloud, inside = clouds[piece], 0
        if not _reaches(cloud, inward[piece], thin, depth)[0]:
            continue
        for point in range(count):
            if depth[point] > thin:  # the deepest go first, and equal ones keep their order
                rank[point], place = depth[point] * (1 - 1e-5 * point), inside
                while place and rank[order[place - 1]] < rank[point]:
                    order[place], place = order[place - 1], place - 1
                order[place], inside = point, inside + 1
        for point in range(count):
            if depth[point] < 0:
                anchor = order[point % inside] if inside else 0
                share = depth[point] / (depth[point] - max(depth[anchor], thin))
                for k in range(width):
                    cloud[k, point] += share * (cloud[k, anchor] - cloud[k, point])
