"""Raw bytes over TCP, as to a serial server. pyserial's own client fails on a descriptor over 1023."""

import socket
from urllib.parse import urlsplit

CONNECT_S = 5.0


class TcpPort:
    """Connecting blocks. Reading and writing do not."""

    def __init__(self, url: str) -> None:
        address = urlsplit(url)
        self._socket = socket.create_connection((address.hostname, address.port or 0), CONNECT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)

    def read(self, size: int) -> bytes:
        try:
            data = self._socket.recv(size)
        except BlockingIOError:
            return b""
        if not data:
            raise OSError("the serial server closed the connection")
        return data

    def fileno(self) -> int:
        return self._socket.fileno()

    def write(self, data: bytes) -> None:
        self._socket.send(data)

    def close(self) -> None:
        self._socket.close()
