"""Compile a generated solver for this computer, and call it through ctypes."""

import ctypes
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base.arrays import Ints, Singles
from ..base.resources import render
from ..codegen.manifest import Status
from ..codegen.solver import GeneratedSolver
from ..errors import InputError, ToolError

Statuses = NDArray[np.uint8]

# The solver needs no C library, and on Linux zig would spend seconds building one.
ZIG = (sys.executable, "-m", "ziglang", "cc", *["-nostdlib"] * (sys.platform == "linux"))
# Unfused, as on the boards, so that the host gives the same bits as they do.
_FLAGS = ("-std=c99", "-O2", "-ffp-contract=off", "-fvisibility=hidden", "-shared")
_WINDOWS = sys.platform == "win32"


class HostSolver:
    """The generated C, loaded into this process.

    Points are flat, in manifest order, and are rounded to float32. Where the C leaves its result
    untouched (infeasible, invalid or unsolved), the result here is NaN.
    """

    def __init__(
        self, solver: GeneratedSolver, flags: Sequence[str] = (), compiler: Sequence[str] = ()
    ) -> None:
        """`flags` come after the default ones; `compiler` is a command, such as ["clang"]."""
        self.manifest = solver.manifest
        self._library = _load(solver, flags, [compiler] if compiler else _compilers())

    def solve(self, theta: ArrayLike) -> tuple[Status, Singles]:
        statuses, outputs = self.solve_batch(np.asarray(theta)[None])
        return Status(statuses[0]), outputs[0]

    def solve_batch(self, thetas: ArrayLike) -> tuple[Statuses, Singles]:
        """One status and one row of outputs for each row of `thetas`."""
        return self._call("eqp_host_solves", thetas, self.manifest.output_count)

    def search_batch(self, thetas: ArrayLike, warm: bool = False) -> tuple[Statuses, Singles, Ints]:
        """Of an online solver: also its iterations, refinements and active rows at each point.

        If `warm`, each point starts from the last that was solved.
        """
        efforts = np.zeros((len(np.asarray(thetas)), 3), np.uint32)
        width = self.manifest.output_count
        found = self._call("eqp_host_searches", thetas, width, efforts.ctypes, int(warm))
        return *found, efforts.astype(np.intp)

    def objective(self, theta: ArrayLike) -> tuple[Status, float]:
        statuses, values = self.objective_batch(np.asarray(theta)[None])
        return Status(statuses[0]), float(values[0])

    def objective_batch(self, thetas: ArrayLike) -> tuple[Statuses, Singles]:
        if not self.manifest.objective:
            raise InputError("This solver has no objective function. Generate it with one.")
        statuses, values = self._call("eqp_host_objectives", thetas, 1)
        return statuses, values[:, 0]

    def _call(
        self, symbol: str, thetas: ArrayLike, width: int, *more: object
    ) -> tuple[Statuses, Singles]:
        with np.errstate(over="ignore"):
            points = np.ascontiguousarray(thetas, np.float32)
        count = self.manifest.parameter_count
        if points.ndim != 2 or points.shape[1] != count:
            raise InputError(
                f"{self.manifest.name} takes {count} numbers a point, "
                f"but the points have the shape {points.shape}."
            )
        statuses = np.empty(len(points), np.uint8)
        results = np.full((len(points), width), np.nan, np.float32)
        function = getattr(self._library, symbol)
        function.restype = None
        function(
            ctypes.c_size_t(len(points)), points.ctypes, results.ctypes, statuses.ctypes, *more
        )
        return statuses, results


def _compilers() -> list[Sequence[str]]:
    """Zig also stands in for a `cc` that cannot link, such as the stub on a new Mac."""
    cc = shutil.which("cc")
    return [[cc], ZIG] if cc else [ZIG]


def _load(
    solver: GeneratedSolver, flags: Sequence[str], compilers: Sequence[Sequence[str]]
) -> ctypes.CDLL:
    name = solver.manifest.name
    files = solver.files() | {"eqp-host.c": render("layouts/host.c.j2", manifest=solver.manifest)}
    library = "solver.dll" if _WINDOWS else "solver.so"
    position = [] if _WINDOWS else ["-fPIC"]
    arguments = [*_FLAGS, *position, *flags, f"{name}.c", "eqp-host.c", "-o", library]
    # Windows cannot delete a library that is loaded.
    with tempfile.TemporaryDirectory(prefix="eqp-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        for file, text in files.items():
            (folder / file).write_text(text, encoding="utf-8")
        _compile(compilers, arguments, folder)
        try:
            return ctypes.CDLL(str(folder / library))
        except OSError as error:
            raise ToolError(
                f"Cannot load the compiled solver: {error}. If the temporary folder forbids "
                "running programs, set TMPDIR to one that allows it."
            ) from error


def _compile(compilers: Sequence[Sequence[str]], arguments: Sequence[str], folder: Path) -> None:
    complaints = []
    for compiler in compilers:
        try:
            run = subprocess.run(
                [*compiler, *arguments],
                cwd=folder,
                capture_output=True,
                text=True,
                errors="replace",
                check=False,
            )
        except OSError as error:
            complaints.append(f"{' '.join(compiler)}: {error.strerror}")
            continue
        if run.returncode == 0:
            return
        complaints.append(f"{' '.join(compiler)}: {run.stderr.strip()[:2000]}")
    raise ToolError(
        "Cannot compile the solver for this computer. Install a C compiler, "
        "or run `pip install ziglang`.\n" + "\n".join(complaints)
    )
