"""The flags of `eqp deploy`."""

from argparse import ArgumentParser
from functools import partial
from pathlib import Path
from typing import get_args

from ...deploy.settings import MAX_SAMPLES, On, RunSettings
from ...report import units
from . import build
from .common import Add, add_json_flag, checked

SUMMARY = "build, load, check against CVXPY on the target, and report"


def add_flags(parser: ArgumentParser) -> None:
    build.add_flags(parser)
    add = parser.add_argument_group("check").add_argument
    add_target_flags(add, RunSettings.on, RunSettings.samples)
    add("--no-upload", action="store_true", help="check what is already flashed on the board")
    add(
        "--vectors",
        type=Path,
        metavar="FILE",
        help="also replay logged parameters: text, .xlsx, .mat, .npy or .npz",
    )
    add(
        "--columns",
        metavar="MAP",
        help="where the parameters are in that file, such as load=P_kW,x=2:4",
    )
    add(
        "--only-vectors",
        action="store_true",
        help="run the vectors in --vectors FILE and no generated ones",
    )
    add("--csv", type=Path, metavar="FILE", help="save every input, answer and cycle count")
    add_json_flag(parser)


def add_target_flags(add: Add, on: str | None, samples: int | None) -> None:
    add(
        "--on",
        choices=get_args(On),
        default=on,
        help="where to run; auto takes an attached board, else the built-in emulator",
    )
    add("--port", help="the board's serial port, such as /dev/ttyACM0 or COM5")
    add(
        "--samples",
        type=checked(partial(units.parse_count, least=0, most=MAX_SAMPLES)),
        default=samples,
        metavar="N",
        help=f"random vectors, beside the targeted ones (default: {RunSettings.samples})",
    )
