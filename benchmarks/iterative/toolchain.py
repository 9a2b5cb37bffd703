"""Compile and link entrants. Those that differ only in their settings share their other objects."""

import hashlib
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from comparison.measure import ARM_GCC, HOST_CC, build

from eqp_embedded import ToolError

from .entrant import Entrant

_compiled: dict[bytes, bytes] = {}


def require_tools() -> None:
    missing = [program for program in (HOST_CC, "g++", ARM_GCC) if not shutil.which(program)]
    for library in () if ARM_GCC in missing else ("libc_nano.a", "libstdc++_nano.a"):
        found = subprocess.check_output([ARM_GCC, f"-print-file-name={library}"], text=True)
        missing += [library] * (found.strip() == library)
    if missing:
        raise ToolError(f"Not installed: {', '.join(missing)}. See --help for the command.")


def objects(
    entrant: Entrant, more: dict[str, str], folder: Path, compiler: str, flags: Sequence[str]
) -> list[str]:
    """What the linker needs of an entrant and of some more files."""
    files, command = entrant.files | more, [compiler, *entrant.flags, *flags, "-c"]
    sources = [name for name in files if name.endswith((".c", ".cpp")) and "/" not in name]
    common = hashlib.sha256(repr(command).encode())
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
        common.update(b"" if name in sources else text.encode())
    for name in sources:
        key = hashlib.sha256(common.digest() + files[name].encode()).digest()
        if key not in _compiled:
            _compiled[key] = build(folder, [*command, name], f"{name}.o").read_bytes()
        (folder / f"{name}.o").write_bytes(_compiled[key])
    runtime = ["-lstdc++"] * any(name.endswith(".cpp") for name in sources)
    return [*(f"{name}.o" for name in sources), *runtime, "-lm"]
