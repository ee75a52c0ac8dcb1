"""What ideal power equipment puts into the line before any filter, and how far an active filter can take that out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drivers.errors import InputError
from monitor.core.arrays import Floats
from monitor.studies.signalling_bands import HIGHEST_WEIGHTED_HZ, Band

INVERTER_STEPS = 6


class Harmonic(NamedTuple):
    order: int
    frequency_hz: float
    rms: float


class Crossing(NamedTuple):
    """An inverter's harmonic lies in the band while the stator's frequency is within this range."""

    order: int
    rms_a: float
    band: Band
    stator_from_hz: float
    stator_to_hz: float


def rectifier_harmonics(pulses: int, volts: float, unbalance: float, mains_hz: float) -> list[Harmonic]:
    """`unbalance` is the supply's negative sequence, as a share of its positive one."""
    orders = range(pulses, int(HIGHEST_WEIGHTED_HZ / mains_hz) + 1, pulses)
    harmonics = [Harmonic(order, order * mains_hz, math.sqrt(2) * volts / (order**2 - 1)) for order in orders]
    return [Harmonic(2, 2 * mains_hz, unbalance * volts / math.sqrt(2)), *harmonics] if unbalance else harmonics


def inverter_rms_a(order: int, amperes: float, power_factor: float) -> float:
    """It is a harmonic of a six-step inverter's input current, where the motor's current is a sine."""
    return math.sqrt(2) * amperes * math.hypot(1, order * math.tan(math.acos(power_factor))) / (order**2 - 1)


def inverter_harmonics(amperes: float, power_factor: float, stator_hz: float, highest_order: int) -> list[Harmonic]:
    orders = range(INVERTER_STEPS, highest_order + 1, INVERTER_STEPS)
    return [Harmonic(order, order * stator_hz, inverter_rms_a(order, amperes, power_factor)) for order in orders]


def inverter_crossings(
    amperes: float, power_factor: float, stator_hz: tuple[float, float], highest_order: int, bands: Sequence[Band]
) -> list[Crossing]:
    slowest_hz, fastest_hz = stator_hz
    crossings = []
    for order, _, rms_a in inverter_harmonics(amperes, power_factor, fastest_hz, highest_order):
        for band in bands:
            from_hz, to_hz = max(slowest_hz, band.low_hz / order), min(fastest_hz, band.high_hz / order)
            if from_hz <= to_hz:
                crossings.append(Crossing(order, rms_a, band, from_hz, to_hz))
    return crossings


def suppression_bound(quality: float, spacing_hz: float, up_to_hz: float, switching_hz: float) -> float:
    """Returns by how many times a row of narrow filters can at most suppress each harmonic, with the loop stable."""
    return 2 * quality * spacing_hz * switching_hz / (math.pi * up_to_hz**2)


def integrator_bound(frequency_hz: float, switching_hz: float) -> float:
    return switching_hz / (math.pi * frequency_hz)


def booster_share(order: int) -> float:
    """Returns the largest RMS of a booster's switching harmonic, as a share of its full output.

    Each switching period has two pulses side by side, cut from two line voltages. Their lengths follow the supply's
    angle through a sixth of its cycle, and the depth of modulation sets the output.
    """
    angles, depths = np.linspace(0, np.pi / 3, 400), np.linspace(0, 1, 401)[:, None]
    first, second = (np.pi * order * depths * np.sin(angle) for angle in (np.pi / 3 - angles, angles))
    pulses = np.cos(angles) * np.sin(first) * np.exp(1j * first) + np.cos(np.pi / 3 - angles) * np.sin(second) * np.exp(
        -1j * second
    )
    rms = 2 / (np.pi * order) * np.sqrt(np.mean(np.abs(pulses) ** 2, axis=1) / 2)
    return float(rms.max() / (math.sqrt(3) / 2))


def filter_kernel(samples: int, passed: int) -> Floats:
    """Returns the discrete-frequency filter: over one period of `samples`, it passes the harmonics up to `passed`."""
    if samples <= 2 * passed:
        raise InputError(f"got {samples} samples for {passed} harmonics, expected more than twice as many")
    angles = 2 * np.pi * np.arange(1, samples) / samples
    return np.asarray(np.append(2 * passed + 1, np.sin((passed + 0.5) * angles) / np.sin(angles / 2)) / samples)


def filter_gains(kernel: Floats, orders: Floats) -> Floats:
    """An order is a frequency over that for which the filter was made. It need not be whole."""
    turns = np.outer(orders, np.arange(len(kernel)) / len(kernel))
    return np.asarray(np.abs(np.exp(-2j * np.pi * turns) @ kernel))
