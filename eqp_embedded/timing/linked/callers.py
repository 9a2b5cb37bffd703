"""Whether anything in an image calls its solver. A guess, which only decides on a warning."""

import numpy as np

from ...base.arrays import Ints
from .placement import Placement


def is_called(placement: Placement) -> bool:
    image, target = placement.image, placement.function.address
    if image.machine != "EM_ARM" or placement.veneer or image.start == target:
        return True
    for address, content, *_ in image.sections:
        if (target | 1).to_bytes(4, "little") in content:
            return True
        halves = np.frombuffer(content, "<u2", len(content) // 2)
        at = np.flatnonzero(halves[:-1] >> 11 == 0b11110)
        first, second = halves[at].astype(np.int64), halves[at + 1].astype(np.int64)
        branches = second & 0x9000 == 0x9000  # BL, and B.W for a tail call
        if (address + 2 * at + 4 + _branch_offsets(first, second) == target)[branches].any():
            return True
        moves = first & 0xFBF0 == 0xF240  # MOVW, of half an address
        if (_move_constants(first, second) == (target | 1) & 0xFFFF)[moves].any():
            return True
    return False


def _branch_offsets(first: Ints, second: Ints) -> Ints:
    sign = first >> 10 & 1
    high = (~(second >> 13 ^ sign) & 1) << 23 | (~(second >> 11 ^ sign) & 1) << 22
    return (high | (first & 0x3FF) << 12 | (second & 0x7FF) << 1) - (sign << 24)


def _move_constants(first: Ints, second: Ints) -> Ints:
    return (first & 0xF) << 12 | (first >> 10 & 1) << 11 | (second >> 12 & 7) << 8 | second & 0xFF
