"""Stand-ins for a board, behind a real pseudo-terminal."""

import ctypes
import os
import select
import subprocess
import threading
import tty
from pathlib import Path

from support.tools import require

from eqp_embedded.base.resources import data_dir

CORE = data_dir("firmware_skeletons") / "protocol"


def compile_core(output, *flags, compiler="gcc"):
    sources = [CORE / "eqp_link.c", Path(__file__).with_name("host_port.c")]
    command = [require(compiler), "-std=c99", "-O1", f"-I{CORE}", *flags, *sources, "-o", output]
    subprocess.run(command, check=True)
    return output


class HostFirmware:
    """The real protocol core, with a solver that reverses its parameters. One at a time."""

    def __init__(self, once, count=3, **state):
        path = once("host core", lambda to: compile_core(to / "core.so", "-shared", "-fPIC"))
        self._core = ctypes.CDLL(str(path))
        self._core.drain.restype = ctypes.c_size_t
        self._said = ctypes.create_string_buffer(1 << 16)
        self._count = count
        self.read()
        self.reset(**state)

    def reset(
        self, build_id="0123456789abcdef", clock_hz=180_000_000, counter=1, overhead=7, ticks=107
    ):
        ctypes.c_uint32.in_dll(self._core, "overhead").value = overhead
        ctypes.c_uint32.in_dll(self._core, "reading").value = ticks
        self._core.boot(self._count, build_id.encode(), clock_hz, counter)

    def write(self, data):
        self._core.feed(data, ctypes.c_size_t(len(data)))

    def read(self, timeout=0):
        count = self._core.drain(self._said)
        return ctypes.string_at(self._said, count)

    def close(self):
        pass


class PtyBoard:
    """Serves `firmware`, which has write(data) and read(), on the serial port `device`.

    `to_board` and `to_host` may change the bytes on their way.
    """

    def __init__(self, firmware, to_board=bytes, to_host=bytes):
        self.firmware, self.to_board, self.to_host = firmware, to_board, to_host
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.device = os.ttyname(self._slave)
        self._unplugged = threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        try:
            while not self._unplugged.is_set():
                if select.select([self._master], [], [], 0.02)[0]:
                    self.firmware.write(self.to_board(os.read(self._master, 1 << 16)))
                    if said := self.firmware.read():
                        self.say(self.to_host(said))
        finally:
            os.close(self._master)
            os.close(self._slave)

    def say(self, data):
        os.write(self._master, data)

    def unplug(self):
        self._unplugged.set()
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()
