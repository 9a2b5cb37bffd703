"""`eqp report`."""

from argparse import Namespace
from dataclasses import asdict

from ..base.files import write_files
from ..errors import InputError
from ..report.compare import compare, comparison_text
from ..report.store import FORMAT, load_report, report_json, to_json
from ..report.text import summary
from .console import Console


def run(arguments: Namespace, console: Console) -> int:
    """Exits 0 whatever the stored verdict: it only shows."""
    if arguments.newer and arguments.html:
        raise InputError("--html shows one report. Give one, or leave out --html to compare two.")
    report = load_report(arguments.report)
    if arguments.newer:
        rows = compare(report, load_report(arguments.newer))
        if arguments.json:
            console.print(to_json({"rows": [asdict(row) for row in rows]}, FORMAT))
        else:
            console.print(comparison_text(rows, str(arguments.report), str(arguments.newer)))
        return 0
    if page := arguments.html:
        from ..report.page import report_html

        write_files(page.parent, {page.name: report_html(report)})
    console.print(
        report_json(report) if arguments.json else summary(report, [str(page)] if page else [])
    )
    return 0
