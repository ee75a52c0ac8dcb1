"""Where each train of a scenario is, from its route, its speed and its stops."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import inf, sqrt
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.track_circuits.layout import OPPOSITE, Layout
from monitor.core.arrays import Floats
from monitor.simulation.scenario import Movement

OUTSIDE_M: Final = 800.0  # A train is followed from this far before its route to this far beyond it.
_KNOTS_PER_S: Final = 4  # A train's place is worked out so often while it speeds up or slows down.
_WAVER_KNOTS: Final = 512
# A train that has run its course stands on the very edge, and rounding must not bring it back in.
_HAIR_M: Final = 1e-6


class Stock(NamedTuple):
    length_m: float
    axles: int
    speed_kmh: float
    acceleration_m_s2: float
    traction_hum: float  # The train raises the hum so many times while it draws current.
    coded: bool


STOCK: Final = {
    "freight": Stock(750, 220, 60, 0.15, 10, coded=True),
    "express": Stock(300, 52, 120, 0.5, 6, coded=True),
    "stopping": Stock(160, 32, 70, 0.7, 4, coded=True),
    "light_engine": Stock(17, 6, 90, 0.7, 3, coded=True),
    "shunting": Stock(75, 22, 15, 0.3, 1, coded=False),
}


class RouteError(ValueError):
    """Says what is wrong with one key of a movement."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


@dataclass(frozen=True)
class Stretch:
    """One circuit of a route. All places are in metres along the route."""

    circuit: str
    from_m: float
    to_m: float
    enters_at: str  # It is "left" or "right".
    # The circuits before it and after it reach so far. A train can pull a jointless circuit down only from those.
    reach_m: tuple[float, float]


class Waver:
    """A slow random signal from -1 to 1, which turns every `every_s`."""

    def __init__(self, random: np.random.Generator, every_s: float) -> None:
        self._knots, self._every_s = random.uniform(-1, 1, _WAVER_KNOTS), every_s

    def at(self, time_s: Floats) -> Floats:
        places = time_s / self._every_s
        return np.asarray(np.interp(places, np.arange(_WAVER_KNOTS), self._knots, period=_WAVER_KNOTS))


class Run:
    """One movement. The train's front is the end that leads along the route, whichever way it is going."""

    def __init__(self, movement: Movement, layout: Layout, lengths_m: Mapping[str, float]) -> None:
        given = {key: value for key in Stock._fields if (value := getattr(movement, key, None)) is not None}
        self.stock = STOCK[movement.kind]._replace(**given)
        self.stretches = _stretches(movement, layout, lengths_m)
        self.times_s, self.places_m = self._knots(movement)
        self._check_ends(movement, layout)

    def front_m(self, time_s: Floats) -> Floats:
        return np.interp(time_s, self.times_s, self.places_m)

    def stretches_over(self, circuit: str) -> list[Stretch]:
        return [stretch for stretch in self.stretches if stretch.circuit == circuit]

    def is_moving(self, time_s: Floats) -> Floats:
        """Returns 1 while it moves and 0 while it stands, with a ramp of a few seconds between them."""
        speed: Floats = np.abs(self.front_m(time_s + 2) - self.front_m(time_s - 2)) / 4
        return np.minimum(speed, 1)

    def spells_between(self, from_m: float, to_m: float) -> list[tuple[float, float]]:
        """Returns each spell of time in which some part of the train is between these places."""
        low_m, high_m = from_m, to_m + self.stock.length_m
        turns_s = [self.times_s[0], self.times_s[-1]]
        for edge_m in (low_m, high_m):
            beyond = self.places_m > edge_m
            for index in np.flatnonzero(beyond[:-1] != beyond[1:]).tolist():
                share = (edge_m - self.places_m[index]) / (self.places_m[index + 1] - self.places_m[index])
                turns_s.append(self.times_s[index] + share * (self.times_s[index + 1] - self.times_s[index]))
        edges_s = np.array([-inf, *sorted(turns_s), inf])
        middles_m = self.front_m((edges_s[:-1] + edges_s[1:]) / 2)
        inside = (middles_m > low_m + _HAIR_M) & (middles_m < high_m - _HAIR_M)
        return [spell for spell, is_inside in zip(pairwise(edges_s.tolist()), inside, strict=True) if is_inside]

    def times_between(self, from_m: float, to_m: float) -> tuple[float, float] | None:
        """Returns when some part of the train is first between these places, and when it is last."""
        spells_s = self.spells_between(from_m, to_m)
        return (spells_s[0][0], spells_s[-1][1]) if spells_s else None

    def _knots(self, movement: Movement) -> tuple[Floats, Floats]:
        standing = movement.start_m is not None
        times_s, places_m, way = [0.0], [-OUTSIDE_M if movement.start_m is None else movement.start_m], 1
        for number, stop in enumerate(movement.stops, 1):
            if (stop.at_m - places_m[-1]) * way <= 0:
                problem = f"got at_m = {stop.at_m:g} for stop {number}, expected a place that the train is heading for"
                raise RouteError("stops", problem)
            self._add_leg(times_s, places_m, stop.at_m, standing, stops=True)
            if stop.for_s is None:
                break
            times_s.append(times_s[-1] + stop.for_s)
            places_m.append(stop.at_m)
            standing, way = True, -way if stop.reverse else way
        else:
            beyond_m = self.stretches[-1].reach_m[1] + self.stock.length_m
            self._add_leg(times_s, places_m, beyond_m if way > 0 else -OUTSIDE_M, standing, stops=False)
        entered = next((index for index, place_m in enumerate(places_m) if place_m > 0), 0)
        at_s = 0.0
        if movement.start_m is None and entered:
            at_s = float(np.interp(0, places_m[entered - 1 : entered + 1], times_s[entered - 1 : entered + 1]))
        return np.array(times_s) + movement.at_s - at_s, np.array(places_m)

    def _add_leg(self, times_s: list[float], places_m: list[float], to_m: float, starts: bool, stops: bool) -> None:
        """The train speeds up if it `starts` from rest, runs at its speed, and brakes if it `stops`."""
        from_s, from_m, rate = times_s[-1], places_m[-1], self.stock.acceleration_m_s2
        distance_m, ramps = abs(to_m - from_m), [starts, stops].count(True)
        speed = min(self.stock.speed_kmh / 3.6, sqrt(2 * rate * distance_m / ramps) if ramps else inf)
        ramp_s = np.linspace(0, speed / rate, int(speed / rate * _KNOTS_PER_S) + 2)
        ramp_m = rate * ramp_s**2 / 2
        whole_s = max(0.0, distance_m - ramps * ramp_m[-1]) / speed + ramps * ramp_s[-1]
        first_s, first_m = (ramp_s[1:], ramp_m[1:]) if starts else ([], [])
        last_s, last_m = (whole_s - ramp_s[::-1], distance_m - ramp_m[::-1]) if stops else ([whole_s], [distance_m])
        times_s += np.maximum.accumulate(from_s + np.r_[first_s, last_s]).tolist()
        places_m += (from_m + np.sign(to_m - from_m) * np.r_[first_m, last_m]).tolist()

    def _check_ends(self, movement: Movement, layout: Layout) -> None:
        first, last = self.stretches[0], self.stretches[-1]
        beyond = (
            (first, first.enters_at, self.places_m.min() - self.stock.length_m < 0),
            (last, OPPOSITE[last.enters_at], self.places_m.max() > last.to_m),
        )
        for stretch, side, goes_beyond in beyond:
            if goes_beyond and not layout.ends[stretch.circuit][side].is_open:
                raise RouteError(
                    "route",
                    f"the train runs off the {side} end of {stretch.circuit}, which does not lead out of the "
                    "monitored area; expected a longer route, start_m, or a stop",
                )


def _stretches(movement: Movement, layout: Layout, lengths_m: Mapping[str, float]) -> list[Stretch]:
    route = movement.route
    edges_m = [-OUTSIDE_M, *accumulate((lengths_m[name] for name in route), initial=0.0)]
    edges_m.append(edges_m[-1] + OUTSIDE_M)
    return [
        Stretch(name, edges_m[index + 1], edges_m[index + 2], side, (edges_m[index], edges_m[index + 3]))
        for index, (name, side) in enumerate(zip(route, _entry_sides(movement, layout), strict=True))
    ]


def _entry_sides(movement: Movement, layout: Layout) -> Iterator[str]:
    route = movement.route
    towards_second = layout.side_towards(route[0], route[1]) if len(route) > 1 else None
    side = OPPOSITE[towards_second] if towards_second else movement.enters_at
    yield side
    for name, following in pairwise(route):
        if following not in layout.ends[name][OPPOSITE[side]].neighbours:
            raise RouteError(
                "route", f"got {following!r} after {name!r}, expected a circuit that is joined ahead of it"
            )
        side = layout.side_towards(following, name) or side
        yield side
