"""Four-axle wagons that pass an axle counter's two opposed coils."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from drivers.errors import InputError
from drivers.recordings.recording import Recording, Trace
from monitor.core.arrays import Floats
from monitor.simulation.studies.base import Amount, AmountOrZero, Experiment, recording_of, sample_times_s

WAGON_M, AXLES_M = 13.92, (1.71, 3.56, 10.36, 12.21)
_QUIET_S, _APPROACH_M = 1.0, 0.5
# A coil's coupling to a wheel falls as this power of its distance: a dipole's field on the way there, and again back.
_FALL_POWER = 6


class PassingTrain(Experiment):
    rate_hz: Amount = 8000
    wagons: Annotated[int, Field(ge=0, le=200)] = 3
    speed_kmh: Amount = 60
    acceleration_m_s2: Annotated[float, Field(ge=-3, le=3)] = 0
    direction: Literal[1, -1] = 1
    spacing_mm: Amount = 100
    width_mm: Amount = 25
    height_v: Amount = 0.5
    height_deviation_v: AmountOrZero = 0.05
    noise_v2_hz: AmountOrZero = 1e-6
    spikes: Annotated[int, Field(ge=0, le=10_000)] = 5
    spike_v: AmountOrZero = 2
    damping_per_s: Amount = 10_000

    def passings(self) -> tuple[Floats, Floats]:
        """Returns each axle's time and its speed in km/h."""
        places_m = np.add.outer(WAGON_M * np.arange(self.wagons), AXLES_M).ravel() - AXLES_M[0] + _APPROACH_M
        first = self.speed_kmh / 3.6
        squares = first**2 + 2 * self.acceleration_m_s2 * places_m
        if (squares <= 0).any():
            raise InputError("the train stops before its last axle has passed")
        return _QUIET_S + 2 * places_m / (first + np.sqrt(squares)), 3.6 * np.sqrt(squares)

    def record(self) -> Recording:
        chance = np.random.default_rng(self.seed)
        passings_s, speeds_kmh = self.passings()
        last_s = passings_s[-1] + 3.6 * _APPROACH_M / speeds_kmh[-1] if self.wagons else 0
        time_s = sample_times_s(last_s + 2 * _QUIET_S, self.rate_hz)
        signal_v = chance.normal(0, np.sqrt(self.noise_v2_hz * self.rate_hz / 2), len(time_s))
        # The wheel passes at the height above a coil that makes the coupling 0.606 at the half width.
        above_m = self.width_mm / 1000 / np.sqrt(0.606 ** (-2 / _FALL_POWER) - 1)
        for at_s, speed in zip(passings_s, speeds_kmh / 3.6, strict=True):
            near = slice(*np.searchsorted(time_s, at_s + np.array([-1, 1]) * _APPROACH_M / speed))
            since_s = time_s[near] - at_s
            wheel_m = speed * since_s + self.acceleration_m_s2 * since_s**2 / 2
            first, second = (
                (above_m / np.hypot(above_m, wheel_m - side * self.spacing_mm / 2000)) ** _FALL_POWER
                for side in (-1, 1)
            )
            signal_v[near] += self.direction * chance.normal(self.height_v, self.height_deviation_v) * (first - second)
        for at in chance.integers(len(time_s), size=self.spikes):
            ringing = signal_v[at : at + 200]
            ringing += chance.choice((-1, 1)) * self.spike_v * np.exp(-self.damping_per_s * time_s[: len(ringing)])
        return recording_of(self.rate_hz, {Trace("detector", "V"): signal_v})
