"""Which uploaders can serve a board, and their command lines."""

import json
import re
import shutil
import sys
import sysconfig
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ...errors import ToolError
from ..boards.board import Board
from ..built import Firmware
from ..pio import run_pio
from . import drives

_DRIVE = "the USB drive"
_TIMEOUT = 300.0  # seconds
_BY_HAND = "or flash firmware.bin yourself and use --no-upload"
_NO_PROBE = "If it cannot open the probe, install its udev rules (Linux) or driver (Windows)."


@dataclass(frozen=True)
class Connection:
    port: str
    serial_number: str = ""  # of the USB device behind the port, if known
    boards: int = 1  # how many are attached that could be this one

    @property
    def probe(self) -> str:
        """The serial number, where an uploader needs one to choose by."""
        return self.serial_number if self.boards > 1 else ""


@dataclass(frozen=True)
class Uploader:
    name: str
    command: Callable[[Path, Connection], list[str]]  # for an image
    advice: str = ""


def upload(firmware: Firmware, uploader: Uploader, connection: Connection) -> None:
    arguments, variables = ["-t", "upload"], {}
    if firmware.is_bare_metal:
        command = uploader.command(firmware.bin.resolve(), connection)
        variables["EQP_UPLOAD_COMMAND"] = json.dumps(command)
    else:  # the stock platform adds its bootloader and partition table
        arguments += ["--upload-port", connection.port]
    result = run_pio(firmware.project, firmware.environment, arguments, variables, _TIMEOUT)
    if result.returncode != 0:
        said = re.sub(r"(?s)^.*?\nUploading\n|\*\*\* \[upload\].*", "", result.stdout)
        lines = [f"  {line}" for line in said.splitlines() if line.strip()][-12:]
        complaint = drives.complaint_of(firmware.board) if uploader.name == _DRIVE else ""
        raise ToolError("\n".join(["it failed.", *lines, f"{complaint} {uploader.advice}".strip()]))
    if uploader.name == _DRIVE:
        try:
            drives.await_verdict(firmware.board)
        except ToolError as error:
            raise ToolError(f"{error} {uploader.advice}") from error


def usable_uploaders(board: Board, connection: Connection) -> list[Uploader]:
    """Those that cannot flash some other board by mistake, in the order in which to try them."""
    _refuse_another_model(board, connection)
    if connection.boards > 1 and not (connection.probe or board.is_espressif):
        raise ToolError(
            f"Several boards could be the {board.id}, and {connection.port} does not tell which "
            f"to flash. Unplug the others, {_BY_HAND}."
        )
    uploaders = [u for u in _uploaders(board) if connection.boards == 1 or u.name != _DRIVE]
    if not uploaders:
        cures = ", ".join(_ways_to_get_one(board, connection))
        raise ToolError(f"Nothing here can upload to {board.id}: {cures}, {_BY_HAND}.")
    return uploaders


def _ways_to_get_one(board: Board, connection: Connection) -> Iterator[str]:
    if board.upload.drive_labels:
        unmounted = [drive.device for drive in drives.drives_of(board) if drive.root is None]
        how = f" with `udisksctl mount -b {unmounted[0]}`" if unmounted else ""
        yield f"mount its USB drive{how}" if connection.boards == 1 else "unplug the other boards"
    if board.upload.pyocd_target:
        yield "run `pip install pyocd`"
    yield "install st-flash or OpenOCD" if board.chip.platform == "ststm32" else "install OpenOCD"


def _refuse_another_model(board: Board, connection: Connection) -> None:
    """Most of ST's boards share one USB identity; only the drive's label names the model."""
    if board.upload.drive_labels and not drives.drives_of(board):
        others = list(
            {d.device or d.root: d.label for d in drives.list_drives() if d.names_a_model}.values()
        )
        if len(others) >= connection.boards:
            raise ToolError(
                f"The attached board calls itself {' or '.join(others)}, so it is no {board.id}. "
                "Choose its own id with --board (`eqp boards` lists them), or unplug it."
            )


def find_program(name: str) -> str | None:
    """Also among this Python's scripts, where pip puts pyOCD, though they be off the PATH."""
    found = shutil.which(name) or shutil.which(name, path=sysconfig.get_path("scripts"))
    return str(Path(found).absolute()) if found else None  # it runs in the project's folder


def _uploaders(board: Board) -> Iterator[Uploader]:
    if board.is_espressif:
        yield Uploader(
            "esptool",
            lambda image, connection: _esptool(board, image, connection),
            "If it cannot connect, hold BOOT while you press RESET.",
        )
        return
    own = drives.drives_of(board)
    if len(own) == 1 and (root := own[0].root):
        yield Uploader(
            _DRIVE,
            lambda image, _: drives.copy_command(image, root),
            "Check the ST-LINK and power jumpers, then unplug the board and plug it in again.",
        )
    if board.chip.platform == "ststm32" and (st_flash := find_program("st-flash")):
        yield Uploader("st-flash", lambda *what: [st_flash, *_st_flash(board, *what)], _NO_PROBE)
    locked = " A new nRF52 is locked, and only erasing it all unlocks it." * (
        board.family == "nrf52"
    )
    configured = board.upload.openocd_interface and board.upload.openocd_target
    if configured and (openocd := find_program("openocd")):
        advice = _NO_PROBE + locked
        yield Uploader("OpenOCD", lambda *what: [openocd, *_openocd(board, *what)], advice)
    if board.upload.pyocd_target and (pyocd := find_program("pyocd")):
        advice = f"If the target is unknown, run `pyocd pack install {board.upload.pyocd_target}`."
        yield Uploader("pyOCD", lambda *what: [pyocd, *_pyocd(board, *what)], advice + locked)


def _esptool(board: Board, image: Path, connection: Connection) -> list[str]:
    chip = ["--chip", board.family, "--port", connection.port, "--baud", "460800"]
    assert board.chip.ram_image
    write = ["write-flash", hex(board.chip.ram_image.flash_offset), str(image)]
    return [sys.executable, "-m", "esptool", *chip, *write]


def _st_flash(board: Board, image: Path, connection: Connection) -> list[str]:
    probe = ["--serial", connection.probe] if connection.probe else []
    return ["--reset", *probe, "write", str(image), hex(board.flash.origin)]


def _openocd(board: Board, image: Path, connection: Connection) -> list[str]:
    interface = board.upload.openocd_interface
    before = [f"{server}_port disabled" for server in ("gdb", "tcl", "telnet")]
    if connection.probe:
        before.append(f"adapter serial {_tcl_word(connection.probe)}")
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
    probe = ["--uid", connection.probe.lstrip("0")] if connection.probe else []
    target = ["--target", board.upload.pyocd_target, "--base-address", hex(board.flash.origin)]
    return ["load", "--no-wait", *probe, *target, "--format", "bin", str(image)]
