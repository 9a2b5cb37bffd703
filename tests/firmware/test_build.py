import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from elftools.elf.elffile import ELFFile
from esptool.bin_image import LoadFirmwareImage
from support.firmware import built, stand_in, with_table
from support.tools import require

from eqp_embedded.base.resources import data_dir
from eqp_embedded.emulator.program import load_program
from eqp_embedded.errors import CheckError, InputError, ToolError
from eqp_embedded.firmware import build_firmware, list_boards, load_board
from eqp_embedded.firmware.pio import cache_dir, run_pio
from eqp_embedded.firmware.toolchain import find_toolchain
from eqp_embedded.hil import open_target
from eqp_embedded.python.host import HostSolver

F446 = load_board("nucleo_f446re")
C3 = "esp32-c3-devkitm-1"
CHECKOUT = Path(__file__).parents[2]


def solve(firmware, theta=(2, 3)):
    with open_target(firmware, on="builtin") as target:
        return target.solve(theta).outputs.tolist()


def plain_pio_run(folder):
    command = [sys.executable, "-m", "platformio", "run"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("toolchain", ["gcc", "zig"])
@pytest.mark.parametrize("board", [board.id for board in list_boards() if not board.is_xtensa])
def test_every_board_gives_the_hosts_bits_under_both_compilers(once, generated, board, toolchain):
    solver = generated("power")
    firmware = built(once, solver, board, toolchain)
    count = solver.manifest.parameter_count
    thetas = np.vstack([solver.probes[:12], np.full(count, 1e6), np.full(count, np.nan)])
    statuses, outputs = HostSolver(solver).solve_batch(thetas)

    with open_target(firmware, on="builtin") as target:
        answers = [target.solve(theta) for theta in thetas]
        assert target.handshake.clock_hz == firmware.board.clock.hz
    assert [answer.status for answer in answers] == statuses.tolist()
    np.testing.assert_array_equal([answer.outputs for answer in answers], outputs)
    assert all(answer.cycles > 0 for answer in answers)
    assert firmware.compiler.toolchain == toolchain
    assert toolchain in firmware.board.verified.built
    assert "builtin" in firmware.board.verified.emulated


@pytest.mark.parametrize("toolchain", ["gcc", "zig"])
def test_the_solver_is_its_own_hard_float_function(once, generated, toolchain):
    solver = generated("power")
    firmware = built(once, solver, toolchain=toolchain)
    functions = {name: size for _, size, name in load_program(firmware.elf, F446).functions}
    assert not [name for name in functions if name.startswith("__")]
    with firmware.elf.open("rb") as file:
        symbols = ELFFile(file).get_section_by_name(".symtab").iter_symbols()
        own = sum(symbol["st_size"] for symbol in symbols if symbol.name.startswith("power_"))
    assert functions["power_solve"] <= own <= firmware.solver_flash_bytes <= own + 64
    assert firmware.solver_ram_bytes == 0
    assert 2000 < firmware.image_flash_bytes - firmware.solver_flash_bytes < 6000
    assert {"-std=c99", "-O2"} <= set(firmware.compiler.flags)


@pytest.mark.parametrize("toolchain", ["gcc", "zig"])
def test_the_binary_is_the_elf(once, generated, toolchain):
    firmware = built(once, generated("power"), toolchain=toolchain)
    image = firmware.bin.read_bytes()
    for address, content in load_program(firmware.elf, F446).contents:
        assert image[address - F446.flash.origin :][: len(content)] == content


@pytest.mark.parametrize("toolchain", ["gcc", "zig"])
def test_the_c3_holds_large_tables_and_packs_them(once, toolchain):
    firmware = built(once, with_table(320_000), C3, toolchain)
    assert solve(firmware, (79_999, 0)) == [7]
    image = LoadFirmwareImage("esp32c3", str(firmware.bin))
    program = load_program(firmware.elf, firmware.board)
    assert image.entrypoint == program.entry
    for address, content in program.contents:
        assert any(
            address >= part.addr and part.data[address - part.addr :].startswith(content)
            for part in image.segments
        )


@pytest.mark.parametrize("toolchain", ["gcc", "zig"])
def test_code_and_tables_can_be_placed_in_ram(once, toolchain):
    prelude = """
    __attribute__((section(".data.table"))) static const float table[64] = {5.0f, 6.0f, 7.0f};
    __attribute__((section(".ramfunc")))"""
    solver = stand_in(prelude=prelude, body="x[0] = table[(int)p[0]];")
    firmware = built(once, solver, toolchain=toolchain)
    assert solve(firmware) == [7]
    assert 256 < firmware.solver_ram_bytes <= firmware.solver_flash_bytes


@pytest.mark.parametrize(
    ("board", "toolchain", "size"),
    [("nucleo_f103rb", "gcc", 130_000), ("nucleo_f446re", "zig", 600_000), (C3, "gcc", 370_000)],
)
def test_a_solver_too_large_is_refused_with_its_size_and_the_cures(once, board, toolchain, size):
    with pytest.raises(CheckError, match=f"too large.* {size // 1000},0\\d\\d bytes.*fp16"):
        built(once, with_table(size), board, toolchain)


def test_tables_that_cannot_fit_are_refused_before_any_build(tmp_path):
    solver = stand_in()
    solver = replace(solver, manifest=replace(solver.manifest, table_bytes={"laws": 3_000_000}))
    with pytest.raises(CheckError, match="3,000,000 bytes"):
        build_firmware(solver, F446, tmp_path)
    assert not list(tmp_path.iterdir())


def test_outputs_too_large_for_ram_are_refused(once):
    with pytest.raises(CheckError, match=r"5000 outputs do not fit in the 20,480 bytes of RAM"):
        built(once, stand_in(outputs=5000), "nucleo_f103rb")


def test_the_stack_holds_an_online_solvers_workspace(tmp_path):
    body = "volatile float w[2500]; w[0] = p[0]; w[2499] = p[1]; x[0] = w[0] + w[2499];"
    board, solver = load_board("nucleo_f103rb"), stand_in(body=body)

    def online(size):
        facts = SimpleNamespace(workspace_bytes=size)
        return replace(solver, manifest=replace(solver.manifest, online=facts))

    assert solve(build_firmware(online(10_000), board, tmp_path)) == [5]
    with pytest.raises(CheckError, match="30,000 bytes of workspace, do not fit in the 20,480"):
        build_firmware(online(30_000), board, tmp_path)


def test_a_failed_build_shows_the_compilers_words(tmp_path):
    with pytest.raises(ToolError, match=r"(?s)did not build.*no_such_variable"):
        build_firmware(stand_in(body="x[0] = no_such_variable;"), F446, tmp_path)


@pytest.mark.parametrize(
    ("folder", "name", "toolchain"),
    [
        ("with space/é 日本", "main", "zig"),
        ("R&D $HOME ${x.y} [1] 'a' \"b\" ;#%", "eqp_link", "auto"),
        ("-dash", "stdint", "auto"),
        ("src/harness", "eqp", "auto"),
    ],
)
def test_any_path_and_solver_name_build_offline(tmp_path, no_network, folder, name, toolchain):
    firmware = build_firmware(stand_in(name), F446, tmp_path / folder, toolchain)
    assert solve(firmware) == [7]
    assert firmware.elf.is_relative_to(tmp_path / folder)
    assert [path.name for path in tmp_path.iterdir()] == [folder.split("/")[0]]


def test_a_folder_can_be_used_again_beside_the_users_files(tmp_path):
    build_firmware(stand_in("first"), load_board("nrf52840_dk"), tmp_path)
    mine = tmp_path / "src" / "mine.c"
    mine.write_text("not C")
    build_firmware(stand_in(), F446, tmp_path)
    firmware = build_firmware(stand_in(body="x[0] = p[0] - p[1];"), F446, tmp_path)
    assert solve(firmware) == [-1]
    assert mine.read_text() == "not C"


def test_a_users_own_project_is_left_alone(tmp_path):
    (tmp_path / "platformio.ini").write_text("[env:mine]")
    with pytest.raises(InputError, match="eqp did not write it"):
        build_firmware(stand_in(), F446, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["[env:mine]"]


def test_builds_at_once_share_a_cache_and_give_the_same_bytes(tmp_path, monkeypatch):
    monkeypatch.setenv("EQP_CACHE_DIR", str(tmp_path / "new cache"))
    monkeypatch.setenv("PLATFORMIO_BUILD_FLAGS", "-meant-for-another-project")
    monkeypatch.setenv("PLATFORMIO_CORE_DIR", str(tmp_path / "users core"))
    with ThreadPoolExecutor() as pool:
        builds = pool.map(lambda n: build_firmware(stand_in(), F446, tmp_path / n, "zig"), "ab")
        first, second = (firmware.elf.read_bytes() for firmware in builds)
    assert first == second
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b", "new cache"]
    assert [path.name for path in (tmp_path / "new cache").iterdir()] == ["zig"]


def test_an_unusable_cache_folder_is_no_obstacle(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("EQP_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert os.access(cache_dir(), os.W_OK)


def test_without_gcc_zig_builds_and_asking_for_gcc_says_how_to_get_it(tmp_path, monkeypatch):
    (tmp_path / "sh").symlink_to(shutil.which("sh"))
    monkeypatch.setenv("PATH", str(tmp_path))
    assert build_firmware(stand_in(), F446, tmp_path / "project").compiler.toolchain == "zig"
    with pytest.raises(ToolError, match=r"gcc-arm-none-eabi.*--toolchain zig"):
        find_toolchain(F446, "gcc")


def test_gcc_is_preferred_unless_it_is_broken(tmp_path, monkeypatch):
    require("arm-none-eabi-gcc")
    assert find_toolchain(F446).kind == "gcc"
    (tmp_path / "arm-none-eabi-gcc").write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "arm-none-eabi-gcc").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert find_toolchain(F446).kind == "zig"


def test_an_upload_gets_the_image_that_was_built(tmp_path):
    firmware = build_firmware(stand_in(), F446, tmp_path / "project")
    image = firmware.bin.read_bytes()
    (firmware.project / "src" / "solver" / "toy.c").write_text("not C")
    command = json.dumps(["cp", str(firmware.bin), str(tmp_path / "drive $1")])
    variables = {"EQP_UPLOAD_COMMAND": command}
    result = run_pio(firmware.project, firmware.environment, ["-t", "upload"], variables)
    assert result.returncode == 0, result.stdout
    assert (tmp_path / "drive $1").read_bytes() == image


def test_a_new_board_of_a_known_family_is_only_a_file(tmp_path):
    text = (data_dir("boards") / "nucleo_f401re.toml").read_text()
    for old, new in [
        ("hz = 84_000_000", "hz = 100_000_000"),
        ("external_hz = 8_000_000", "external_hz = 25_000_000"),
        ("external_bypass = true", ""),
        ("apb1_max_hz = 42_000_000", "apb1_max_hz = 50_000_000"),
        ("wait_states = 2", "wait_states = 3"),
        ('"usart2"', '"usart1"'),
        ('"PA2"', '"PB6"'),
        ('"PA3"', '"PA10"'),
        ("115_200", "460_800"),
    ]:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "pill.toml").write_text(text)
    firmware = build_firmware(stand_in(), load_board(tmp_path / "pill.toml"), tmp_path / "out")
    with open_target(firmware, on="builtin") as target:
        assert (target.handshake.board, target.handshake.clock_hz) == ("pill", 100_000_000)
        assert target.solve([2, 3]).outputs == [7]


def test_a_plain_pio_run_builds_the_generated_project(once, tmp_path, users_core, no_network):
    firmware = built(once, stand_in())
    shutil.copytree(firmware.project, tmp_path / "moved", ignore=shutil.ignore_patterns(".pio"))
    plain_pio_run(tmp_path / "moved")
    image = tmp_path / "moved" / firmware.bin.relative_to(firmware.project)
    assert image.read_bytes() == firmware.bin.read_bytes()
    assert not list(users_core.glob("packages/*"))


def test_a_plain_pio_run_builds_the_checkouts_example(tmp_path, users_core, no_network):
    checkout = tmp_path / "check out"
    for folder in ("firmware_skeletons", "examples"):
        shutil.copytree(CHECKOUT / folder, checkout / folder)
    shutil.copy(CHECKOUT / "platformio.ini", checkout)
    plain_pio_run(checkout)
    elf = checkout / ".pio" / "build" / "nucleo_f446re" / "firmware.elf"
    assert "hello_solve" in load_program(elf, F446).symbols
