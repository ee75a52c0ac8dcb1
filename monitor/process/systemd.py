"""systemd's notification protocol: one datagram for each message (sd_notify(3))."""

import contextlib
import os
import socket

STDERR = 2


def goes_to_journald() -> bool:
    """systemd names its stream by device and inode, since a child whose output goes elsewhere inherits the variable."""
    stream = os.fstat(STDERR)
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            sock.sendto(
                message.encode(errors="backslashreplace"), "\0" + address[1:] if address.startswith("@") else address
            )


class Watchdog:
    """Fed only while the judging moves on, so that a daemon that lives but sees nothing is restarted."""

    def __init__(self) -> None:
        self._every_s = min(1.0, int(os.environ.get("WATCHDOG_USEC", 4_000_000)) / 4e6)
        self._fed_at: float | None = None

    def progress(self, judged_s: float) -> None:
        if self._fed_at is None or abs(judged_s - self._fed_at) >= self._every_s:
            self._fed_at = judged_s
            notify("WATCHDOG=1")
