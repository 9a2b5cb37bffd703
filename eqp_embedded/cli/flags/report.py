"""The flags of `eqp report`."""

from argparse import ArgumentParser
from pathlib import Path

from .common import add_json_flag

SUMMARY = "show a stored report again, or compare two"


def add_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("report", type=Path, metavar="REPORT", help="a report.json, or the folder that holds one")
    add("newer", nargs="?", type=Path, metavar="NEWER", help="a second report, to compare with it")
    add("--html", type=Path, metavar="FILE", help="also write the report as one HTML page")
    add_json_flag(parser)
