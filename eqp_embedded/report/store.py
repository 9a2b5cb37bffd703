"""Write a report beside its firmware, and read one back."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..base.files import MARK, write_files
from ..base.records import convert, read_text, reading, require_format
from ..errors import InputError
from .record import Report

FORMAT = 1
JSON_NAME, HTML_NAME = "report.json", "report.html"
_MAX_BYTES = 100_000_000
_NUMBER_LIST = re.compile(r"\[\n[-+\d\s.,e\[\]]*\]")


def to_json(content: dict[str, Any], version: int) -> str:
    """Strict JSON in ASCII, with each list of numbers on one line."""
    text = json.dumps({"format": version, "generator": MARK, **content}, indent=2, allow_nan=False)
    return _NUMBER_LIST.sub(lambda match: json.dumps(json.loads(match[0])), text)


def report_json(report: Report) -> str:
    return to_json(asdict(report), FORMAT)


def save_report(report: Report, folder: Path) -> None:
    from .page import report_html

    write_files(folder, {JSON_NAME: report_json(report) + "\n", HTML_NAME: report_html(report)})


def load_report(path: Path) -> Report:
    if path.is_dir():
        path = path / JSON_NAME
    elif path.name == HTML_NAME:
        path = path.with_name(JSON_NAME)
    if not path.exists() and previous_path(path).exists():
        raise InputError(
            f"The last run in {path.parent} left no report. "
            f"The one before it is {previous_path(path)}."
        )
    with reading("report", path):
        content = json.loads(read_text(path, _MAX_BYTES))
        require_format(content, FORMAT)
        return convert(content, Report)


def previous_path(path: Path) -> Path:
    return path.with_suffix(f".previous{path.suffix}")
