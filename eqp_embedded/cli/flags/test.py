"""The flags of `eqp test`."""

from argparse import ArgumentParser
from pathlib import Path

from .build import add_toolchain_flag
from .common import add_json_flag, add_output_flag
from .deploy import add_target_flags
from .solver import add_shared_flags

SUMMARY = "run a suite of problems and boards against a stored baseline"


def add_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("suite", nargs="?", type=Path, metavar="SUITE", help="a TOML file (default: eqp.toml)")
    add_output_flag(parser, "build/test")
    add("--baseline", type=Path, metavar="FILE", help="(default: beside the suite)")
    add("--update", action="store_true", help="store this run's figures as the baseline")
    add("--junit", type=Path, metavar="FILE", help="write JUnit XML here (default: DIR/junit.xml)")
    add("-k", "--select", metavar="TEXT", help="run only the cases whose id or settings hold TEXT")
    add("--list", action="store_true", help="list the cases, and run nothing")
    add_json_flag(parser)
    overrides = parser.add_argument_group("instead of the suite's own settings").add_argument
    add_shared_flags(overrides, None)
    add_toolchain_flag(overrides, None)
    add_target_flags(overrides, None, None)
