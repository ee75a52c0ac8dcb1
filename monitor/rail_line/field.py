"""The field methods: from impedances measured at one end, to the rails' impedance and the ballast."""

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

from monitor.rail_line.twoport import Rails, polar

Method = Callable[..., Rails]  # takes the readings

MAX_BALLAST_DEG = 60.0  # ballast is a leak: nearly a resistance


def open_short(length_km: float, opened: complex, shorted: complex) -> Rails:
    wave = cmath.sqrt(opened * shorted)
    return _rails(length_km, wave, shorted / wave)


def two_shorts(length_km: float, near: complex, far: complex) -> Rails:
    """The second short is twice as far away as the first."""
    tanh = cmath.sqrt(2 * near / far - 1)
    return _rails(length_km, near / tanh, tanh)


def two_loads(length_km: float, loads: Sequence[complex], first: complex, second: complex) -> Rails:
    """Zin (1 + R / Zopen) = R + Zshort is linear in 1 / Zopen and Zshort."""
    one, two = loads
    over_open = (one - two - first + second) / (first * one - second * two)
    return open_short(length_km, 1 / over_open, first * (1 + one * over_open) - one)


def long_line(short_km: float, whole: complex, shorted: complex) -> Rails:
    """Takes the input impedance of the whole line for its wave impedance."""
    return _rails(short_km, whole, shorted / whole)


def near_short(short_km: float, shorted: complex, wave: complex) -> Rails:
    """Takes no current to leak before the short."""
    return Rails(shorted / short_km, wave**2 * short_km / shorted)


def _rails(length_km: float, wave: complex, tanh: complex) -> Rails:
    """The inverse tanh repeats every jπ. Ballast is a resistance, so γ has the angle of Zw, which picks the branch."""
    turn = cmath.atanh(tanh)
    turn += 1j * math.pi * round((turn.real * math.tan(cmath.phase(wave)) - turn.imag) / math.pi)
    return Rails(wave * turn / length_km, wave * length_km / turn)


@dataclass(frozen=True)
class Answer:
    rails: Rails
    errors: tuple[float, float, float]  # at worst within the meter's error: of z in % and in degrees, and of r in %
    passive: bool  # else only readings within the meter's error of these are


def measure(method: Method, readings: Sequence[complex], size_share: float, angle_deg: float) -> Answer:
    """Raises ValueError if no passive line gives these readings, even within the meter's error."""
    for reading in readings:
        if reading.real <= 0:
            raise ValueError(f"got {math.degrees(cmath.phase(reading)):.0f}°, and a passive line stays within ±90°")
    if (rails := _tried(method, readings)) is None:
        raise ValueError(
            "these readings leave the line undetermined: they agree too closely; measure a shorter stretch"
        )
    slips = [polar(1 + size, angle) for size, angle in product((-size_share, size_share), (-angle_deg, angle_deg))]
    others = [
        _tried(method, [reading * slip for reading, slip in zip(readings, corner, strict=True)])
        for corner in product(slips, repeat=len(readings))
    ]
    found = [other for other in others if other]
    if not any(map(is_passive, (rails, *found))):
        z_deg, r_deg = (math.degrees(cmath.phase(value)) for value in (rails.ohm_km, rails.ballast_ohm_km))
        raise ValueError(
            f"no passive rail line gives these readings: its rails would be at {z_deg:.0f}° (expected 0 to 90) and its "
            f"ballast at {r_deg:.0f}° (expected near 0); are two of them swapped?"
        )
    return Answer(rails, worst_errors(rails, found), is_passive(rails))


def worst_errors(rails: Rails, others: Sequence[Rails]) -> tuple[float, float, float]:
    return (
        max(100 * abs(abs(other.ohm_km / rails.ohm_km) - 1) for other in others),
        max(abs(math.degrees(cmath.phase(other.ohm_km / rails.ohm_km))) for other in others),
        max(100 * abs(abs(other.ballast_ohm_km / rails.ballast_ohm_km) - 1) for other in others),
    )


def is_passive(rails: Rails) -> bool:
    ballast_deg = math.degrees(cmath.phase(rails.ballast_ohm_km))
    return bool(rails.ohm_km.real > 0 and rails.ohm_km.imag >= 0 and abs(ballast_deg) <= MAX_BALLAST_DEG)


def _tried(method: Method, readings: Sequence[complex]) -> Rails | None:
    try:
        rails = method(*readings)
    except (ArithmeticError, ValueError):
        return None
    sound = all(cmath.isfinite(value) and value for value in (rails.ohm_km, rails.ballast_ohm_km))
    return rails if sound and abs(rails.gamma) < 1e6 else None
