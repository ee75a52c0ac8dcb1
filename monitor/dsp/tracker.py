"""The heart of the hum canceller. It slides a window along the samples, and subtracts the hum found at its middle.

The mains drifts in frequency and in size, so the hum is estimated afresh for every *hop*, a quarter of a second of
samples. Each estimate comes from a window of about two seconds, which ends one second after the hop begins. That second
is the canceller's delay:

    |<-------- behind -------->|<--------- ahead --------->|
                               |<- hop ->|

The window's level is taken off, and it is tapered and transformed. `spectral_lines` picks out the share of its spectrum
that is hum. That share is transformed back, and the taper is divided out again, which is safe because the hop lies
where the taper is near its peak. The result is subtracted from the hop's samples. So the wanted signal itself passes
through no filter, and a step in it does not ring.

The first and last windows of a stream reach beyond its ends, and `edges` makes up the samples that they lack.

Nothing is carried from one window to the next. So the result does not depend on how the input was cut into blocks, and
the windows of many channels can be worked on together.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy import fft
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.arrays import Floats
from monitor.dsp.edges import continued
from monitor.dsp.spectral_lines import HumFinder, Spectra, fast_length, taper

DELAY_S = 1.0
WINDOW_S = 2.0
HOP_S = 0.25
HARMONICS = tuple(range(1, 10))
_MIN_HALF_WINDOW = 10  # Even at the slowest rates, half a window has this many samples.
_BATCH_SAMPLES = 1 << 18  # Windows are transformed this many samples at a time, so that they stay in the CPU's cache.

_shared_finder = lru_cache(maxsize=16)(HumFinder)


@dataclass(frozen=True)
class Cancelled:
    """The next samples without their hum, and that hum as it stood at the first sample of each hop."""

    samples: Floats  # These are as they went in, shaped (channels, samples).
    clean: Floats
    frequency_hz: Floats  # It is shaped (channels, hops), and is NaN where there is no hum.
    phasors: Spectra  # These are peak amplitudes as sampled, shaped (channels, hops, harmonics).

    def first(self, count: int) -> "Cancelled":
        """Keeps only so many samples, which leaves out the made-up ones that fill a stream's last hop."""
        return Cancelled(self.samples[:, :count], self.clean[:, :count], self.frequency_hz, self.phasors)

    def followed_by(self, later: "Cancelled") -> "Cancelled":
        return Cancelled(
            np.hstack((self.samples, later.samples)),
            np.hstack((self.clean, later.clean)),
            np.hstack((self.frequency_hz, later.frequency_hz)),
            np.hstack((self.phasors, later.phasors)),
        )


class HumTracker:
    """A sample comes out at most `DELAY_S` after it went in. `hop`, `ahead` and `behind` are counts of samples."""

    def __init__(
        self, rate_hz: float, channels: int, mains_hz: float = 50.0, harmonics: Sequence[int] = HARMONICS
    ) -> None:
        self._rate_hz = rate_hz
        self._mains_hz = mains_hz
        self._harmonics = tuple(harmonics)
        self._window_length = 2 * fast_length(max(_MIN_HALF_WINDOW, int(WINDOW_S * rate_hz / 2)))
        self.hop = max(1, int(HOP_S * rate_hz))
        self.ahead = max(1, int(DELAY_S * rate_hz))
        self.behind = self._window_length - self.ahead
        self._taper = taper(self._window_length)
        self._taper_from_middle = fft.ifftshift(self._taper).astype(np.float32)
        self._finder = _shared_finder(rate_hz, self._window_length, mains_hz, self._harmonics)
        self._held: Floats = np.empty((channels, 0))
        self._started = False  # It becomes true when the samples before the stream's start have been made up.

    def fresh_copy(self, channels: int) -> "HumTracker":
        """Returns a tracker with the same settings and tables, at the start of a stream of its own."""
        other = copy(self)
        other._held = np.empty((channels, 0))
        other._started = False
        return other

    def process(self, samples: Floats) -> Cancelled:
        return self.cancel(self.take(samples))

    def flush(self) -> Cancelled:
        """Ends the stream, and returns the samples that were still held."""
        still_owed = self._held.shape[1] - (self.behind if self._started else 0)
        no_samples = self._held[:, :0]
        return self.cancel(self.take(no_samples, end=True)).first(still_owed)

    def take(self, samples: Floats, end: bool = False) -> Floats:
        """Adds the samples, and returns all that the next whole hops depend on. The first hop begins at `behind`."""
        held = np.concatenate((self._held, samples), axis=1)
        needed_to_start = 1 if end else self.ahead
        if not self._started and held.shape[1] >= needed_to_start:
            # The past is made up by carrying the first samples on backwards.
            backwards = held[:, : self.ahead][:, ::-1]
            past = self.continued(backwards, self.behind)[:, ::-1]
            held = np.hstack((past, held))
            self._started = True
        if not end:
            self._held = held[:, self._whole_hops(held) * self.hop :]
            return held

        if self._started:
            future = self.continued(held[:, -self.ahead :], self.ahead - 1)
            held = np.hstack((held, future))
        self._held = held[:, :0]
        self._started = False
        return held

    def cancel(self, held: Floats) -> Cancelled:
        """Removes the hum from samples that `take` returned. It keeps no state, so one call can serve many trackers."""
        channels, hops = len(held), self._whole_hops(held)
        samples = held[:, self.behind : self.behind + hops * self.hop]
        # Until the end, each hop of each channel has a row of its own.
        rows = channels * hops
        clean = samples.copy().reshape(rows, self.hop)
        frequency_hz = np.full(rows, np.nan)
        phasors = np.zeros((rows, len(self._harmonics)), complex)
        if hops and self._finder.sees_mains:
            windows = sliding_window_view(held, self._window_length, axis=1)[:, :: self.hop]
            batch_size = max(1, _BATCH_SAMPLES // self._window_length)
            for first in range(0, rows, batch_size):
                batch = slice(first, min(first + batch_size, rows))
                channel, hop = np.divmod(np.arange(batch.start, batch.stop), hops)
                hum, frequency_hz[batch], phasors[batch] = self._find_hum(windows[channel, hop])
                clean[batch] -= hum
        return Cancelled(
            samples,
            clean.reshape(samples.shape),
            frequency_hz.reshape(channels, hops),
            phasors.reshape(channels, hops, len(self._harmonics)),
        )

    def continued(self, edge: Floats, count: int) -> Floats:
        """Returns so many made-up samples to follow those of `edge`, with its hum carried on in phase."""
        return continued(edge, count, self._rate_hz, self._mains_hz, self._harmonics, self._finder.leading_orders)

    def _whole_hops(self, held: Floats) -> int:
        """Returns how many hops have their whole window among these samples."""
        return max(0, (int(held.shape[1]) - self._window_length) // self.hop + 1)

    def _find_hum(self, windows: Floats) -> tuple[Floats, Floats, Spectra]:
        """Returns the hum in each window's hop, its frequency and its phasors. It overwrites the windows."""
        levels = windows @ self._taper / self._taper.sum()
        windows -= levels[:, None]

        # Each window is scaled to about 1 to suit single precision. A power of two does that without rounding.
        _, energy_exponent = np.frexp(np.einsum("ij,ij->i", windows, windows))
        scale = np.ldexp(1.0, energy_exponent // 2)[:, None]
        windows *= 1 / scale

        # The halves are swapped so that time, and with it every phase, is counted from the window's middle.
        half = self._window_length // 2
        tapered = np.concatenate((windows[:, half:], windows[:, :half]), axis=1, dtype=np.float32)
        tapered *= self._taper_from_middle
        # Only with a norm that is not 1 does numpy stay in single precision.
        found = self._finder.find(fft.rfft(tapered, norm="ortho")[:, : self._finder.bins])

        hop = slice(self.behind - half, self.behind - half + self.hop)
        tapered_hum = fft.irfft(found.spectra, self._window_length, norm="ortho")[:, hop]
        return tapered_hum / self._taper_from_middle[hop] * scale, found.frequency_hz, found.phasors * scale
