"""The field methods: from impedances measured at one end, to the rails' impedance and the ballast."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from monitor.rail_line.twoport import Rails, polar

Method = Callable[..., Rails]  # A method takes the readings, and returns the line that gives them.

MAX_BALLAST_DEG = 60.0  # Ballast is a leak, and so nearly a resistance.
_MAX_GAMMA_PER_KM = 1e6  # A larger answer comes only from dividing by nearly nothing.


def open_short(length_km: float, opened: complex, shorted: complex) -> Rails:
    wave = cmath.sqrt(opened * shorted)
    return _rails(length_km, wave, shorted / wave)


def two_shorts(length_km: float, near: complex, far: complex) -> Rails:
    """The second short is twice as far away as the first."""
    tanh = cmath.sqrt(2 * near / far - 1)
    return _rails(length_km, near / tanh, tanh)


def two_loads(length_km: float, loads: Sequence[complex], first: complex, second: complex) -> Rails:
    """Zin (1 + R / Zopen) = R + Zshort is linear in 1 / Zopen and Zshort."""
    first_load, second_load = loads
    over_open = (first_load - second_load - first + second) / (first * first_load - second * second_load)
    return open_short(length_km, 1 / over_open, first * (1 + first_load * over_open) - first_load)


def long_line(short_km: float, whole: complex, shorted: complex) -> Rails:
    """Takes the input impedance of the whole line for its wave impedance."""
    return _rails(short_km, whole, shorted / whole)


def near_short(short_km: float, shorted: complex, wave: complex) -> Rails:
    """Takes no current to leak before the short."""
    return Rails(shorted / short_km, wave**2 * short_km / shorted)


def _rails(length_km: float, wave: complex, tanh: complex) -> Rails:
    """The inverse tanh repeats every jπ. Ballast is a resistance, so γ has the angle of Zw, which picks the branch."""
    gamma_length = cmath.atanh(tanh)
    gamma_length += (
        1j * math.pi * round((gamma_length.real * math.tan(cmath.phase(wave)) - gamma_length.imag) / math.pi)
    )
    return Rails(wave * gamma_length / length_km, wave * length_km / gamma_length)


class Errors(NamedTuple):
    rail_percent: float
    rail_deg: float
    ballast_percent: float

    @property
    def worst_percent(self) -> float:
        return max(self.rail_percent, self.ballast_percent)


@dataclass(frozen=True)
class Answer:
    rails: Rails
    errors: Errors  # These are the worst that the meter's error can cause.
    passive: bool  # If it is not, then only readings within the meter's error of these give a passive line.


def measure(method: Method, readings: Sequence[complex], size_share: float, angle_deg: float) -> Answer:
    """Raises ValueError if no passive line gives these readings, even within the meter's error."""
    for reading in readings:
        if reading.real <= 0:
            raise ValueError(f"got {math.degrees(cmath.phase(reading)):.0f}°, and a passive line stays within ±90°")
    if (rails := _try_method(method, readings)) is None:
        raise ValueError(
            "these readings leave the line undetermined: they agree too closely; measure a shorter stretch"
        )
    meter_errors = [
        polar(1 + size, angle) for size, angle in product((-size_share, size_share), (-angle_deg, angle_deg))
    ]
    others = [
        _try_method(method, [reading * meter_error for reading, meter_error in zip(readings, corner, strict=True)])
        for corner in product(meter_errors, repeat=len(readings))
    ]
    found = [other for other in others if other]
    if not any(map(is_passive, (rails, *found))):
        z_deg, r_deg = (math.degrees(cmath.phase(value)) for value in (rails.ohm_km, rails.ballast_ohm_km))
        raise ValueError(
            f"no passive rail line gives these readings: its rails would be at {z_deg:.0f}° (expected 0 to 90) and its "
            f"ballast at {r_deg:.0f}° (expected near 0); are two of them swapped?"
        )
    return Answer(rails, worst_errors(rails, found), is_passive(rails))


def worst_errors(rails: Rails, others: Sequence[Rails]) -> Errors:
    return Errors(
        rail_percent=max(100 * abs(abs(other.ohm_km / rails.ohm_km) - 1) for other in others),
        rail_deg=max(abs(math.degrees(cmath.phase(other.ohm_km / rails.ohm_km))) for other in others),
        ballast_percent=max(100 * abs(abs(other.ballast_ohm_km / rails.ballast_ohm_km) - 1) for other in others),
    )


def is_passive(rails: Rails) -> bool:
    ballast_deg = math.degrees(cmath.phase(rails.ballast_ohm_km))
    return bool(rails.ohm_km.real > 0 and rails.ohm_km.imag >= 0 and abs(ballast_deg) <= MAX_BALLAST_DEG)


def _try_method(method: Method, readings: Sequence[complex]) -> Rails | None:
    try:
        rails = method(*readings)
    except (ArithmeticError, ValueError):
        return None
    is_finite_and_not_zero = all(cmath.isfinite(value) and value != 0 for value in (rails.ohm_km, rails.ballast_ohm_km))
    return rails if is_finite_and_not_zero and abs(rails.gamma) < _MAX_GAMMA_PER_KM else None
