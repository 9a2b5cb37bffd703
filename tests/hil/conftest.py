import pytest
from support.bench import Bench
from support.firmware import built, stand_in
from support.pty_boards import PtyBoard

from eqp_embedded.emulator import Emulator


@pytest.fixture
def bench(monkeypatch, tmp_path):
    return Bench(tmp_path, monkeypatch)


@pytest.fixture
def firmware(once):
    return built(once, stand_in())


@pytest.fixture
def board(firmware):
    with PtyBoard(Emulator(firmware.elf, firmware.board)) as board:
        yield board
