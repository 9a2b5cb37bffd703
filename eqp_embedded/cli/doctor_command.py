"""`eqp doctor`."""

import os
import platform
import shutil
import textwrap
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict, dataclass

from serial.tools import list_ports

from ..errors import EqpError, InputError
from ..firmware import Board, ToolchainChoice, list_boards, load_board
from ..firmware.stock import is_installed
from ..firmware.toolchain import HOW_TO_GET_CLANG, find_toolchain, gcc, how_to_get_gcc
from ..firmware.upload.drives import list_drives
from ..firmware.upload.uploaders import find_program
from ..hil.diagnosis import Finding, diagnose
from ..hil.emulators import labwired
from ..hil.emulators.qemu import find_qemu
from ..hil.emulators.renode import find_renode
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
    "psutil": "finds a board's USB drive",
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
    if arguments.board is None and (arguments.port or arguments.upload):
        raise InputError("--port and --upload are about one board. Name it with --board.")
    board = None if arguments.board is None else load_board(arguments.board)
    boards = list_boards()
    own = [board] if board else boards
    tools = [*_packages(), *_compilers(own), *_stock_platforms(own), *_programs()]
    known = boards if board is None or board in boards else [board, *boards]
    ports, drives = _ports(known), _drives(known)
    steps = diagnose(board, arguments.port, arguments.upload, console.progress) if board else []
    has_tools = all(tool.found for tool in tools if tool.required)
    ready = has_tools and all(finding.outcome != "failed" for finding in steps)
    if arguments.json:
        content = {"ready": ready, "system": _system(), "tools": [asdict(tool) for tool in tools]}
        content |= {"ports": ports, "drives": drives, "steps": [asdict(each) for each in steps]}
        console.print(to_json(content, FORMAT))
        return 0 if ready else EqpError.exit_status
    attached = [f"Port {device}: {what}" for device, what in ports.items()]
    attached = attached or ["No USB serial port was found, so `eqp deploy` will use an emulator."]
    lines = [_system(), "", _tool_table(tools), "", *attached]
    lines += [f"Drive {drive}" for drive in drives]
    if board:
        lines += ["", f"The steps to {board.id}:", *_step_lines(steps), ""]
    if ready:
        lines.append("Ready. What is absent is optional.")
    elif has_tools:
        lines.append("Not ready: see what FAILED. For a bug report, copy all of the above.")
    else:
        lines.append("Not ready: see what is MISSING.")
    console.print("\n".join(lines))
    return 0 if ready else EqpError.exit_status


def _system() -> str:
    python = f"Python {platform.python_version()}"
    return f"eqp {installed_version('eqp-embedded')}, {python} on {platform.platform()}"


def _tool_table(tools: list[Tool]) -> str:
    rows = [
        ["found", tool.name, f"{tool.purpose} ({tool.found})"]
        if tool.found
        else ["MISSING" if tool.required else "absent", tool.name, f"{tool.purpose}: {tool.cure}"]
        for tool in tools
    ]
    return table(rows)


def _step_lines(steps: list[Finding]) -> Iterator[str]:
    for number, finding in enumerate(steps, 1):
        outcome = "FAILED" if finding.outcome == "failed" else finding.outcome
        yield f"  {number}. {finding.step}: {outcome}"
        for line in finding.detail.splitlines():
            parts = textwrap.wrap(line, 75, break_long_words=False, break_on_hyphens=False)
            yield from (f"     {part}" for part in parts)


def _packages() -> Iterator[Tool]:
    for name, purpose in _PACKAGES.items():
        required = name != "ziglang" or not shutil.which("arm-none-eabi-gcc")
        yield Tool(name, installed_version(name), purpose, f"pip install {name}", required)
    yield Tool(
        "pdaqp", installed_version("pdaqp"), "--solver pdaqp", "pip install pdaqp; it needs Julia"
    )


def _compilers(boards: list[Board]) -> Iterator[Tool]:
    def version(board: Board, choice: ToolchainChoice) -> str | None:
        try:
            return find_toolchain(board, choice).version
        except EqpError:
            return None

    for name, board in {gcc(board).name: board for board in boards}.items():
        kind = "Arm" if board.is_arm else board.family
        yield Tool(
            name, version(board, "gcc"), f"--toolchain gcc for {kind}", how_to_get_gcc(board)
        )
    for board in [board for board in boards if board.is_xtensa][:1]:
        purpose = "--toolchain clang for Xtensa"
        yield Tool("clang", version(board, "clang"), purpose, HOW_TO_GET_CLANG)


def _stock_platforms(boards: list[Board]) -> Iterator[Tool]:
    for board in boards:
        if board.is_xtensa:
            found = "installed" if is_installed(board) else None
            cure = "PlatformIO downloads it in the first build"
            yield Tool(board.chip.platform, found, f"--toolchain stock for {board.family}", cure)


def _programs() -> Iterator[Tool]:
    cure = "apt install qemu-system-arm, or brew install qemu"
    yield Tool("qemu-system-arm", find_qemu(), "--on qemu", cure)
    yield Tool("renode", find_renode(), "--on renode", "https://renode.io")
    yield Tool("labwired", installed_version("labwired"), "--on labwired", labwired.INSTALL)
    for name, cure in _UPLOADERS.items():
        yield Tool(name, find_program(name), "uploads without the board's USB drive", cure)


def _ports(boards: list[Board]) -> dict[str, str]:
    """What each USB port may be. Boards of one maker share an identity."""
    found = {}
    for port in list_ports.comports():
        if port.vid is not None:
            ids = [board.id for board in boards if (port.vid, port.pid) in board.upload.usb_pairs]
            what = " or ".join(ids) or "no known board; use it with --port"
            identity = f"{port.description}, {port.vid:04x}:{port.pid:04x}"
            found[port.device] = f"{what} ({identity}){_access(port.device)}"
    return found


def _drives(boards: list[Board]) -> list[str]:
    """Those of probes, with their own notes. The user's other drives are nobody's business."""
    found = []
    for drive in list_drives():
        if drive.names_a_model or any(map(drive.is_of, boards)):
            notes = ((name, drive.says(name)) for name in ("DETAILS.TXT", "FAIL.TXT"))
            found.append("; ".join([str(drive), *(f"{n}: {text}" for n, text in notes if text)]))
    return found


def _access(device: str) -> str:
    if os.name != "posix" or os.access(device, os.R_OK | os.W_OK):
        return ""
    return "; no permission: join the group that owns it (dialout or uucp), and log in again"
