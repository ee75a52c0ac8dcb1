"""A simulated unit behind a serial server on loopback. A new connection takes over from the last."""

import contextlib
import select
import socket
import threading
import time
from types import SimpleNamespace

import serial
from serial.rfc2217 import PortManager

from tests.support.offline import station_of


class SerialServer:
    def __init__(self, data, rfc2217=False):
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, args=(station_of(data, {}).unit("rack1"), rfc2217))
        self._thread.start()

    def close(self):
        self._stop.set()
        self._thread.join()
        self._server.close()

    def _serve(self, unit, rfc2217):
        began, client, telnet = time.monotonic(), None, None
        with contextlib.ExitStack() as clients:
            while not self._stop.wait(0.01):
                data = unit.advance(time.monotonic() - began)
                if select.select([self._server], [], [], 0)[0]:
                    client = clients.enter_context(self._server.accept()[0])
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    if rfc2217:
                        telnet = PortManager(serial.serial_for_url("loop://"), SimpleNamespace(write=client.sendall))
                if client:
                    with contextlib.suppress(OSError):
                        client.sendall(b"".join(telnet.escape(data)) if telnet else data)
                        heard = client.recv(4096, socket.MSG_DONTWAIT)
                        unit.receive(b"".join(telnet.filter(heard)) if telnet else heard)
