"""What the frames mean. The other end is firmware_skeletons/protocol/eqp_link.c."""

import struct
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..base.arrays import Singles
from ..codegen.manifest import Status
from ..errors import ToolError
from .frames import checksum

VERSION = 1

_HANDSHAKE = struct.Struct("<BBHHII")
_OVERFLOW = 0xFFFF_FFFF
_SOLUTION = struct.Struct("<4sBI")


class LinkError(ToolError):
    """The target is silent, gone, crashed, or not running the firmware that we expect."""

    def __init__(self, message: str, unanswered: bool = False) -> None:
        super().__init__(message)
        self.unanswered = unanswered  # no firmware of eqp's came forward at all


class Kind(IntEnum):
    """The first byte of a frame."""

    ASK_HELLO = 0x01
    ASK_SOLVE = 0x02
    BOOTED = 0x80
    HELLO = 0x81
    SOLUTION = 0x82
    REFUSED = 0x83
    DAMAGED = 0x84
    FAULT = 0x85


class Counter(IntEnum):
    """What the firmware times a solve with."""

    NONE = 0
    DWT = 1
    SYSTICK = 2
    RISCV = 3
    CCOUNT = 4


@dataclass(frozen=True)
class Handshake:
    version: int
    counter: Counter
    parameter_count: int
    output_count: int
    clock_hz: int  # as the core really runs
    overhead: int  # ticks that the counter reads around nothing
    solver: str
    build_id: str
    board: str
    tag: bytes  # signs every solution from this firmware, in this state

    @property
    def identity(self) -> tuple[str, str, str]:
        return self.solver, self.build_id, self.board

    def __str__(self) -> str:
        return f"solver {self.solver!r} (build {self.build_id}) for {self.board}"


@dataclass(frozen=True, eq=False)
class Answer:
    status: Status
    outputs: Singles  # flat; NaN where the solver wrote nothing
    cycles: int | None  # less the counter's overhead; None if the target has no counter

    @property
    def untouched(self) -> bool:
        """The solver wrote no output, as it must not when infeasible or invalid."""
        return bool((self.outputs.view(np.uint32) == 0xFFFFFFFF).all())


def question(kind: Kind, sequence: int, payload: bytes = b"") -> bytes:
    return struct.pack("<BH", kind, sequence % 0x10000) + payload


def receipt(question: bytes) -> bytes:
    """What follows the kind in the answer to this question, and to no other."""
    return question[1:3] + checksum(question)


def parse_handshake(payload: bytes) -> Handshake:
    if payload and payload[0] != VERSION:
        raise LinkError(
            f"The firmware speaks version {payload[0]} of the protocol, and this eqp speaks "
            f"version {VERSION}. Upload it again with this eqp, or use the eqp that built it."
        )
    try:
        version, counter, parameters, outputs, clock_hz, overhead = _HANDSHAKE.unpack_from(payload)
        solver, build_id, board, _ = map(printable, payload[_HANDSHAKE.size :].split(b"\0", 3))
        numbers = Counter(counter), parameters, outputs, clock_hz, overhead
    except (struct.error, ValueError) as error:
        raise LinkError("The firmware's handshake is malformed. Upload it again.") from error
    tag = checksum(bytes([Kind.BOOTED]) + payload)
    return Handshake(version, *numbers, solver, build_id, board, tag)


def parse_solution(payload: bytes, handshake: Handshake, ticks_per_cycle: float = 1) -> Answer:
    if len(payload) != _SOLUTION.size + 4 * handshake.output_count or payload[4] > max(Status):
        raise LinkError("The firmware's answer is malformed. Upload it again.")
    _, status, ticks = _SOLUTION.unpack_from(payload)
    if ticks == _OVERFLOW:
        raise LinkError(
            "A solve outlasted the range of the target's counter, so it has no reading. Use a "
            "smaller problem, or a target with a 32-bit counter."
        )
    outputs = np.frombuffer(payload, "<f4", offset=_SOLUTION.size).astype(np.float32)
    cycles = round(max(ticks - handshake.overhead, 0) / ticks_per_cycle)
    return Answer(Status(status), outputs, None if handshake.counter == Counter.NONE else cycles)


def printable(data: bytes) -> str:
    """What a target sent, made safe for a terminal."""
    text = data.decode(errors="replace")
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)
