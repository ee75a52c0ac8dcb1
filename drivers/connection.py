"""An open serial port, serial server or TCP connection. Opening one may block, but reading and writing do not."""

import errno
import os
import select
import termios
from pathlib import Path

import serial

from drivers.tcp_port import TcpPort

READ_BYTES = 4095
PORT_ERRORS = (OSError, ValueError, termios.error)  # pyserial's own errors are OSErrors.
_MAX_REASON_CHARS = 200
_REASONS = {
    errno.ENOENT: "no such device",
    errno.EACCES: "permission denied; the user must be in the group dialout",
    errno.EBUSY: "in use by another program, such as ModemManager",
    errno.EWOULDBLOCK: "locked by another program",
}
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}

Connection = serial.Serial | TcpPort


def open_connection(port: str, baud: int, parity: str = "none", stop_bits: int = 1) -> Connection:
    if port.startswith(("socket://", "tcp://")):
        return TcpPort(port)
    if port.startswith("rfc2217://"):
        # pyserial's own thread fills a queue for this kind of port. With no timeout, a read gives only one byte.
        return serial.serial_for_url(port, baud, parity=_PARITIES[parity], stopbits=stop_bits, timeout=0.02)
    if Path(port).resolve().parent == Path("/dev/pts"):
        parity = "none"  # A pseudo-terminal has no parity, and refuses to be given one.
    return serial.serial_for_url(
        port, baud, parity=_PARITIES[parity], stopbits=stop_bits, timeout=0, write_timeout=0.005, exclusive=True
    )


def reason_for(error: BaseException) -> str:
    """Returns why a port is absent, in words for its alarm."""
    return _REASONS.get(getattr(error, "errno", None) or 0, str(error)[:_MAX_REASON_CHARS])


def descriptor_of(port: Connection) -> int | None:
    """A port that speaks RFC 2217 has none that could be waited on."""
    return port.fileno() if isinstance(port, TcpPort) or type(port) is serial.Serial else None


def write_now(port: Connection, data: bytes) -> None:
    if type(port) is serial.Serial:
        os.write(port.fileno(), data)
    else:
        port.write(data)


def read_now(port: Connection) -> bytes:
    """A device is read directly. pyserial is far slower, and its select() fails once some 200 ports are open."""
    if isinstance(port, TcpPort):
        return port.read(READ_BYTES)
    if type(port) is not serial.Serial:
        return port.read(port.in_waiting)
    try:
        if data := os.read(port.fileno(), READ_BYTES):
            return data
        # An idle device and an unplugged one both give nothing, but only the unplugged one claims to be ready.
        poller = select.poll()
        poller.register(port.fileno(), select.POLLIN)
        if poller.poll(0) and not (data := os.read(port.fileno(), READ_BYTES)):
            raise OSError("the device is ready and gives nothing: unplugged, or read by another program")
    except BlockingIOError:
        return b""
    return data
