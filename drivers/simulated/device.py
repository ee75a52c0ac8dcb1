"""What a simulated port needs of the device behind it, and what a player needs of the port."""

from typing import Protocol

from drivers.simulated.troubles import TroubleKind


class SimulatedDevice(Protocol):
    answers_requests: bool  # Its host waits for each answer, so it must be served as soon as it is spoken to.

    def advance(self, until_s: float) -> bytes:
        """Returns the bytes that reach the host up to that time."""

    def receive(self, data: bytes) -> None: ...

    def has(self, kind: TroubleKind) -> bool:
        """Returns whether it has this trouble now."""

    def pull_plug(self, for_s: float) -> None: ...

    def power_cycle(self) -> None: ...


class SimulatedPort(Protocol):
    unit: SimulatedDevice

    @property
    def address(self) -> str:
        """Returns what a host must open, as a unit's `port` would give it."""

    def advance(self, until_s: float) -> None: ...

    def awaited(self) -> list[int]:
        """Returns the descriptors that call for `advance` at once when they can be read."""

    def close(self) -> None: ...
