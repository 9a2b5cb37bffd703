"""One ELF on the built-in emulator, QEMU and Renode; and what becomes of their processes."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from support.firmware import built, stand_in
from support.pty_boards import PtyBoard
from support.renode_runs import require_renode
from support.tools import require

from eqp_embedded.codegen.manifest import Status
from eqp_embedded.errors import ToolError
from eqp_embedded.firmware import list_boards, load_board
from eqp_embedded.hil import LinkError, locate, open_target
from eqp_embedded.hil.emulators import qemu, renode
from eqp_embedded.hil.emulators.child import Child

STARTS = {"qemu": qemu.start_qemu, "renode": renode.start_renode}


@pytest.fixture(params=STARTS)
def on(request):
    require("qemu-system-arm") if request.param == "qemu" else require_renode()
    return request.param


def vectors(solver, count):
    limits = solver.partition.parameters
    spread = np.random.default_rng(0).uniform(-0.05, 1.05, (count, len(limits.lower)))
    thetas = (limits.lower + spread * (limits.upper - limits.lower)).astype(np.float32)
    thetas[:4, 0] = np.nan, -np.inf, 1e-42, -0.0
    return np.vstack([thetas, solver.probes[:count]])


def observe(firmware, on, thetas):
    with open_target(firmware, on) as target:
        assert (target.ran_on, target.flashed) == (on, False)
        answers = [target.solve(theta) for theta in thetas]
    bits = [(answer.status, answer.outputs.tobytes()) for answer in answers]
    return bits, [answer.cycles for answer in answers], target.cycle_source


@pytest.mark.parametrize(("example", "options"), [("power", {}), ("mpc", {"storage": "fp16"})])
def test_the_same_elf_gives_the_same_bits_everywhere(once, generated, on, example, options):
    solver = generated(example, **options)
    firmware, thetas = built(once, solver), vectors(solver, 40)
    bits, instructions, source = observe(firmware, on, thetas)
    expected_bits, cycles, _ = observe(firmware, "builtin", thetas)
    assert bits == expected_bits
    assert {status for status, _ in bits} >= {Status.OK, Status.CLAMPED, Status.INVALID}
    assert source == "instructions"
    assert all(0 < count < more for count, more in zip(instructions, cycles, strict=True))


LOOP_OR_TRAP = """
    if (p[1] > 0.0f) { __builtin_trap(); }
    int turns = (int)p[0];
    __asm__ volatile("1: nop; subs %0, #1; bne 1b" : "+l"(turns) : : "cc");
    (void)x;
"""


def test_instructions_are_counted_exactly(once, on):
    with open_target(built(once, stand_in(body=LOOP_OR_TRAP)), on) as target:
        counts = [target.solve([turns, 0]).cycles for turns in (1, 2, 3, 1001)]
    assert [count - counts[0] for count in counts] == [0, 3, 6, 3000]


def test_a_crash_is_reported_with_its_address(once):
    require("qemu-system-arm")
    with (
        open_target(built(once, stand_in(body=LOOP_OR_TRAP)), "qemu") as target,
        pytest.raises(LinkError, match="crashed at address 0x0800"),
    ):
        target.solve([1, 1])


@pytest.mark.parametrize("board", [b.id for b in list_boards() if "renode" in b.verified.emulated])
def test_every_board_said_to_run_on_renode_does(once, generated, board):
    require_renode()
    solver = generated("power")
    firmware, thetas = built(once, solver, board), vectors(solver, 20)
    assert observe(firmware, "renode", thetas)[0] == observe(firmware, "builtin", thetas)[0]


def test_an_emulator_behind_a_port_is_not_taken_for_silicon(once, on):
    firmware = built(once, stand_in())

    with closing(STARTS[on](firmware)) as emulator:

        class Bridge:
            write = emulator.write

            def read(self):
                return b"".join(iter(lambda: emulator.read(0.05), b""))

        while not emulator.read(1):  # until it has booted
            emulator.write(b"~\x01~")
        with (
            PtyBoard(Bridge()) as bridge,
            open_target(firmware, port=bridge.device, upload=False) as target,
        ):
            assert target.solve([2, 3]).outputs == [7]
            assert target.cycle_source == "instructions"
            assert "emulator" in target.notes[0]


def test_a_missing_emulator_and_an_unsupported_board_name_the_cure(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(renode, "_APPLICATIONS", ())
    for on in STARTS:
        with pytest.raises(ToolError, match=r"not on the PATH.*--on builtin"):
            locate(load_board("nucleo_f446re"), on)
        with pytest.raises(ToolError, match=r"has no .* for esp32-c3"):
            locate(load_board("esp32-c3-devkitm-1"), on)


@pytest.mark.parametrize(("on", "program"), [("qemu", "qemu-system-arm"), ("renode", "renode")])
def test_an_emulator_that_dies_is_quoted(once, tmp_path, monkeypatch, on, program):
    firmware = built(once, stand_in())
    (tmp_path / program).write_text("#!/bin/sh\necho 'no such machine' >&2\n")
    (tmp_path / program).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolError, match="no such machine"):
        open_target(firmware, on)


@pytest.mark.parametrize(
    "where",
    [
        "tools/renode",
        "Renode.app/Contents/MacOS/renode",
        "Renode.app/Contents/MacOS/macos_run.command",
    ],
)
def test_renode_starts_from_a_relative_path_or_a_bundle(once, tmp_path, monkeypatch, where):
    firmware, program = built(once, stand_in()), tmp_path / where
    program.parent.mkdir(parents=True)
    program.write_text("#!/bin/sh\necho it has started >&2\n")
    program.chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", "tools")
    monkeypatch.setattr(renode, "_APPLICATIONS", [tmp_path])
    with pytest.raises(ToolError, match="it has started"):
        open_target(firmware, "renode")


linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def members(group):
    """The living processes of a process group."""
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, _, its_group = path.read_text().rpartition(")")[2].split()[:3]
        except OSError:
            continue
        if int(its_group) == group and state != "Z":
            found.append(path.parent)
    return found


def ends(group):
    deadline = time.monotonic() + 10
    while members(group) and time.monotonic() < deadline:
        time.sleep(0.02)
    return not members(group)


@linux
def test_an_emulator_listens_nowhere_and_ends_with_its_target(once, on, monkeypatch):
    groups, popen = [], subprocess.Popen

    def spy(*arguments, **options):
        groups.append(options.get("process_group"))
        return popen(*arguments, **options)

    firmware = built(once, stand_in())
    monkeypatch.setattr(subprocess, "Popen", spy)
    with open_target(firmware, on):
        processes = members(groups[-1])
        held = {str(fd.readlink()) for process in processes for fd in (process / "fd").iterdir()}
        tables = (path.read_text() for path in Path("/proc/net").glob("[tu][cd]p*"))
        sockets = {f"socket:[{row.split()[9]}]" for t in tables for row in t.splitlines()[1:]}
        assert len(processes) >= 2
        assert not held & sockets
    assert ends(groups[-1])


PARENT = f"""
import signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
from {Child.__module__} import Child
child = Child(["sh", "-c", "trap '' INT TERM; sleep 60 & cut -d ' ' -f 5 /proc/$$/stat; wait"])
while not child.last_words():
    time.sleep(0.01)
print(child.last_words(), flush=True)
time.sleep(60)
"""


@linux
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_outlives_us_however_we_end(ending):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", PARENT], process_group=0, **pipes) as parent:
        group = int(parent.stdout.readline())
        assert len(members(group)) >= 3
        os.killpg(parent.pid, ending)  # as a terminal or a CI runner does
    assert ends(group)


BUILDER = """
import sys
from support.firmware import stand_in
from eqp_embedded.firmware import build_firmware, load_board
build_firmware(stand_in(), load_board("nucleo_f446re"), sys.argv[1], "gcc")
"""


@linux
def test_a_kill_during_a_build_leaves_no_platformio_and_no_compiler(tmp_path, monkeypatch):
    os.mkfifo(tmp_path / "group")
    compiler = tmp_path / "arm-none-eabi-gcc"
    compiler.write_text(
        f"""#!/bin/sh
        case "$*" in *eqp_main.c*) cut -d ' ' -f 5 /proc/$$/stat > {tmp_path}/group; sleep 60;; esac
        echo 12.2"""
    )
    compiler.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=os.pathsep)
    monkeypatch.setenv("EQP_CACHE_DIR", str(tmp_path / "cache"))
    with subprocess.Popen([sys.executable, "-c", BUILDER, tmp_path / "project"]) as parent:
        reader = ["timeout", "120", "cat", tmp_path / "group"]
        group = int(subprocess.check_output(reader))
        assert any(b"platformio" in (p / "cmdline").read_bytes() for p in members(group))
        parent.kill()
    assert ends(group)
