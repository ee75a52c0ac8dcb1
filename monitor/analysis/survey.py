"""Goes through a recording once, and sums up each channel."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from drivers.recordings.recording import Recording
from monitor.analysis import carriers
from monitor.analysis.gaps import LARGEST_SAMPLE, Gaps
from monitor.analysis.mains import is_confirmed
from monitor.analysis.plot_envelope import PlotEnvelope
from monitor.analysis.pulses import PulseFinder
from monitor.core.arrays import Floats
from monitor.core.json import Json
from monitor.dsp.stream import StreamCanceller
from monitor.dsp.tracker import HARMONICS, WINDOW_S, Cancelled

LEAST_HUM_SHARE = 0.2  # Hum that is found in less of the recording than this is taken for chance.
# In less than the canceller's window, a harmonic's fit takes up some of any other signal. So it must then be over this
# share of what is left.
LEAST_SHARE_OF_RESIDUAL = 0.2
# At the very ends the hum is known from one side only, and what is left of it could pass for a pulse. So pulses within
# this time, or this part of a short recording, are left out.
EDGE_S = 0.25
EDGE_PARTS = 20

# Carriers are looked for in some stretches spread over the recording.
_STRETCHES = 10
_STRETCH_S = 2.0
_MAX_VALUES = 1 << 23
_LEAST_KNOWN_SHARE = 0.98
_CARRIER_WORKING_HZ = 100_000  # A faster recording is averaged down to between this and twice this.


class _Moments:
    """Each channel's extremes, mean and spread, with gaps left out."""

    def __init__(self, channels: int) -> None:
        # The sums are taken about an early value, so that a large offset costs no precision.
        self.low, self.high, self._origin = np.full((3, channels), np.nan)
        self._count, self._sum, self._squares = np.zeros((3, channels))

    def add(self, block: Floats) -> None:
        self.low = np.fmin(self.low, np.fmin.reduce(block, axis=1, initial=np.nan))
        self.high = np.fmax(self.high, np.fmax.reduce(block, axis=1, initial=np.nan))
        self._origin = np.where(np.isnan(self._origin), self.low, self._origin)
        self._count += np.count_nonzero(~np.isnan(block), axis=1)
        block = np.nan_to_num(block - self._origin[:, None])
        self._sum += block.sum(axis=1)
        self._squares += np.einsum("ij,ij->i", block, block)

    def mean_and_spread(self, row: int) -> tuple[float, float]:
        count = self._count[row] or np.nan
        mean = self._sum[row] / count
        return self._origin[row] + mean, np.sqrt(np.maximum(self._squares[row] / count - mean**2, 0))


class Survey:
    def __init__(self, recording: Recording, mains_hz: float, pulses: bool = False, plots: bool = False) -> None:
        count = len(recording.channels)
        self._recording, self._mains_hz = recording, mains_hz
        self.gaps = Gaps(recording)
        self.notes: list[str] = []
        self._raw, self._clean = _Moments(count), _Moments(count)
        self._hops = 0
        self._hops_with_hum, self._frequency_sum_hz = np.zeros((2, count))
        self._harmonic_hops, self._harmonic_power = np.zeros((2, count, len(HARMONICS)))
        self._pulse_finders = [PulseFinder(recording.rate_hz) for _ in range(count)] if pulses else []
        # For a plot there are two: one of the recording as it is, and one with its hum removed.
        self.envelopes = [PlotEnvelope(recording.rate_hz, count, recording.samples) for _ in range(2)] if plots else []

    def run(self, progress: Callable[[float], None]) -> list[Json]:
        canceller = StreamCanceller(self._recording.rate_hz, len(self._recording.channels), self._mains_hz)
        for block in self._recording.blocks():
            self._add(canceller.process(self.gaps.add(block)))
            progress(block.shape[1])
        self._add(canceller.flush(), end=True)
        return [self._channel(row) for row in range(len(self._recording.channels))]

    def _add(self, cancelled: Cancelled, end: bool = False) -> None:
        self._raw.add(cancelled.samples)
        self._clean.add(cancelled.clean)
        self._hops += cancelled.frequency_hz.shape[1]
        self._hops_with_hum += np.count_nonzero(~np.isnan(cancelled.frequency_hz), axis=1)
        self._frequency_sum_hz += np.nansum(cancelled.frequency_hz, axis=1)
        self._harmonic_hops += np.count_nonzero(cancelled.phasors, axis=1)
        self._harmonic_power += (np.abs(cancelled.phasors) ** 2 / 2).sum(axis=1)
        for finder, clean in zip(self._pulse_finders, cancelled.clean, strict=False):
            finder.add(clean, end)
        for envelope, block in zip(self.envelopes, (cancelled.samples, cancelled.clean), strict=False):
            envelope.add(block)

    def _channel(self, row: int) -> Json:
        trace = self._recording.channels[row]
        mean, spread = self._raw.mean_and_spread(row)
        level, residual_rms = self._clean.mean_and_spread(row)
        has_hum = self._hops_with_hum[row] > LEAST_HUM_SHARE * self._hops
        mains_hz = self._frequency_sum_hz[row] / self._hops_with_hum[row] if has_hum else self._mains_hz
        harmonics = self._harmonics(row, mains_hz, residual_rms) if has_hum else []
        if harmonics and not is_confirmed(self._recording, row, mains_hz):
            self.notes.append(f"{trace.name} is too short to be sure of the mains in it, so none is given")
            harmonics = []
        channel = {
            "name": trace.name,
            "unit": trace.unit,
            "min": self._raw.low[row],
            "max": self._raw.high[row],
            "mean": mean,
            "rms": np.hypot(mean, spread),
            "gaps": int(self.gaps.count[row]),
            "missing_samples": int(self.gaps.missing_samples[row]),
            "mains_hz": mains_hz if harmonics else None,
            "harmonics": harmonics,
            "level": level,
            "residual_rms": residual_rms,
            "carriers": [asdict(carrier) for carrier in self._carriers(row, mains_hz)],
        }
        if self._pulse_finders:
            pulses = self._pulse_finders[row].pulses
            if harmonics:
                duration_s = self._recording.duration_s
                edge_s = min(EDGE_S, duration_s / EDGE_PARTS)
                pulses = [pulse for pulse in pulses if edge_s < pulse.time_s < duration_s - edge_s]
            channel["pulses"] = [asdict(pulse) for pulse in pulses]
        return dict(_plain(channel))

    def _harmonics(self, row: int, mains_hz: float, residual_rms: float) -> list[Json]:
        is_short = self._recording.duration_s < WINDOW_S
        least_power = (LEAST_SHARE_OF_RESIDUAL * residual_rms) ** 2 if is_short else 0
        return [
            {"order": order, "frequency_hz": order * mains_hz, "rms": np.sqrt(power / self._hops)}
            for order, hops, power in zip(HARMONICS, self._harmonic_hops[row], self._harmonic_power[row], strict=True)
            if hops > LEAST_HUM_SHARE * self._hops and power > least_power * self._hops
        ]

    def _carriers(self, row: int, mains_hz: float) -> list[carriers.Carrier]:
        recording = self._recording
        length = min(recording.samples, round(_STRETCH_S * recording.rate_hz), _MAX_VALUES // len(recording.channels))
        if recording.rate_hz < carriers.MIN_RATE_HZ or length < carriers.MIN_LENGTH_S * recording.rate_hz:
            return []
        factor = max(1, int(recording.rate_hz // _CARRIER_WORKING_HZ))
        stretches = []
        stretch_count = min(_STRETCHES, 2 * recording.samples // length - 1)  # They overlap by no more than half.
        for first in np.linspace(0, recording.samples - length, stretch_count):
            values = recording.read(int(first), length // factor * factor)[row]
            known = np.flatnonzero(np.abs(values) < LARGEST_SAMPLE)
            if len(known) > _LEAST_KNOWN_SHARE * len(values):
                filled = np.interp(np.arange(len(values)), known, values[known])
                stretches.append(filled.reshape(-1, factor).mean(axis=1))
        return carriers.find_carriers(np.array(stretches), recording.rate_hz / factor, mains_hz) if stretches else []


def _plain(value: Any) -> Any:
    """Makes a value fit for JSON: numpy's numbers become Python's, and NaN becomes null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.10g}") if np.isfinite(value) else None
    return value
