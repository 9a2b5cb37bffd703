"""Put a firmware on a board through PlatformIO, with whichever uploader the user has."""

import json
import re
import shutil
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..base.progress import Progress, silent
from ..errors import ToolError
from .boards.board import Board
from .built import Firmware
from .pio import run_pio

DRIVE = "the USB drive"

_TIMEOUT = 300.0  # seconds
_NUCLEO_DRIVE = re.compile(r"NODE?_[A-Z]\w{5}")
# The probe programs the chip as the sectors arrive, so they must not linger in a cache.
_COPY = (
    "import os, sys; image = open(sys.argv[1], 'rb').read(); copy = open(sys.argv[2], 'wb'); "
    "copy.write(image); copy.flush(); os.fsync(copy.fileno()); copy.close()"
)


@dataclass(frozen=True)
class Connection:
    port: str
    # Among several boards, the USB serial number of ours; empty if nothing tells them apart.
    serial_number: str | None = None  # None: it is the only one


@dataclass(frozen=True)
class Uploader:
    name: str
    command: Callable[[Path, Connection], list[str]]  # for an image
    advice: str = ""


def available_uploaders(board: Board) -> list[str]:
    """In the order in which they are tried."""
    return [uploader.name for uploader in _uploaders(board)]


def upload(firmware: Firmware, connection: Connection, progress: Progress = silent) -> str:
    """Try each uploader until one succeeds, and return its name."""
    board, failures = firmware.board, []
    for uploader in usable_uploaders(board, connection):
        progress(f"upload: {board.id} with {uploader.name}")
        # PlatformIO would otherwise delete the image, if it thinks that the project has changed.
        arguments, variables = ["--disable-auto-clean", "-t", "upload"], {}
        if firmware.is_bare_metal:
            command = uploader.command(firmware.bin.resolve(), connection)
            variables["EQP_UPLOAD_COMMAND"] = json.dumps(command)
        else:  # the stock platform adds its bootloader and partition table
            arguments += ["--upload-port", connection.port]
        result = run_pio(firmware.project, firmware.environment, arguments, variables, _TIMEOUT)
        if result.returncode == 0:
            return uploader.name
        lines = [f"  {line}" for line in result.stdout.splitlines() if line.strip()][-12:]
        failures.append("\n".join([f"With {uploader.name}:", *lines, uploader.advice]).strip())
    raise ToolError(
        f"Cannot upload to {board.id} on {connection.port}. Check the cable, and close any "
        "debugger that is attached.\n" + "\n".join(failures)
    )


def usable_uploaders(board: Board, connection: Connection) -> list[Uploader]:
    """Those that cannot flash some other board by mistake."""
    uploaders = list(_uploaders(board))
    by_hand = "or flash firmware.bin yourself and use --no-upload"
    if connection.serial_number is None:
        _refuse_another_nucleo(board)
    elif connection.serial_number == "" and board.chip.platform != "espressif32":
        raise ToolError(
            f"Several boards could be the {board.id}, and {connection.port} does not tell which "
            f"to flash. Unplug the others, {by_hand}."
        )
    else:
        uploaders = [uploader for uploader in uploaders if uploader.name != DRIVE]
    if not uploaders:
        raise ToolError(
            f"Nothing here can upload to {board.id}. Mount its USB drive (it must be the only "
            f"board), install st-flash, OpenOCD or pyOCD, {by_hand}."
        )
    return uploaders


def _refuse_another_nucleo(board: Board) -> None:
    """Most Nucleos share one USB identity; only the drive's label names the model."""
    if board.upload.drive_labels and not _own_drives(board):
        for label in filter(_NUCLEO_DRIVE.fullmatch, (label for label, _ in drives())):
            raise ToolError(
                f"The attached board calls itself {label}, so it is no {board.id}. "
                "Choose its own id with --board (`eqp boards` lists them), or unplug it."
            )


def drives() -> list[tuple[str, Path]]:
    """The label and the root of every mounted drive."""
    from platformio.device.list.util import list_logical_devices

    try:
        return [((d["name"] or "").upper(), Path(d["path"])) for d in list_logical_devices()]
    except OSError:
        return []


def _own_drives(board: Board) -> list[Path]:
    labels = {label.upper() for label in board.upload.drive_labels}
    return [root for label, root in drives() if label in labels] if labels else []


def _uploaders(board: Board) -> Iterator[Uploader]:
    if board.chip.platform == "espressif32":
        yield Uploader(
            "esptool",
            lambda image, connection: _esptool(board, image, connection),
            "If it cannot connect, hold BOOT while you press RESET.",
        )
        return
    if len(roots := _own_drives(board)) == 1:
        copy = [sys.executable, "-c", _COPY]
        yield Uploader(DRIVE, lambda image, _: [*copy, str(image), str(roots[0] / "firmware.bin")])
    if board.chip.platform == "ststm32" and (st_flash := shutil.which("st-flash")):
        yield Uploader("st-flash", lambda *what: [st_flash, *_st_flash(board, *what)])
    configured = board.upload.openocd_interface and board.upload.openocd_target
    if configured and (openocd := shutil.which("openocd")):
        yield Uploader("OpenOCD", lambda *what: [openocd, *_openocd(board, *what)])
    if board.upload.pyocd_target and (pyocd := shutil.which("pyocd")):
        yield Uploader(
            "pyOCD",
            lambda *what: [pyocd, *_pyocd(board, *what)],
            f"If the target is unknown, run `pyocd pack install {board.upload.pyocd_target}`.",
        )


def _esptool(board: Board, image: Path, connection: Connection) -> list[str]:
    chip = ["--chip", board.family, "--port", connection.port, "--baud", "460800"]
    write = ["write-flash", hex(board.flash.origin), str(image)]
    return [sys.executable, "-m", "esptool", *chip, *write]


def _st_flash(board: Board, image: Path, connection: Connection) -> list[str]:
    probe = ["--serial", connection.serial_number] if connection.serial_number else []
    return ["--reset", *probe, "write", str(image), hex(board.flash.origin)]


def _openocd(board: Board, image: Path, connection: Connection) -> list[str]:
    interface = board.upload.openocd_interface
    before = [f"{server}_port disabled" for server in ("gdb", "tcl", "telnet")]
    if connection.serial_number:
        before.append(f"adapter serial {_tcl_word(connection.serial_number)}")
    if not interface.startswith("stlink"):  # which picks its own transport
        before.append("transport select swd")
    program = f"program {_tcl_word(image.as_posix())} {board.flash.origin:#x} verify reset exit"
    return [
        *("-f", f"interface/{interface}.cfg", "-c", "; ".join(before)),
        *("-f", f"target/{board.upload.openocd_target}.cfg", "-c", program),
    ]


def _tcl_word(text: str) -> str:
    return re.sub(r'[ "$;\[\]\\{}]', r"\\\g<0>", text)


def _pyocd(board: Board, image: Path, connection: Connection) -> list[str]:
    # pyOCD matches part of an id, and drops the zeros with which a J-Link pads its own.
    probe = ["--uid", connection.serial_number.lstrip("0")] if connection.serial_number else []
    target = ["--target", board.upload.pyocd_target, "--base-address", hex(board.flash.origin)]
    return ["load", "--no-wait", *probe, *target, "--format", "bin", str(image)]
