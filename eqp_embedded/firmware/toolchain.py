"""Find a compiler for a board, and the flags that select its core."""

import shutil
import subprocess
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from typing import Literal

from ..errors import InputError, ToolError
from .boards.board import Board
from .built import ToolchainChoice

# Fused arithmetic is ruled out by name, so that every compiler and core gives the same bits.
C_FLAGS = ("-std=c99", "-O2", "-ffp-contract=off", "-ffunction-sections", "-fdata-sections")
ESP_FLAGS = ("-O2", "-ffp-contract=off")  # added to those of Arduino or ESP-IDF

_GCC_TARGETS = {
    "cortex-m0plus": "-mcpu=cortex-m0plus -mthumb -mfloat-abi=soft",
    "cortex-m3": "-mcpu=cortex-m3 -mthumb -mfloat-abi=soft",
    "cortex-m4f": "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16",
    "cortex-m7": "-mcpu=cortex-m7 -mthumb -mfloat-abi=hard -mfpu=fpv5-sp-d16",
    "rv32imc": "-march=rv32imc -mabi=ilp32 -msmall-data-limit=0",
}
_ZIG_TARGETS = {
    "cortex-m0plus": "--target=thumb-freestanding-eabi -mcpu=cortex_m0plus",
    "cortex-m3": "--target=thumb-freestanding-eabi -mcpu=cortex_m3",
    "cortex-m4f": "--target=thumb-freestanding-eabihf -mcpu=cortex_m4+vfp4d16sp",
    "cortex-m7": "--target=thumb-freestanding-eabihf -mcpu=cortex_m7+fp_armv8d16sp",
    "rv32imc": "--target=riscv32-freestanding-none -mcpu=generic_rv32+m+c",
}
_ZIG_FLAGS = ("-g0", "-fomit-frame-pointer", "-fno-unwind-tables")


@dataclass(frozen=True)
class Toolchain:
    kind: Literal["gcc", "zig"]
    name: str
    version: str
    command: tuple[str, ...]
    target_flags: tuple[str, ...]
    link_flags: tuple[str, ...]
    libraries: tuple[str, ...] = ()


def find_toolchain(board: Board, choice: ToolchainChoice = "auto") -> Toolchain:
    """GCC where it is installed and supports the core, else zig."""
    if choice not in ("auto", "gcc", "zig"):
        raise InputError(f"There is no toolchain '{choice}'. Choose auto, gcc or zig.")
    if not board.offline:
        raise ToolError(
            f"Neither GCC nor zig builds for {board.id}: PlatformIO's {board.chip.platform} "
            "platform downloads its compiler. Leave --toolchain at auto."
        )
    if choice == "zig":
        return _zig(board)
    try:
        return _installed_gcc(board)
    except ToolError:
        if choice == "gcc":
            raise
        return _zig(board)


def gcc(board: Board, found_version: str = "") -> Toolchain:
    """How GCC builds for the board, whether or not it is installed."""
    program = "arm-none-eabi-gcc" if board.is_arm else "riscv64-unknown-elf-gcc"
    # Without a C library, <stdint.h> must come from the compiler. The built-ins stay on.
    flags = (*_GCC_TARGETS[board.core].split(), "-ffreestanding", "-fbuiltin")
    link = ("-nostdlib", "-Wl,--gc-sections")
    return Toolchain("gcc", program, found_version, (program,), flags, link, ("-lgcc",))


def _installed_gcc(board: Board) -> Toolchain:
    toolchain = gcc(board)
    cure = "or use --toolchain zig, which pip installed with eqp."
    path = shutil.which(toolchain.name)
    if path is None:
        package = "gcc-" + toolchain.name.removesuffix("-gcc")
        raise ToolError(f"{toolchain.name} is not on PATH. Install it (Debian: {package}), {cure}")
    try:
        found, libraries = (
            subprocess.check_output(
                [path, *toolchain.target_flags, question], stderr=subprocess.DEVNULL, timeout=60
            ).decode(errors="replace")
            for question in ("-dumpversion", "-print-multi-directory")
        )
    except (OSError, subprocess.SubprocessError) as error:
        raise ToolError(f"{path} does not run for a {board.core}. Repair it, {cure}") from error
    if not board.is_arm and "rv32" not in libraries:
        raise ToolError(f"{path} has no 32-bit libraries. Install a multilib build, {cure}")
    return gcc(board, found.strip())


def _zig(board: Board) -> Toolchain:
    try:
        found = version("ziglang")
    except PackageNotFoundError as error:
        raise ToolError(
            f"The zig compiler is missing. Run `pip install ziglang`, or install {gcc(board).name}."
        ) from error
    # zig takes seconds to compile its runtime library, which only software floats need.
    runtime = ("-nostdlib",) if board.has_fpu else ()
    flags = (*_ZIG_TARGETS[board.core].split(), *_ZIG_FLAGS)
    link = (*runtime, "-Wl,--gc-sections", "-Wl,-e,Reset_Handler")
    return Toolchain("zig", "zig cc", found, ("zig", "cc"), flags, link)
