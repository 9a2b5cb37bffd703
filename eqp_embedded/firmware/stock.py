"""Find out quickly whether PlatformIO can have a stock platform; by itself it tries for minutes."""

import os
import threading
from contextlib import suppress
from pathlib import Path

from ..base.progress import Progress
from ..errors import ToolError
from .boards.board import Board

_PATIENCE = 8.0  # seconds


def require_platform(board: Board, project: Path, progress: Progress) -> None:
    if is_installed(board):
        progress(f"build: {board.id} with PlatformIO's {board.chip.platform} platform")
    elif is_reachable(registry_url()):
        progress(f"build: downloading PlatformIO's {board.chip.platform} platform, once")
    else:
        raise download_error(board, project)


def download_error(board: Board, project: Path) -> ToolError:
    return ToolError(
        f"{board.id} needs PlatformIO's {board.chip.platform} platform and its compiler. They are "
        "not installed, and PlatformIO's registry does not answer. Connect to the network (or set "
        f"HTTPS_PROXY) and try again. The project in {project} is complete: `pio run` builds it on "
        "any machine that can download them. A solver that fits in RAM also builds offline, with "
        "the compilers that `eqp doctor` names."
    )


def is_installed(board: Board) -> bool:
    needed = ("tool-scons", "framework-arduinoespressif32", f"toolchain-xtensa-{board.family}")
    return (_users_folder("platforms") / board.chip.platform).is_dir() and all(
        (_users_folder("packages") / name).is_dir() for name in needed
    )


def compiler_folders(board: Board) -> list[Path]:
    """Where the ESP-IDF and Arduino environments keep their Xtensa compilers."""
    packages = _users_folder("packages")
    return [packages / f"toolchain-xtensa-{name}" / "bin" for name in ("esp-elf", board.family)]


def _users_folder(name: str) -> Path:
    from platformio.project.options import get_default_core_dir

    core = Path(os.environ.get("PLATFORMIO_CORE_DIR") or get_default_core_dir())
    return Path(os.environ.get(f"PLATFORMIO_{name.upper()}_DIR") or core / name)


def registry_url() -> str:
    from platformio import __registry_mirror_hosts__

    return f"https://api.{__registry_mirror_hosts__[0]}"


def is_reachable(url: str, patience: float = _PATIENCE) -> bool:
    """Asks as PlatformIO would, proxies included; in a thread, as a name look-up has no limit."""
    import requests

    answers = []

    def ask() -> None:
        with suppress(requests.RequestException):
            answers.append(requests.head(url, timeout=patience).status_code)

    thread = threading.Thread(target=ask, daemon=True)
    thread.start()
    thread.join(patience)
    return any(status < 500 for status in answers)
