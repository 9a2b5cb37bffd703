"""The bare-metal build for the ESP32 and ESP32-S3. tests/hil/test_labwired.py runs it."""

import ctypes
import subprocess

import numpy as np
import pytest
from elftools.elf.elffile import ELFFile
from esptool.bin_image import LoadFirmwareImage
from esptool.targets import CHIP_DEFS
from support.firmware import built, stand_in, with_table
from support.tools import require

from eqp_embedded.base.resources import data_dir
from eqp_embedded.errors import CheckError, InputError, ToolError
from eqp_embedded.firmware import build_firmware, load_board, stock
from eqp_embedded.firmware.toolchain import choose_toolchain, find_toolchain

ESP32, S3 = load_board("esp32dev"), load_board("esp32-s3-devkitc-1")
# Debian's GCC for the ESP8266 has the driver, literals and libgcc of Espressif's, but no register
# windows, MEMCTL or integer division. So clang takes the assembly, and the image cannot run.
ESPRESSIF_GCC = """#!/bin/sh
case "$*" in
    *.S) for word; do case $word in *.o) object=$word;; esac; done
         exec {clang} {flags} -c "$word" -o "$object";;
    *) exec {gcc} -D'__asm__=(void)' -D'volatile(...)=0' \\
         -Wl,--defsym=__udivsi3=eqp_nothing,--defsym=__umodsi3=eqp_nothing "$@";;
esac
"""


@pytest.mark.parametrize(("board", "size"), [(ESP32, 160_000), (S3, 300_000)], ids=["esp32", "s3"])
def test_the_image_is_the_elf_and_lies_in_the_ram_that_esptool_knows(once, board, size):
    firmware = built(once, with_table(size), board.id)
    image = LoadFirmwareImage(board.family, str(firmware.bin))
    with firmware.elf.open("rb") as file:
        elf = ELFFile(file)
        assert image.entrypoint == elf["e_entry"]
        for name, memory in ((".text", "IRAM"), (".rodata", "DRAM"), (".data", "DRAM")):
            section = elf.get_section_by_name(name)
            start, content = section["sh_addr"], section.data()
            assert any(
                start >= part.addr and part.data[start - part.addr :].startswith(content)
                for part in image.segments
            )
            assert any(
                kind == memory and low <= start and start + len(content) <= high
                for low, high, kind in CHIP_DEFS[board.family].MEMORY_MAP
            )
    assert size < firmware.solver_flash_bytes < size + 100


def test_espressifs_gcc_comes_first_and_platformios_only_when_asked_for(
    tmp_path, users_core, monkeypatch
):
    lx106, clang = require("xtensa-lx106-elf-gcc"), find_toolchain(ESP32, "clang")
    program = users_core / "packages" / "toolchain-xtensa-esp32" / "bin" / "xtensa-esp32-elf-gcc"
    program.parent.mkdir(parents=True)
    flags = " ".join(clang.target_flags)
    program.write_text(ESPRESSIF_GCC.format(clang=clang.name, flags=flags, gcc=lx106))
    program.chmod(0o755)

    firmware = build_firmware(stand_in(body="x[0] = p[0] / p[1];"), ESP32, tmp_path / "out", "gcc")
    assert (firmware.compiler.name, firmware.environment) == (program.name, "esp32dev")
    assert b"GCC" in firmware.elf.read_bytes()
    assert b"eqp_divide\0" in firmware.elf.read_bytes()
    assert 100 < firmware.solver_flash_bytes < 1000  # with libgcc's division
    assert choose_toolchain(ESP32).kind == "clang"
    monkeypatch.setenv("PATH", "")
    assert choose_toolchain(ESP32) is None  # the Arduino environment, as that user has had
    monkeypatch.setenv("PATH", str(program.parent))
    assert choose_toolchain(ESP32).kind == "gcc"


def test_a_clang_without_xtensa_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "xtensa-lx106-elf-ld").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    for version, targets, kind in (
        ("21.1", "xtensa", None),
        ("23.0", "arm", None),
        ("23.0", "xtensa", "clang"),
    ):
        script = f"#!/bin/sh\ncase $1 in -dumpversion) echo {version};; *) echo {targets};; esac\n"
        (tmp_path / "clang").write_text(script)
        (tmp_path / "clang").chmod(0o755)
        assert getattr(choose_toolchain(S3), "kind", None) == kind


def test_a_solver_too_large_for_ram_goes_on_to_the_arduino_environment(
    tmp_path, users_core, monkeypatch
):
    require("clang-22")
    monkeypatch.setattr(stock, "is_reachable", lambda url: False)
    with pytest.raises(CheckError, match=r"180,224 bytes of RAM.*--toolchain stock"):
        build_firmware(with_table(200_000), ESP32, tmp_path, "clang")
    with pytest.raises(ToolError, match=r"(?s)too large.*needs PlatformIO's espressif32"):
        build_firmware(with_table(200_000), ESP32, tmp_path)
    assert "default_envs = esp32dev_stock" in (tmp_path / "platformio.ini").read_text()


@pytest.mark.parametrize(("board", "choice"), [("esp32dev", "zig"), ("nucleo_f446re", "stock")])
def test_a_toolchain_for_another_core_is_refused(board, choice):
    with pytest.raises(InputError, match=f"no toolchain '{choice}' for {board}. Choose auto, gcc"):
        choose_toolchain(load_board(board), choice)


def test_the_division_for_clang_rounds_as_the_hosts(tmp_path):
    source = data_dir("firmware_skeletons") / "cores" / "xtensa" / "divide.c"
    (tmp_path / "all.c").write_text(
        f'#include "{source}"\n'
        "void all(float *a, const float *b, int n) { while (n--) a[n] = __divsf3(a[n], b[n]); }"
    )
    flags = ["-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC"]
    subprocess.run([require("clang"), *flags, "all.c", "-o", "all.so"], cwd=tmp_path, check=True)
    # Every pair of exponents and edge significands, which holds the ties; then any bits.
    edges = (np.arange(256)[:, None] << 23 | [0, 1, 3, 0x400000, 0x7FFFFF]).ravel()
    pairs = np.array(np.meshgrid(edges, edges)).reshape(2, -1)
    anything = np.random.default_rng(0).integers(0, 1 << 32, (2, 2_000_000))
    top, bottom = np.hstack([pairs, anything]).astype(np.uint32).view(np.float32)
    with np.errstate(all="ignore"):
        expected = top / bottom
    ctypes.CDLL(str(tmp_path / "all.so")).all(top.ctypes, bottom.ctypes, len(top))
    number = ~np.isnan(expected)
    assert (np.isnan(top) == ~number).all()
    assert (top.view(np.uint32) == expected.view(np.uint32))[number].all()
