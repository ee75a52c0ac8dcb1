"""The kinds of asset, by their table in the configuration."""

from monitor.diagnostics.base import Diagnostic
from monitor.diagnostics.cab_signals.diagnostic import CabSignals
from monitor.diagnostics.points.diagnostic import Points
from monitor.diagnostics.track.diagnostic import TrackCircuits

KINDS: dict[str, type[Diagnostic]] = {
    "track_circuits": TrackCircuits,
    "points": Points,
    "cab_signals": CabSignals,
}
