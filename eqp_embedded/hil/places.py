"""One firmware, five places to run it: choose one, and open it."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import get_args

from ..base.progress import Progress, silent
from ..errors import InputError
from ..firmware import Board, Firmware, ToolchainChoice
from ..firmware.toolchain import find_toolchain
from .attached import open_board
from .emulators import builtin, labwired, qemu, renode
from .link import Link, Transport
from .ports import Chooser, ask, find_ports, other_ports
from .steps import Step, StepError
from .target import CycleSource, On, Place, Target, patience_for, require_identity

_EMULATOR_PATIENCE = 20.0  # seconds: an emulator shares a busy host's cores
_EMULATORS: dict[str, tuple[str, Callable[[Board], object], Callable[[Firmware], Transport]]] = {
    "builtin": ("the built-in emulator", builtin.require_builtin, builtin.Builtin),
    "qemu": ("QEMU", qemu.require_qemu, qemu.start_qemu),
    "renode": ("Renode", renode.require_renode, renode.start_renode),
    "labwired": ("labwired", labwired.require_labwired, labwired.Labwired),
}


def locate(
    board: Board,
    on: On = "auto",
    port: str | None = None,
    choose: Chooser | None = None,
    upload: bool = True,
) -> tuple[Place, str | None]:
    """Where to run, and on which port. It starts nothing, so it can fail before a long build."""
    if on not in get_args(On):
        raise InputError(f"Cannot run on {on!r}. Choose from {', '.join(get_args(On))}.")
    if on == "auto" or on == "board":
        if port is None and (ports := find_ports(board)):
            port = (ports[0] if len(ports) == 1 else (choose or ask)(ports)).device
        if port is not None:
            return "board", port
        emulate = on == "auto" and upload
        if emulate and not board.is_xtensa:
            return "builtin", None
        if emulate and labwired.is_installed():
            return "labwired", None
        raise StepError(Step.FIND, _not_attached(board, emulate))
    if not upload:
        raise InputError(f"--no-upload checks a board, so it cannot go with --on {on}.")
    if port is not None:
        raise InputError(f"--port names a board's serial port, so it cannot go with --on {on}.")
    _EMULATORS[on][1](board)
    return on, None


def toolchain_for(board: Board, place: Place, choice: ToolchainChoice) -> ToolchainChoice:
    """An emulator cannot run the Arduino environment, to which `auto` may fall back."""
    if place == "board" or not board.is_xtensa:
        return choice
    if choice == "stock":
        raise InputError(
            f"{place} runs only the bare-metal firmware. Leave out --toolchain stock, or attach "
            "the board."
        )
    return find_toolchain(board, choice).kind


def open_target(
    firmware: Firmware,
    on: On = "auto",
    port: str | None = None,
    upload: bool = True,
    progress: Progress = silent,
    choose: Chooser | None = None,
) -> Target:
    """Load the firmware and shake hands. A board that fails is never swapped for an emulator."""
    place, port = locate(firmware.board, on, port, choose, upload)
    if port is not None:
        return open_board(firmware, port, upload, progress)
    board, (name, _, start) = firmware.board, _EMULATORS[place]
    progress(f"run: starting {name}")
    ticks = qemu.ticks_per_instruction(board) if place == "qemu" else 1.0
    with ExitStack() as stack:
        transport = start(firmware)
        stack.callback(transport.close)
        link = Link(transport, name, patience=_EMULATOR_PATIENCE, ticks_per_cycle=ticks or 1.0)
        require_identity(link.handshake, firmware, name, flashed=False)
        stack.pop_all()
    link.patience = patience_for(firmware.manifest, link.patience)
    source: CycleSource = "instructions"
    if isinstance(transport, builtin.Builtin):
        source = transport.cycle_source
    notes = _emulator_notes(firmware, place, on == "auto")
    return Target(link, board, place, source, counts=ticks is not None, notes=notes)


def _emulator_notes(firmware: Firmware, place: Place, by_default: bool) -> list[str]:
    board = firmware.board
    why = f"No {board.id} is attached, so nothing" if by_default else "Nothing"
    notes = [f"{why} was flashed: the firmware ran on {_EMULATORS[place][0]}."]
    if by_default and (strangers := _strangers(board)):
        notes.append(strangers)
    return [*notes, *labwired.caveats(firmware)] if place == "labwired" else notes


def _not_attached(board: Board, could_emulate: bool) -> str:
    identities = ", ".join(board.upload.usb_ids) or "none in its board file"
    sentences = (
        f"No {board.id} is attached (USB identities: {identities}). Plug it in with a cable "
        "that carries data, or name its serial port with --port.",
        _strangers(board),
        f"To emulate it, run `{labwired.INSTALL}`." if could_emulate else "",
    )
    return " ".join(filter(None, sentences))


def _strangers(board: Board) -> str:
    return " ".join(
        f"{port.device} ({port.description}, {port.usb_id}) is not known as a {board.id}; "
        f"if it is one, give --port {port.device}."
        for port in other_ports(board)
    )
