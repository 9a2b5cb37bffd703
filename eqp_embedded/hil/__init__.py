"""ELF + target -> observations: the protocol, and the boards and emulators that speak it."""

from .attached import check_board
from .emulators import renode
from .places import locate, open_target, toolchain_for
from .protocol import Answer, Counter, Handshake, LinkError
from .target import Target

__all__ = [
    "Answer",
    "Counter",
    "Handshake",
    "LinkError",
    "Target",
    "check_board",
    "locate",
    "open_target",
    "renode",
    "toolchain_for",
]
