"""The flags of `eqp doctor`."""

from argparse import ArgumentParser

from .common import add_json_flag

SUMMARY = "say which tools and ports were found, and how to get the rest"


def add_flags(parser: ArgumentParser) -> None:
    add_json_flag(parser)
