"""Every command and flag. Nothing heavy is imported here, so `--help` and typos are quick."""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn, get_args

from ..base.options import Enumerator, Goal, Options, Storage
from ..base.records import suggestion
from ..deploy.settings import MAX_SAMPLES, On, RunSettings, Toolchain, parse_name
from ..report import units

LAYOUTS = ("plain", "cmake", "platformio", "arduino", "espidf", "zephyr")
APIS = ("eqp", "cvxpygen")
COMMANDS = {
    "generate": "write the solver as C; needs no compiler",
    "build": "generate, then build firmware for a board",
    "deploy": "build, load, check against CVXPY on the target, and report",
    "test": "run a suite of problems and boards against a stored baseline",
    "report": "show a stored report again, or compare two",
    "boards": "list the boards, and what has been verified on each",
    "doctor": "say which tools and ports were found, and how to get the rest",
}
EPILOG = """\
first run:   eqp deploy problem.py --board nucleo_f446re
exit status: 0 passed; 1 a check or budget failed; 2 bad input or a missing tool"""


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any):
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\nSee `{self.prog} --help`.\n")


class ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *unused: Any, **also_unused: Any) -> None:
        from ..report.versions import installed_version

        print(f"eqp {installed_version('eqp-embedded') or '(not installed)'}")
        parser.exit()


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    parser, commands = build_parser()
    if argv and argv[0] == "help":
        argv = [*argv[1:2], "--help"]
    if argv and not argv[0].startswith("-") and argv[0] not in commands:
        parser.error(f"there is no command {argv[0]!r}.{suggestion(argv[0], commands)}")
    arguments, unknown = parser.parse_known_args(argv)
    command = commands.get(arguments.command, parser)
    if unknown:
        word = unknown[0].partition("=")[0]
        command.error(f"it does not take {word!r}.{suggestion(word, flags_of(command))}")
    if arguments.command is None:
        parser.exit(2, parser.format_help())
    return arguments


def flags_of(parser: argparse.ArgumentParser) -> list[str]:
    return [flag for action in parser._actions for flag in action.option_strings]


def build_parser() -> tuple[Parser, dict[str, Parser]]:
    parser = Parser(
        prog="eqp",
        description="Compile a parametric QP from CVXPY into C for a microcontroller.",
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action=ShowVersion, nargs=0, help="show the version and exit")
    chooser = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    commands = {
        name: chooser.add_parser(name, help=text, description=text[0].upper() + text[1:] + ".")
        for name, text in COMMANDS.items()
    }
    for name in ("generate", "build", "deploy"):
        _add_solver_flags(commands[name], "build/NAME" + ("" if name == "generate" else "-BOARD"))
    _add_package_flags(commands["generate"])
    for name in ("build", "deploy"):
        _add_firmware_flags(commands[name])
    _add_deploy_flags(commands["deploy"])
    _add_test_flags(commands["test"])
    _add_report_flags(commands["report"])
    for name in ("boards", "doctor"):
        _add_json_flag(commands[name])
    return parser, commands


def _add_solver_flags(parser: Parser, default_folder: str) -> None:
    parser.add_argument(
        "problem",
        metavar="PROBLEM",
        help="a Python file that defines a CVXPY problem; file.py:name picks one of several",
    )
    _add_output_flag(parser, default_folder)
    add = parser.add_argument_group("solver").add_argument
    _add_shared_flags(add, Options(name=""))
    add("--objective", action="store_true", help="also write NAME_objective()")
    add(
        "--max-flash",
        type=_checked(units.parse_bytes),
        metavar="SIZE",
        help="choose the fastest solver that fits in SIZE bytes, such as 48000 or 64K",
    )
    add(
        "--tolerance",
        type=_checked(units.parse_positive),
        metavar="ERROR",
        help="fail if an output's proved error bound is above this absolute value",
    )
    add(
        "--max-regions",
        type=_checked(units.parse_count),
        default=Options.max_regions,
        metavar="N",
        help="stop past this many regions (default: %(default)s)",
    )
    add(
        "--time-limit",
        type=_checked(units.parse_seconds),
        default=Options.time_limit,
        metavar="TIME",
        help="stop generating after this long, such as 90 or 10min (default: %(default).0f s)",
    )
    add(
        "--solver",
        choices=get_args(Enumerator),
        default=Options.solver,
        help="what finds the regions; pdaqp needs Julia (default: %(default)s)",
    )


def _add_shared_flags(add: Callable[..., object], defaults: Options | None) -> None:
    add(
        "--name",
        type=_checked(parse_name),
        help="prefix of the C files and symbols (default: the file's stem)",
    )
    add(
        "--storage",
        choices=get_args(Storage),
        default=defaults and defaults.storage,
        help=f"how coefficients are stored; arithmetic is float32 (default: {Options.storage})",
    )
    add(
        "--optimize",
        choices=get_args(Goal),
        default=defaults and defaults.optimize,
        help=f"what to favour (default: {Options.optimize})",
    )
    add(
        "--duals",
        action="store_true",
        default=defaults and defaults.duals,
        help="also return the dual values",
    )


def _add_package_flags(parser: Parser) -> None:
    add = parser.add_argument_group("package").add_argument
    add("--layout", choices=LAYOUTS, default="plain", help="for this build system (default: plain)")
    add("--api", choices=APIS, default="eqp", help="cvxpygen adds its cpg_* interface")
    add("--self-test", action="store_true", help="add a power-on self-test of known vectors")
    add("--example", action="store_true", help="add a usage example to the plain layout")
    add("--check", action="store_true", help="write nothing; exit 1 if the files in DIR are stale")


def _add_firmware_flags(parser: Parser) -> None:
    add = parser.add_argument_group("firmware").add_argument
    add("--board", required=True, help="an id from `eqp boards`, or the path of a board file")
    _add_toolchain_flag(add, "auto")
    add(
        "--deadline",
        type=_checked(units.parse_microseconds),
        metavar="TIME",
        help="fail unless the worst case on the board is proved within TIME, such as 20us",
    )
    add(
        "--max-cycles",
        type=_checked(units.parse_count),
        metavar="N",
        help="fail unless the worst case on the board is proved within N cycles",
    )


def _add_deploy_flags(parser: Parser) -> None:
    add = parser.add_argument_group("check").add_argument
    _add_target_flags(add, RunSettings.on, RunSettings.samples)
    add("--no-upload", action="store_true", help="check what is already flashed on the board")
    add("--vectors", type=Path, metavar="FILE", help="also replay parameters from CSV or .npy")
    add(
        "--only-vectors",
        action="store_true",
        help="run the vectors in --vectors FILE and no generated ones",
    )
    add("--csv", type=Path, metavar="FILE", help="save every input, answer and cycle count")
    _add_json_flag(parser)


def _add_test_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("suite", nargs="?", type=Path, metavar="SUITE", help="a TOML file (default: eqp.toml)")
    _add_output_flag(parser, "build/test")
    add("--baseline", type=Path, metavar="FILE", help="(default: beside the suite)")
    add("--update", action="store_true", help="store this run's figures as the baseline")
    add("--junit", type=Path, metavar="FILE", help="write JUnit XML here (default: DIR/junit.xml)")
    add("-k", "--select", metavar="TEXT", help="run only the cases whose id holds TEXT")
    add("--list", action="store_true", help="list the cases, and run nothing")
    _add_json_flag(parser)
    overrides = parser.add_argument_group("instead of the suite's own settings").add_argument
    _add_shared_flags(overrides, None)
    _add_toolchain_flag(overrides, None)
    _add_target_flags(overrides, None, None)


def _add_report_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("report", type=Path, metavar="REPORT", help="a report.json, or the folder that holds one")
    add("newer", nargs="?", type=Path, metavar="NEWER", help="a second report, to compare with it")
    add("--html", type=Path, metavar="FILE", help="also write the report as one HTML page")
    _add_json_flag(parser)


def _add_target_flags(add: Callable[..., object], on: str | None, samples: int | None) -> None:
    add(
        "--on",
        choices=get_args(On),
        default=on,
        help="where to run; auto takes an attached board, else the built-in emulator",
    )
    add("--port", help="the board's serial port, such as /dev/ttyACM0 or COM5")
    add(
        "--samples",
        type=_checked(partial(units.parse_count, least=0, most=MAX_SAMPLES)),
        default=samples,
        metavar="N",
        help=f"random vectors, beside the targeted ones (default: {RunSettings.samples})",
    )


def _add_toolchain_flag(add: Callable[..., object], default: str | None) -> None:
    add(
        "--toolchain",
        choices=get_args(Toolchain),
        default=default,
        help="auto takes GCC if found, else zig",
    )


def _add_output_flag(parser: Parser, default: str) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", help=f"output folder (default: {default})"
    )


def _add_json_flag(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON alone on standard output")


def _checked(parse: Callable[[str], object]) -> Callable[[str], object]:
    def convert(text: str) -> object:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert
