import json
from dataclasses import replace
from types import SimpleNamespace

from serial.tools import list_ports

from eqp_embedded.cli import doctor_command, main
from eqp_embedded.firmware import list_boards, load_board


def test_boards_shows_what_has_been_verified_on_each(capsys):
    assert main(["boards"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80
    for board in list_boards():
        facts, verified = (line for line in lines if line.startswith(f"{board.id} "))
        assert board.core in facts
        assert ", ".join(board.verified.emulated) in verified
        assert verified.endswith("yes" if board.verified.silicon else "never")


def test_boards_as_json(capsys):
    assert main(["boards", "--json"]) == 0
    boards = {board["id"]: board for board in json.loads(capsys.readouterr().out)["boards"]}
    assert boards["nucleo_f446re"]["clock_hz"] == 180_000_000


def test_doctor_says_how_to_get_what_is_absent(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(list_ports, "comports", list)
    assert main(["doctor"]) == 0
    printed = capsys.readouterr().out
    assert "apt install gcc-arm-none-eabi" in printed
    assert "apt install qemu-system-arm" in printed
    assert "No USB serial port was found" in printed


def test_doctor_fails_without_any_compiler(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(list_ports, "comports", list)
    monkeypatch.setattr(
        doctor_command, "installed_version", lambda name: None if name == "ziglang" else "1"
    )
    assert main(["doctor", "--json"]) == 2
    assert json.loads(capsys.readouterr().out)["ready"] is False


def test_doctor_names_the_boards_that_a_port_may_be(monkeypatch, tmp_path, capsys):
    device = str(tmp_path / "ttyACM0")
    probe = SimpleNamespace(
        device=device, vid=0x0483, pid=0x374B, location="1", description="", serial_number="1"
    )
    cable = SimpleNamespace(**vars(probe) | {"device": str(tmp_path / "ttyUSB0"), "vid": 1})
    monkeypatch.setattr(list_ports, "comports", lambda: [probe, cable])
    assert main(["doctor", "--json"]) == 0
    ports = json.loads(capsys.readouterr().out)["ports"]
    assert "no known board" in ports[cable.device]
    found = ports[device]
    assert "nucleo_f446re" in found
    assert "esp32" not in found
    assert "no permission" in found


def test_a_printed_board_file_is_a_board_of_ones_own(tmp_path, capsys):
    assert main(["boards", "nucleo_g474re"]) == 0
    (tmp_path / "mine.toml").write_text(capsys.readouterr().out, "utf-16")  # as PowerShell's `>`
    assert load_board(tmp_path / "mine.toml") == replace(load_board("nucleo_g474re"), id="mine")
    assert main(["boards", "g474"]) == 2
    assert "Did you mean nucleo_g474re" in capsys.readouterr().err
