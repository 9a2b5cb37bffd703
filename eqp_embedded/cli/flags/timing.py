"""The flags of `eqp timing`."""

from argparse import ArgumentParser
from functools import partial
from pathlib import Path

from ...report import units
from .build import add_budget_flags
from .common import add_json_flag, add_output_flag, checked

SUMMARY = "bound the solver's cycles and stack in your own firmware"


def add_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("elf", type=Path, metavar="FIRMWARE.elf", help="the linked firmware, with its symbols")
    add("manifest", type=Path, metavar="NAME.manifest.json", help="as `eqp generate` wrote it")
    add_output_flag(parser, "none; with one, the report is written there")
    add_json_flag(parser)
    add = parser.add_argument_group("chip: a board, or --core; the rest override it").add_argument
    add("--board", help="an id from `eqp boards`, or the path of a board file")
    add("--core", help="such as cortex-m4")
    add("--clock", type=checked(units.parse_hertz), metavar="HZ", help="such as 168MHz")
    add(
        "--wait-states",
        type=checked(partial(units.parse_count, least=0, most=100)),
        metavar="N",
        help="of the flash, at that clock",
    )
    add(
        "--line-bytes",
        type=int,
        choices=(4, 8, 16, 32),
        help="what one read of the flash brings (default: the board's, else 4)",
    )
    add_budget_flags(parser.add_argument_group("budgets").add_argument)
