"""A report for the terminal, in ASCII. The HTML page shares its wording."""

from collections.abc import Sequence

from .record import Mismatch, Reply, Report
from .units import counted, microseconds

PLACES = {
    "board": "the board",
    "builtin": "the built-in emulator",
    "qemu": "QEMU",
    "renode": "Renode",
}
SOURCES = {
    "hardware": "measured on the board",
    "model": "modelled",
    "instructions": "counted, not cycles",
}
SHOWN_MISMATCHES = 3


def verdict(report: Report) -> str:
    return "PASSED" if report.passed else "FAILED" if report.complete else "INCOMPLETE"


def headline(report: Report) -> str:
    place = PLACES.get(report.ran_on, report.ran_on) if report.ran_on else None
    where = f"run on {place}" if place else "not run"
    return f"{report.solver.name} for {report.board}, {where}"


def reading_unit(source: str | None) -> str:
    return "instructions" if source == "instructions" else "cycles"


def summary(report: Report, files: Sequence[str] = ()) -> str:
    rows = size_rows(report) + _check_rows(report) + cycle_rows(report) + file_rows(files)
    lines = [f"{verdict(report)}: {headline(report)}", *aligned(rows), *report.notes]
    lines += failure_lines(report, SHOWN_MISMATCHES)
    if report.reasons:
        lines += ["", *(f"{verdict(report)}: {reason}" for reason in report.reasons)]
    return "\n".join(lines)


def failure_lines(report: Report, shown: int) -> list[str]:
    check, lines = report.check, []
    for number, mismatch in enumerate(check.mismatches[:shown], 1):
        lines += ["", f"Mismatch {number} of {check.failures:,}: {mismatch.reason}"]
        lines += aligned(_mismatch_rows(mismatch))
    if check.replay:
        lines += ["", "To run the mismatches again:", f"  {check.replay}"]
    return lines


def aligned(rows: list[tuple[str, str]]) -> list[str]:
    return [f"  {label:<11} {text}" for label, text in rows]


def size_rows(report: Report) -> list[tuple[str, str]]:
    solver, rows = report.solver, []
    if solver.regions is not None:
        rows.append(("regions", f"{solver.regions:,}"))
    if solver.flash_bytes is not None:
        image = (
            f"; {report.firmware.flash_bytes:,} with the test firmware" if report.firmware else ""
        )
        rows.append(("flash", counted(solver.flash_bytes, "byte") + image))
    if solver.ram_bytes is not None:
        rows.append(("RAM", f"{counted(solver.ram_bytes, 'byte')} static"))
        stack = solver.stack_bytes
        rows.append(("stack", "no bound" if stack is None else f"{stack:,} bytes at most (proved)"))
    return rows


def cycle_rows(report: Report) -> list[tuple[str, str]]:
    cycles, rows = report.cycles, []
    if cycles.observed_max is not None:
        time = _time(cycles.observed_max, cycles.observed_us, reading_unit(cycles.source))
        rows.append(("slowest run", f"{time} ({SOURCES.get(cycles.source or '', 'unlabelled')})"))
    if cycles.model_max is not None:
        rows.append(("", f"{cycles.model_max:,} cycles for the same vectors (modelled)"))
    if cycles.bound is not None:
        time = _time(cycles.bound, cycles.bound_us)
        rows.append(("worst case", f"{time} {configuration(report)} (proved in the model)"))
    elif cycles.no_bound_reason:
        rows.append(("worst case", f"no bound: {cycles.no_bound_reason}"))
    if cycles.zero_wait_bound is not None:
        time = _time(cycles.zero_wait_bound, cycles.zero_wait_us)
        rows.append(("", f"{time} at zero wait states (proved in the model)"))
    for budget in report.budgets:
        outcome = "met" if budget.passed else "NOT MET"
        rows.append((budget.name, f"{budget.limit}: {outcome}"))
    return rows


def file_rows(files: Sequence[str]) -> list[tuple[str, str]]:
    return [("" if number else "files", path) for number, path in enumerate(files)]


def configuration(report: Report) -> str:
    if report.target is None:
        return "as the board is configured"
    clock = f"{report.target.clock_hz / 1e6:g} MHz"
    return f"at {clock}, {counted(report.target.wait_states, 'wait state')}"


def assignments(values: dict[str, str]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in values.items())


def reply_text(reply: Reply) -> str:
    return reply.status + (f": {assignments(reply.outputs)}" if reply.outputs else "")


def _time(count: int, us: float | None, unit: str = "cycles") -> str:
    return f"{count:,} {unit}" + ("" if us is None else f" = {microseconds(us)}")


def _check_rows(report: Report) -> list[tuple[str, str]]:
    check = report.check
    if report.ran_on is None:
        return []
    planned = f" of {check.planned:,}" if not report.complete and check.planned else ""
    text = f"{check.samples:,}{planned} vectors against CVXPY, {check.failures:,} failed"
    if check.undecided:
        text += f", {check.undecided:,} that CVXPY could not solve"
    error = f"largest seen {check.max_error:.2g}"
    if check.outputs:
        worst = max(check.outputs, key=lambda output: (output.max_error, output.error_bound))
        error += f", in {worst.name}; its bound is {worst.error_bound:.2g} (proved)"
        if worst.is_tighter_inside:
            error += f", and {worst.interior_error_bound:.2g} away from facets"
    return [("checked", text), ("error", error)]


def _mismatch_rows(mismatch: Mismatch) -> list[tuple[str, str]]:
    return [
        ("input", f"{assignments(mismatch.parameters)} ({mismatch.kind})"),
        ("target", reply_text(mismatch.target)),
        ("CVXPY", reply_text(mismatch.reference)),
    ]


def table(rows: list[list[str]], right: tuple[int, ...] = ()) -> str:
    """Columns two spaces apart; those numbered in `right` hold figures."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if column in right else cell.ljust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )
