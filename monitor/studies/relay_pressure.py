"""A relay's contact pressures, from one recorded pick-up.

`relay_gap` follows the armature, and `relay_forces` finds the pressures that would move it so. Contacts that switch at
nearly the same time can hardly be told apart, but their sum still holds. Each uncertainty comes from the noise, and
from solving again with slightly wrong figures.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from drivers.errors import InputError
from monitor.core.arrays import Flags, Floats
from monitor.studies.relay_forces import BACK_SUM, FRONT_SUM, Motion, RelayType, Solution, solve
from monitor.studies.relay_gap import SETTLING_S, follow_gap

MIN_RATE_HZ, MAX_SAMPLES = 10_000, 5_000_000
# The uncertainties allow for each of these errors in what is known of the relay.
WEIGHT_AND_MASS_SHARE, GAP_ERROR_M, FRICTION_N = 0.05, 20e-6, 0.1
STANDARD_ERRORS = 3
MAX_UNCERTAINTY_SHARE = 0.5  # One contact's pressure is not given if it is less sure than this.
MAX_SCATTER_SHARE = 0.05
MAX_MISFIT_SHARE, PULL_FACTORS = 0.02, (0.5, 2.0)
BOUNCE_BEYOND_M = 10e-6
AT_REST_S, AT_REST_SHARE = 0.002, 0.005  # A current at rest moves in that time by less than this share of its rise.
_STEADY_SAMPLES = 9
_REFITS = 3


class Estimate(NamedTuple):
    value_gf: float
    uncertainty_gf: float
    scatter_gf: float  # This part of the uncertainty comes from the recording, and would remain with a perfect type.

    @property
    def is_well_recorded(self) -> bool:
        return self.scatter_gf <= MAX_SCATTER_SHARE * self.value_gf


class Contact(NamedTuple):
    is_back: bool
    time_s: float  # A back contact first opens then, and a front one first closes.
    joint_travel_mm: float
    switchings: int
    pressure: Estimate | None


class PickUp(NamedTuple):
    back_total: Estimate
    front_total: Estimate
    contacts: list[Contact]
    switched_on_s: float | None  # It is None if the current already flows at the start.
    stop_s: float
    pull_factor: float
    moving: slice
    fitted_gap_m: Floats
    is_seen_by_the_coil: bool  # Whether the current agreed with the gap's sensor, and so lessened its noise.
    has_an_ideal_magnet: bool


def study_pick_up(current_a: Floats, gap_m: Floats, contacts: Floats, rate_hz: float, relay: RelayType) -> PickUp:
    """`contacts` has a row for each back contact, and then for each front one, in any unit and either polarity."""
    if round(rate_hz) < MIN_RATE_HZ:
        raise InputError(f"got a rate of {rate_hz:g} Hz, expected 20000 Hz, or at least {MIN_RATE_HZ}")
    current_a = current_a - _zero_a(current_a, rate_hz)
    gap = follow_gap(gap_m, current_a, rate_hz, relay.open_gap_m, relay.closed_gap_m)
    gap_m, smooth_m, rest_m, stop_m, moving = gap.values_m, gap.smooth_m, gap.rest_m, gap.stop_m, gap.moving
    groups, seen = len(contacts) // 2, moving.stop + round(2 * SETTLING_S * rate_hz)
    has_switched = np.array([_has_switched(row[:seen], number) for number, row in enumerate(contacts, 3)])
    closed = np.array([_without_bounces(row, smooth_m[:seen]) for row in has_switched])
    closed ^= (np.arange(2 * groups) < groups)[:, None]

    # The gap's sensor is taken to read the type's gaps at rest and at the stop. The uncertainty allows for its word.
    gain = (relay.open_gap_m - relay.closed_gap_m) / (rest_m - stop_m)
    as_read = Motion(1 / rate_hz, current_a[moving], gap_m[moving], rest_m - gap_m[moving], closed[:, moving])
    motion = as_read._replace(gap_m=relay.open_gap_m - gain * as_read.travel_m, travel_m=gain * as_read.travel_m)
    solution = solve(motion, relay)
    _check_the_fit(solution, motion, relay)
    # Near the stop, noise in the gap makes much noise in the pull. So that is worked out again from the fitted gap.
    for _ in range(_REFITS):
        motion = motion._replace(gap_m=relay.open_gap_m - solution.fitted_travel_m)
        solution = solve(motion, relay)
    more = 1 + WEIGHT_AND_MASS_SHARE
    doubted = (
        solve(motion, relay.model_copy(update={"weight_n": relay.weight_n * more})),
        solve(motion, relay.model_copy(update={"mass_kg": relay.mass_kg * more})),
        solve(motion._replace(gap_m=motion.gap_m + GAP_ERROR_M), relay),
        solve(motion, relay, FRICTION_N),
        solve(as_read._replace(gap_m=rest_m - solution.fitted_travel_m / gain), relay),
    )

    def estimate(row: int) -> Estimate:
        value_gf = float(solution.pressures_gf[row])
        doubts_gf = [other.pressures_gf[row] - value_gf for other in doubted]
        scatter_gf = STANDARD_ERRORS * float(solution.standard_errors_gf[row])
        return Estimate(value_gf, scatter_gf + float(np.abs(doubts_gf).sum()), scatter_gf)

    def contact(row: int) -> Contact:
        at, is_back = int(has_switched[row].argmax()), row < groups
        then_m = (smooth_m[at - 1] + smooth_m[at]) / 2
        travel_mm = 1000 * relay.lever * gain * float(rest_m - then_m if is_back else then_m - stop_m)
        pressure = estimate(row)
        is_sure = pressure.uncertainty_gf <= MAX_UNCERTAINTY_SHARE * pressure.value_gf
        switchings = int(np.count_nonzero(np.diff(has_switched[row])))
        return Contact(is_back, (at - 0.5) / rate_hz, travel_mm, switchings, pressure if is_sure else None)

    return PickUp(
        estimate(BACK_SUM),
        estimate(FRONT_SUM),
        [contact(row) for row in range(2 * groups)],
        _switched_on_s(current_a[: moving.start], rate_hz),
        moving.stop / rate_hz,
        solution.pull_factor,
        moving,
        rest_m - solution.fitted_travel_m / gain,
        gap.is_seen_by_the_coil,
        solution.is_ideal,
    )


def _has_switched(signal: Floats, number: int) -> Flags:
    """Returns whether the contact is in the other state than at the start."""
    steady = ndimage.median_filter(signal, _STEADY_SAMPLES)
    first = float(np.median(signal[: 2 * _STEADY_SAMPLES]))
    away = np.abs(steady - first)
    last = float(np.median(steady[away >= away.max() / 2]))
    if abs(last - first) <= 8 * np.median(np.abs(np.diff(signal))):
        raise InputError(f"the contact in channel {number} never switches, so its pressure cannot be found")
    return np.asarray((signal - first) / (last - first) > 0.5)


def _without_bounces(has_switched: Flags, gap_m: Floats) -> Flags:
    """A contact that breaks for a moment, while the armature is well past where it switched, still presses."""
    return np.asarray(has_switched | (gap_m < gap_m[has_switched.argmax()] - BOUNCE_BEYOND_M))


def _zero_a(current_a: Floats, rate_hz: float) -> float:
    """Returns the sensor's offset, if the recording begins with the current at rest."""
    length = round(AT_REST_S * rate_hz)
    if len(current_a) < 2 * length:
        return 0.0
    first_a, second_a = (float(half.mean()) for half in np.array_split(current_a[:length], 2))
    rise_a = float(np.abs(current_a - first_a).max())
    is_at_rest = abs(second_a - first_a) < AT_REST_SHARE * rise_a and abs(first_a) < rise_a / 2
    return (first_a + second_a) / 2 if is_at_rest else 0.0


def _switched_on_s(current_a: Floats, rate_hz: float) -> float | None:
    """The current first rises nearly as a straight line, which is followed back to nothing."""
    shares = np.abs(current_a) / np.abs(current_a).max(initial=1e-30)
    rising = np.arange(np.argmax(shares > 0.03), np.argmax(shares > 0.25)) if shares.size else np.arange(0)
    if len(rising) < 4 or shares[0] > 0.03:
        return None
    return float(np.polynomial.Polynomial.fit(shares[rising], rising, 2)(0.0)) / rate_hz


def _check_the_fit(solution: Solution, motion: Motion, relay: RelayType) -> None:
    misfit = np.std(motion.travel_m - solution.fitted_travel_m) / (relay.open_gap_m - relay.closed_gap_m)
    least, most = PULL_FACTORS
    both_press = (solution.pressures_gf[BACK_SUM:] > 0).all()
    if not (misfit <= MAX_MISFIT_SHARE and least <= solution.pull_factor <= most and both_press):
        raise InputError(
            f"the motion does not fit this type: it is {misfit:.1%} off, with {solution.pull_factor:.2g} times "
            "the type's pull; check the type, the current's unit, the order of the channels and the gap's noise"
        )
