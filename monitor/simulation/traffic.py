"""Makes up a seeded day at the station: its trains, its weather and its mains. All of it is healthy working."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from math import ceil
from typing import Final

import numpy as np

from monitor.assets.track_circuits.layout import OPPOSITE, Layout
from monitor.simulation.scenario import Keying, Movement, Rain, Scenario, Stop, Supply, Surge, Traffic
from monitor.simulation.trains import Run

DAY_S: Final = 86400.0
HEADWAY_S: Final = 12.0  # A circuit stays clear for so long between two trains.
ATTEMPTS: Final = 8  # So many tries are made to find a free path for one train.
# A train stops with at least so much of it in the monitored area, and so far from a buffer stop.
INSIDE_M: Final = 15.0

# The share of each kind of working. "held" waits just short of a joint.
WORKINGS: Final = {
    "freight": 0.28,
    "express": 0.2,
    "light_engine": 0.14,
    "stopping": 0.12,
    "held": 0.1,
    "shunting": 0.16,
}
STABLED_PER_DAY: Final = 1.0  # So many trains are stabled in a day, at each way in.
LENGTHS_M: Final = {"freight": (300, 900), "express": (150, 450), "stopping": (60, 220), "shunting": (17, 200)}
SPEEDS_KMH: Final = {
    "freight": (25, 80),
    "express": (80, 140),
    "light_engine": (40, 110),
    "stopping": (50, 100),
    "shunting": (8, 25),
}
METRES_PER_AXLE: Final = 4.0
# How many of each there are in a day.
RAINS, FEEDER_CHANGES, DIESEL_RUNS, DIPS, SURGES, STORMS = 1, 2, 1, 6, 10, 1
SURGES_IN_A_STORM: Final = 6


def with_traffic(scenario: Scenario, layout: Layout, lengths_m: Mapping[str, float]) -> Scenario:
    """Returns the scenario with its `traffic` spelled out, beside all that it already has."""
    if scenario.traffic is None:
        return scenario
    duration_s = scenario.repeat_s or scenario.duration_s or DAY_S
    timetable = _Timetable(scenario, layout, lengths_m, duration_s)
    added: dict[str, object] = {"traffic": None, "movements": timetable.fill(scenario.traffic)}
    if scenario.traffic.surroundings:
        day = _Surroundings(np.random.default_rng([scenario.seed, 2]), duration_s)
        added |= {
            "rain": [*scenario.rain, *day.rain()],
            "supply": [*scenario.supply, *day.supply()],
            "surges": [*scenario.surges, *day.surges()],
            "keying": scenario.keying or day.keying(),
        }
    return scenario.model_copy(update=added)


def entrances(layout: Layout) -> list[tuple[str, str]]:
    return [(name, side) for name, ends in layout.ends.items() for side, end in ends.items() if end.is_open]


class _Timetable:
    def __init__(self, scenario: Scenario, layout: Layout, lengths_m: Mapping[str, float], duration_s: float) -> None:
        self._layout, self._lengths_m, self._duration_s = layout, lengths_m, duration_s
        self._random = np.random.default_rng([scenario.seed, 1])
        self._taken: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._movements = list(scenario.movements)
        for movement in scenario.movements:
            self._book(movement, regardless=True)

    def fill(self, traffic: Traffic) -> list[Movement]:
        ways_in = entrances(self._layout)
        days = len(ways_in) * self._duration_s / DAY_S
        count = round(traffic.trains_per_day * days)
        # Stabled trains come first, since they need the longest paths.
        stabled = ["stabled"] * min(count, self._random.poisson(STABLED_PER_DAY * days))
        for working in [*stabled, *self._random.choice(list(WORKINGS), count - len(stabled), p=[*WORKINGS.values()])]:
            for _ in range(ATTEMPTS):
                movement = self._draw(str(working), *ways_in[self._random.integers(len(ways_in))])
                if self._book(movement):
                    self._movements.append(movement)
                    break
        return self._movements

    def _book(self, movement: Movement, regardless: bool = False) -> bool:
        run = Run(movement, self._layout, self._lengths_m)
        first, last = run.stretches[0], run.stretches[-1]
        parts_m = {stretch.circuit: (stretch.from_m, stretch.to_m) for stretch in run.stretches}
        # The track just outside the station holds one train at a time too.
        parts_m[f"{first.enters_at} of {first.circuit}"] = first.reach_m[0], first.from_m
        parts_m[f"{OPPOSITE[last.enters_at]} of {last.circuit}"] = last.to_m, last.reach_m[1]
        wanted = [(part, spell_s) for part, ends_m in parts_m.items() for spell_s in run.spells_between(*ends_m)]
        free = all(
            from_s > other_until_s + HEADWAY_S or until_s < other_from_s - HEADWAY_S
            for part, (from_s, until_s) in wanted
            for other_from_s, other_until_s in self._taken[part]
        )
        if free or regardless:
            for part, spell_s in wanted:
                self._taken[part].append(spell_s)
        return free

    def _draw(self, working: str, first: str, side: str) -> Movement:
        uniform = self._random.uniform
        route, leads_out = self._route(first, side)
        kind = {"held": "freight", "stabled": "shunting"}.get(working, working)
        length_m = uniform(*LENGTHS_M.get(kind, (17, 34)))
        joints_m = np.cumsum([self._lengths_m[name] for name in route])
        last_m = joints_m[-1] - INSIDE_M + (length_m if leads_out else 0)
        first_m = min(INSIDE_M, last_m / 2)

        stops = []
        if working == "stopping":
            stops = [Stop(at_m=uniform(first_m, last_m), for_s=uniform(20, 180))]
        elif working == "held":
            short_of_m = self._random.choice(joints_m) - uniform(5, 200)
            stops = [Stop(at_m=float(np.clip(short_of_m, first_m, last_m)), for_s=uniform(60, 1500))]
        elif working == "stabled":
            # It stands well inside the station, or at the buffer stop, so that other trains may get past.
            at_m = joints_m[len(route) // 2] - INSIDE_M if leads_out else last_m
            stops = [Stop(at_m=max(first_m, at_m - uniform(0, 50)), for_s=uniform(3600, 4 * 3600), reverse=True)]
        elif working == "shunting":
            stops = self._reversals(first_m, last_m, int(self._random.choice([1, 2, 3] if leads_out else [1, 3])))
        if not leads_out and not any(stop.reverse for stop in stops):
            nearest_m = max([last_m - 100, *(stop.at_m for stop in stops)])
            stops = [stop for stop in stops if stop.at_m < nearest_m]
            stops.append(Stop(at_m=uniform(max(nearest_m, first_m), last_m), for_s=uniform(120, 900), reverse=True))
        return Movement.model_validate(
            {
                "route": route,
                "enters_at": side,
                "at_s": uniform(0, self._duration_s),
                "kind": kind,
                "length_m": length_m,
                "axles": max(4, 2 * ceil(length_m / METRES_PER_AXLE / 2)),
                "speed_kmh": uniform(*SPEEDS_KMH[kind]),
                "stops": stops,
            }
        )

    def _reversals(self, first_m: float, last_m: float, count: int) -> list[Stop]:
        stops, place_m = [], first_m / 2
        for turn in range(count):
            towards_m = first_m / 2 if turn % 2 else last_m
            place_m += (towards_m - place_m) * self._random.uniform(0.05, 0.98)
            stops.append(Stop(at_m=place_m, for_s=self._random.uniform(10, 120), reverse=True))
        return stops

    def _route(self, first: str, side: str) -> tuple[list[str], bool]:
        """Returns a way through the station, and whether it leads out again."""
        route = [first]
        while True:
            end = self._layout.ends[route[-1]][OPPOSITE[side]]
            ways = [name for name in end.neighbours if name not in route]
            choice = self._random.integers(max(1, len(ways) + 1 if end.is_open else len(ways)))
            if choice >= len(ways):
                return route, end.is_open
            side = self._layout.side_towards(ways[choice], route[-1]) or side
            route.append(ways[choice])


class _Surroundings:
    def __init__(self, random: np.random.Generator, duration_s: float) -> None:
        self._random, self._duration_s = random, duration_s

    def rain(self) -> Iterator[Rain]:
        uniform = self._random.uniform
        for at_s in self._times(RAINS):
            ramp_s = uniform(900, 3 * 3600)
            yield Rain(
                at_s=at_s, until_s=at_s + ramp_s + uniform(0, 7200), ramp_s=ramp_s, ballast_ohm_km=uniform(1.2, 2)
            )

    def supply(self) -> Iterator[Supply]:
        uniform = self._random.uniform
        changes_s = self._times(FEEDER_CHANGES)
        for at_s, next_s in zip(changes_s, [*changes_s[1:], np.inf], strict=False):
            yield self._cut(at_s)
            yield Supply(at_s=at_s, until_s=min(next_s, self._duration_s + 1), share=uniform(0.96, 1.03))
        for at_s in self._times(DIESEL_RUNS):
            until_s = at_s + uniform(600, 3600)
            yield from (self._cut(at_s), Supply(at_s=at_s, until_s=until_s, share=1.0, diesel=True), self._cut(until_s))
        for at_s in self._times(DIPS):
            yield Supply(at_s=at_s, until_s=at_s + uniform(0.1, 2), share=uniform(0.6, 0.9))

    def surges(self) -> Iterator[Surge]:
        storms = [at_s + self._random.uniform(0, 480) for at_s in self._times(STORMS) for _ in range(SURGES_IN_A_STORM)]
        return (Surge(at_s=at_s, volts=self._random.uniform(0.3, 3)) for at_s in [*self._times(SURGES), *storms])

    def keying(self) -> Keying:
        return Keying(share=self._random.uniform(0.02, 0.3), hz=float(self._random.choice([8, 12])))

    def _cut(self, at_s: float) -> Supply:
        return Supply(at_s=at_s, until_s=at_s + self._random.uniform(0.4, 1.3), share=0.0)

    def _times(self, per_day: float) -> list[float]:
        count = self._random.poisson(per_day * self._duration_s / DAY_S)
        return sorted(self._random.uniform(0, self._duration_s, count).tolist())
