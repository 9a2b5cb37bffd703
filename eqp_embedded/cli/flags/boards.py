"""The flags of `eqp boards`."""

from argparse import ArgumentParser

from .common import add_json_flag

SUMMARY = "list the boards, and what has been verified on each; or print one's file"


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "board", nargs="?", metavar="BOARD", help="print this board's file, to copy and edit"
    )
    add_json_flag(parser)
