"""The flags of `eqp boards`."""

from argparse import ArgumentParser

from .common import add_json_flag

SUMMARY = "list the boards, and what has been verified on each"


def add_flags(parser: ArgumentParser) -> None:
    add_json_flag(parser)
