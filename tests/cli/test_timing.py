"""`eqp timing`, on images that a user might link."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.firmware import built
from support.timing import F446, attack, link
from support.tools import require

from eqp_embedded import generate
from eqp_embedded.firmware import load_board
from eqp_embedded.firmware.pio import run_pio
from eqp_embedded.firmware.toolchain import gcc
from eqp_embedded.timing import analyse

GUIDE = (Path(__file__).parents[2] / "docs" / "timing.md").read_text()
RELEASED = Path(__file__).parents[1] / "timing" / "format1"
BOARD = ("--board", "nucleo_f446re")
MAIN = """#include "{name}.h"
{name}_params_t {name}_in;
{name}_solution_t {name}_out;
volatile int status;
void start(void) {{ for (;;) {{
    __asm__ volatile("" :: "r"(&{name}_in), "r"(&{name}_out) : "memory");
    status = {name}_solve(&{name}_in, &{name}_out);
}} }}
"""
TABLES_IN_RAM = '-DMONOTONE_TABLE_ATTR=__attribute__((section(".data.tables")))'
CODE_IN_RAM = '-DMONOTONE_CODE_ATTR=__attribute__((section(".ramfunc")))'


def image(files, *flags, **choices):
    """The arguments of `eqp timing` for an application around a solver's files."""
    name = next(Path(each).stem for each in files if each.endswith(".h"))
    elf = link(
        Path("app"), files | {"main.c": MAIN.format(name=name)}, "start", flags=flags, **choices
    )
    return "timing", elf, Path("app", f"{name}.manifest.json")


def words(text):
    return " ".join(text.split())


@pytest.fixture
def monotone(generated):
    return generated("monotone")


@pytest.mark.parametrize(
    ("toolchain", "flags"),
    [
        *(("gcc", [level]) for level in ("-O0", "-Og", "-O1", "-Os", "-O3")),
        *(("zig", [level, "-g", "-fno-sanitize=all"]) for level in ("-O0", "-Oz")),
        ("gcc", ["-O0", "-mlong-calls", "-mfloat-abi=softfp", TABLES_IN_RAM]),
        ("gcc", ["-O2", "-mpure-code", "-std=gnu11", "-ffp-contract=fast", "-Wl,-x"]),
        ("gcc", ["-O0", CODE_IN_RAM]),
        ("zig", ["-O2", CODE_IN_RAM, TABLES_IN_RAM]),
    ],
    ids=lambda each: each if isinstance(each, str) else "".join(flag[:14] for flag in each),
)
def test_any_build_gets_a_stack_bound_and_a_tight_cycle_bound(eqp, monotone, toolchain, flags):
    arguments = image(monotone.files(), *flags, toolchain=toolchain)
    ran = eqp(*arguments, *BOARD, "--json")
    assert ran.status == 0, ran.err
    cycles, solver = ran.json["cycles"], ran.json["solver"]
    zero_wait, configured = attack(arguments[1], monotone, 6)
    assert zero_wait <= cycles["zero_wait_bound"]
    assert max(configured, cycles["witness"]["cycles"]) <= cycles["bound"]
    assert cycles["witness"]["cycles"] >= 0.95 * cycles["bound"]
    assert 0 <= solver["stack_bytes"] < 400
    tables = sum(monotone.manifest.table_bytes.values())
    code = solver["flash_bytes"] - tables
    assert solver["ram_bytes"] == pytest.approx(
        tables * (TABLES_IN_RAM in flags) + code * (CODE_IN_RAM in flags), abs=12
    )
    assert any("veneer" in each for each in cycles["assumptions"]) == (CODE_IN_RAM in flags)
    assert ran.json["notes"] == []


def test_it_agrees_with_a_deploy_on_the_deploy_s_own_image(eqp, stages, once, generated):
    deployed = eqp("deploy", "hello.py", *BOARD, "-o", "out", "--samples", 0, "--json").json
    elf = built(once, generated("hello")).elf
    timed = eqp("timing", elf, "out/hello.manifest.json", *BOARD, "--json").json
    for figure in ("bound", "bound_us", "bound_with_margin", "zero_wait_bound", "assumptions"):
        assert timed["cycles"][figure] == deployed["cycles"][figure]
    assert timed["solver"] | {"flash_bytes": 0} == deployed["solver"] | {"flash_bytes": 0}
    assert timed["solver"]["flash_bytes"] == pytest.approx(
        deployed["solver"]["flash_bytes"], abs=16
    )


def test_a_deadline_decides_the_status_and_the_stored_report(eqp, generated):
    arguments = (*image(generated("hello").files()), *BOARD, "-o", "out")
    us = eqp(*arguments, "--json").json["cycles"]["bound_us"]
    assert eqp(*arguments, "--deadline", f"{1.051 * us}us").status == 0
    assert eqp(*arguments, "--deadline", f"{1.01 * us}us", "--margin", "0").status == 0
    ran = eqp(*arguments, "--deadline", f"{1.04 * us}us")
    assert (ran.status, "5% margin" in words(ran.out)) == (1, True)
    assert max(map(len, ran.out.splitlines())) <= 80
    assert eqp("report", "out").out.startswith("FAILED: hello in app/test.elf")
    assert "Worst-case time in the model" in Path("out/report.html").read_text()
    assert eqp(*json.loads(Path("out/report.json").read_text())["command"].split()[1:]).status == 1
    Path("app/test.elf").write_bytes(b"")
    assert "OUT OF DATE" in eqp("report", "out").out
    assert (eqp(*arguments).status, Path("out/report.json").exists()) == (2, False)


def test_a_chip_without_a_board_file_is_described_by_flags(eqp, generated):
    arguments = image(generated("hello").files())

    def cycles(*flags):
        return eqp(*arguments, *flags, "--json").json["cycles"]

    board, bare = cycles(*BOARD), cycles("--core", "cortex-m4f")
    own = ("--core", "cortex-m4", "--clock", "100MHz", "--wait-states", 5)
    narrow, wide = cycles(*own), cycles(*own, "--line-bytes", 16)
    assert (bare["bound"], bare["bound_us"]) == (board["zero_wait_bound"], None)
    assert (
        narrow["bound"]
        > wide["bound"]
        > board["bound"]
        > cycles(*BOARD, "--wait-states", 2)["bound"]
    )
    assert narrow["bound_us"] == pytest.approx(narrow["bound"] / 100)


@pytest.mark.parametrize("address", [0x0, 0x0040_0000, 0x1000_0000, 0x6000_0000])
def test_flash_has_its_wait_states_wherever_it_is_linked(eqp, generated, address):
    files = generated("hello").files()
    usual = eqp(*image(files), *BOARD, "--json").json["cycles"]["bound"]
    moved = eqp(*image(files, f"-Wl,-Ttext={address:#x}"), *BOARD, "--json").json["cycles"]
    if address < 0x2000_0000:
        assert moved["bound"] == usual
    else:
        assert (moved["bound"], "external memory" in moved["no_bound_reason"]) == (None, True)


@pytest.mark.parametrize(
    ("text", "tables", "in_ram"),
    [
        (".text 0x08000000 : { *(.text .text.*) *(.data .data.*) }", ".rodata :", False),
        (".text 0x08000000 : AT(0x0C000000) { *(.text .text.*) }", ".rodata :", False),
        (".text 0x08000000 : { *(.text .text.*) }", ".ccm 0x10000000 : AT(0x08010000)", True),
    ],
    ids=["writable code", "stored under another address", "copied to CCM"],
)
def test_only_what_is_surely_in_ram_escapes_the_wait_states(
    eqp, monotone, monkeypatch, text, tables, in_ram
):
    chip = ("--core", "cortex-m4", "--wait-states", 4, "--json")
    files = monotone.files() | {"variable.c": "int variable = 1;"}
    usual = eqp(*image(files), *chip).json["cycles"]["bound"]
    layout = f"SECTIONS {{ {text} {tables} {{ *(.rodata.*) }} .bss 0x20000000 : {{ *(.bss.*) }} }}"
    monkeypatch.setattr("support.timing.LAYOUT", layout)
    report = eqp(*image(files, "-Wl,-u,variable"), *chip).json
    assert (report["solver"]["ram_bytes"] > 0, report["notes"][1:]) == (in_ram, [])
    assert (report["cycles"]["bound"] < 0.95 * usual) == in_ram


@pytest.mark.parametrize(
    "flags", [[], ["-Wl,-x"], [TABLES_IN_RAM]], ids=["flash", "no statics", "RAM"]
)
def test_one_changed_bit_in_any_table_is_noticed(eqp, monotone, flags):
    command, elf, manifest = image(monotone.files(), *flags)
    content = elf.read_bytes()
    assert monotone.manifest.fingerprint.tables.keys() == monotone.manifest.table_bytes.keys()
    for name, digest in monotone.manifest.fingerprint.tables.items():
        last = content.index(bytes.fromhex(digest.head)) + monotone.manifest.table_bytes[name] - 1
        elf.write_bytes(content[:last] + bytes([content[last] ^ 1]) + content[last + 1 :])
        ran = eqp(command, elf, manifest, *BOARD, "--json")
        assert (ran.status, ran.out, name in ran.err) == (2, "", True)


@pytest.mark.parametrize(
    "choices", [{"storage": "fp16"}, {"optimize": "size"}, {"objective": True}]
)
def test_every_kind_of_table_is_recognised(eqp, generated, choices):
    files = generated("monotone", **choices).files()
    ran = eqp(*image(files, board="nucleo_f103rb"), "--board", "nucleo_f103rb", "--json")
    assert (ran.status, ran.json["notes"]) == (0, [])


@pytest.mark.parametrize(
    ("before", "after", "evidence"),
    [("y <= 1", "y <= 2", "another range"), ("X @ beta", "1.001 * X @ beta", "the solution is")],
)
def test_a_solver_without_tables_is_recognised_by_running_it(
    eqp, generated, before, after, evidence
):
    source, solver = Path("hello.py").read_text(), generated("hello")
    assert (before in source, solver.manifest.table_bytes) == (True, {})
    Path("hello.py").write_text(source.replace(before, after))
    arguments = image(solver.files())
    eqp("generate", "hello.py", "-o", "changed")
    ran = eqp(*arguments[:2], "changed/hello.manifest.json", *BOARD)
    assert (ran.status, evidence in ran.err) == (2, True)


def test_a_solver_of_the_first_release_is_timed(eqp, generated):
    files = {path.name: path.read_text() for path in RELEASED.iterdir()}
    ran = eqp(*image(files), *BOARD, "--json")
    cycles = ran.json["cycles"]
    assert (ran.status, "no fingerprint" in ran.json["notes"][0]) == (0, True)
    assert 0.95 * cycles["bound"] <= cycles["witness"]["cycles"]
    other = generated("monotone", storage="fp16").files()
    other["monotone.manifest.json"] = files["monotone.manifest.json"]
    assert eqp(*image(other), *BOARD).status == 2


@pytest.mark.parametrize("toolchain", ["gcc", "zig"])
@pytest.mark.parametrize("example", ["hello", "monotone"])
def test_a_solver_that_lto_inlined_is_explained(eqp, generated, example, toolchain):
    ran = eqp(*image(generated(example).files(), "-flto", toolchain=toolchain), *BOARD)
    assert ran.status == 2
    assert all(part in ran.err for part in ("LTO", f"Compile {example}.c with -fno-lto"))


def test_a_function_that_lto_left_behind_unused_is_pointed_out(eqp, generated):
    files = generated("hello").files()
    files["main.c"] = MAIN.format(name="hello").replace(
        "void start", "__attribute__((flatten)) void start"
    )
    elf = link(Path("app"), files, "start", flags=["-flto", "-Wl,-u,hello_solve"])
    ran = eqp("timing", elf, "app/hello.manifest.json", *BOARD)
    assert "hello_solve has no caller" in words(ran.out)


@pytest.mark.parametrize(
    ("built_for", "board", "reason"),
    [
        ("nucleo_f103rb", "nucleo_f446re", "-mfloat-abi=hard"),
        ("nucleo_f767zi", "nucleo_f767zi", "no cycle model"),
        ("esp32-c3-devkitm-1", "esp32-c3-devkitm-1", "no cycle model"),
    ],
)
def test_where_cycles_have_no_bound_the_stack_has(eqp, monotone, built_for, board, reason):
    arguments = (*image(monotone.files(), "-O0", board=built_for), "--board", board)
    report = eqp(*arguments, "--json").json
    assert (report["passed"], report["cycles"]["bound"]) == (True, None)
    assert reason in report["cycles"]["no_bound_reason"]
    assert report["solver"]["stack_bytes"] < 400
    assert eqp(*arguments, "--deadline", "1s").status == 1


def test_bad_input_is_refused_with_the_cure(eqp, generated):
    _, elf, manifest = image(generated("hello").files())
    shutil.copy(elf, "stripped.elf")
    subprocess.run([require("arm-none-eabi-strip"), "stripped.elf"], check=True)
    Path("cut.elf").write_bytes(elf.read_bytes()[:200])
    content = json.loads(manifest.read_text())
    Path("other.json").write_text(json.dumps(content | {"name": "other"}))
    Path("newer.json").write_text(json.dumps(content | {"format": 2}))
    Path("empty.json").write_text(json.dumps(content | {"parameters": []}))
    Path("report.json").write_text('{"format": 1}')
    pair = f"{elf} {manifest}"
    for arguments, message in {
        pair: "--board",
        f"{pair} --core m44": "Did you mean cortex-m4?",
        f"{pair} --core cortex-m4 --clock 80MHz --deadline 1ms": "--wait-states",
        f"{pair} --core cortex-m4 --clock 168": "168MHz",
        f"{pair} --board nucleo_f401re --clock 100MHz": "--wait-states",
        f"{pair} --board nucleo_l073rz": "built for cortex-m4",
        f"{pair} --board esp32dev": "built for cortex-m4",
        f"{manifest} {elf} --core m4": "the ELF first",
        f"absent.elf {manifest} --core m4": "absent.elf",
        f"hello.py {manifest} --core m4": "not an ELF",
        f"cut.elf {manifest} --core m4": "damaged",
        f"{sys.executable} {manifest} --core m4": "32-bit",
        f"stripped.elf {manifest} --core m4": "stripped",
        f"{elf} other.json --core m4": "It has hello_solve",
        f"{elf} newer.json --core m4": "Upgrade eqp",
        f"{elf} empty.json --core m4": "Generate it again",
        f"{elf} report.json --core m4": "NAME.manifest.json",
    }.items():
        ran = eqp("timing", *arguments.split(), "--json")
        assert (ran.status, ran.out, message in ran.err) == (2, "", True), (arguments, ran.err)


def test_analyse_takes_what_generate_returns_and_what_it_writes(eqp):
    solver = generate("hello.py")
    _, elf, manifest = image({path.name: path.read_text() for path in solver.write("c")})
    bounds = [analyse(elf, each, "cortex-m4", F446) for each in (solver, solver.manifest, manifest)]
    assert len({(each.configured.cycles, each.stack_bytes) for each in bounds}) == 1
    assert analyse(elf, solver).configured.cycles >= bounds[0].zero_wait.witness_cycles


def recipe(language, start):
    """From the guide, for a quicker solver than its own, and with a deadline that it misses."""
    text = re.search(rf"```{language}\n({start}.*?)```", GUIDE, re.DOTALL)[1]
    return text.replace("mpc", "hello").replace("20us", "0.2us")


@pytest.fixture
def eqp_on_path(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def test_the_guide_s_cmake_step_fails_a_slow_build_even_under_lto(eqp, eqp_on_path):
    eqp("generate", "hello.py", "--layout", "cmake", "-o", "solver")
    Path("main.c").write_text(MAIN.format(name="hello"))
    project = "cmake_minimum_required(VERSION 3.13)\nproject(app C)\nadd_executable(app main.c)\n"
    options = "target_link_options(app PRIVATE -nostdlib -Wl,-e,start)\n"
    Path("CMakeLists.txt").write_text(project + options + recipe("cmake", "add_subdirectory"))
    flags = " ".join([*gcc(load_board(BOARD[1])).target_flags, "-O2", "-flto"])
    settings = {
        "SYSTEM_NAME": "Generic",
        "C_COMPILER": require("arm-none-eabi-gcc"),
        "C_FLAGS": flags,
        "TRY_COMPILE_TARGET_TYPE": "STATIC_LIBRARY",
    }
    cmake = require("cmake")
    subprocess.run(
        [cmake, "-B", "b", *(f"-DCMAKE_{k}={v}" for k, v in settings.items())], check=True
    )
    build = subprocess.run([cmake, "--build", "b"], capture_output=True, text=True)
    assert (build.returncode > 0, "0.2 us: NOT MET" in build.stdout) == (True, True), build


def test_the_guide_s_platformio_step_fails_a_slow_build(eqp, eqp_on_path, once, generated):
    firmware = built(once, generated("hello"))
    shutil.copytree(firmware.project, "project", ignore=shutil.ignore_patterns(".pio"))
    Path("project/lib/hello").mkdir(parents=True)
    Path("project/lib/hello/hello.manifest.json").write_text(firmware.manifest.to_json())
    Path("project/eqp_timing.py").write_text(recipe("python", "Import"))
    settings, line = Path("project/platformio.ini"), re.search("`(extra_scripts.*?)`", GUIDE)[1]
    settings.write_text(settings.read_text().replace("[env]\n", f"[env]\n{line}\n"))
    build = run_pio(Path("project"), BOARD[1])
    assert (build.returncode > 0, "0.2 us: NOT MET" in build.stdout) == (True, True), build.stdout
