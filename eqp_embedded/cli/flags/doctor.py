"""The flags of `eqp doctor`."""

from argparse import ArgumentParser

from .common import add_json_flag

SUMMARY = "say which tools and ports were found, and why a board does not answer"


def add_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--board", help="also go through the steps to this board: an id, or a board file")
    add("--port", help="its serial port, such as /dev/ttyACM0 or COM5")
    add("--upload", action="store_true", help="replace the board's program with a test firmware")
    add_json_flag(parser)
