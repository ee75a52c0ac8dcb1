"""Goes through a recording once, and sums up each channel."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from drivers.recordings.recording import Recording
from monitor.analysis import carriers
from monitor.analysis.gaps import Gaps
from monitor.analysis.plot_envelope import Sketch
from monitor.analysis.pulses import PulseFinder
from monitor.core.arrays import Floats
from monitor.core.json import Json
from monitor.dsp.stream import StreamCanceller
from monitor.dsp.tracker import HARMONICS, WINDOW_S, Cancelled

PRESENT = 0.2  # hum that is found in less of the recording than this is taken for chance
_STRETCHES, _STRETCH_S, _MAX_VALUES = 10, 2.0, 1 << 23


class _Moments:
    """Each channel's extremes, mean and spread, with gaps left out."""

    def __init__(self, channels: int) -> None:
        self.low, self.high, self._origin = np.full((3, channels), np.nan)
        self._count, self._sum, self._squares = np.zeros((3, channels))

    def add(self, block: Floats) -> None:
        self.low = np.fmin(self.low, np.fmin.reduce(block, axis=1, initial=np.nan))
        self.high = np.fmax(self.high, np.fmax.reduce(block, axis=1, initial=np.nan))
        self._origin = np.where(np.isnan(self._origin), self.low, self._origin)
        self._count += (~np.isnan(block)).sum(axis=1)
        block = np.nan_to_num(block - self._origin[:, None])
        self._sum += block.sum(axis=1)
        self._squares += np.einsum("ij,ij->i", block, block)

    def mean_and_spread(self, row: int) -> tuple[float, float]:
        count = self._count[row] or np.nan
        mean = self._sum[row] / count
        return self._origin[row] + mean, np.sqrt(np.maximum(self._squares[row] / count - mean**2, 0))


class Survey:
    def __init__(self, recording: Recording, mains_hz: float, pulses: bool = False, sketch: bool = False) -> None:
        count = len(recording.channels)
        self._recording, self._mains_hz = recording, mains_hz
        self.gaps = Gaps(recording)
        self._raw, self._clean = _Moments(count), _Moments(count)
        self._hops = 0
        self._found, self._frequency_hz = np.zeros((2, count))
        self._harmonic_hops, self._harmonic_power = np.zeros((2, count, len(HARMONICS)))
        self._pulses = [PulseFinder(recording.rate_hz) for _ in range(count * pulses)]
        self.sketches = [Sketch(recording.rate_hz, count, recording.samples) for _ in range(2 * sketch)]

    def run(self, progress: Callable[[float], None]) -> list[Json]:
        canceller = StreamCanceller(self._recording.rate_hz, len(self._recording.channels), self._mains_hz)
        for block in self._recording.blocks():
            self._add(canceller.process(self.gaps.add(block)))
            progress(block.shape[1])
        self._add(canceller.flush(), end=True)
        return [self._channel(row) for row in range(len(self._recording.channels))]

    def _add(self, found: Cancelled, end: bool = False) -> None:
        self._raw.add(found.samples)
        self._clean.add(found.clean)
        self._hops += found.frequency_hz.shape[1]
        self._found += (~np.isnan(found.frequency_hz)).sum(axis=1)
        self._frequency_hz += np.nansum(found.frequency_hz, axis=1)
        self._harmonic_hops += (found.phasors != 0).sum(axis=1)
        self._harmonic_power += (np.abs(found.phasors) ** 2 / 2).sum(axis=1)
        for finder, clean in zip(self._pulses, found.clean, strict=False):
            finder.add(clean, end)
        for sketch, block in zip(self.sketches, (found.samples, found.clean), strict=False):
            sketch.add(block)

    def _channel(self, row: int) -> Json:
        trace = self._recording.channels[row]
        mean, spread = self._raw.mean_and_spread(row)
        level, rest = self._clean.mean_and_spread(row)
        has_hum = self._found[row] > PRESENT * self._hops
        mains_hz = self._frequency_hz[row] / self._found[row] if has_hum else np.nan
        # In less than the canceller's window, a line's fit takes up some of any other signal.
        least = (0.2 * rest) ** 2 if self._recording.duration_s < WINDOW_S else 0
        harmonics = [
            {"order": order, "frequency_hz": order * mains_hz, "rms": np.sqrt(power / self._hops)}
            for order, hops, power in zip(HARMONICS, self._harmonic_hops[row], self._harmonic_power[row], strict=True)
            if has_hum and hops > PRESENT * self._hops and power > least * self._hops
        ]
        channel = {
            "name": trace.name,
            "unit": trace.unit,
            "min": self._raw.low[row],
            "max": self._raw.high[row],
            "mean": mean,
            "rms": np.hypot(mean, spread),
            "gaps": int(self.gaps.count[row]),
            "missing_samples": int(self.gaps.samples[row]),
            "mains_hz": mains_hz if harmonics else None,
            "harmonics": harmonics,
            "level": level,
            "residual_rms": rest,
            "carriers": [asdict(carrier) for carrier in self._carriers(row, mains_hz if has_hum else self._mains_hz)],
        }
        if self._pulses:
            # At the very ends the hum is known from one side only, and what is left of it could pass for a pulse.
            duration_s = self._recording.duration_s
            edge_s = min(0.25, duration_s / 20) if harmonics else -1
            channel["pulses"] = [asdict(p) for p in self._pulses[row].pulses if edge_s < p.time_s < duration_s - edge_s]
        return dict(_plain(channel))

    def _carriers(self, row: int, mains_hz: float) -> list[carriers.Carrier]:
        """From some stretches spread over the recording."""
        recording = self._recording
        length = min(recording.samples, round(_STRETCH_S * recording.rate_hz), _MAX_VALUES // len(recording.channels))
        if recording.rate_hz < carriers.MIN_RATE_HZ or length < carriers.MIN_LENGTH_S * recording.rate_hz:
            return []
        factor = max(1, int(recording.rate_hz // 100_000))
        stretches = []
        for first in np.linspace(0, recording.samples - length, min(_STRETCHES, 2 * recording.samples // length - 1)):
            values = recording.read(int(first), length // factor * factor)[row]
            if len(known := np.flatnonzero(np.abs(values) < 1e30)) > 0.98 * len(values):
                stretches.append(
                    np.interp(np.arange(len(values)), known, values[known]).reshape(-1, factor).mean(axis=1)
                )
        return carriers.find_carriers(np.array(stretches), recording.rate_hz / factor, mains_hz) if stretches else []


def _plain(value: Any) -> Any:
    """Fit for JSON: numpy's numbers become Python's, and NaN becomes null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.10g}") if np.isfinite(value) else None
    return value
