"""The USB drive of a board's probe, which programs the chip with a file that is copied to it."""

import ctypes
import os
import re
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from ...errors import ToolError
from ..boards.board import Board

IMAGE_NAME = "firmware.bin"

_BY_LABEL = Path("/dev/disk/by-label")
_REMOUNT_SECONDS = 5.0
_ST_MODEL = re.compile(r"(NODE?|DIS)_[A-Z]\w{4,6}( \d+)?")  # a Nucleo or a Discovery
_NO_MODEL = "NUCLEO"  # what the first ST-LINKs call every board, and a user might call a stick
# The probe programs the chip as the sectors arrive, so they must not linger in a cache. It may
# eject the drive as soon as it has the last, so only a full drive is an error by then.
_COPY = """
import errno, os, sys
with open(sys.argv[1], "rb") as image:
    content = image.read()
try:
    copy = open(sys.argv[2], "wb", buffering=0)
    while content:
        content = content[copy.write(content):]
    os.fsync(copy.fileno())
    copy.close()
except OSError as error:
    if content or error.errno == errno.ENOSPC:
        sys.exit(f"Cannot write {sys.argv[2]}: {error.strerror}.")
"""


@dataclass(frozen=True)
class Drive:
    label: str  # in capitals
    root: Path | None  # None: attached, but not mounted
    device: str = ""

    def __str__(self) -> str:
        return f"{self.label} at {self.root}" if self.root else f"{self.label}, not mounted"

    def is_of(self, board: Board) -> bool:
        """Where its name is taken, a mount point gets a number: `NAME1`, or `NAME 1` on macOS."""
        for label in filter(None, map(str.upper, board.upload.drive_labels)):
            if re.fullmatch(rf"{re.escape(label)}( ?\d+)?", self.label):
                return label != _NO_MODEL or self._find("MBED.HTM") is not None
        return False

    @property
    def names_a_model(self) -> bool:
        return _ST_MODEL.fullmatch(self.label) is not None

    def says(self, name: str) -> str | None:
        """One of the probe's own notes, such as FAIL.TXT, on one line."""
        with suppress(OSError):
            if path := self._find(name):
                with path.open("rb") as file:
                    text = file.read(500).decode(errors="replace")
                return " ".join("".join(c if c.isprintable() else " " for c in text).split())
        return None

    def _find(self, name: str) -> Path | None:
        with suppress(OSError):
            for path in self.root.iterdir() if self.root else ():
                if path.name.upper() == name.upper():
                    return path
        return None


def list_drives() -> list[Drive]:
    labels = _labels_by_device()
    drives = []
    # macOS names no device for a FAT drive, and on Windows a network drive can hang.
    for part in psutil.disk_partitions(all=sys.platform != "win32"):
        label = labels.get(os.path.realpath(part.device)) if labels else None
        label = label or _volume_label(part.mountpoint)
        drives.append(Drive(label.upper(), Path(part.mountpoint), part.device))
    mounted = {os.path.realpath(drive.device) for drive in drives}
    return drives + [
        Drive(label.upper(), None, device)
        for device, label in labels.items()
        if device not in mounted
    ]


def drives_of(board: Board) -> list[Drive]:
    """One for each attached board, though it be mounted twice."""
    drives = list_drives() if board.upload.drive_labels else []
    return list({d.device or d.root: d for d in reversed(drives) if d.is_of(board)}.values())


def copy_command(image: Path, root: Path) -> list[str]:
    return [sys.executable, "-c", _COPY, str(image), str(root / IMAGE_NAME)]


def await_verdict(board: Board) -> None:
    """The probe mounts its drive anew: without the image, and with FAIL.TXT if it failed.

    Some systems go on showing the old content. Then the handshake decides.
    """
    deadline = time.monotonic() + _REMOUNT_SECONDS
    while True:
        drives = drives_of(board)
        back = any(d._find("MBED.HTM") and not d._find(IMAGE_NAME) for d in drives)
        if back or time.monotonic() > deadline:
            break
        time.sleep(0.1)
    if complaint := complaint_of(board):
        raise ToolError(complaint)


def complaint_of(board: Board) -> str:
    said = (drive.says("FAIL.TXT") for drive in drives_of(board))
    return " ".join(f"The drive's FAIL.TXT says {text!r}." for text in said if text is not None)


def _labels_by_device() -> dict[str, str]:
    """Linux's own list, which holds drives that are not mounted, or mounted under any name."""
    with suppress(OSError):
        return {
            os.path.realpath(link): link.name.replace(r"\x20", " ") for link in _BY_LABEL.iterdir()
        }
    return {}


def _volume_label(root: str) -> str:
    if sys.platform == "win32":
        label = ctypes.create_unicode_buffer(261)
        unwanted = (None, None, None, None, 0)
        ctypes.windll.kernel32.GetVolumeInformationW(root, label, len(label), *unwanted)
        return label.value
    return Path(root).name
