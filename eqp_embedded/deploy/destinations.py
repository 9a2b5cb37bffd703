"""Prepare output paths, and refuse at once those that would fail after the long stages."""

import os
from contextlib import suppress
from pathlib import Path

from ..base.files import has_mark
from ..errors import InputError
from ..report.store import HTML_NAME, JSON_NAME, load_report, previous_path


def require_writable_folder(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"Cannot write in {folder}: {existing} is not a folder. Choose another.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write in {existing}: permission denied. Choose another folder.")


def require_writable_file(path: Path) -> None:
    require_writable_folder(path.parent)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not (path.is_file() and has_mark(path.read_bytes())):
        raise InputError(
            f"{path} exists and eqp did not write it. Move it away, or choose another output path."
        )


def retire(path: Path) -> None:
    """Rename an earlier run's result, so that it cannot be taken for this run's."""
    require_writable_file(path)
    if path.exists():
        require_writable_file(previous_path(path))
        path.replace(previous_path(path))


def retire_reports(folder: Path) -> None:
    require_writable_folder(folder)
    retire(folder / JSON_NAME)
    retire(folder / HTML_NAME)


def retire_outdated_reports(folder: Path, name: str, build_id: str) -> None:
    """A report must not vouch for the C beside it once that has been generated anew."""
    with suppress(InputError):  # no report, or not ours
        reported = load_report(folder).solver
        if reported.name == name and reported.build_id != build_id:
            retire_reports(folder)
