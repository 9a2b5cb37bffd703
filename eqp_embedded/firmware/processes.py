"""Run programs so that neither they nor their children outlive us, however we end."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

Command = Sequence[str | Path]


@contextmanager
def guarded(command: Command, **options: Any) -> Iterator[subprocess.Popen[Any]]:
    """`subprocess.Popen`, whose whole family ends with the block, or with this process."""
    with _family(command, options) as process:
        yield process


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    import psutil

    _CREATE_SUSPENDED = 0x4
    _EXTENDED_LIMIT_INFORMATION = 9
    _KILL_ON_JOB_CLOSE = 0x2000

    class _JobLimits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, with only the field that we set named."""

        _fields_ = (
            ("_times", ctypes.c_int64 * 2),
            ("flags", wintypes.DWORD),
            ("_working_set", ctypes.c_size_t * 2),
            ("_processes", wintypes.DWORD),
            ("_affinity", ctypes.c_size_t),
            ("_classes", wintypes.DWORD * 2),
            ("_transfers", ctypes.c_uint64 * 6),
            ("_memory", ctypes.c_size_t * 4),
        )

    @contextmanager
    def _family(command: Command, options: dict[str, Any]) -> Iterator[subprocess.Popen[Any]]:
        """A job, which Windows ends when its one handle closes."""
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = wintypes.HANDLE
        # Suspended, so that it starts nothing before it is in the job.
        with subprocess.Popen(command, creationflags=_CREATE_SUSPENDED, **options) as process:
            job = wintypes.HANDLE(kernel.CreateJobObjectW(None, None))
            try:
                limits = _JobLimits(flags=_KILL_ON_JOB_CLOSE)
                kernel.SetInformationJobObject(
                    job, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
                )
                kernel.AssignProcessToJobObject(job, wintypes.HANDLE(process._handle))
                psutil.Process(process.pid).resume()
                yield process
            finally:
                kernel.CloseHandle(job)
                process.kill()

else:
    # Its input is a pipe that only we hold, so even our SIGKILL ends the read, and then the group.
    _GUARD = ("/bin/sh", "-c", "read -r line; kill -s KILL 0")

    @contextmanager
    def _family(command: Command, options: dict[str, Any]) -> Iterator[subprocess.Popen[Any]]:
        with (
            subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0) as guard,
            subprocess.Popen(command, process_group=guard.pid, **options) as process,
        ):
            try:
                yield process
            finally:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(guard.pid, signal.SIGKILL)
