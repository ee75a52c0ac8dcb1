"""The trade-off of a run's time against its energy.

The train is a point, and the route is cut into steps. At each boundary it has one of a set of speeds, and each move
between two speeds costs a time and an energy. For each boundary and speed, only the pairs of time and energy that no
other beats in both are kept. That set is a *front*, and each of its points knows the one that it came from. The front
at the route's end is the whole trade-off, including the points that no weighted sum of the two would find.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from drivers.errors import InputError
from drivers.recordings.recording import Progress, no_progress
from monitor.core.arrays import Floats, Ints
from monitor.core.section import Section

GRAVITY = 9.80665
KMH_PER_M_S = 3.6
# A grid that needs more than any of these is refused.
MAX_STEPS, MAX_SPEEDS, MAX_MOVES = 20_000, 2000, 200_000_000
MAX_COMPARISONS, MAX_KEPT_POINTS = 2_000_000_000, 60_000_000
MAX_POINTS_AT_ONCE = 15_000_000
COASTING_RATIO = 2  # The grid cannot coast if its speeds are so many times further apart than coasting loses in a step.
_SAME_S, _SAME_KWH = 1e-9, 1e-10  # Sums that differ by less than this differ only by rounding.

_Amount = Annotated[float, Field(gt=0, le=1e12)]


class Train(Section):
    mass_t: _Amount
    rotating: Annotated[float, Field(ge=0, le=1)]  # The rotating parts add this share to the mass.
    force_kn: _Amount
    power_kw: _Amount
    brake_kn: _Amount
    efficiency: Annotated[float, Field(ge=0.01, le=1)]
    # It is a + b v + c v², in N/kN with v in km/h.
    resistance: Annotated[list[Annotated[float, Field(ge=0, le=1e3)]], Field(min_length=3, max_length=3)]

    def resistance_n(self, speed_kmh: Floats | float, grade: float) -> Floats:
        a, b, c = self.resistance
        return np.asarray(self.mass_t * GRAVITY * (a + b * speed_kmh + c * speed_kmh**2 + grade))

    @property
    def inertia_kg(self) -> float:
        return 1000 * self.mass_t * (1 + self.rotating)


class Step(NamedTuple):
    length_m: float
    grade: float  # It is in ‰, and above 0 uphill.
    limit_kmh: float


class TradeOff(NamedTuple):
    """Its points go from the fastest to the cheapest."""

    time_s: Floats
    energy_kwh: Floats
    speeds_kmh: Floats  # It is shaped (points, boundaries between the steps).


class _Front(NamedTuple):
    """The fronts of all of one boundary's speeds, one after another."""

    time_s: Floats
    energy_kwh: Floats
    starts: Ints  # Each speed's points begin here, and the last entry is their end.


class _Trail(NamedTuple):
    starts: Ints
    came_from: Ints


def divided(route: Sequence[Step], step_m: float | None) -> list[Step]:
    """Cuts each row into equal steps of no more than `step_m`."""
    counts = [max(1, math.ceil(row.length_m / step_m - 1e-9)) if step_m else 1 for row in route]
    if sum(counts) > MAX_STEPS:
        raise _too_fine(f"it has {sum(counts)} steps")
    if sum(counts) < 2:
        raise InputError("a run from rest to rest needs two steps or more; give --step-m")
    return [row._replace(length_m=row.length_m / n) for row, n in zip(route, counts, strict=True) for _ in range(n)]


def trade_off(
    steps: Sequence[Step],
    train: Train,
    speed_step_kmh: float,
    within_s: float = math.inf,
    progress: Progress = no_progress,
) -> TradeOff:
    """`progress` is told of each step."""
    speeds_kmh = _speeds_at_the_boundaries(steps, speed_step_kmh)
    to_go_s = _least_times_to_go(steps, train, speeds_kmh)
    if to_go_s[0][0] > within_s + _SAME_S:
        raise InputError(
            f"the timetable of {within_s:g} s cannot be met: the fastest run on this grid takes {to_go_s[0][0]:.1f} s"
        )

    front = _Front(np.zeros(1), np.zeros(1), np.array([0, 1]))
    trails: list[_Trail] = []
    comparisons = kept = 0
    for index, step in enumerate(steps):
        time_s, energy_kwh = _moves(step, train, speeds_kmh[index], speeds_kmh[index + 1])
        time_s[:, ~np.isfinite(to_go_s[index + 1])] = np.inf
        merged = np.diff(front.starts) @ np.isfinite(time_s)
        comparisons, kept = comparisons + int(merged.sum()), kept + len(front.time_s)
        # With no timetable the fronts only grow, so what this step needs is the least that each later one will.
        to_come = (len(steps) - index - 1) * (1 if within_s == math.inf else 0.25)
        too_long = comparisons + to_come * merged.sum() > MAX_COMPARISONS
        if too_long or kept + to_come * len(front.time_s) > MAX_KEPT_POINTS or merged.max() > MAX_POINTS_AT_ONCE:
            raise _too_fine(f"{len(front.time_s)} runs are still worth keeping after {index} of its {len(steps)} steps")
        latest_s = within_s + _SAME_S - np.nan_to_num(to_go_s[index + 1], posinf=0)
        front, came_from = _next_front(front, time_s, energy_kwh, latest_s)
        trails.append(_Trail(front.starts, came_from))
        progress(1)

    points: Ints = np.arange(len(front.time_s))
    backwards = []
    for trail, own_kmh in zip(reversed(trails), reversed(speeds_kmh), strict=False):
        backwards.append(own_kmh[np.searchsorted(trail.starts, points, "right") - 1])
        points = trail.came_from[points]
    return TradeOff(front.time_s, front.energy_kwh, np.column_stack(backwards[:0:-1]))


def coasting_loss_kmh(steps: Sequence[Step], train: Train, time_s: float) -> float:
    """Returns the speed that is lost in coasting over a mean step on the level, at the mean speed of such a run."""
    length_m = sum(step.length_m for step in steps)
    deceleration = float(train.resistance_n(KMH_PER_M_S * length_m / time_s, 0)) / train.inertia_kg
    return KMH_PER_M_S * deceleration * time_s / len(steps)


def _too_fine(why: str) -> InputError:
    return InputError(
        f"the grid is too fine to finish: {why}; give a larger --speed-step-kmh or --step-m, or a tighter --within-s"
    )


def _speeds_at_the_boundaries(steps: Sequence[Step], speed_step_kmh: float) -> list[Floats]:
    """A boundary takes the lower of its two limits. The train is at rest at both ends, and nowhere between."""
    counts = [int(min(a.limit_kmh, b.limit_kmh) / speed_step_kmh + 1e-9) for a, b in pairwise(steps)]
    if min(counts) == 0:
        raise InputError(f"the speeds are {speed_step_kmh:g} km/h apart, which is more than a limit on the route")
    if max(counts) > MAX_SPEEDS or sum(count**2 for count in counts) > MAX_MOVES:
        raise _too_fine(f"it has up to {max(counts)} speeds at each of {len(counts)} places")
    return [np.zeros(1), *(speed_step_kmh * np.arange(1.0, count + 1) for count in counts), np.zeros(1)]


def _moves(step: Step, train: Train, from_kmh: Floats, to_kmh: Floats) -> tuple[Floats, Floats]:
    """Returns the time and the energy of each move, shaped (from, to). An impossible one takes for ever."""
    before, after = from_kmh[:, None] / KMH_PER_M_S, to_kmh / KMH_PER_M_S
    mean = (before + after) / 2
    force_n = train.inertia_kg * (after**2 - before**2) / (2 * step.length_m)
    force_n += train.resistance_n(mean * KMH_PER_M_S, step.grade)
    most_n = 1000 * np.minimum(train.force_kn, train.power_kw / mean)
    is_possible = (force_n >= -1000 * train.brake_kn) & (force_n <= most_n)
    energy_kwh = np.maximum(force_n, 0) * step.length_m / train.efficiency / 3.6e6
    return np.where(is_possible, step.length_m / mean, np.inf), energy_kwh


def _least_times_to_go(steps: Sequence[Step], train: Train, speeds_kmh: Sequence[Floats]) -> list[Floats]:
    """Returns them for each boundary and speed. If there is no run at all, it says where every one fails."""
    to_go_s: list[Floats] = [np.zeros(1)]
    for index in reversed(range(len(steps))):
        time_s, _ = _moves(steps[index], train, speeds_kmh[index], speeds_kmh[index + 1])
        to_go_s.append((time_s + to_go_s[-1]).min(axis=1))
    if np.isfinite(to_go_s[-1][0]):
        return to_go_s[::-1]

    reachable, at_m = np.ones(1, bool), 0.0
    for index, step in enumerate(steps):
        time_s, _ = _moves(step, train, speeds_kmh[index], speeds_kmh[index + 1])
        reachable = np.asarray(np.isfinite(time_s[reachable]).any(axis=0))
        if not reachable.any():
            break
        at_m += step.length_m
    needed_kn, where = float(train.resistance_n(0.0, step.grade)) / 1000, f"the grade of {step.grade:g} ‰ at {at_m:g} m"
    if needed_kn > train.force_kn:
        raise InputError(
            f"the train cannot climb {where}: that takes {needed_kn:.0f} kN, and it has {train.force_kn:g}"
        )
    if -needed_kn > train.brake_kn:
        raise InputError(
            f"the train cannot be held on {where}: that takes {-needed_kn:.0f} kN, and its brake has {train.brake_kn:g}"
        )
    raise InputError(
        f"no run on this grid can climb or get past {where}; give a smaller --speed-step-kmh, or longer steps"
    )


def _next_front(front: _Front, time_s: Floats, energy_kwh: Floats, latest_s: Floats) -> tuple[_Front, Ints]:
    """Also returns the point that each new one came from. A speed's points must be no later than its `latest_s`."""
    times, energies, origins = [], [], []
    sizes = np.diff(front.starts)
    for to in range(time_s.shape[1]):
        # The speeds from which this one can be reached are neighbours, so their points are one stretch of the front.
        sources = np.flatnonzero(np.isfinite(time_s[:, to]))
        span = slice(sources[0], sources[-1] + 1) if sources.size else slice(0, 0)
        first, end = front.starts[span.start], front.starts[span.stop]
        arrivals_s = front.time_s[first:end] + np.repeat(time_s[span, to], sizes[span])
        spent_kwh = front.energy_kwh[first:end] + np.repeat(energy_kwh[span, to], sizes[span])
        in_time = np.flatnonzero((arrivals_s <= latest_s[to]) & np.isfinite(arrivals_s))
        best = in_time[_unbeaten(arrivals_s[in_time], spent_kwh[in_time])]
        times.append(arrivals_s[best])
        energies.append(spent_kwh[best])
        origins.append((first + best).astype(np.int32))
    starts = np.cumsum([0, *map(len, times)])
    return _Front(np.concatenate(times), np.concatenate(energies), starts), np.concatenate(origins)


def _unbeaten(time_s: Floats, energy_kwh: Floats) -> Ints:
    """Returns the points that no other beats in both, from the fastest on."""
    order = np.argsort(time_s, kind="stable")  # The times come in sorted runs, which this sort merges quickly.
    ordered_kwh = energy_kwh[order]
    cheapest_before_kwh = np.append(np.inf, np.minimum.accumulate(ordered_kwh)[:-1])[: len(order)]
    cheaper = order[ordered_kwh < cheapest_before_kwh - _SAME_KWH]
    return np.asarray(cheaper[np.diff(time_s[cheaper], append=np.inf) > _SAME_S])
