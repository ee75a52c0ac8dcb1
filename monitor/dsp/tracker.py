"""The heart of the hum canceller: slides a window along the samples and subtracts the hum found at its middle."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from firmware_protocol.converter import Floats
from monitor.dsp.spectral_lines import CLEAR_OF_DC_HZ, SEARCH_HZ, LineFinder, Spectra, taper

DELAY_S = 1.0
WINDOW_S = 2.0
HOP_S = 0.25
HARMONICS = tuple(range(1, 10))
_BATCH_SAMPLES = 1 << 17  # windows are transformed this much at a time, to stay in the cache

_finder = lru_cache(maxsize=16)(LineFinder)


@dataclass(frozen=True)
class Cancelled:
    """The next samples without their hum, and that hum as it stood at the first sample of each hop."""

    samples: Floats  # (channels, samples), as they went in
    clean: Floats
    frequency_hz: Floats  # (channels, hops); NaN where there is no hum
    phasors: Spectra  # (channels, hops, harmonics); peak amplitudes as sampled


class HumTracker:
    """A sample comes out at most `DELAY_S` after it went in, and the same however the input was cut into blocks."""

    def __init__(
        self, rate_hz: float, channels: int, mains_hz: float = 50.0, harmonics: Sequence[int] = HARMONICS
    ) -> None:
        self.hop = max(1, int(HOP_S * rate_hz))
        self._rate_hz = rate_hz
        self._mains_hz = mains_hz
        self._harmonics = tuple(harmonics)
        self._length = 2 * fft.next_fast_len(max(10, int(WINDOW_S * rate_hz / 2)), real=True)
        self._ahead = max(1, int(DELAY_S * rate_hz))  # from a hop's first sample to the window's end
        self._behind = self._length - self._ahead
        self._taper = taper(self._length)
        self._finder = _finder(rate_hz, self._length, mains_hz, self._harmonics)
        self._held: Floats = np.empty((channels, 0))
        self._started = False

    def process(self, samples: Floats) -> Cancelled:
        self._held = np.hstack((self._held, samples))
        if not self._started and self._held.shape[1] >= self._ahead:
            self._start()
        return self._advance()

    def flush(self) -> Cancelled:
        """Ends the stream, and gives the samples that were still held."""
        owed = self._held.shape[1] - (self._behind if self._started else 0)
        if owed:
            if not self._started:
                self._start()
            self._held = np.hstack((self._held, self.continued(self._held[:, -self._ahead :], self._ahead - 1)))
        last = self._advance()
        self._held, self._started = self._held[:, :0], False
        return Cancelled(last.samples[:, :owed], last.clean[:, :owed], last.frequency_hz, last.phasors)

    def _start(self) -> None:
        past = self.continued(self._held[:, : self._ahead][:, ::-1], self._behind)[:, ::-1]
        self._held, self._started = np.hstack((past, self._held)), True

    def _advance(self) -> Cancelled:
        channels = len(self._held)
        hops = max(0, (self._held.shape[1] - self._length) // self.hop + 1) if self._started else 0
        samples = self._held[:, self._behind : self._behind + hops * self.hop]
        clean = samples.copy().reshape(channels, hops, self.hop)
        frequency_hz = np.full((channels, hops), np.nan)
        phasors = np.zeros((channels, hops, len(self._harmonics)), complex)
        if hops and self._finder.sees_mains:
            windows = sliding_window_view(self._held, self._length, axis=1)[:, :: self.hop]
            middle = slice(self._behind, self._behind + self.hop)
            step = max(1, _BATCH_SAMPLES // self._length)
            for first in range(0, channels * hops, step):
                at = np.divmod(np.arange(first, min(first + step, channels * hops)), hops)
                batch = windows[at]
                batch -= (batch @ self._taper / self._taper.sum())[:, None]
                batch *= self._taper
                hum = self._finder.find(fft.rfft(batch)[:, : self._finder.bins])
                clean[at] -= fft.irfft(hum.spectra, self._length)[:, middle] / self._taper[middle]
                frequency_hz[at], phasors[at] = hum.frequency_hz, hum.phasors
        self._held = self._held[:, hops * self.hop :]
        return Cancelled(samples, clean.reshape(channels, hops * self.hop), frequency_hz, phasors)

    def continued(self, edge: Floats, count: int) -> Floats:
        """Made-up samples beyond an end of the stream: its hum carried on, and the rest of it mirrored."""
        known = edge.shape[1]
        if known < 8 or not self._finder.sees_mains:
            return np.pad(edge, ((0, 0), (0, count)), "symmetric")[:, known:]
        time_s = np.arange(known + count) / self._rate_hz
        weight = np.hanning(known + 2)[1:-1]
        beyond = np.empty((len(edge), count))
        for row, samples in enumerate(edge):
            if (mains_hz := self._edge_frequency_hz(samples, weight)) is None:
                beyond[row] = np.pad(samples, (0, count), "symmetric")[known:]
                continue
            frequencies = mains_hz * np.array(self._harmonics)
            folded = np.abs((frequencies + self._rate_hz / 2) % self._rate_hz - self._rate_hz / 2)
            angles = 2 * np.pi * time_s[:, None] * frequencies[folded > CLEAR_OF_DC_HZ]
            waves = np.hstack((np.cos(angles), np.sin(angles)))
            root = np.sqrt(weight)
            centred = samples - np.average(samples, weights=weight)
            hum = waves @ np.linalg.lstsq(waves[:known] * root[:, None], centred * root, rcond=0.02)[0]
            beyond[row] = hum[known:] + np.pad(samples - hum[:known], (0, count), "symmetric")[known:]
        return beyond

    def _edge_frequency_hz(self, samples: Floats, weight: Floats) -> float | None:
        """The mains frequency in a short stretch, from the strongest of its first three harmonics. None for no hum."""
        length = 16 * fft.next_fast_len(max(len(samples), self._ahead), real=True)
        spectrum = np.abs(fft.rfft((samples - np.average(samples, weights=weight)) * weight, length))

        def sizes_near(centre_hz: float, within_hz: float) -> tuple[int, Floats]:
            low, high = (round((centre_hz + d) * length / self._rate_hz) for d in (-within_hz, within_hz))
            return low, spectrum[np.abs((np.arange(low - 1, high + 2) + length // 2) % length - length // 2)]

        best_size, best_hz = 0.0, None
        for k in self._finder.leaders:
            low, sizes = sizes_near(k * self._mains_hz, k * SEARCH_HZ)
            floor = np.quantile(sizes_near(k * self._mains_hz, 12 * self._rate_hz / len(samples))[1], 0.4)
            peak = int(sizes[1:-1].argmax())
            left, top, right = sizes[peak : peak + 3]
            if top > max(2 * best_size, left, right, 5 * floor):
                place = low + peak + (left - right) / (2 * (left - 2 * top + right))
                best_size, best_hz = top, place * self._rate_hz / length / k
        return best_hz
