"""Flags that most commands take, and the checking of a flag's value."""

import argparse
from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path

Add = Callable[..., object]  # add_argument, of a parser or a group


def add_output_flag(parser: ArgumentParser, default: str) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help=f"output folder (default: {default})"
    )


def add_json_flag(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON alone on standard output")


def checked(parse: Callable[[str], object]) -> Callable[[str], object]:
    def convert(text: str) -> object:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert
