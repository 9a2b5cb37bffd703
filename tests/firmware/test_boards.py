from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from eqp_embedded.base.resources import data_dir
from eqp_embedded.errors import InputError
from eqp_embedded.firmware import list_boards, load_board
from eqp_embedded.firmware.boards.clocks import Pll, bus_shift, pll_for

CORES = {
    "nucleo_f446re": "cortex-m4f",
    "nucleo_f401re": "cortex-m4f",
    "nucleo_g474re": "cortex-m4f",
    "nrf52840_dk": "cortex-m4f",
    "nucleo_f767zi": "cortex-m7",
    "nucleo_f103rb": "cortex-m3",
    "nucleo_l073rz": "cortex-m0plus",
    "esp32-c3-devkitm-1": "rv32imc",
    "esp32dev": "xtensa-lx6",
    "esp32-s3-devkitc-1": "xtensa-lx7",
}


def text_of(board):
    return (data_dir("boards") / f"{board}.toml").read_text()


def test_every_board_is_listed_with_its_core():
    assert {board.id: board.core for board in list_boards()} == CORES


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("nucleo_f466re", "nucleo_f446re"),
        ("NUCLEO-F446RE", "nucleo_f446re"),
        ("stm32f446", "nucleo_f446re"),
        ("esp32c3", "esp32-c3-devkitm-1"),
        ("nrf52840dk", "nrf52840_dk"),
    ],
)
def test_a_misspelt_id_gets_a_suggestion(typed, meant):
    with pytest.raises(InputError, match=f"Did you mean {meant}\\?"):
        load_board(typed)


@pytest.mark.parametrize("typed", ["", "raspberry", "x" * 5000, "a\0b"])
def test_an_unknown_id_gets_the_list(typed):
    with pytest.raises(InputError, match=r"The boards are .*nucleo_f446re"):
        load_board(typed)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_file_reads_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "my drive (rev 2).toml"
    path.write_bytes(text_of("nucleo_f446re").replace("\n", "\r\n").encode(encoding))
    assert load_board(str(path)) == replace(load_board("nucleo_f446re"), id="my_drive_rev_2")


def test_a_path_that_is_no_file_is_named(tmp_path):
    for path in (tmp_path / "missing.toml", tmp_path):
        with pytest.raises(InputError, match="Cannot read the board file"):
            load_board(path)


@pytest.mark.parametrize(
    ("board", "old", "new", "message"),
    [
        ("nucleo_f446re", "format = 1", "format = 2", "Upgrade eqp"),
        ("nucleo_f446re", "format = 1", "", "format"),
        ("nucleo_f446re", "[clock]", "[clock", "not TOML"),
        ("nucleo_f446re", "wait_states", "waitstates", "Did you mean wait_states"),
        ("nucleo_f446re", 'mcu = "stm32f446ret6"', "", "mcu is missing"),
        ("nucleo_f446re", "hz = 180_000_000", 'hz = "180 MHz"', "clock.hz .* whole number"),
        ("nucleo_f446re", "hz = 180_000_000", "hz = 200_000_000", "up to 180000000"),
        ("nucleo_f446re", "hz = 180_000_000", "hz = 179_999_999", "nearest below it is 179"),
        ("nucleo_f446re", "hz = 180_000_000", "hz = 180", "PLL cannot make"),
        ("nucleo_f446re", "apb1_max_hz = 45_000_000", "apb1_max_hz = 45", "in Hz"),
        ("nucleo_f446re", "wait_states = 5", "wait_states = 4", "flash needs 5"),
        ("nucleo_f446re", '"stm32f4"', '"stm32h7"', "choose from stm32f1"),
        ("nucleo_f446re", '"cortex-m4f"', '"cortex-m3"', "has a cortex-m4f"),
        ("nucleo_f446re", "bytes = 524_288", "bytes = 512", "in bytes"),
        ("nucleo_f446re", "origin = 0x2000_0000", "origin = 0x0800_0000", "overlap"),
        ("nucleo_f446re", '"usart2"', '"uart9"', "choose from usart1"),
        ("nucleo_f446re", '"PA2"', '"PA16"', "name a pin"),
        ("nucleo_f446re", "baud = 115_200", "baud = 2_000_000", "cannot make uart.baud"),
        ("nucleo_f446re", '"0483:374b"', '"ST-LINK"', "usb_ids"),
        ("nucleo_f446re", '"stm32f4x"', '"my target"', "one word"),
        ("nucleo_f446re", '"ST Nucleo-F446RE"', '"two\\nlines"', "one line"),
        ("nucleo_f103rb", '"PA2"', '"PD5"', "PA2 and PA3"),
        ("nrf52840_dk", "baud = 115_200", "baud = 100_000", "choose from 9600"),
        ("esp32-c3-devkitm-1", "bytes = 376_832", "bytes = 409_600", "ROM leaves"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(tmp_path, board, old, new, message):
    assert old in text_of(board)
    path = tmp_path / "mine.toml"
    path.write_text(text_of(board).replace(old, new))
    with pytest.raises(InputError, match=f"mine.toml .*{message}"):
        load_board(path)


@given(
    board=st.sampled_from(sorted(CORES)),
    line=st.integers(0, 40),
    value=st.sampled_from(["0", "-1", "1", "2147483648", "1.5", '""', '"x"', "true", "[]", "{}"]),
)
def test_any_value_is_accepted_or_refused_cleanly(tmp_path_factory, board, line, value):
    lines = text_of(board).splitlines()
    keyed = [index for index, text in enumerate(lines) if " = " in text]
    index = keyed[line % len(keyed)]
    lines[index] = f"{lines[index].split(' = ')[0]} = {value}"
    path = tmp_path_factory.getbasetemp() / f"{board}.toml"
    path.write_text("\n".join(lines))
    try:
        assert load_board(path).id == board
    except InputError as error:
        assert str(path) in str(error)


@pytest.mark.parametrize(
    ("board", "external", "pll", "shifts"),
    [
        ("nucleo_f446re", False, Pll(180_000_000, 8, 180, 2), [2, 1]),
        ("nucleo_f401re", False, Pll(84_000_000, 8, 168, 4), [1, 0]),
        ("nucleo_f767zi", False, Pll(216_000_000, 8, 216, 2), [2, 1]),
        ("nucleo_g474re", True, Pll(170_000_000, 6, 85, 2), [0, 0]),
        ("nucleo_f103rb", False, Pll(64_000_000, 2, 16, 1), [1, 0]),
        ("nucleo_l073rz", False, Pll(32_000_000, 1, 4, 2), [0, 0]),
    ],
)
def test_dividers_are_those_of_sts_own_board_support(board, external, pll, shifts):
    board = load_board(board)
    assert pll_for(board, external) == pll
    assert [bus_shift(board, apb) for apb in (1, 2)] == shifts


def test_the_manual_claims_what_the_board_files_do():
    manual = (data_dir("boards").parent / "docs" / "boards.md").read_text()
    for board in list_boards():
        (row,) = (line for line in manual.splitlines() if line.startswith(f"| `{board.id}` |"))
        built = ", ".join(board.verified.built) or "never"
        emulated = ", ".join(board.verified.emulated) or "nothing"
        assert row.endswith(f"| {built} | {emulated} |")
        assert f"| {board.clock.hz // 1_000_000} |" in row
