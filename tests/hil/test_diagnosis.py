"""`eqp doctor --board`."""

import json

import pytest
import serial
from support.bench import StLink, usb
from support.firmware import built
from support.pty_boards import HostFirmware, PtyBoard

from eqp_embedded.cli import main
from eqp_embedded.emulator import Emulator
from eqp_embedded.hil import attached, diagnosis
from eqp_embedded.hil.link import Link

pytestmark = pytest.mark.usefixtures("bench")
PASSED, FAILED, NOT = "passed", "failed", "not tried"


@pytest.fixture
def doctor(capsys):
    def run(*flags, board="nucleo_f446re"):
        status = main(["doctor", "--board", board, "--json", *flags])
        report = json.loads(capsys.readouterr().out)
        outcomes = [step["outcome"] for step in report["steps"]]
        assert (status, report["ready"]) == ((2, False) if FAILED in outcomes else (0, True))
        return outcomes, " ".join(step["detail"] for step in report["steps"])

    return run


def test_a_missing_board_and_a_busy_port_end_the_steps(doctor, bench, board):
    assert doctor()[0] == [FAILED, NOT, NOT, NOT, NOT]
    bench.ports = [usb(board.device)]
    with serial.Serial(board.device, exclusive=True):
        outcomes, details = doctor()
    assert outcomes == [PASSED, FAILED, NOT, NOT, NOT]
    assert "is busy" in details


def test_it_talks_to_what_is_flashed_and_flashes_nothing_unasked(doctor, bench, board):
    bench.ports = [usb(board.device)]
    assert doctor()[0] == [PASSED, PASSED, FAILED, PASSED, PASSED]
    bench.install("st-flash")
    outcomes, details = doctor()
    assert outcomes == [PASSED, PASSED, NOT, PASSED, PASSED]
    assert "180 MHz, counting with DWT" in details
    assert doctor(board="nucleo_f401re")[0] == [PASSED, PASSED, NOT, FAILED, NOT]
    assert bench.calls() == []


def test_a_counter_that_stands_still_is_the_last_step(doctor, bench, once):
    bench.install("st-flash")
    with PtyBoard(HostFirmware(once, ticks=0)) as board:
        outcomes, details = doctor("--port", board.device)
    assert outcomes == [PASSED, PASSED, NOT, PASSED, FAILED]
    assert "cycle counter" in details


def test_a_silent_board_gets_advice_and_a_whole_bug_report(bench, once, monkeypatch, capsys):
    monkeypatch.setattr(attached, "Link", lambda *a, **k: Link(*a, **k, patience=0.05))
    (bench.mount("NOD_F446RE") / "FAIL.TXT").write_text(StLink.FAILURE + "\x1b[2J")
    bench.mount("MY SECRETS")
    with PtyBoard(HostFirmware(once), to_host=lambda _: b"") as board:
        bench.ports = [usb(board.device)]
        assert main(["doctor", "--board", "nucleo_f446re"]) == 2
    printed = " ".join(capsys.readouterr().out.split())
    for part in ("Python 3", "0483:374b", "Version: 0221", StLink.FAILURE, "hands: FAILED"):
        assert part in printed
    assert all(part in printed for part in ("is silent", "jumpers", "add --upload"))
    assert "SECRETS" not in printed and "\x1b" not in printed


def test_with_upload_it_flashes_a_test_firmware_and_checks_its_answers(doctor, bench, once):
    firmware = built(once, once("probe", lambda _: diagnosis.probe_solver()))
    with PtyBoard(HostFirmware(once)) as board:

        def program(image):
            assert image == firmware.bin.read_bytes()
            board.firmware = Emulator(firmware.elf, firmware.board)

        bench.ports = [usb(board.device)]
        with StLink(bench.mount("NOD_F446RE"), firmware.image_flash_bytes, program):
            outcomes, details = doctor("--upload")
    assert outcomes == [PASSED] * 5
    assert "20 right answers" in details


def test_upload_needs_a_board(capsys):
    assert main(["doctor", "--upload"]) == 2
    assert "--board" in capsys.readouterr().err
