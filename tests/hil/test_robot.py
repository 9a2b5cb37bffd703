"""The generated Renode files, and the project's own Robot suites."""

import re
import shutil
import struct
import sysconfig
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.firmware import built, stand_in
from support.renode_runs import renode_test, stand_in_test

from eqp_embedded.errors import InputError
from eqp_embedded.firmware import list_boards, load_board
from eqp_embedded.hil import open_target
from eqp_embedded.hil.emulators.renode import supports, write_renode_files

SUITES = sorted((Path(__file__).parents[2] / "hil_tests").glob("*.robot"))
BODY = """
    if (p[0] != p[0]) { return (toy_status_t)3; }
    if (p[0] > 5.0f) { return (toy_status_t)2; }
    x[0] = 1.2345f * p[0] + p[1];
"""
ANSWERS = "Answers With Status OK"


@pytest.fixture
def firmware(once):
    return built(once, stand_in(body=BODY))


@pytest.fixture
def suite(firmware, tmp_path):
    """Moved after it was written, as into another repository."""
    escapes = struct.unpack("<2f", b"~}^>}]~>")
    thetas = np.float32([[1, 2], [-0.1, 1e-9], escapes, [6, 0], [np.nan, 0]])
    with open_target(firmware, "builtin") as target:
        answers = [target.solve(theta) for theta in thetas]
    written = write_renode_files(firmware, tmp_path / "first", thetas, answers)
    return Path(shutil.move(written.parent, tmp_path / "my own CI")) / written.name


@pytest.fixture(params=[stand_in_test, renode_test])
def run(request, tmp_path):
    return lambda *arguments: request.param(arguments[:1], tmp_path / "results", *arguments[1:])


def test_a_generated_suite_passes_and_a_wrong_coefficient_fails_it(suite, run, tmp_path):
    messages = run(suite)
    assert len(messages) == 5
    assert not any(messages.values()), messages

    right, wrong = struct.pack("<f", 1.2345), struct.pack("<f", 1.2346)
    image = suite.with_suffix(".elf").read_bytes()
    assert right in image
    (tmp_path / "wrong one.elf").write_bytes(image.replace(right, wrong))
    messages = run(suite, f"ELF:{tmp_path / 'wrong one.elf'}")
    assert [name for name, message in messages.items() if message] == [ANSWERS]
    assert re.match(r"Wrong outputs at 1.0 2.0: \[3.234\d+\], not 3.2345", messages[ANSWERS])


def test_a_generated_suite_keeps_an_instruction_budget(suite, run):
    assert "instructions at 1.0 2.0, above 3" in run(suite, "MAX_INSTRUCTIONS:3")[ANSWERS]


def test_generated_files_name_nothing_outside_their_folder(firmware, tmp_path):
    for board in filter(supports, list_boards()):
        folder = tmp_path / board.id
        write_renode_files(replace(firmware, board=board), folder)
        text = "".join(path.read_text() for path in folder.glob("*.r*"))
        assert not re.search(rf"://|\busing\b|ApplySVD|Socket|Resource|{tmp_path}", text)


def test_a_users_elf_is_not_overwritten(firmware, tmp_path):
    (tmp_path / "toy.elf").write_bytes(b"\x7fELF of my own")
    with pytest.raises(InputError, match="eqp did not write it"):
        write_renode_files(firmware, tmp_path)


def test_the_projects_suites_pass_a_dry_run(tmp_path):
    messages = stand_in_test(SUITES, tmp_path, dryrun=True)
    assert len(messages) >= len(SUITES) >= 5
    assert not any(messages.values()), messages


def test_the_projects_suites_pass_on_renode(tmp_path):
    eqp = Path(sysconfig.get_path("scripts"), "eqp")
    messages = renode_test(SUITES, tmp_path, f"EQP:{eqp}", f"BUILD:{tmp_path}")
    assert len(messages) >= len(SUITES)
    assert not any(messages.values()), messages


@pytest.mark.parametrize(
    ("board", "core", "hz"),
    [
        ("nucleo_f446re", "cortex-m4", 45_000_000),
        ("nucleo_f767zi", "cortex-m7", 54_000_000),
        ("nucleo_f103rb", "cortex-m3", 8_000_000),
        ("nucleo_l073rz", "cortex-m0", 2_097_152),
    ],
)
def test_renode_gets_the_true_core_and_the_clock_that_the_uart_divides(
    firmware, tmp_path, board, core, hz
):
    write_renode_files(replace(firmware, board=load_board(board)), tmp_path)
    platform = (tmp_path / "toy.repl").read_text()
    assert f'cpuType: "{core}"' in platform
    assert re.search(rf"uart: .*\n    frequency: {hz}\n", platform)
