"""A relay that picks up. The coil's flux and the armature are stepped through time, with each leaf as a spring."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from drivers.recordings.recording import Recording, Trace
from monitor.simulation.studies.base import Amount, AmountOrZero, Experiment, recording_of, sample_times_s

_STEP_S = 4e-6
_BEFORE_S = 0.01  # The recording begins so long before the supply is switched on.
_NEWTONS_PER_GF = 0.00980665
_TYPE_KEYS = (
    "turns",
    "pole_m2",
    "open_gap_m",
    "closed_gap_m",
    "mass_kg",
    "weight_n",
    "lever",
    "contact_gf_mm",
    "common_gf_mm",
)
_OfEachGroup = Annotated[list[Amount], Field(min_length=1, max_length=12)]


class PickingRelay(Experiment):
    """The travels and the pressures are those that the article measured on an NMSh2-900. The rest are ours."""

    rate_hz: Annotated[float, Field(ge=100, le=250_000)] = 20_000
    duration_s: Annotated[float, Field(ge=0.02, le=2)] = 0.16
    supply_v: AmountOrZero = 24
    coil_ohm: Amount = 900
    turns: Amount = 20_000
    pole_m2: Amount = 4e-4
    open_gap_m: Amount = 1.8e-3
    closed_gap_m: Amount = 0.4e-3
    iron_m: AmountOrZero = 0  # The iron resists the flux as much as this much more gap would.
    mass_kg: Amount = 0.1
    weight_n: Amount = 4
    lever: Amount = 2.21
    contact_gf_mm: Amount = 25
    common_gf_mm: AmountOrZero = 10
    back_mm: _OfEachGroup = Field(default=[0.484, 0.546, 0.363, 0.244])
    back_gf: _OfEachGroup = Field(default=[44.0, 36.0, 37.0, 18.0])
    front_mm: _OfEachGroup = Field(default=[0.649, 0.419, 1.364, 0.598])
    front_gf: _OfEachGroup = Field(default=[50.0, 65.0, 70.0, 65.0])
    rebound: Annotated[float, Field(ge=0, le=0.9)] = 0  # The armature comes off its stop with this share of its speed.
    current_noise_a: AmountOrZero = 1e-5
    gap_noise_m: AmountOrZero = 1e-6

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        self.require_rising("closed_gap_m", "open_gap_m")
        if len({len(self.back_mm), len(self.back_gf), len(self.front_mm), len(self.front_gf)}) > 1:
            raise ValueError("back_mm, back_gf, front_mm and front_gf must be equally long")
        return self

    def other_files(self) -> dict[str, str]:
        return {".toml": "".join(f"{key} = {getattr(self, key)!r}\n" for key in _TYPE_KEYS)}

    def record(self) -> Recording:
        time_s = sample_times_s(self.duration_s, self.rate_hz)
        current_a, gap_m = self._pick_up(len(time_s))
        moved_mm = 1000 * self.lever * (self.open_gap_m - gap_m)
        left_mm = 1000 * self.lever * (gap_m - self.closed_gap_m)
        chance = np.random.default_rng(self.seed)
        channels = {
            Trace("current", "A"): current_a + chance.normal(0, self.current_noise_a, len(time_s)),
            Trace("gap", "mm"): 1000 * (gap_m + chance.normal(0, self.gap_noise_m, len(time_s))),
        }
        channels |= {Trace(f"back {n}"): (moved_mm < mm).astype(float) for n, mm in enumerate(self.back_mm, 1)}
        channels |= {Trace(f"front {n}"): (left_mm < mm).astype(float) for n, mm in enumerate(self.front_mm, 1)}
        return recording_of(self.rate_hz, channels)

    def _pick_up(self, samples: int) -> np.ndarray:
        """Returns the current and the gap at each sample."""
        steps = math.ceil(1 / self.rate_hz / _STEP_S)
        step_s = 1 / self.rate_hz / steps
        henry_metres = 1e-7 * math.pi * self.turns**2 * self.pole_m2  # The inductance is this over the gap.
        linkage, gap_m, closing_speed, states = 0.0, self.open_gap_m, 0.0, []
        for sample in range(samples):
            states.append((linkage * (gap_m + self.iron_m) / henry_metres, gap_m))
            supply_v = self.supply_v if sample >= round(_BEFORE_S * self.rate_hz) else 0.0
            for _ in range(steps):
                # The pull is the field's energy over the gap that holds it.
                force_n = linkage**2 / (2 * henry_metres) - self.weight_n - self._leaves_n(gap_m)
                damping = step_s * self.coil_ohm * (gap_m + self.iron_m) / henry_metres
                linkage = (linkage * (1 - damping / 2) + step_s * supply_v) / (1 + damping / 2)
                closing_speed += step_s * force_n / self.mass_kg
                gap_m -= step_s * closing_speed
                if not self.closed_gap_m < gap_m < self.open_gap_m:
                    gap_m = min(max(gap_m, self.closed_gap_m), self.open_gap_m)
                    closing_speed *= -self.rebound
        return np.array(states).T

    def _leaves_n(self, gap_m: float) -> float:
        """Returns the force with which all the leaves hold the armature back."""
        moved_mm = 1000 * self.lever * (self.open_gap_m - gap_m)
        left_mm = 1000 * self.lever * (gap_m - self.closed_gap_m)
        force_gf = len(self.back_mm) * self.common_gf_mm * moved_mm
        for travel_mm, pressure_gf in zip(self.back_mm, self.back_gf, strict=True):
            force_gf -= pressure_gf - self.contact_gf_mm * moved_mm if moved_mm < travel_mm else 0
        for travel_mm, pressure_gf in zip(self.front_mm, self.front_gf, strict=True):
            force_gf += pressure_gf - self.contact_gf_mm * left_mm if left_mm < travel_mm else 0
        return self.lever * _NEWTONS_PER_GF * force_gf
