"""Run the real `pio run`."""

import atexit
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from ..errors import ToolError
from .processes import guarded

CACHE_VARIABLE = "EQP_CACHE_DIR"
_QUIET = {
    "PLATFORMIO_SETTING_ENABLE_TELEMETRY": "no",
    "PLATFORMIO_DISABLE_UPGRADE_CHECK": "true",
    "PLATFORMIO_NO_ANSI": "true",
    "PYTHONUTF8": "1",
}
# Variables meant for the host's compiler, or for the user's own PlatformIO projects.
_FOREIGN = re.compile(r"PLATFORMIO_.*|C_INCLUDE_PATH|CPATH|LIBRARY_PATH|SCONSFLAGS|PYTHONEXEPATH")
_USERS_CORE = re.compile(r"PLATFORMIO_(CORE|HOME|PACKAGES|PLATFORMS|CACHE)_DIR")


def run_pio(
    project: Path,
    environment: str,
    arguments: Sequence[str] = (),
    variables: Mapping[str, str] | None = None,
    timeout: float = 1800,
) -> subprocess.CompletedProcess[str]:
    """Both streams come back in `stdout`. The caller judges the exit status."""
    command = [sys.executable, "-P", "-m", "platformio", "run", "-e", environment, *arguments]
    # PlatformIO would take each new core folder for a new configuration, and delete the firmware.
    command.append("--disable-auto-clean")
    shared = cache_dir()
    with tempfile.TemporaryDirectory(prefix="platformio-", dir=shared) as scratch:
        settings = {k: v for k, v in os.environ.items() if not _FOREIGN.fullmatch(k)} | _QUIET
        # It runs in another folder, where a relative entry would lead elsewhere.
        settings["PATH"] = os.pathsep.join(str(Path(p).absolute()) for p in os.get_exec_path())
        if is_stock(environment):  # the user's own core may hold the platform already
            settings |= {k: v for k, v in os.environ.items() if _USERS_CORE.fullmatch(k)}
        else:  # a core of its own: nothing to share with other runs, and nothing to upgrade
            settings["PLATFORMIO_CORE_DIR"] = str(Path(scratch, "core"))
            settings.setdefault("ZIG_GLOBAL_CACHE_DIR", str(shared / "zig"))
            settings["ZIG_LOCAL_CACHE_DIR"] = str(Path(scratch, "zig"))
        with _plain_folder(project.resolve(), Path(scratch, "project")) as folder:
            return _run(command, folder, settings | dict(variables or {}), timeout)


def is_stock(environment: str) -> bool:
    return environment.endswith(("_stock_espidf", "_stock"))


def build_dir(project: Path, environment: str) -> Path:
    return project / ".pio" / "build" / environment


def cache_dir() -> Path:
    """The first usable one of $EQP_CACHE_DIR, the user's cache folder and the temporary folder."""
    with suppress(OSError, RuntimeError):
        folder = Path(os.environ.get(CACHE_VARIABLE) or _user_cache() / "eqp").resolve()
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK) and _is_plain(folder):
            return folder
    return _temporary_cache()


def _user_cache() -> Path:
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches"
    variable = "LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"
    return Path(os.environ.get(variable) or Path.home() / ".cache")


@cache
def _temporary_cache() -> Path:
    folder = tempfile.mkdtemp(prefix="eqp-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _is_plain(path: Path) -> bool:
    """SCons and PlatformIO read $, quotes, brackets and more in a path as their own syntax."""
    return re.fullmatch(r"(\w:)?[\w ./+@-]*", path.as_posix()) is not None


@contextmanager
def _plain_folder(project: Path, stand_in: Path) -> Iterator[Path]:
    """The project, or a copy where its path would confuse the tools, whose results come back."""
    if _is_plain(project):
        yield project
        return
    shutil.copytree(project, stand_in, symlinks=True)
    yield stand_in
    if (stand_in / ".pio" / "build").is_dir():
        shutil.copytree(stand_in / ".pio" / "build", project / ".pio" / "build", dirs_exist_ok=True)


def _run(
    command: list[str], folder: Path, settings: dict[str, str], timeout: float
) -> subprocess.CompletedProcess[str]:
    with guarded(
        command,
        cwd=folder,
        env=settings,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:
        try:
            output, _ = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired as error:
            raise ToolError(
                f"PlatformIO did not finish in {timeout:g} s. Run `pio run -v` in {folder} to see "
                "where it stops."
            ) from error
    return subprocess.CompletedProcess(command, process.returncode, output)
