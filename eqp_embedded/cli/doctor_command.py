"""`eqp doctor`."""

import os
import platform
import shutil
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict, dataclass

from serial.tools import list_ports

from ..errors import EqpError
from ..firmware import Board, list_boards
from ..firmware.stock import is_installed
from ..firmware.toolchain import find_toolchain, gcc
from ..hil.emulators.qemu import find_qemu
from ..hil.emulators.renode import find_renode
from ..hil.ports import find_ports
from ..report.store import to_json
from ..report.text import table
from ..report.versions import installed_version
from .console import Console

FORMAT = 1
_PACKAGES = {
    "cvxpy": "reads and checks problems",
    "daqp": "finds the regions",
    "platformio": "builds and uploads firmware",
    "scons": "PlatformIO's build engine",
    "ziglang": "the compiler where there is no GCC",
    "unicorn": "the built-in emulator",
    "capstone": "the cycle model",
    "pyserial": "talks to boards",
    "esptool": "packs and uploads ESP32 images",
}
_UPLOADERS = {
    "st-flash": "apt install stlink-tools, or brew install stlink",
    "openocd": "apt install openocd, or brew install open-ocd",
    "pyocd": "pip install pyocd",
}


@dataclass(frozen=True)
class Tool:
    name: str
    found: str | None  # a version or a path
    purpose: str
    cure: str
    required: bool = False


def run(arguments: Namespace, console: Console) -> int:
    boards = list_boards()
    tools = [*_packages(), *_compilers(boards), *_stock_platforms(boards), *_programs()]
    ports = _ports(boards)
    ready = all(tool.found for tool in tools if tool.required)
    if arguments.json:
        content = {"ready": ready, "tools": [asdict(tool) for tool in tools], "ports": ports}
        console.print(to_json(content, FORMAT))
    else:
        console.print(_text(tools, ports, ready))
    return 0 if ready else EqpError.exit_status


def _text(tools: list[Tool], ports: dict[str, str], ready: bool) -> str:
    rows = [
        ["found", tool.name, f"{tool.purpose} ({tool.found})"]
        if tool.found
        else ["MISSING" if tool.required else "absent", tool.name, f"{tool.purpose}: {tool.cure}"]
        for tool in tools
    ]
    attached = [f"Port {device}: {what}" for device, what in ports.items()] or [
        "No USB serial port was found, so `eqp deploy` will use the built-in emulator."
    ]
    verdict = "Ready. What is absent is optional." if ready else "Not ready: see what is MISSING."
    system = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
    return "\n".join(
        [
            f"eqp {installed_version('eqp-embedded')}, {system}",
            "",
            table(rows),
            "",
            *attached,
            verdict,
        ]
    )


def _packages() -> Iterator[Tool]:
    for name, purpose in _PACKAGES.items():
        required = name != "ziglang" or not shutil.which("arm-none-eabi-gcc")
        yield Tool(name, installed_version(name), purpose, f"pip install {name}", required)
    yield Tool(
        "pdaqp", installed_version("pdaqp"), "--solver pdaqp", "pip install pdaqp; it needs Julia"
    )


def _compilers(boards: list[Board]) -> Iterator[Tool]:
    for name, board in {gcc(board).name: board for board in boards if not board.is_xtensa}.items():
        try:
            found = find_toolchain(board, "gcc").version
        except EqpError:
            found = None
        kind = "Arm" if board.is_arm else "RISC-V"
        cure = f"apt install gcc-{name.removesuffix('-gcc')}, or put it on PATH"
        yield Tool(name, found, f"--toolchain gcc for {kind}", cure)


def _stock_platforms(boards: list[Board]) -> Iterator[Tool]:
    for board in boards:
        if board.is_xtensa:
            found = "installed" if is_installed(board) else None
            cure = "PlatformIO downloads it in the first build"
            yield Tool(board.chip.platform, found, f"builds for {board.id}", cure)


def _programs() -> Iterator[Tool]:
    cure = "apt install qemu-system-arm, or brew install qemu"
    yield Tool("qemu-system-arm", find_qemu(), "--on qemu", cure)
    yield Tool("renode", find_renode(), "--on renode", "https://renode.io")
    for name, cure in _UPLOADERS.items():
        yield Tool(name, shutil.which(name), "uploads without the board's USB drive", cure)


def _ports(boards: list[Board]) -> dict[str, str]:
    """What each port may be. Boards of one maker share a USB identity."""
    matches: dict[str, list[str]] = {}
    for board in boards:
        for port in find_ports(board):
            matches.setdefault(port.device, []).append(board.id)
    found = {device: " or ".join(ids) for device, ids in matches.items()}
    for port in list_ports.comports():
        if port.vid is not None and port.device not in found:
            found[port.device] = f"{port.description}, no known board; use it with --port"
    return {device: what + _access(device) for device, what in found.items()}


def _access(device: str) -> str:
    if os.name != "posix" or os.access(device, os.R_OK | os.W_OK):
        return ""
    return "; no permission: join the group that owns it (dialout or uucp), and log in again"
