"""Puts a simulated device behind a TCP port on loopback. Like many a cheap module, it serves one host at a time."""

import contextlib
import socket

from drivers.errors import InputError
from drivers.simulated.device import SimulatedDevice

LOOPBACK = "127.0.0.1"
_READ_BYTES = 4096


class TcpServer:
    """It does not listen while the device is unplugged."""

    def __init__(self, unit: SimulatedDevice, port: int = 0) -> None:
        """With no port, it takes any that is free."""
        self.unit = unit
        self.port = port
        self._host: socket.socket | None = None
        self._listener: socket.socket | None = None
        try:
            self._listen()
        except OSError as error:
            raise InputError(f"cannot listen on {LOOPBACK}:{port}: {error.strerror}") from None

    @property
    def address(self) -> str:
        return f"tcp://{LOOPBACK}:{self.port}"

    def advance(self, until_s: float) -> None:
        data = self.unit.advance(until_s)
        if self.unit.has("unplug"):
            self.close()
        elif not self._listener:
            self.unit.power_cycle()
            with contextlib.suppress(OSError):  # The port may be taken for a moment, and is then tried again.
                self._listen()
        else:
            self._accept(self._listener)
            if self._host:
                self._talk(self._host, data, until_s)

    def awaited(self) -> list[int]:
        return [end.fileno() for end in (self._listener, self._host) if end]

    def close(self) -> None:
        self._hang_up()
        if self._listener:
            self._listener.close()
            self._listener = None

    def _listen(self) -> None:
        self._listener = socket.create_server((LOOPBACK, self.port))
        self._listener.setblocking(False)
        self.port = self._listener.getsockname()[1]

    def _accept(self, listener: socket.socket) -> None:
        with contextlib.suppress(BlockingIOError):
            host, _ = listener.accept()
            self._hang_up()
            host.setblocking(False)
            host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._host = host

    def _talk(self, host: socket.socket, data: bytes, now_s: float) -> None:
        try:
            if data:
                host.send(data)
            if heard := host.recv(_READ_BYTES):
                self.unit.receive(heard)
                host.send(self.unit.advance(now_s))
            else:
                self._hang_up()
        except BlockingIOError:
            pass
        except OSError:
            self._hang_up()

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
            self._host = None
