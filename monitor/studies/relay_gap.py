"""A relay's gap during one pick-up: when the armature moves, and the gap with as little noise as can be had.

The coil is a second sensor of the gap. Its flux follows the supply smoothly, ψ = ψ₀ + U t − R ∫ i dt, and the current
that this flux needs grows with the gap. So the gap is a smooth function of i / ψ, which is fitted to the gap's sensor.
Eddy currents, saturation or a lagging sensor can make the two disagree, and the sensor is then taken alone.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import least_squares

from drivers.errors import InputError
from monitor.core.arrays import Floats
from monitor.core.noise import robust_deviation

TOLERANCE_SHARE = 0.1  # The gap must begin and end within this share of the travel from the type's.
AT_REST_SHARE = 0.003  # The armature is at rest while it is within this share of the travel.
SMOOTHING_S, SETTLING_S = 0.0005, 0.005
# The coil and the sensor agree if their means over each such time differ by no more than this many standard errors.
COMPARED_OVER_S, AGREED_RMS, AGREED_AT_MOST = 0.001, 1.5, 4.5
AFTER_THE_STOP_S = 0.02  # They are compared for so long after the motion too.
CURVED_FROM_ERRORS = 2.5  # The coil's gap is a parabola if that differs from a line by so many standard errors.
FEWEST_MOVING_SAMPLES = 50
SETTLED_SHARE = 0.7  # The armature has settled if so many of the samples near its stop are on it.
_AT_REST_WITHIN_ERRORS = 4
_LEAST_NOISE_M = 1e-9
_SPEED_FROM_SAMPLES = 4


class _Nearness(NamedTuple):
    """A distance from the stop, of so many standard deviations of the noise and so many metres more."""

    deviations: float
    more_m: float

    def within_m(self, noise_m: float) -> float:
        return self.deviations * max(noise_m, _LEAST_NOISE_M) + self.more_m


_ON_THE_STOP = _Nearness(deviations=4, more_m=1e-6)
_DUE_AT_THE_STOP = _Nearness(deviations=2, more_m=0.0)
_CLOSE_TO_THE_STOP = _Nearness(deviations=6, more_m=10e-6)


class Gap(NamedTuple):
    values_m: Floats
    smooth_m: Floats
    at_rest_m: Floats  # These are the samples from well before the armature first stirs.
    rest_m: float
    stop_m: float
    moving: slice  # It runs from the last sample at rest to the last before the armature first touches its stop.
    is_seen_by_the_coil: bool = False


def follow_gap(sensed_m: Floats, current_a: Floats, rate_hz: float, open_m: float, closed_m: float) -> Gap:
    """`open_m` and `closed_m` are the type's."""
    gap = _find_the_motion(sensed_m, rate_hz, open_m, closed_m)
    span = slice(gap.moving.start, gap.moving.stop + round(AFTER_THE_STOP_S * rate_hz))
    joint = _with_the_coils(sensed_m[span], current_a[span], rate_hz, noise_as_white(gap.at_rest_m, rate_hz))
    if joint is None:
        return gap
    values_m = sensed_m.copy()
    values_m[span], noise_m = joint
    return _find_the_motion(values_m, rate_hz, open_m, closed_m, noise_m)._replace(is_seen_by_the_coil=True)


def _find_the_motion(
    values_m: Floats, rate_hz: float, open_m: float, closed_m: float, noise_m: float | None = None
) -> Gap:
    """The noise is taken from the samples at rest, unless it is given."""
    smooth_m = ndimage.uniform_filter1d(values_m, 2 * round(SMOOTHING_S * rate_hz / 2) + 1, mode="nearest")
    settling, tolerance_m = round(SETTLING_S * rate_hz), TOLERANCE_SHARE * (open_m - closed_m)
    rest_m = float(np.median(smooth_m[:settling]))
    if abs(rest_m - open_m) > tolerance_m:
        raise InputError(
            f"the gap begins at {1000 * rest_m:.3g} mm, expected a relay at rest, with {1000 * open_m:g} mm"
        )
    if smooth_m.min() > closed_m + tolerance_m:
        raise InputError(
            f"the relay never picks up: its gap comes down to {1000 * smooth_m.min():.3g} mm, "
            f"expected {1000 * closed_m:g}"
        )
    is_near_the_stop = smooth_m <= max(smooth_m.min(), closed_m) + tolerance_m / 4
    stop_m = _stop_m(smooth_m[is_near_the_stop], float(np.std(smooth_m[:settling])))
    if stop_m < closed_m - tolerance_m:
        raise InputError(f"the gap comes down to {1000 * stop_m:.3g} mm, expected the type's {1000 * closed_m:g}")

    arrival = int((smooth_m <= stop_m + tolerance_m).argmax())
    margin_m = AT_REST_SHARE * (open_m - closed_m) + _AT_REST_WITHIN_ERRORS * float(np.std(smooth_m[:settling]))
    is_at_rest = smooth_m[: arrival + 1] >= rest_m - margin_m
    start = int(np.flatnonzero(is_at_rest).max(initial=0))
    at_rest_m = values_m[: max(settling, int(is_at_rest.argmin()) * 3 // 4)]
    end = _first_touch(values_m - stop_m, arrival, noise_m or float(np.std(at_rest_m)), rate_hz)
    if end - start < FEWEST_MOVING_SAMPLES:
        raise InputError(f"the armature moves within {end - start} samples, expected {FEWEST_MOVING_SAMPLES} or more")
    return Gap(values_m, smooth_m, at_rest_m, rest_m, stop_m, slice(start, end))


def _stop_m(near_m: Floats, noise_m: float) -> float:
    """Most of the samples near the stop are on it, unless the recording ends while the armature still rebounds."""
    within_m = _ON_THE_STOP.within_m(noise_m)
    has_settled = np.mean(np.abs(near_m - np.median(near_m)) <= within_m) > SETTLED_SHARE
    return float(np.median(near_m if has_settled else near_m[near_m <= near_m.min() + within_m]))


def _first_touch(left_m: Floats, searched_from: int, noise_m: float, rate_hz: float) -> int:
    """Returns the first sample that may come after the armature has touched its stop.

    It may touch between two samples and rebound, so that no sample shows it there. Each sample is therefore carried on
    at its speed, and the touch is before the first that is then due at the stop. Noise can hide even that, so the
    touch is no later than where the armature first turns back close to the stop.
    """
    closing_m = (np.roll(left_m, _SPEED_FROM_SAMPLES) - left_m) / _SPEED_FROM_SAMPLES
    next_m = (left_m - np.maximum(closing_m, 0))[searched_from:]
    close = searched_from + int((next_m <= _CLOSE_TO_THE_STOP.within_m(noise_m)).argmax())
    turning = close + int(left_m[close : close + round(COMPARED_OVER_S * rate_hz)].argmin())
    after_due = searched_from + 1 + np.flatnonzero(next_m <= _DUE_AT_THE_STOP.within_m(noise_m))
    return int(after_due.min(initial=turning))


def noise_as_white(noise: Floats, rate_hz: float) -> float:
    """Returns the standard deviation of white noise whose means vary as much as these do. A filter makes it larger."""
    length = round(COMPARED_OVER_S * rate_hz)
    means = ndimage.uniform_filter1d(noise, length)
    return float(max(np.std(means) * np.sqrt(length), np.std(noise), _LEAST_NOISE_M))


def _with_the_coils(
    sensed_m: Floats, current_a: Floats, rate_hz: float, sensors_noise_m: float
) -> tuple[Floats, float] | None:
    """Returns the mean of the two gaps, weighted by their noise, and its own noise. Returns None if they disagree."""
    # A straight line allows for the iron's reluctance. A parabola also allows for leakage, but follows the noise more.
    straight_m, curved_m = (_coils_gap_m(sensed_m, current_a, degree) for degree in (1, 2))
    curvature = np.linalg.norm(curved_m - straight_m) / noise_as_white(curved_m - sensed_m, rate_hz)
    coils_m = curved_m if curvature > CURVED_FROM_ERRORS else straight_m
    # The coil's noise shows in the second differences, which have six times its variance. The motion hardly does.
    coils_noise_m = max(robust_deviation(np.diff(coils_m, 2)) / np.sqrt(6), _LEAST_NOISE_M)
    both_m, length = np.hypot(sensors_noise_m, coils_noise_m), round(COMPARED_OVER_S * rate_hz)
    errors = np.abs(ndimage.uniform_filter1d(coils_m - sensed_m, length)) * np.sqrt(length) / both_m
    if not (np.sqrt(np.mean(errors**2)) <= AGREED_RMS and errors.max() <= AGREED_AT_MOST):
        return None
    joint_m = sensed_m + (coils_m - sensed_m) * (sensors_noise_m / both_m) ** 2
    return joint_m, float(sensors_noise_m * coils_noise_m / both_m)


def _coils_gap_m(sensed_m: Floats, current_a: Floats, degree: int) -> Floats:
    """Returns the polynomial in i / ψ that comes nearest to the sensor."""
    current = current_a / max(float(np.abs(current_a).max()), 1e-30)
    time = np.linspace(0, 1, len(current))
    flux_terms = np.column_stack((time, cumulative_trapezoid(current, time, initial=0)))

    def gap_m(flux_factors: Floats) -> Floats:
        ratio = current / np.maximum(1 + flux_terms @ flux_factors, 1e-3)
        terms = np.vander(ratio, degree + 1)
        return np.asarray(terms @ np.linalg.lstsq(terms, sensed_m)[0])

    # The search begins with an ideal magnet, in which the current is the flux times the gap.
    ideal = np.linalg.lstsq(np.column_stack((np.ones_like(time), flux_terms)) * sensed_m[:, None], current)[0]
    start = ideal[1:] / (ideal[0] or 1)
    return gap_m(least_squares(lambda factors: 1e6 * (gap_m(factors) - sensed_m), start).x)
