"""A report as one HTML page that needs no network and no script."""

from ..base.resources import render
from . import charts, text, units
from .record import Report

SHOWN_TABLES = 16


def report_html(report: Report) -> bytes:
    page = render(
        "report/report.html.j2",
        report=report,
        text=text,
        units=units,
        cycle_chart=charts.cycle_histogram(report.cycles),
        error_chart=charts.error_histogram(report.check),
        plane=charts.plane(report.slice) if report.slice else None,
        flash_parts=_flash_parts(report),
    )
    return page.encode("ascii", "xmlcharrefreplace")


def _flash_parts(report: Report) -> list[tuple[str, int, float]]:
    """(name, bytes, share), largest first."""
    tables = sorted(report.solver.table_bytes.items(), key=lambda table: -table[1])
    in_tables = sum(size for _, size in tables)
    parts, rest = tables[:SHOWN_TABLES], tables[SHOWN_TABLES:]
    if rest:
        parts.append((units.counted(len(rest), "smaller table"), sum(size for _, size in rest)))
    total = max(report.solver.flash_bytes or 0, in_tables)
    if total > in_tables:
        parts.append(("code and its constants", total - in_tables))
    return [(name, size, size / total) for name, size in sorted(parts, key=lambda p: -p[1]) if size]
