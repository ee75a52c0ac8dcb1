"""The rules, as the deciding sees them: one route for each destination of each rule."""

from typing import NamedTuple

from monitor.alarms.catalogue import rank


class Route(NamedTuple):
    destination: str  # This is the destination's id, which holds no secret.
    severity: str = "info"
    after_s: float = 0.0
    stations: frozenset[str] = frozenset()  # With none, it takes every station.
    only_standing: bool = False

    def takes(self, station: str, severity: str) -> bool:
        """A trouble of the notifier itself has no station, and concerns them all."""
        is_for_station = not self.stations or not station or station in self.stations
        return is_for_station and rank(severity) >= rank(self.severity)
