"""The flags of `eqp init`."""

from argparse import ArgumentParser

from ...suite.starters import DEFAULT

SUMMARY = "start a project in this folder: an example and a suite"


def add_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("example", nargs="?", default=DEFAULT, metavar="EXAMPLE", help="(default: %(default)s)")
    add("--list", action="store_true", help="list the examples, and write nothing")
