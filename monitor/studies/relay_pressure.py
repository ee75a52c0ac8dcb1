"""A relay's contact pressures, from one recorded pick-up.

With x the armature's travel, y = K x that of the contacts and Y the whole of y, the armature obeys

    m x″ = Fe − W − K [n C₀ y − Σ closed backs (P − C y) + Σ closed fronts (P − C (Y − y))].

Differentiating a measured travel twice would drown it in noise. So the equation is integrated twice instead, and is
then linear in the pressures P and in a factor on the pull Fe. Contacts that switch at nearly the same time can
hardly be told apart, but their sum still holds. Each uncertainty comes from solving again with slightly wrong figures.
"""

import math
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import ndimage
from scipy.integrate import cumulative_trapezoid

from drivers.errors import InputError
from monitor.core.arrays import Flags, Floats
from monitor.core.section import Section

MU_0, NEWTONS_PER_GF = 4e-7 * math.pi, 9.80665e-3
MIN_RATE_HZ, MAX_SAMPLES = 10_000, 5_000_000
# The uncertainties allow for each of these errors in what is known of the relay.
WEIGHT_AND_MASS_SHARE, GAP_ERROR_M, FRICTION_N = 0.05, 20e-6, 0.1
STANDARD_ERRORS = 3
MAX_UNCERTAINTY_SHARE = 0.5  # One contact's pressure is not given if it is less sure than this.
MAX_SCATTER_SHARE = 0.05
GAP_TOLERANCE_SHARE = 0.1  # The gap must begin and end within this share of the travel from the type's.
MAX_MISFIT_SHARE, PULL_FACTORS = 0.02, (0.5, 2.0)
AT_AN_END_SHARE = 0.003  # The armature is at rest or at its stop while it is within this share of the travel.
SMOOTHING_S, SETTLING_S = 0.0005, 0.005
BOUNCE_BEYOND_M = 10e-6
AT_REST_S, AT_REST_SHARE = 0.002, 0.005  # A current at rest moves in that time by less than this share of its rise.
_FEWEST_MOVING_SAMPLES = 50
_STEADY_SAMPLES = 9
_REFITS = 3
_RIDGE = 1e-14

_Amount = Annotated[float, Field(ge=1e-9, le=1e9)]


class RelayType(Section):
    turns: _Amount
    pole_m2: _Amount
    open_gap_m: _Amount
    closed_gap_m: _Amount
    mass_kg: _Amount
    weight_n: _Amount
    lever: _Amount  # The contacts move so many times as far as the armature.
    contact_gf_mm: _Amount
    common_gf_mm: Annotated[float, Field(ge=0, le=1e9)]

    @model_validator(mode="after")
    def _closes(self) -> Self:
        self.require_rising("closed_gap_m", "open_gap_m")
        return self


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


class _Motion(NamedTuple):
    step_s: float
    current_a: Floats
    gap_m: Floats
    travel_m: Floats
    closed: Flags  # It has a row for each back contact, and then for each front one.


class _Solution(NamedTuple):
    pressures_gf: Floats
    covariance: Floats
    pull_factor: float
    fitted_travel_m: Floats


def study_pick_up(current_a: Floats, gap_m: Floats, contacts: Floats, rate_hz: float, relay: RelayType) -> PickUp:
    """`contacts` has a row for each back contact, and then for each front one, in any unit and either polarity."""
    if rate_hz < MIN_RATE_HZ:
        raise InputError(f"got a rate of {rate_hz:g} Hz, expected 20000 Hz, or at least {MIN_RATE_HZ}")
    smoothing = 2 * round(SMOOTHING_S * rate_hz / 2) + 1
    smooth_m = ndimage.uniform_filter1d(gap_m, smoothing, mode="nearest")
    rest_m, stop_m, moving = _find_the_motion(gap_m, smooth_m, relay, round(SETTLING_S * rate_hz))
    groups, seen = len(contacts) // 2, moving.stop + round(2 * SETTLING_S * rate_hz)
    has_switched = np.array([_has_switched(row[:seen], number) for number, row in enumerate(contacts, 3)])
    closed = np.array([_without_bounces(row, smooth_m[:seen]) for row in has_switched])
    closed ^= (np.arange(2 * groups) < groups)[:, None]
    current_a = current_a - _zero_a(current_a[: moving.start], rate_hz)

    # The gap's sensor is taken to read the type's gaps at rest and at the stop. The uncertainty allows for its word.
    gain = (relay.open_gap_m - relay.closed_gap_m) / (rest_m - stop_m)
    as_read = _Motion(1 / rate_hz, current_a[moving], gap_m[moving], rest_m - gap_m[moving], closed[:, moving])
    motion = as_read._replace(gap_m=relay.open_gap_m - gain * as_read.travel_m, travel_m=gain * as_read.travel_m)
    solution = _solve(motion, relay)
    _check_the_fit(solution, motion, relay)
    # Near the stop, noise in the gap makes much noise in the pull. So that is worked out again from the fitted gap.
    for _ in range(_REFITS):
        motion = motion._replace(gap_m=relay.open_gap_m - solution.fitted_travel_m)
        solution = _solve(motion, relay)
    more = 1 + WEIGHT_AND_MASS_SHARE
    doubted = (
        _solve(motion, relay.model_copy(update={"weight_n": relay.weight_n * more})),
        _solve(motion, relay.model_copy(update={"mass_kg": relay.mass_kg * more})),
        _solve(motion._replace(gap_m=motion.gap_m + GAP_ERROR_M), relay),
        _solve(motion, relay, FRICTION_N),
        _solve(as_read._replace(gap_m=rest_m - solution.fitted_travel_m / gain), relay),
    )

    a_sample_later = _solve(motion._replace(closed=np.roll(closed, 1, axis=1)[:, moving]), relay)

    def estimate(chosen: Flags) -> Estimate:
        value_gf = float(solution.pressures_gf[chosen].sum())
        errors_gf = [other.pressures_gf[chosen].sum() - value_gf for other in doubted]
        variance = max(0.0, float(solution.covariance[np.ix_(chosen, chosen)].sum()))
        # A contact switches within half a sample of when it is taken to.
        timing_gf = (a_sample_later.pressures_gf[chosen].sum() - value_gf) / 2
        scatter_gf = math.hypot(STANDARD_ERRORS * math.sqrt(variance), timing_gf)
        return Estimate(value_gf, scatter_gf + float(np.abs(errors_gf).sum()), scatter_gf)

    def contact(row: int) -> Contact:
        at, is_back = int(has_switched[row].argmax()), row < groups
        then_m = (smooth_m[at - 1] + smooth_m[at]) / 2
        travel_mm = 1000 * relay.lever * gain * float(rest_m - then_m if is_back else then_m - stop_m)
        pressure = estimate(np.arange(2 * groups) == row)
        is_sure = pressure.uncertainty_gf <= MAX_UNCERTAINTY_SHARE * pressure.value_gf
        switchings = int(np.count_nonzero(np.diff(has_switched[row])))
        return Contact(is_back, (at - 0.5) / rate_hz, travel_mm, switchings, pressure if is_sure else None)

    are_backs = np.arange(2 * groups) < groups
    return PickUp(
        estimate(are_backs),
        estimate(~are_backs),
        [contact(row) for row in range(2 * groups)],
        _switched_on_s(current_a[: moving.start], rate_hz),
        moving.stop / rate_hz,
        solution.pull_factor,
        moving,
        rest_m - solution.fitted_travel_m / gain,
    )


def _find_the_motion(raw_m: Floats, gap_m: Floats, relay: RelayType, settling: int) -> tuple[float, float, slice]:
    """Returns the gap at rest and at the stop, and the samples between the two. `gap_m` is smoothed."""
    travel_m = relay.open_gap_m - relay.closed_gap_m
    tolerance_m = GAP_TOLERANCE_SHARE * travel_m
    rest_m = float(np.median(gap_m[:settling]))
    if abs(rest_m - relay.open_gap_m) > tolerance_m:
        raise InputError(
            f"the gap begins at {1000 * rest_m:.3g} mm, expected a relay at rest, with {1000 * relay.open_gap_m:g} mm"
        )
    if gap_m.min() > relay.closed_gap_m + tolerance_m:
        raise InputError(
            f"the relay never picks up: its gap comes down to {1000 * gap_m.min():.3g} mm, "
            f"expected {1000 * relay.closed_gap_m:g}"
        )
    near_the_stop = np.flatnonzero(gap_m <= max(gap_m.min(), relay.closed_gap_m) + tolerance_m / 4)
    stop_m = float(np.median(gap_m[near_the_stop]))
    if stop_m < relay.closed_gap_m - tolerance_m:
        raise InputError(
            f"the gap comes down to {1000 * stop_m:.3g} mm, expected the type's {1000 * relay.closed_gap_m:g}"
        )
    margin_m = AT_AN_END_SHARE * travel_m + 4 * float(np.std(gap_m[:settling]))
    # The smoothed gap would put a hard stop late, and no sample from after it may be fitted.
    reached = int((gap_m <= stop_m + margin_m).argmax())
    at_the_stop = raw_m <= stop_m + 1e-9 + 2 * np.std(raw_m[:settling])
    earliest = max(0, reached - settling // 2)
    end = earliest + int(at_the_stop[earliest:].argmax())
    start = int(np.flatnonzero(gap_m[: end + 1] >= rest_m - margin_m)[-1]) if end else 0
    if end - start < _FEWEST_MOVING_SAMPLES:
        raise InputError(f"the armature moves within {end - start} samples, expected {_FEWEST_MOVING_SAMPLES} or more")
    return rest_m, stop_m, slice(start, end)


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
    rise_a = abs(float(current_a[-1]) - first_a)
    is_at_rest = abs(second_a - first_a) < AT_REST_SHARE * rise_a and abs(first_a) < rise_a / 2
    return (first_a + second_a) / 2 if is_at_rest else 0.0


def _switched_on_s(current_a: Floats, rate_hz: float) -> float | None:
    """The current first rises nearly as a straight line, which is followed back to nothing."""
    shares = np.abs(current_a) / np.abs(current_a).max(initial=1e-30)
    rising = np.arange(np.argmax(shares > 0.03), np.argmax(shares > 0.25)) if shares.size else np.arange(0)
    if len(rising) < 4 or shares[0] > 0.03:
        return None
    return float(np.polynomial.Polynomial.fit(shares[rising], rising, 2)(0.0)) / rate_hz


def _solve(motion: _Motion, relay: RelayType, friction_n: float = 0.0) -> _Solution:
    def moved_by(force_n: Floats) -> Floats:
        speed = cumulative_trapezoid(force_n / relay.mass_kg, dx=motion.step_s, initial=0)
        return np.asarray(cumulative_trapezoid(speed, dx=motion.step_s, initial=0))

    groups = len(motion.closed) // 2
    backs, fronts = motion.closed[:groups].astype(float), motion.closed[groups:].astype(float)
    at_contacts_mm = 1000 * relay.lever * motion.travel_m
    whole_mm = 1000 * relay.lever * (relay.open_gap_m - relay.closed_gap_m)
    springs_gf = groups * relay.common_gf_mm * at_contacts_mm + relay.contact_gf_mm * (
        backs.sum(axis=0) * at_contacts_mm - fronts.sum(axis=0) * (whole_mm - at_contacts_mm)
    )
    newtons_per_gf = relay.lever * NEWTONS_PER_GF
    known_n = -relay.weight_n - friction_n - newtons_per_gf * springs_gf
    pull_n = MU_0 * (motion.current_a * relay.turns) ** 2 * relay.pole_m2 / (8 * motion.gap_m**2)

    # The last two terms are the travel and the speed at the first sample.
    time_s = np.arange(len(pull_n)) * motion.step_s
    terms = np.vstack(
        (moved_by(newtons_per_gf * np.vstack((backs, -fronts))), moved_by(pull_n), np.ones_like(time_s), time_s)
    ).T
    sizes = np.maximum(np.linalg.norm(terms, axis=0), 1e-30)
    left, singular, right = np.linalg.svd(terms / sizes, full_matrices=False)
    wanted_m = motion.travel_m - moved_by(known_n)
    found = right.T @ (singular / (singular**2 + _RIDGE) * (left.T @ wanted_m)) / sizes
    errors_m = wanted_m - terms @ found
    # Two contacts that switch at the same sample have a singular value of 0, and so an endless variance each.
    variance = max(float(np.mean(errors_m**2)), 1e-14)
    covariance = variance * (right.T / (singular**2 + _RIDGE)) @ right / np.outer(sizes, sizes)
    return _Solution(found[: 2 * groups], covariance, float(found[2 * groups]), motion.travel_m - errors_m)


def _check_the_fit(solution: _Solution, motion: _Motion, relay: RelayType) -> None:
    misfit = np.std(motion.travel_m - solution.fitted_travel_m) / (relay.open_gap_m - relay.closed_gap_m)
    least, most = PULL_FACTORS
    halves = np.split(solution.pressures_gf, 2)
    if not (
        misfit <= MAX_MISFIT_SHARE and least <= solution.pull_factor <= most and all(half.sum() > 0 for half in halves)
    ):
        raise InputError(
            f"the motion does not fit this type: it is {misfit:.1%} off, with {solution.pull_factor:.2g} times "
            "the type's pull; check the type, the current's unit and the order of the channels"
        )
