"""Measures a waveform from the canceller's estimate of its harmonics, undoing the converter's response.

That estimate spans two seconds, and a packet that is lost without trace breaks the phase inside it. So each hop is also
fitted in short pieces, one of which will have escaped the break. Where the two disagree, the short fit is believed.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.arrays import Floats, Ints
from monitor.dsp.spectral_lines import SEARCH_HZ, Spectra
from monitor.dsp.tracker import HARMONICS, Cancelled

MIN_GAIN = 0.02  # below this, correcting a harmonic would mostly magnify noise
APART_HZ = 5.0  # a harmonic that folds nearer than this to a lower one cannot be told from it
MAX_REST = 0.3  # what is not mains, as a share of what is
MIN_SIZE_V = 0.5  # at the input; a dead channel's noise is not held against it
AGREE, AGREE_V = 0.01, 5e-4  # as a share, and at the input


class AcMeter:
    def __init__(self, rate_hz: float, hop: int, response: Callable[[Floats], Floats]) -> None:
        """`response` gives the converter's gain at each frequency."""
        self._response = response
        self._hop = hop
        self._orders = orders = np.array(HARMONICS)
        folded = np.abs((50 * orders + rate_hz / 2) % rate_hz - rate_hz / 2)
        apart = np.array([(np.abs(folded[:at] - hz) > APART_HZ).all() for at, hz in enumerate(folded)])
        self._sound = apart & (np.abs(response(50.0 * orders)) >= MIN_GAIN)
        # A rectifier's sawtooth has these too. They arrive faint, and count up to the size that a sawtooth gives them.
        self._faint = apart & ~self._sound & np.isin(orders, (4, 6))
        self._period = np.exp(1j * orders[:, None] * np.linspace(0, 2 * np.pi, 96, endpoint=False))

        self._trials_hz = np.linspace(50 - SEARCH_HZ, 50 + SEARCH_HZ, 33)
        time_s = np.arange(hop // 2)[:, None] / rate_hz
        angles = 2 * np.pi * self._trials_hz[:, None, None] * time_s * orders[self._sound]
        waves = np.concatenate((np.cos(angles), -np.sin(angles), np.ones_like(angles[:, :, :1])), axis=2)
        self._fits = np.linalg.pinv(waves, rcond=0.01)  # (trials, terms, samples)
        self._bases = np.linalg.qr(waves).Q.swapaxes(0, 1).reshape(hop // 2, -1)

    def measure(self, hum: Cancelled, rows: Ints) -> Floats:
        """RMS, frequency and ripple, shaped (3, rows, hops). The RMS is NaN where the waveform is not the mains'."""
        short, short_hz, rest_v = self._short_fit(hum.samples[rows])
        size_v = np.linalg.norm(short, axis=2)
        long_v = np.linalg.norm(hum.phasors[rows] * self._sound, axis=2)
        agree = np.abs(long_v - size_v) <= AGREE * size_v + AGREE_V
        sampled = np.where(agree[:, :, None], hum.phasors[rows], short)
        frequency_hz = np.where(
            agree & (np.abs(hum.frequency_hz[rows] - short_hz) < 0.3), hum.frequency_hz[rows], np.nan
        )

        at_hz = np.where(np.isnan(frequency_hz), short_hz, frequency_hz)
        gains = self._response(at_hz[:, :, None] * self._orders)
        true = np.divide(sampled, gains, out=np.zeros_like(sampled), where=self._sound | self._faint)
        most = np.abs(true[:, :, 1:2]) * 2 / self._orders
        true *= np.where(self._faint, np.minimum(1, most / (np.abs(true) + 1e-30)), 1)
        rms = np.linalg.norm(true * self._sound, axis=2) / np.sqrt(2)
        rms[rest_v > MAX_REST * np.maximum(size_v / np.sqrt(2), MIN_SIZE_V)] = np.nan
        return np.stack((rms, frequency_hz, np.ptp((true @ self._period).real, axis=2) / 2))

    def _short_fit(self, samples: Floats) -> tuple[Spectra, Floats, Floats]:
        """For each hop, the half of it and the frequency that fit best: phasors, frequency, and the RMS left over."""
        length, count = self._hop // 2, samples.shape[1]
        starts = np.arange(0, count, self._hop)[:, None] + np.linspace(0, self._hop - length, 3).astype(int)
        pieces = sliding_window_view(samples, length, axis=1)[:, np.minimum(starts, count - length)]
        pieces = pieces - pieces.mean(axis=3, keepdims=True)  # (rows, hops, pieces, samples)
        parts = (pieces.reshape(-1, length) @ self._bases).reshape(*pieces.shape[:3], len(self._trials_hz), -1)
        explained = np.einsum("...i,...i->...", parts, parts)
        rest = ((pieces**2).sum(axis=3, keepdims=True) - explained).reshape(*pieces.shape[:2], -1)
        piece, trial = np.divmod(rest.argmin(axis=2), len(self._trials_hz))
        best = np.take_along_axis(pieces, piece[:, :, None, None], axis=2)[:, :, 0]
        real, imaginary = np.split(np.einsum("rhts,rhs->rht", self._fits[trial], best)[:, :, :-1], 2, axis=2)
        phasors = np.zeros((*trial.shape, len(self._orders)), complex)
        phasors[:, :, self._sound] = real + 1j * imaginary
        return phasors, self._trials_hz[trial], np.sqrt(np.maximum(rest.min(axis=2), 0) / length)
