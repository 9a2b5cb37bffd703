"""Finding and greeting a board: real pyserial and firmware behind a pseudo-terminal."""

import io
import os
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
import serial
from support.bench import usb
from support.firmware import built, stand_in
from support.pty_boards import HostFirmware, PtyBoard

from eqp_embedded.errors import InputError, ToolError
from eqp_embedded.firmware import load_board
from eqp_embedded.hil import LinkError, locate, open_target
from eqp_embedded.hil.attached import greet
from eqp_embedded.hil.serial_port import SerialPort

F446 = load_board("nucleo_f446re")


pytestmark = pytest.mark.usefixtures("bench")


def test_without_a_board_auto_emulates_and_says_so(firmware, bench):
    bench.ports = [usb("/dev/ttyUSB0", ids=(0x0403, 0x6001)), usb("/dev/ttyS0", ids=(None, None))]
    with open_target(firmware) as target:
        assert (target.ran_on, target.flashed, target.cycle_source) == ("builtin", False, "model")
        assert "nothing was flashed" in target.notes[0]
        assert re.fullmatch(r"/dev/ttyUSB0 .*0403:6001.*--port /dev/ttyUSB0\.", target.notes[1])
        assert target.solve([2, 3]).outputs == [7]
        with pytest.raises(InputError, match="takes 2 values, not 3"):
            target.solve([1, 2, 3])
    with pytest.raises(InputError, match="closed"):
        target.solve([2, 3])


@pytest.mark.parametrize("choice", [{"on": "board"}, {"upload": False}])
def test_a_board_that_is_asked_for_must_be_there(choice):
    with pytest.raises(ToolError, match=r"No nucleo_f446re is attached.*0483:374b"):
        locate(F446, **choice)


@pytest.mark.parametrize("choice", [{"port": "COM3"}, {"upload": False}])
def test_options_for_a_board_do_not_go_with_an_emulator(choice):
    with pytest.raises(InputError, match="cannot go with --on builtin"):
        locate(F446, "builtin", **choice)


def test_a_probe_with_two_ports_is_one_board(bench):
    bench.ports = [usb("/dev/ttyACM1", location="1-2:1.2"), usb("/dev/ttyACM0", location="1-2:1.0")]
    assert locate(F446) == ("board", "/dev/ttyACM0")


def test_several_boards_are_listed_or_asked_about(bench, monkeypatch, capsys):
    bench.ports = [usb("/dev/ttyACM0", "AAA"), usb("/dev/ttyACM1", "BBB")]
    with pytest.raises(ToolError, match=r"(?s)--port.*ttyACM0.*AAA.*ttyACM1.*BBB"):
        locate(F446)
    keyboard = io.StringIO("7\n2\n")
    keyboard.isatty = lambda: True
    monkeypatch.setattr(sys, "stdin", keyboard)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert locate(F446) == ("board", "/dev/ttyACM1")
    assert capsys.readouterr().out == ""
    with pytest.raises(ToolError, match="Several boards"):  # the input has ended
        locate(F446)


def test_no_upload_checks_what_is_flashed(firmware, board, bench):
    bench.install("st-flash")
    with open_target(firmware, port=board.device, upload=False) as target:
        assert (target.ran_on, target.flashed) == ("board", False)
    newer = replace(firmware, manifest=replace(firmware.manifest, build_id="feedfacefeedface"))
    with pytest.raises(ToolError, match=r"other firmware.*0123456789abcdef.*feedface.*--no-upload"):
        open_target(newer, port=board.device, upload=False)
    assert bench.calls() == []
    SerialPort(board.device, 115_200).close()  # a refusal leaves the port free


def test_a_busy_port_is_named_before_anything_is_flashed(firmware, board, bench):
    bench.install("st-flash")
    with serial.Serial(board.device, exclusive=True), pytest.raises(ToolError, match="is busy"):
        open_target(firmware, port=board.device)
    assert bench.calls() == []


def test_what_is_no_port_is_named(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for name, message in (
        ("absent", "no serial port"),
        ("notes.txt", "not a serial port"),
        ("", "not a"),
    ):
        with pytest.raises(ToolError, match=message):
            SerialPort(str(tmp_path / name), 115_200)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_port_without_permission_names_the_cure(board, monkeypatch):
    def refuse(*_):  # root may open anything
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(ToolError, match=r"permission.*usermod -aG"):
        patch.setattr(os, "open", refuse)
        SerialPort(board.device, 115_200)


def test_a_clock_that_fell_back_is_reported(once):
    firmware = built(once, stand_in(outputs=2))
    with (
        PtyBoard(HostFirmware(once, count=2, clock_hz=16_000_000)) as board,
        open_target(firmware, port=board.device, upload=False) as target,
    ):
        assert "16 MHz, not 180 MHz" in target.notes[0]


@pytest.mark.parametrize("product", [0x0105, 0x1015, 0x1025, 0x1051, 0x1061])
def test_every_j_link_of_the_nordic_kit_is_known(bench, product):
    bench.ports = [usb("/dev/ttyACM0", ids=(0x1366, product))]
    assert locate(load_board("nrf52840_dk")) == ("board", "/dev/ttyACM0")


def test_a_port_that_is_not_known_is_named_when_the_board_is_missed(bench):
    bench.ports = [usb("COM7", ids=(0x303A, 0x1001))]
    with pytest.raises(ToolError, match=r"Step 1 of 5 \(find the port\).*303a:1001.*--port COM7"):
        locate(load_board("esp32-s3-devkitc-1"), "board")


@pytest.mark.parametrize("count", [13, 14, 100])
def test_a_j_link_that_corrupts_long_writes_gets_none(once, monkeypatch, count):
    write = serial.Serial.write

    def j_link(port, data):
        return write(port, data if len(data) <= 64 else b"USBS".ljust(len(data), b"\0"))

    monkeypatch.setattr(serial.Serial, "write", j_link)
    theta = np.frombuffer(b"~}~>" * count, "<f4") * np.arange(1, count + 1, dtype="f4")
    with (
        PtyBoard(HostFirmware(once, count=count)) as board,
        greet(F446, board.device, None) as target,
    ):
        assert target.solve(theta).outputs.tolist() == theta[::-1].tolist()


class AutoReset:
    """The two transistors of an ESP32 kit, and a chip that opening the port left downloading."""

    def __init__(self, firmware):
        self.firmware, self.state = firmware, "downloading"

    def lines(self, port):
        enabled, boot_pin_low = port.dtr or not port.rts, port.dtr and not port.rts
        if not enabled:
            self.state = "in reset"
        elif self.state == "in reset":
            self.state = "downloading" if boot_pin_low else "running"
        self.left = port.dtr, port.rts

    def write(self, data):
        if self.state == "running":
            self.firmware.write(data)

    def read(self):
        return self.firmware.read() if self.state == "running" else b""


@pytest.mark.parametrize(
    ("name", "state", "left"),
    [("esp32dev", "downloading", (False, False)), ("nrf52840_dk", "running", (True, True))],
)
def test_dtr_and_rts_boot_an_esp32_and_stay_on_for_a_j_link(once, monkeypatch, name, state, left):
    kit = AutoReset(HostFirmware(once))
    kit.state = state
    for line in ("_update_dtr_state", "_update_rts_state"):
        monkeypatch.setattr(serial.Serial, line, lambda port: kit.lines(port))
    with PtyBoard(kit) as board, greet(load_board(name), board.device, None) as target:
        assert target.solve([1, 2, 3]).outputs.tolist() == [3, 2, 1]
    assert kit.left == left


@pytest.mark.parametrize(
    ("overhead", "ticks", "message"),
    [
        (0, 0, "nothing for a call"),
        (0, 500, "nothing for a call"),
        (7, 0, "no more for a solve"),
        (7, 7, "no more for a solve"),
        (7, 4_000_000_000, "3,999,999,993 cycles, and the answer came within"),
        (7, 0xFFFF_FFFF, "outlasted the range"),
    ],
)
def test_a_reading_that_cannot_be_true_is_refused(once, overhead, ticks, message):
    with (
        PtyBoard(HostFirmware(once, overhead=overhead, ticks=ticks)) as board,
        greet(F446, board.device, None) as target,
        pytest.raises(LinkError, match=message),
    ):
        target.solve([1, 2, 3])
