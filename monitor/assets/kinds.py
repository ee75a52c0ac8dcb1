"""The kinds of asset, by their table in the configuration."""

from monitor.assets.base import Diagnostic
from monitor.assets.cab_signals.diagnostic import CabSignals
from monitor.assets.points.diagnostic import Points
from monitor.assets.track_circuits.diagnostic import TrackCircuits

KINDS: dict[str, type[Diagnostic]] = {
    "track_circuits": TrackCircuits,
    "points": Points,
    "cab_signals": CabSignals,
}
