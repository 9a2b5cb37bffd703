"""A serial port with an emulator's process behind it."""

from contextlib import ExitStack

from ..protocol import LinkError
from ..serial_port import SerialPort
from .child import Child


class EmulatedPort:
    """Takes over `stack`, which holds the port, the process and whatever else they need."""

    def __init__(self, name: str, port: SerialPort, child: Child, stack: ExitStack) -> None:
        self._name = name
        self._port = port
        self._child = child
        self._stack = stack.pop_all()

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except LinkError as error:
            raise self._stopped() from error

    def read(self, timeout: float) -> bytes:
        try:
            data = self._port.read(timeout)
        except LinkError as error:
            raise self._stopped() from error
        if not data and self._child.has_ended():
            raise self._stopped()
        return data

    def close(self) -> None:
        self._stack.close()

    def _stopped(self) -> LinkError:
        return LinkError(self._child.obituary(self._name))
