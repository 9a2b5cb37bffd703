"""A serial port as a transport, with a message for each way in which it fails."""

import contextlib
import errno
import sys
import time
from pathlib import Path

import serial

from ..errors import ToolError
from .protocol import LinkError

_POLL = 0.01  # seconds; fixed, since changing pyserial's timeout reconfigures the device
_PACKET = 63  # bytes; the J-Link of older Nordic kits corrupts a write of more than 64
_RESET_SECONDS = 0.1


class SerialPort:
    """It opens with DTR and RTS on: a J-Link passes nothing without DTR."""

    def __init__(self, device: str, baud: int, paced: bool = False) -> None:
        """`device` is a path, a COM port or a pyserial URL. Pace one that leads to a probe."""
        self.device = device
        self._byte_time = 10 / baud if paced else None
        try:
            self._port = serial.serial_for_url(
                device, baud, timeout=_POLL, write_timeout=3, exclusive=True
            )
        except Exception as error:  # pyserial lets termios.error and others through
            raise ToolError(_why_not(device, error)) from error

    def restart_esp(self) -> None:
        """RTS drives an ESP32's reset pin and DTR its boot pin, so opening the port may have held
        it in reset or started its downloader. This leaves both off, and the firmware booting."""
        with contextlib.suppress(OSError):  # a port without these lines
            self._port.dtr = False
            time.sleep(_RESET_SECONDS)
            self._port.rts = False
            self._port.dtr = False  # Windows' own driver sends RTS only with a change of DTR

    def write(self, data: bytes) -> None:
        try:
            while self._byte_time and len(data) > _PACKET:
                self._port.write(data[:_PACKET])
                data = data[_PACKET:]
                time.sleep(_PACKET * self._byte_time)  # or the driver may join the writes
            self._port.write(data)
        except serial.SerialTimeoutException as error:
            raise LinkError(
                f"{self.device} takes no more bytes: the board has hung. Reset it and run again."
            ) from error
        except OSError as error:
            raise self._gone(error) from error

    def read(self, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout
        try:
            while not (data := self._port.read(1)) and time.monotonic() < deadline:
                pass
            return data + self._port.read(self._port.in_waiting) if data else data
        except OSError as error:
            raise self._gone(error) from error

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()

    def _gone(self, error: OSError) -> LinkError:
        return LinkError(
            f"{self.device} was disconnected: the board was unplugged, or another program is "
            "reading the port. Check the cable, close any serial monitor and run again. "
            f"The system says: {error}"
        )


def _why_not(device: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    # On Windows pyserial keeps only the text, and a port in use is "access denied".
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError(13" in str(error):
        return (
            f"{device} is busy: another program has it open. "
            "Close the serial monitor, IDE or other eqp run that uses it."
        )
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"You have no permission to open {device}. Join its group with "
            f"`sudo usermod -aG {_group(device)} $USER`, then log in again."
        )
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError(2" in str(error):
        return f"There is no serial port {device}. Plug the board in; `eqp doctor` lists the ports."
    if code == errno.EISDIR or "Could not configure port" in str(error):
        return f"{device} is not a serial port. `eqp doctor` lists the ports."
    return f"Cannot open {device}: {error}. `eqp doctor` lists the ports."


def _group(device: str) -> str:
    with contextlib.suppress(OSError, KeyError):
        if sys.platform != "win32" and Path(device).stat().st_gid != 0:
            return Path(device).group()
    return "dialout"
