"""Flashing a board: real PlatformIO, pyserial and firmware; stand-ins for probes and uploaders."""

import subprocess
import time
from dataclasses import replace
from pathlib import Path

import pytest
from support.bench import TOOLS, StLink, usb
from support.pty_boards import HostFirmware, PtyBoard

from eqp_embedded.errors import ToolError
from eqp_embedded.firmware import load_board
from eqp_embedded.firmware.upload import Connection, drives, usable_uploaders
from eqp_embedded.hil import attached, open_target

F446 = load_board("nucleo_f446re")
pytestmark = pytest.mark.usefixtures("bench")


def commands(board, connection, image=Path("/a b/$x/firmware.bin")):
    return {u.name: u.command(image, connection) for u in usable_uploaders(board, connection)}


def test_a_found_board_is_flashed_by_the_first_uploader_that_works(firmware, board, bench):
    bench.ports = [usb(board.device)]
    for name, status in zip(TOOLS, (1, 0, 0), strict=True):
        bench.install(name, status)
    with open_target(firmware) as target:
        assert (target.ran_on, target.flashed, target.port) == ("board", True, board.device)
        assert (target.cycle_source, target.notes) == ("hardware", ())
        assert target.solve([2, 3]).outputs == [7]
    first, second = bench.calls()
    assert first == ["st-flash", "--reset", "write", str(firmware.bin), "0x8000000"]
    assert second[0] == "openocd"


def test_a_failed_upload_is_an_error_and_never_an_emulator(firmware, board, bench):
    bench.ports = [usb(board.device)]
    with pytest.raises(ToolError, match=r"Step 3 of 5.*Nothing here can upload.*pip install pyocd"):
        open_target(firmware)
    bench.install("pyocd", 3)
    with pytest.raises(ToolError, match=r"(?s)Step 3.*Cannot upload.*pyocd says 3.*pack install"):
        open_target(firmware)


@pytest.mark.parametrize(
    ("path", "device"),
    [
        ("media/first.last/NOD_F446RE", None),
        ("run/media/Zoë M/NODE_F446RE", None),
        ("media/me/NOD_F446RE1", None),
        ("Volumes/NOD_F446RE", "msdos://disk4/NOD_F446RE"),
        ("Volumes/NOD_F446RE 1", "msdos://disk4/NOD_F446RE"),
        ("Volumes/NUCLEO", None),
        ("mnt/board", "/dev/sdz"),
    ],
)
def test_the_drive_is_found_wherever_it_is_mounted(bench, path, device):
    bench.mount("media/me/BACKUP")
    bench.mount("media/stick/NUCLEO", files=["thesis.tex"])
    root = bench.mount(path, device)
    if device == "/dev/sdz":
        (bench.by_label / "NOD_F446RE").symlink_to(device)
    assert commands(F446, Connection("COM3"))["the USB drive"][-1] == str(root / "firmware.bin")


def test_a_blank_label_in_a_board_file_is_no_drive_without_a_label():
    board = replace(F446, upload=replace(F446.upload, drive_labels=("",)))
    assert not drives.Drive("", Path("C:/")).is_of(board)


def test_a_drive_that_is_not_mounted_gets_its_command(bench):
    (bench.by_label / "NOD_F446RE").symlink_to("/dev/sdz")
    with pytest.raises(ToolError, match="udisksctl mount -b /dev/sdz"):
        commands(F446, Connection("/dev/ttyACM0"))


@pytest.mark.parametrize("label", ["NODE_F103RB", "NOD_F401RE1", "NOD_F401RE 2", "DIS_F407VG"])
@pytest.mark.parametrize("mounted", [True, False])
def test_another_model_is_not_flashed(firmware, board, bench, label, mounted):
    if mounted:
        bench.mount(f"media/first.last/{label}", "msdos://disk4")
    else:
        (bench.by_label / label.replace(" ", r"\x20")).symlink_to("/dev/sdz")
    bench.install("st-flash")
    with pytest.raises(ToolError, match=f"calls itself {label}"):
        open_target(firmware, port=board.device)
    assert bench.calls() == []


def test_after_a_copy_the_old_firmware_answers_and_the_port_comes_back_renamed(
    once, firmware, board, bench
):
    root, images = bench.mount("NOD_F446RE"), []
    (root / "FAIL.TXT").write_text("of an earlier try")
    with PtyBoard(HostFirmware(once, build_id="old")) as before:
        bench.ports = [usb(before.device)]

        def program(image):
            images.append(image)
            time.sleep(0.5)
            before.unplug()
            time.sleep(0.3)
            bench.ports = [usb(board.device)]

        with StLink(root, firmware.image_flash_bytes, program), open_target(firmware) as target:
            assert (target.port, target.flashed) == (board.device, True)
            assert target.solve([2, 3]).outputs == [7]
    assert images == [firmware.bin.read_bytes()]


def test_fail_txt_is_read_and_the_next_uploader_tried(firmware, board, bench):
    """The board already runs this solver, so a handshake alone would hide the failure."""
    with StLink(bench.mount("NOD_F446RE"), firmware.image_flash_bytes):
        with pytest.raises(ToolError, match=f"(?s)Step 3.*{StLink.FAILURE}.*jumpers"):
            open_target(firmware, port=board.device)
        bench.install("st-flash")
        open_target(firmware, port=board.device).close()
    assert [call[0] for call in bench.calls()] == ["st-flash"]


def test_a_full_drive_is_a_failure(firmware, board, bench):
    root = bench.mount("NOD_F446RE")
    (root / "firmware.bin").symlink_to("/dev/full")
    (root / "fail.txt").write_text(StLink.FAILURE)
    with pytest.raises(ToolError, match=f"(?s)No space left.*{StLink.FAILURE}"):
        open_target(firmware, port=board.device)


def test_an_upload_that_does_not_take_is_followed_by_the_next(once, firmware, bench, monkeypatch):
    monkeypatch.setattr(attached, "_BOOT_SECONDS", 0)
    monkeypatch.setattr(drives, "_REMOUNT_SECONDS", 0)
    bench.mount("NOD_F446RE")
    bench.install("pyocd")
    message = r"(?s)Step 4 of 5 \(shake hands\).*USB drive: .*other firmware.*pyOCD: .*eqp doctor"
    with (
        PtyBoard(HostFirmware(once, build_id="old")) as board,
        pytest.raises(ToolError, match=message),
    ):
        open_target(firmware, port=board.device)


def test_among_several_boards_only_the_chosen_one_is_flashed(bench):
    bench.mount("NOD_F446RE")
    for name in TOOLS:
        bench.install(name)
    found = commands(F446, Connection("/dev/ttyACM1", "66DFF", boards=2))
    assert list(found) == ["st-flash", "OpenOCD", "pyOCD"]
    assert "--serial 66DFF" in " ".join(found["st-flash"])
    assert "adapter serial 66DFF" in " ".join(found["OpenOCD"])
    assert "--uid 66DFF" in " ".join(found["pyOCD"])
    with pytest.raises(ToolError, match="Unplug the others"):
        commands(F446, Connection("/dev/ttyUSB0", "", boards=2))


def test_openocd_opens_no_server_and_reads_a_path_as_one_word(bench):
    bench.install("openocd")
    words = commands(load_board("nrf52840_dk"), Connection("COM3"))["OpenOCD"]
    assert (
        words[4]
        == "gdb_port disabled; tcl_port disabled; telnet_port disabled; transport select swd"
    )
    assert words[-1] == r"program /a\ b/\$x/firmware.bin 0x0 verify reset exit"


@pytest.mark.parametrize(
    ("name", "offset"),
    [("esp32-c3-devkitm-1", "0x0"), ("esp32-s3-devkitc-1", "0x0"), ("esp32dev", "0x1000")],
)
def test_an_esp32_image_goes_where_esptool_puts_a_boot_loader(name, offset):
    from esptool.targets import CHIP_DEFS

    board = load_board(name)
    assert commands(board, Connection("COM3"))["esptool"][-2] == offset
    assert int(offset, 16) == CHIP_DEFS[board.family].BOOTLOADER_FLASH_OFFSET


def test_the_real_esptool_takes_our_arguments(tmp_path):
    image, connection = tmp_path / "firmware.bin", Connection(str(tmp_path / "no port"))
    image.write_bytes(b"\xe9")
    command = commands(load_board("esp32dev"), connection, image)["esptool"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert "Could not open" in run.stdout + run.stderr
