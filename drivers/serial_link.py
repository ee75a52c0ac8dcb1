"""One serial port or serial server, polled without blocking, and reopened for as long as it takes."""

import contextlib
import termios
from concurrent.futures import Future

import serial

from drivers.connection import PORT_ERRORS, READ_BYTES, Connection, open_connection, read_now, reason_for, write_now
from drivers.threads import in_background

RETRY_S = 1.0
REOPEN_SILENT_S = 8.0  # A dead TCP link or a hung adapter reports no error: it only goes quiet.
REOPEN_GARBLED_S = 4.0  # Another program may have changed the port's settings.
REOPENED = "port is garbled or its settings were changed; it is opened again"
_MAX_READS = 64  # One poll reads no more often than this, so that a flood on one port cannot starve the others.


class SerialLink:
    def __init__(self, port: str, baud: int) -> None:
        self._baud = baud
        self.port = port
        self.absent: str | None = None  # This says why the port cannot be opened.
        self.opened = 0  # This counts the times that it has been opened.
        self._serial: Connection | None = None
        self._settings: object = None  # These are the device's settings as they were when it was opened.
        self._opening: Future[Connection] | None = None
        self._closing: Future[None] | None = None
        self._retry_s = self._heard_s = self._checked_s = 0.0

    @property
    def is_open(self) -> bool:
        return self._serial is not None

    def poll(self, now_s: float) -> bytes:
        """Returns all the bytes that have arrived. While the port is closed, each call works towards opening it."""
        port = self._serial or self._try_to_open(now_s)
        if port is None:
            return b""
        data = b""
        try:
            for _ in range(_MAX_READS):
                piece = read_now(port)
                data += piece
                if len(piece) < READ_BYTES // 2:  # A short read has emptied the buffer.
                    break
        except PORT_ERRORS as error:
            self._lose(error, now_s)
        if data:
            self._heard_s = now_s
        elif now_s - self._heard_s > REOPEN_SILENT_S:
            self.close()
        return data

    def reopen_if_upset(self, now_s: float, garbled: bool) -> bool:
        """Opens the port again if it gives only junk, or if its settings have been changed. Returns whether it does."""
        if self._serial is None or now_s - self._checked_s < REOPEN_GARBLED_S:
            return False
        self._checked_s = now_s
        upset = garbled or _settings_of(self._serial) != self._settings
        if upset:
            self.close()
        return upset

    def write(self, data: bytes) -> None:
        """Errors are ignored. What could not be sent will not be confirmed either, and so will be sent again."""
        if self._serial:
            with contextlib.suppress(*PORT_ERRORS):
                write_now(self._serial, data)

    def close(self) -> Future[None] | None:
        """Closing may block, so it goes on in the background."""
        port, opening = self._serial, self._opening
        self._serial = self._opening = None

        def close() -> None:
            with contextlib.suppress(*PORT_ERRORS):
                if opening:
                    opening.result().close()
                elif port:
                    port.close()

        if port or opening:
            self._closing = in_background(close)
        return self._closing

    def _try_to_open(self, now_s: float) -> Connection | None:
        if self._opening is None:
            if now_s >= self._retry_s and (self._closing is None or self._closing.done()):
                self._opening = in_background(self._open)
        elif self._opening.done():
            opening, self._opening = self._opening, None
            try:
                self._serial = opening.result()
                self._settings = _settings_of(self._serial)
                self.absent, self._heard_s, self._checked_s = None, now_s, now_s
                self.opened += 1
            except PORT_ERRORS as error:
                self._lose(error, now_s)
        return self._serial

    def _open(self) -> Connection:
        return open_connection(self.port, self._baud)

    def _lose(self, error: BaseException, now_s: float) -> None:
        self.absent = reason_for(error)
        self._retry_s = now_s + RETRY_S
        self.close()


def _settings_of(port: Connection) -> object:
    if type(port) is serial.Serial:
        with contextlib.suppress(*PORT_ERRORS):
            return termios.tcgetattr(port.fileno())
    return None
