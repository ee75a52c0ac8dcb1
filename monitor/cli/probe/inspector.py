"""An inspector looks at one unit's own bytes, for what the frames do not say, and gives advice that fits its type."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from drivers.port import LinkState, LinkStatus
from monitor.core.frames import MAX_DAMAGED_SHARE, Frames
from monitor.core.json import Json

Options = Mapping[str, Any]  # These were given on the command line, and are named as in Python.

MIN_DAMAGED_PACKETS = 5  # Fewer may come of opening the port in the middle of a packet.


class Cell(NamedTuple):
    text: str
    value: float | None = None


class Inspector:
    advice_for_damage: ClassVar[str] = (
        "Much of the data is damaged or lost. Check the cable, its screen and its ground."
    )

    def __init__(self, unit: Any, channels: Mapping[str, Any]) -> None:
        self.unit = unit
        self.channels = channels

    def feed(self, time_s: float, data: bytes) -> None:
        """Takes the bytes that the unit gave in a tick."""

    def advice(self, link: LinkStatus, why_absent: str | None) -> list[str]:
        """Returns what to try for the unit as a whole. The first line of each does not change with the readings."""
        if why_absent:
            return [f"{why_absent}. {advice_for_absent(self.unit.port, why_absent)}"]
        if link.state is LinkState.STARTING:
            return ["The link has not settled yet. Probe for longer."]
        if link.state is not LinkState.OK:
            return [self.advice_for(link)]
        if link.damaged_packets >= max(MIN_DAMAGED_PACKETS, MAX_DAMAGED_SHARE * link.packets):
            return [self.advice_for_damage]
        return []

    def advice_for(self, link: LinkStatus) -> str:
        """It is asked only about a port that is open, and whose link is not sound."""
        return "Check the unit's power, its cable and its settings."

    def misreads_all(self) -> bool:
        """Returns whether the unit's settings are shown to be wrong, so that none of its readings means anything."""
        return False

    def why_refused(self, channel: Any) -> str:
        return f"the unit does not give {channel.place()}"

    def other_readings(self, channel: Any, value: float) -> dict[str, float]:
        """Returns what the channel would read if its bytes were taken in other ways, by the keys that would do so."""
        return {}


class PortInspector(Inspector, ABC):
    """It can also show a port that has no configuration."""

    options: ClassVar[tuple[str, ...]]  # It takes these on the command line.
    count_names: ClassVar[tuple[str, str]]  # These head the counts of what came whole, and of what did not.
    cell_width: ClassVar[int] = 14

    @staticmethod
    @abstractmethod
    def tables(options: Options) -> tuple[Json, list[Json]]:
        """Returns the keys of a unit that is probed with these options, and those of each of its channels."""

    @abstractmethod
    def cells(self, frames: Frames | None) -> dict[str, Cell]:
        """Returns what the unit gives now, by the heading of each column."""

    def link_alone(self, link: LinkStatus, options: Options) -> LinkStatus:
        """Returns the link as it is shown when there is no configuration."""
        return link

    def findings(self, link: LinkStatus) -> list[str]:
        """Returns what has been learned of the unit, for the configuration that is yet to be written."""
        return []


def advice_for_absent(port: str, reason: str) -> str:
    if "another program" in reason:
        return "Perhaps the daemon holds the port: stop it with `systemctl stop trackside`, or use `trackside status`."
    if "://" in port:
        return (
            "Check the host, its port number and the network. Many devices serve one client at a time, "
            "so perhaps the daemon holds it."
        )
    if "permission" in reason:
        return "Log in again after joining it."
    return "Check that the adapter is plugged in; `trackside ports` lists those that are."


def given(options: Options, *names: str) -> Json:
    """Returns those of these options that were given. Each is also a key of the configuration."""
    return {name: options[name] for name in names if name in options}
