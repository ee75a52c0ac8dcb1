"""The heart of the hum canceller: slides a window along the samples and subtracts the hum found at its middle."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy import fft
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.arrays import Floats
from monitor.dsp.edges import continued
from monitor.dsp.spectral_lines import LineFinder, Spectra, fast_length, taper

DELAY_S = 1.0
WINDOW_S = 2.0
HOP_S = 0.25
HARMONICS = tuple(range(1, 10))
_BATCH_SAMPLES = 1 << 18  # windows are transformed this much at a time, to stay in the cache

_finder = lru_cache(maxsize=16)(LineFinder)


@dataclass(frozen=True)
class Cancelled:
    """The next samples without their hum, and that hum as it stood at the first sample of each hop."""

    samples: Floats  # (channels, samples), as they went in
    clean: Floats
    frequency_hz: Floats  # (channels, hops); NaN where there is no hum
    phasors: Spectra  # (channels, hops, harmonics); peak amplitudes as sampled

    def first(self, count: int) -> "Cancelled":
        """Without the made-up samples that fill a stream's last hop."""
        return Cancelled(self.samples[:, :count], self.clean[:, :count], self.frequency_hz, self.phasors)


class HumTracker:
    """A sample comes out at most `DELAY_S` after it went in, and the same however the input was cut into blocks."""

    def __init__(
        self, rate_hz: float, channels: int, mains_hz: float = 50.0, harmonics: Sequence[int] = HARMONICS
    ) -> None:
        self.hop = max(1, int(HOP_S * rate_hz))
        self._rate_hz = rate_hz
        self._mains_hz = mains_hz
        self._harmonics = tuple(harmonics)
        self._length = 2 * fast_length(max(10, int(WINDOW_S * rate_hz / 2)))
        self.ahead = max(1, int(DELAY_S * rate_hz))  # from a hop's first sample to the window's end
        self.behind = self._length - self.ahead
        self._taper = taper(self._length)
        self._from_middle = fft.ifftshift(self._taper).astype(np.float32)
        self._finder = _finder(rate_hz, self._length, mains_hz, self._harmonics)
        self._held: Floats = np.empty((channels, 0))
        self._started = False

    def sibling(self, channels: int) -> "HumTracker":
        """Another of the same design, at the start of its stream."""
        other = copy(self)
        other._held, other._started = np.empty((channels, 0)), False
        return other

    def process(self, samples: Floats) -> Cancelled:
        return self.cancel(self.take(samples))

    def flush(self) -> Cancelled:
        """Ends the stream, and gives the samples that were still held."""
        owed = self._held.shape[1] - (self.behind if self._started else 0)
        return self.cancel(self.take(self._held[:, :0], end=True)).first(owed)

    def take(self, samples: Floats, end: bool = False) -> Floats:
        """Adds the samples, and gives all that the next whole hops depend on. The first of those is at `behind`."""
        held = np.concatenate((self._held, samples), axis=1)
        if not self._started and held.shape[1] >= (1 if end else self.ahead):
            past = self.continued(held[:, : self.ahead][:, ::-1], self.behind)[:, ::-1]
            held, self._started = np.hstack((past, held)), True
        if end and self._started:
            held = np.hstack((held, self.continued(held[:, -self.ahead :], self.ahead - 1)))
        self._held = held[:, held.shape[1] if end else self._hops(held) * self.hop :]
        self._started &= not end
        return held

    def cancel(self, held: Floats) -> Cancelled:
        """Of what `take` gave. It keeps no state, so the rows may be those of many trackers."""
        channels, hops = len(held), self._hops(held)
        samples = held[:, self.behind : self.behind + hops * self.hop]
        clean = samples.copy().reshape(channels * hops, self.hop)
        frequency_hz = np.full(channels * hops, np.nan)
        phasors = np.zeros((channels * hops, len(self._harmonics)), complex)
        if hops and self._finder.sees_mains:
            windows = sliding_window_view(held, self._length, axis=1)[:, :: self.hop]
            step = max(1, _BATCH_SAMPLES // self._length)
            for first in range(0, channels * hops, step):
                part = slice(first, min(first + step, channels * hops))
                hum, frequency_hz[part], phasors[part] = self._find(windows[np.divmod(np.r_[part], hops)])
                clean[part] -= hum
        return Cancelled(
            samples,
            clean.reshape(samples.shape),
            frequency_hz.reshape(channels, hops),
            phasors.reshape(channels, hops, len(self._harmonics)),
        )

    def _hops(self, held: Floats) -> int:
        return max(0, (int(held.shape[1]) - self._length) // self.hop + 1)

    def _find(self, windows: Floats) -> tuple[Floats, Floats, Spectra]:
        """The hum in each window's hop, its frequency and its phasors."""
        half = self._length // 2
        windows -= (windows @ self._taper / self._taper.sum())[:, None]
        scale = np.ldexp(1.0, np.frexp(np.einsum("ij,ij->i", windows, windows))[1] // 2)[:, None]
        windows *= 1 / scale
        tapered = np.concatenate((windows[:, half:], windows[:, :half]), axis=1, dtype=np.float32)
        tapered *= self._from_middle
        # Only with a norm that is not 1 does numpy stay in single precision.
        found = self._finder.find(fft.rfft(tapered, norm="ortho")[:, : self._finder.bins])
        hop = slice(self.behind - half, self.behind - half + self.hop)
        hum = fft.irfft(found.spectra, self._length, norm="ortho")[:, hop] / self._from_middle[hop] * scale
        return hum, found.frequency_hz, found.phasors * scale

    def continued(self, edge: Floats, count: int) -> Floats:
        return continued(edge, count, self._rate_hz, self._mains_hz, self._harmonics, self._finder.leaders)
