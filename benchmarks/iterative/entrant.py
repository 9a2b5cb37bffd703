"""A solver in C, ready to be compiled and measured."""

import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from comparison.contender import fill as fill_shared

from eqp_embedded import ToolError


@dataclass(frozen=True)
class Entrant:
    """Its files define these, of which the first is not timed:

        void entrant_setup(void);
        int entrant_cold(const float *parameters, float *outputs);
        int entrant_warm(const float *parameters, float *outputs);

    A solve returns 0 in its low byte if it found a solution, and its iterations above that.
    """

    files: dict[str, str]  # every .c and .cpp file among them is compiled
    flags: tuple[str, ...]
    heap: bool = False  # its set-up allocates, from arena.c.j2
    points: int | None = None  # a slow one is given only the first of the inputs


def fill(template: str, **values: object) -> str:
    return fill_shared(template, Path(__file__).parent / "templates", **values)


def download(package: str, wanted: Callable[[PurePosixPath], str | None]) -> dict[str, str]:
    """Files of a source package on PyPI, under the names that `wanted` gives them."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pip", "download", "--no-deps", "--dest", folder]
        command += ["--no-binary", package.partition("=")[0], package]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
        if run.returncode:
            raise ToolError(f"pip could not download the source of {package}:\n{run.stderr}")
        with tarfile.open(next(Path(folder).glob("*.tar.gz"))) as archive:
            return {
                name: file.read().decode(errors="replace")
                for member in archive
                if (name := wanted(PurePosixPath(member.name)))
                if (file := archive.extractfile(member))
            }
