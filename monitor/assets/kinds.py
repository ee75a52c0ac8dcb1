"""The list of the kinds of asset, and what is gathered from it."""

from monitor.alarms.catalogue import MONITOR_CODES, Catalogue
from monitor.assets.base.kind import Kind
from monitor.assets.cab_signals.kind import CAB_SIGNALS
from monitor.assets.contacts.kind import CONTACTS
from monitor.assets.health.codes import CODES as HEALTH_CODES
from monitor.assets.points.kind import POINTS
from monitor.assets.track_circuits.kind import TRACK_CIRCUITS
from monitor.assets.values.kind import VALUES

# They are judged in this order, so a kind must come after those whose facts it uses.
KINDS: list[Kind] = [
    TRACK_CIRCUITS,
    POINTS,
    CAB_SIGNALS,
    VALUES,
    CONTACTS,
]

CATALOGUE = Catalogue(
    {code: entry for kind in KINDS for code, entry in kind.codes.items()} | HEALTH_CODES | MONITOR_CODES,
    {cause: advice for kind in KINDS for cause, advice in kind.causes.items()},
)
ASSET_COMMANDS = tuple(dict.fromkeys(command for kind in KINDS for command in kind.commands))
RECORD_TYPES = {record_type.topic: record_type for kind in KINDS for record_type in kind.records}
