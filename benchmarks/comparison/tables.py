"""The measurements as Markdown."""

import platform
import re
import subprocess
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean

from .cases import DAQP, EXAMPLES, LARGE, OSQP, OTHERS, TREE, VARIANTS, Row
from .measure import ARM_GCC, BOARD, HOST_CC, Measurement

_COLUMNS = (*VARIANTS, TREE, DAQP, OSQP)
Figure = Callable[[Measurement], float]


def sections(rows: Sequence[Row]) -> dict[str, str]:
    """The text for each pair of markers in docs/performance.md."""
    return {
        "summary": _summary(rows),
        "cycles": _table(rows, lambda m: m.cycles),
        "board": _table(rows, lambda m: m.board_cycles),
        "flash": _table(rows, lambda m: m.flash),
        "host": _table(rows, lambda m: m.nanoseconds),
        "error": _table(rows, lambda m: m.error, ".0e"),
        "tools": _tools(),
    }


def filled(page: str, texts: dict[str, str]) -> str:
    for name, text in texts.items():
        before, opening, rest = page.partition(f"<!-- {name} -->\n")
        _, closing, after = rest.partition(f"<!-- /{name} -->")
        if not closing:
            raise ValueError(f"The page has lost its <!-- {name} --> markers.")
        page = f"{before}{opening}\n{text}\n\n{closing}{after}"
    return page


def markdown(head: Sequence[str], body: Sequence[Sequence[str]]) -> str:
    rule = ["---", *["--:"] * (len(head) - 1)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (head, rule, *body))


def _table(rows: Sequence[Row], figure: Figure, form: str = ",.0f") -> str:
    body = [
        [
            row.problem,
            f"{row.regions:,}",
            *(format(figure(row.measured[c]), form) if c in row.measured else "" for c in _COLUMNS),
        ]
        for group in (EXAMPLES, OTHERS, LARGE)
        for row in rows
        if row.group == group
    ]
    return markdown(["problem", "regions", *_COLUMNS], body)


def _summary(rows: Sequence[Row]) -> str:
    figures: dict[str, Figure] = {
        "cycles": lambda m: m.cycles,
        f"cycles at {BOARD.clock.hz / 1e6:g} MHz": lambda m: m.board_cycles,
        "flash": lambda m: m.flash,
        "host time": lambda m: m.nanoseconds,
    }
    body = []
    for group in (EXAMPLES, OTHERS):
        members = [row.measured for row in rows if row.group == group]
        for title, figure in figures.items() if members else ():
            means = (
                geometric_mean(figure(found[column]) / figure(found[TREE]) for found in members)
                for column in _COLUMNS
                if column != TREE
            )
            cells = (f"{mean:.2f}" if mean < 10 else f"{mean:,.0f}" for mean in means)
            body.append([f"{group}: {title}", *cells])
    return markdown(["plain tree = 1", *(c for c in _COLUMNS if c != TREE)], body)


def _tools() -> str:
    def release(compiler: str) -> str:
        return subprocess.check_output([compiler, "-dumpversion"], text=True).strip()

    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    return (
        f"These figures come from {ARM_GCC} {release(ARM_GCC)}, DAQP {version('daqp')} and OSQP "
        f"{version('osqp')}.\nThe host is {processor}, with {HOST_CC} {release(HOST_CC)}."
    )
