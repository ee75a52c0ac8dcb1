"""What the daemon asks of the connection to any device."""

from concurrent.futures import Future
from enum import StrEnum
from typing import NamedTuple, Protocol


class LinkState(StrEnum):
    STARTING = "starting"
    OK = "ok"
    ABSENT = "absent"
    SILENT = "silent"
    GARBLED = "garbled"
    WRONG_RATE = "wrong_rate"
    INPUT_UNCONFIRMED = "input_unconfirmed"


class LinkStatus(NamedTuple):
    """What a source has made of a unit's bytes so far. Its port needs this to know whether the unit obeys."""

    state: LinkState
    rate_hz: float | None = None  # This is the measured rate, once there is one.
    packets: int = 0
    damaged_packets: int = 0
    dropped_bytes: int = 0
    has_answered: bool = False  # The unit has confirmed something that it was sent.


class PortRead(NamedTuple):
    received: bytes = b""
    sent: bytes = b""  # These bytes went out after the received ones were read.
    absent: str | None = None  # This says why the port is not open.
    warnings: tuple[str, ...] = ()  # The daemon logs these.


class Port(Protocol):
    """All of a device's I/O. No call may block."""

    def poll(self, now_s: float, link: LinkStatus) -> PortRead: ...

    def close(self) -> Future[None] | None:
        """Returns something to wait for, if the closing goes on in the background."""
