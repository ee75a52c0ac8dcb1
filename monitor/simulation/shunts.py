"""What the trains on and beside one circuit do to its receiver and to its feed's current. The feed is at its left end.

The rails are solved as a ladder in three parts: from the feed to the nearest axle, under the train, and on to the
receiver. Without insulated joints, a train outside hangs on the circuit's end through the rails that lie between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Final, NamedTuple

import numpy as np

from monitor.core.arrays import Floats
from monitor.simulation.grid import Gridded
from monitor.simulation.rail_line import LineModel
from monitor.simulation.trains import Run, Stretch, Waver

AXLE_OHM: Final = 0.025
FILM_OHM: Final = 0.012  # This is the contact between wheel and rail, which all the axles share.
FILM_WAVER: Final = 0.5  # The film's logarithm wavers by so much while the train moves.
STANDING_WAVER: Final = 0.1  # A standing train wavers by this share of that.
WAVER_EVERY_S: Final = (0.2, 3.0)
_SECTIONS: Final = 4  # Each part of the ladder has so many sections.
_AWAY_M: Final = -1000.0  # This place lies before any route.
_RECEIVER, _CURRENT, _STRAY = range(3)


class _Visit(NamedTuple):
    run: Run
    stretch: Stretch
    from_s: float
    until_s: float
    waver: Waver


@dataclass
class _Load:
    """The trains at each of some times. Places are in km from the feed."""

    nearest_km: Floats
    furthest_km: Floats
    siemens: Floats
    # By the circuit's end, these are each train's distance in km and its siemens.
    outside: dict[str, list[tuple[Floats, Floats]]]
    waver: Floats


class Shunts:
    def __init__(
        self, name: str, jointless: bool, line: LineModel, runs: Sequence[Run], random: np.random.Generator
    ) -> None:
        self._line, self._jointless = line, jointless
        self._visits = []
        for run, stretch in ((r, s) for r in runs for s in r.stretches_over(name)):
            for times_s in run.spells_between(*(stretch.reach_m if jointless else (stretch.from_m, stretch.to_m))):
                every_s = float(np.exp(random.uniform(*np.log(WAVER_EVERY_S))))
                self._visits.append(_Visit(run, stretch, *times_s, Waver(random, every_s)))
        self._grid = Gridded(self._solve)

    def receiver(self, time_s: Floats) -> Floats | float:
        """Returns the receiver's voltage as a share of what it is with no train. `current` does the same."""
        return self._grid.at(time_s, _RECEIVER) if self._visits else 1.0

    def current(self, time_s: Floats) -> Floats | float:
        return self._grid.at(time_s, _CURRENT) if self._visits else 1.0

    def stray(self, time_s: Floats) -> Floats | float:
        """Returns the signal that reaches the receiver past a train by other paths: about 1 under one, and else 0."""
        return self._grid.at(time_s, _STRAY) if self._visits else 0.0

    def _solve(self, time_s: Floats) -> Floats:
        signals = np.array([[1.0], [1.0], [0.0]]).repeat(len(time_s), axis=1)
        visits = [visit for visit in self._visits if visit.from_s <= time_s[-1] and visit.until_s >= time_s[0]]
        if not visits:
            return signals
        busy = np.any([(time_s >= visit.from_s) & (time_s <= visit.until_s) for visit in visits], axis=0)
        time_s = time_s[busy]
        load = self._load(visits, time_s)
        ballast_ohm_km = self._line.ballast_ohm_km(time_s)
        outside = {side: self._added_siemens(trains, ballast_ohm_km) for side, trains in load.outside.items()}
        with_trains = self._walk(time_s, ballast_ohm_km, load, load.siemens, outside)
        without = self._walk(time_s, ballast_ohm_km, load, 0.0, {"left": 0.0, "right": 0.0})
        signals[:_STRAY, busy] = with_trains / without
        signals[_STRAY, busy] = np.maximum(1 - signals[_RECEIVER, busy], 0) * np.exp(load.waver / 2)
        return signals

    def _load(self, visits: Sequence[_Visit], time_s: Floats) -> _Load:
        length_km, nothing = self._line.circuit.length_km, np.zeros(len(time_s))
        load = _Load(nothing + length_km, nothing.copy(), nothing.copy(), {"left": [], "right": []}, nothing.copy())
        rust_ohm = self._line.rust_ohm(time_s)
        for run, stretch, from_s, until_s, waver in visits:
            # One train may make several visits, and each counts only while it lasts.
            front_m = np.where((time_s >= from_s) & (time_s < until_s), run.front_m(time_s), _AWAY_M)
            stock = run.stock
            rear_m = front_m - stock.length_m
            wavering = FILM_WAVER * waver.at(time_s) * np.maximum(run.is_moving(time_s), STANDING_WAVER)
            film_ohm = FILM_OHM * np.exp(wavering)

            spacing_m = stock.length_m / (stock.axles - 1)
            entered, left = (
                np.clip((front_m - end_m) // spacing_m + 1, 0, stock.axles) for end_m in (stretch.from_m, stretch.to_m)
            )
            axles = entered - left
            load.siemens += axles / (AXLE_OHM + axles * (film_ohm + rust_ohm * np.exp(wavering / 4)))
            load.waver += np.where(axles > 0, wavering, 0.0)
            ends_km = np.clip((np.array([rear_m, front_m]) - stretch.from_m) / 1000, 0, length_km)
            ends_km = ends_km if stretch.enters_at == "left" else length_km - ends_km[::-1]
            load.nearest_km = np.where(axles > 0, np.minimum(load.nearest_km, ends_km[0]), load.nearest_km)
            load.furthest_km = np.where(axles > 0, np.maximum(load.furthest_km, ends_km[1]), load.furthest_km)

            if self._jointless:
                siemens = 1 / (film_ohm + AXLE_OHM / min(stock.axles, 4))  # Only the nearest bogies count.
                before = (front_m > stretch.reach_m[0]) & (rear_m < stretch.from_m)
                after = (rear_m < stretch.reach_m[1]) & (front_m > stretch.to_m)
                entry, exit_ = ("left", "right") if stretch.enters_at == "left" else ("right", "left")
                load.outside[entry].append(
                    (np.maximum(stretch.from_m - front_m, 0) / 1000, np.where(before, siemens, 0.0))
                )
                load.outside[exit_].append((np.maximum(rear_m - stretch.to_m, 0) / 1000, np.where(after, siemens, 0.0)))
        load.nearest_km = np.minimum(load.nearest_km, load.furthest_km)
        return load

    def _added_siemens(self, trains: Sequence[tuple[Floats, Floats]], ballast_ohm_km: Floats) -> Any:
        """The rails beyond an end are part of that end already, so only what each train adds to them counts."""
        rail_ohm_km = self._line.circuit.rails.ohm_km
        endless = 1 / np.sqrt(rail_ohm_km * ballast_ohm_km)  # This is the admittance of rails that go on for ever.

        def admittance(distance_km: Floats, far_siemens: Any) -> Any:
            volts, amperes = _rails(1.0, far_siemens, distance_km, rail_ohm_km, ballast_ohm_km)
            return amperes / volts

        return sum(admittance(km, endless + siemens) - admittance(km, endless) for km, siemens in trains)

    def _walk(
        self, time_s: Floats, ballast_ohm_km: Floats, load: _Load, siemens: Any, outside: dict[str, Any]
    ) -> Floats:
        """Returns the receiver's voltage and the feed's current for one volt of feed."""
        circuit, faults = self._line.circuit, self._line.faults_at(time_s)
        edges_km = [circuit.length_km, *np.linspace(load.furthest_km, load.nearest_km, _SECTIONS + 1), 0.0]
        volts: Any = 1.0
        amperes: Any = 1 / circuit.load_ohm + outside["right"]
        for part, (far_km, near_km) in enumerate(pairwise(edges_km)):
            under_the_train = 0 < part <= _SECTIONS
            for place_km, across, ohm, present in faults:
                here = present & (near_km <= place_km) & (place_km < far_km)
                reached_km = np.where(here, place_km, far_km)
                volts, amperes = _rails(volts, amperes, far_km - reached_km, circuit.rails.ohm_km, ballast_ohm_km)
                if across:
                    amperes = amperes + np.where(here, volts / ohm, 0.0)
                else:
                    volts = volts + np.where(here, amperes * ohm, 0.0)
                far_km = reached_km
            sections = 1 if under_the_train else _SECTIONS
            volts, amperes = _rails(volts, amperes, far_km - near_km, circuit.rails.ohm_km, ballast_ohm_km, sections)
            if part <= _SECTIONS:  # The train's axles are gathered at its two ends, and evenly between them.
                amperes = amperes + volts * siemens / (_SECTIONS + 1)
        amperes = amperes + volts * outside["left"]
        source_v = volts + amperes * circuit.feed_ohm
        return np.abs([1 / source_v, amperes / source_v])


def _rails(
    volts: Any, amperes: Any, length_km: Any, rail_ohm_km: complex, ballast_ohm_km: Floats, sections: int = _SECTIONS
) -> tuple[Any, Any]:
    """Returns the volts and amperes at the near end of bare rails that give these at their far end."""
    half_ohm, leak = rail_ohm_km * length_km / sections / 2, length_km / sections / ballast_ohm_km
    for _ in range(sections):
        volts = volts + amperes * half_ohm
        amperes = amperes + volts * leak
        volts = volts + amperes * half_ohm
    return volts, amperes
