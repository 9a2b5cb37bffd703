"""The tables of docs/online.md."""

from collections.abc import Callable, Sequence
from statistics import geometric_mean

from comparison.tables import markdown

from .bench import Figures
from .cases import DAQP, EQP, SOLVERS, Row


def sections(rows: Sequence[Row]) -> dict[str, str]:
    """The text for each pair of markers."""
    return {
        "cycles": _cycles(rows),
        "board": _table(rows, lambda f: "~" * f.extrapolated + f"{f.board_cycles:,}"),
        "memory": _table(rows, lambda f: f"{f.flash:,} + {f.ram:,}"),
        "error": _table(rows, lambda f: f"{f.error:.0e}" + f"; {f.missed:.0%}" * (f.missed > 0)),
        "loop": _table(
            [row for row in rows if row.figures[EQP].loop],
            lambda f: "~" * f.extrapolated + "{:,}; {:,}".format(*f.loop) if f.loop else "",
        ),
    }


def _cycles(rows: Sequence[Row]) -> str:
    def gain(row: Row) -> float:
        return row.figures[DAQP].cycles / row.figures[EQP].cycles

    def figure(found: Figures) -> str:
        return "~" * found.extrapolated + f"{found.cycles:,}"

    body = []
    for varies, kind in ((False, "constant"), (True, "varying")):
        if group := [row for row in rows if row.varies == varies]:
            body += [[*_cells(row, figure), f"{gain(row):.1f}"] for row in group]
            mean = geometric_mean(map(gain, group))
            body.append(
                [f"{kind} matrices: geometric mean", *[""] * len(SOLVERS), f"**{mean:.1f}**"]
            )
    return markdown(["problem", *SOLVERS, "DAQP / eqp"], body)


def _table(rows: Sequence[Row], figure: Callable[[Figures], str]) -> str:
    return markdown(["problem", *SOLVERS], [_cells(row, figure) for row in rows])


def _cells(row: Row, figure: Callable[[Figures], str]) -> list[str]:
    return [row.problem, *(figure(row.figures[s]) if s in row.figures else "" for s in SOLVERS)]
