"""A noise generator on a sorting track. The rails are a ladder of short sections, worked back from the wagon."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import fft

from drivers.recordings.recording import Recording, Trace
from monitor.simulation.studies.base import Amount, AmountOrZero, Experiment, recording_of, sample_times_s

_SECTION_M = 4
_LEAD_IN = 2048  # The generator has run for so many samples before the recording begins.
_HUM_UP_TO_HZ = 7000


class SortingTrack(Experiment):
    rate_hz: Amount = 48_000
    duration_s: Amount = 0.5
    distance_m: Annotated[float, Field(ge=0.1, le=2000)] = 240
    series_ohm: Amount = 10
    shunt_ohm: Amount = 0.5
    resistance_ohm_km: Amount = 2
    inductance_mh_km: Amount = 1.5
    skin_ohm_km: AmountOrZero = 0  # It is the resistance that the skin effect adds at 1 kHz.
    ballast_ohm_km: Amount = 10
    capacitance_uf_km: AmountOrZero = 1
    generator_v: Amount = 0.1
    noise_v: AmountOrZero = 0.001
    hum_v: AmountOrZero = 0  # Its odd harmonics fall as 1/n.

    def record(self) -> Recording:
        chance = np.random.default_rng(self.seed)
        time_s = sample_times_s(self.duration_s, self.rate_hz)
        generator_v = chance.normal(0, self.generator_v, len(time_s) + 2 * _LEAD_IN)
        j_omega = 2j * np.pi * fft.rfftfreq(len(generator_v), 1 / self.rate_hz)
        sections = math.ceil(self.distance_m / _SECTION_M)
        km = self.distance_m / 1000 / sections
        inside_ohm_km = self.skin_ohm_km * np.sqrt(j_omega / (1000 * np.pi))
        along_ohm = km * (self.resistance_ohm_km + inside_ohm_km + j_omega * self.inductance_mh_km / 1e3)
        across_siemens = km * (1 / self.ballast_ohm_km + j_omega * self.capacitance_uf_km / 1e6)
        track_ohm = np.full(len(j_omega), self.shunt_ohm, complex)
        for _ in range(sections):
            track_ohm = along_ohm / 2 + 1 / (across_siemens + 1 / (along_ohm / 2 + track_ohm))
        current_a = fft.irfft(fft.rfft(generator_v) / (self.series_ohm + track_ohm), len(generator_v))

        voltages = np.array([generator_v, self.series_ohm * current_a])[:, _LEAD_IN:-_LEAD_IN]
        voltages += chance.normal(0, self.noise_v, voltages.shape)
        for order in range(1, int(min(_HUM_UP_TO_HZ, self.rate_hz / 2) / 50), 2) if self.hum_v else ():
            voltages[1] += (
                self.hum_v * np.sqrt(2) / order * np.sin(2 * np.pi * (50.03 * order * time_s + chance.random()))
            )
        return recording_of(self.rate_hz, {Trace("generator", "V"): voltages[0], Trace("resistor", "V"): voltages[1]})
