"""`eqp boards`."""

import textwrap
from argparse import Namespace
from dataclasses import asdict

from ..firmware import Board, list_boards, load_board
from ..firmware.boards.board_file import board_text
from ..report.store import to_json
from ..report.text import table
from .console import Console

FORMAT = 1
_FACT_TITLES = ["id", "core", "MHz", "flash KB", "RAM KB"]
_VERIFIED_TITLES = ["verified", "built with", "emulated on", "on silicon"]
_VERIFIED = (
    "eqp's own tests repeat all of this but renode, which has run only the firmware of eqp 0.1.0."
)
_OWN = (
    "For a board of your own, edit a copy (`eqp boards nucleo_f446re > mine.toml`), and give "
    "--board its path."
)


def run(arguments: Namespace, console: Console) -> int:
    boards = list_boards() if arguments.board is None else [load_board(arguments.board)]
    if arguments.json:
        console.print(to_json({"boards": [_entry(board) for board in boards]}, FORMAT))
        return 0
    if arguments.board is not None:
        console.print(board_text(arguments.board).rstrip("\n"))
        return 0
    console.print(table([_FACT_TITLES, *map(_facts, boards)], right=(2, 3, 4)))
    console.print("\n" + table([_VERIFIED_TITLES, *map(_verified, boards)]))
    notes: dict[str, list[str]] = {}
    for board in boards:
        if board.verified.note:
            notes.setdefault(board.verified.note, []).append(board.id)
    paragraphs = (_VERIFIED, *(f"{', '.join(ids)}: {note}" for note, ids in notes.items()), _OWN)
    for paragraph in paragraphs:
        console.print("\n" + textwrap.fill(paragraph, 80, break_on_hyphens=False))
    return 0


def _facts(board: Board) -> list[str]:
    sizes = (str(memory.bytes // 1024) for memory in (board.flash, board.ram))
    return [board.id, board.core, f"{board.clock.hz / 1e6:g}", *sizes]


def _verified(board: Board) -> list[str]:
    verified = board.verified
    return [
        board.id,
        ", ".join(verified.built) or "never",
        ", ".join(verified.emulated) or "never",
        "yes" if verified.silicon else "never",
    ]


def _entry(board: Board) -> dict[str, object]:
    return {
        "id": board.id,
        "name": board.name,
        "core": board.core,
        "clock_hz": board.clock.hz,
        "flash_bytes": board.flash.bytes,
        "ram_bytes": board.ram.bytes,
        "verified": asdict(board.verified),
    }
