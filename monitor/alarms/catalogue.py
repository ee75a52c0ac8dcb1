"""What is known of a code. Each kind of asset brings its own codes; only the monitor's are here."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Flag, auto
from types import MappingProxyType
from typing import Literal, NamedTuple

Severity = Literal["info", "warning", "major", "critical"]
SEVERITIES: tuple[Severity, ...] = ("info", "warning", "major", "critical")


def rank(severity: str) -> int:
    """A severity that a later release has thought up counts as major."""
    return SEVERITIES.index(severity if severity in SEVERITIES else "major")


class Supply(Flag):
    """What a code has to do with the mains. `grouping` uses this to fold a wrong supply's effects under it."""

    UNRELATED = 0
    IS_THE_FAULT = auto()  # It says that the mains is out of range. Its evidence has `mains_v` and `max_v`.
    FOLLOWS_ANY = auto()  # Any wrong supply brings it about, however late it shows, since some need a train.
    FOLLOWS_LOW = auto()
    FOLLOWS_HIGH = auto()


class FaultCode(NamedTuple):
    severity: Severity
    message: str
    action: str
    about: Literal["asset", "unit", "channel", "station"] = "asset"  # It is what the event's `asset` names.
    supply: Supply = Supply.UNRELATED
    # Evidence with such a key shows that variant of the fault. A notice has words for it, under CODE_variant.
    variant_by_key: Mapping[str, str] = MappingProxyType({})


UNKNOWN_CODE = FaultCode(
    "major", "An alarm that another release of the monitor raised", "See the manual of that release."
)


@dataclass(frozen=True)
class Catalogue:
    codes: Mapping[str, FaultCode]
    causes: Mapping[str, str]  # A `cause` in the evidence puts this before the advice.

    def variant_of(self, code: str, evidence: Mapping[str, object]) -> str:
        variants = self.codes.get(code, UNKNOWN_CODE).variant_by_key
        return next((variant for key, variant in variants.items() if key in evidence), "")

    def of(self, code: str) -> FaultCode:
        """After a rollback, a stored alarm may have a code that is not known."""
        return self.codes.get(code, UNKNOWN_CODE)


MONITOR_CODES = {
    "MAINTENANCE": FaultCode("info", "Maintenance window: this asset's alarms are set aside", "None."),
    "MONITOR_JOURNAL_UNWRITABLE": FaultCode(
        "major",
        "The journal cannot be written: a restart would lose events",
        "Free disk space or replace the disk.",
        about="station",
    ),
    "MONITOR_JOURNAL_DAMAGED": FaultCode(
        "major",
        "The journal was damaged and has been set aside",
        "Keep the damaged file, and check the disk.",
        about="station",
    ),
    "MONITOR_JOURNAL_DELETED": FaultCode(
        "major",
        "The journal was deleted, and has been written again",
        "Find what deletes files in the state directory.",
        about="station",
    ),
    "MONITOR_NAME_CLASH": FaultCode(
        "major",
        "Another daemon publishes under this station's name",
        "Stop one of the two, or give it its own name.",
        about="station",
    ),
    "MONITOR_EVENTS_LOST": FaultCode(
        "major",
        "Some events were never delivered, and are no longer in the journal",
        "Restore the link to the broker.",
        about="station",
    ),
    "MONITOR_OVERLOADED": FaultCode(
        "major",
        "The computer does not keep up: alarms are late, and may be missed",
        "Stop other programs, lower the units' rates, or share the units between two daemons.",
        about="station",
    ),
    "MONITOR_RESTARTING": FaultCode(
        "major",
        "The daemon keeps dying soon after its start, so faults may be missed",
        "Read its log, and check the computer's memory and power.",
        about="station",
    ),
    "MONITOR_CAPTURE_FAILED": FaultCode(
        "warning", "Captures cannot be written", "Free disk space or replace the disk.", about="station"
    ),
}
