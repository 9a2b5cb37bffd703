"""A host with no port, drive or uploader but those that a test adds."""

import json
import shutil
import sys
import threading
from types import SimpleNamespace

import psutil
from serial.tools import list_ports

from eqp_embedded.firmware.upload import drives

TOOLS = ("st-flash", "openocd", "pyocd")


def usb(device, serial_number="066DFF", ids=(0x0483, 0x374B), location=None):
    described = {"device": device, "description": "STLink", "location": location}
    return SimpleNamespace(**described, serial_number=serial_number, vid=ids[0], pid=ids[1])


class Bench:
    def __init__(self, folder, monkeypatch):
        self.ports, self.mounts = [], []
        self.folder, self._tools, self._log = folder, folder / "my tools", folder / "calls.jsonl"
        self.by_label = folder / "by-label"
        self._tools.mkdir()
        self.by_label.mkdir()
        self._log.touch()
        which = shutil.which
        monkeypatch.setattr(
            shutil,
            "which",
            lambda name, **how: which(name, **({"path": self._tools} if name in TOOLS else how)),
        )
        monkeypatch.setattr(list_ports, "comports", lambda: self.ports)
        monkeypatch.setattr(psutil, "disk_partitions", self._partitions)
        monkeypatch.setattr(drives, "_BY_LABEL", self.by_label)

    def _partitions(self, all=False):
        """As on macOS, psutil leaves out what names no device, unless asked for all."""
        return [mount for mount in self.mounts if all or mount.device.startswith("/dev/")]

    def mount(self, path, device=None, files=("MBED.HTM", "DETAILS.TXT")):
        root = self.folder / path
        root.mkdir(parents=True)
        for name in files:
            (root / name).write_text("Version: 0221\r\nBuild: Apr 29 2015\r\n")
        device = device or f"/dev/sd{len(self.mounts)}"
        self.mounts.append(SimpleNamespace(device=device, mountpoint=str(root)))
        return root

    def install(self, name, status=0):
        script = self._tools / name
        script.write_text(
            f"#!{sys.executable}\nimport json, sys\n"
            f"print(json.dumps([{name!r}, *sys.argv[1:]]), file=open({str(self._log)!r}, 'a'))\n"
            f"print('{name} says {status}')\nsys.exit({status})\n"
        )
        script.chmod(0o755)

    def calls(self):
        return [json.loads(line) for line in self._log.read_text().splitlines()]


class StLink:
    """Takes an image off its drive, and then calls `program` with it or writes FAIL.TXT."""

    FAILURE = "The interface firmware FAILED to reset/halt the target MCU"

    def __init__(self, root, size, program=None):
        self._root, self._size, self._program = root, size, program
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def _watch(self):
        image = self._root / "firmware.bin"
        while not self._unplugged.wait(0.02):
            if image.exists() and image.stat().st_size >= self._size:
                content = image.read_bytes()
                if self._program:
                    (self._root / "FAIL.TXT").unlink(missing_ok=True)
                else:
                    (self._root / "FAIL.TXT").write_text(self.FAILURE + "\r\n")
                image.unlink()
                if self._program:
                    self._program(content)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._unplugged.set()
        self._thread.join()
