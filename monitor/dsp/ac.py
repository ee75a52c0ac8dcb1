"""Measures a waveform from the canceller's estimate of its harmonics, undoing the converter's response.

That estimate spans two seconds, and a packet that is lost without trace breaks the phase inside it. So each hop is also
fitted in short pieces, one of which will have escaped the break. Where the two disagree, the short fit is believed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.core.arrays import Floats, Ints
from monitor.core.channels import APART_HZ, LEAST_GAIN, MAINS_HZ, folded_hz
from monitor.dsp.spectral_lines import SEARCH_HZ, Spectra
from monitor.dsp.tracker import HARMONICS, Cancelled

SAWTOOTH_ORDERS = (4, 6)  # A rectifier's ripple has these harmonics beside the second. They may arrive faint.

# A waveform is not the mains' when what the fit leaves over is more than this share of what it explains.
MAX_RESIDUAL_SHARE = 0.3
MIN_SIZE_V = 0.5  # A smaller input is taken to be this large, so that a dead channel's noise is not held against it.

# The canceller and the short fit agree when they are this close.
AGREE_SHARE = 0.01
AGREE_V = 5e-4  # This much at the converter's input is allowed on top of the share.
AGREE_HZ = 0.3

PIECES = 3  # Each hop is fitted in this many overlapping pieces, each half a hop long.
TRIAL_FREQUENCIES = 33  # Each piece is fitted at this many frequencies across the range of the mains.
FIT_RCOND = 0.01  # The fit ignores mixtures of harmonics that a piece shows more weakly than this.
PERIOD_POINTS = 96  # One period is drawn at this many points to find its highest and lowest.


class AcMeasures(NamedTuple):
    """Each array is shaped (rows, hops). Volts are those at the converter's input."""

    rms_v: Floats  # It is NaN where the waveform is not the mains'.
    frequency_hz: Floats  # It is NaN where the canceller and the short fit disagree.
    ripple_v: Floats  # It is half of the swing from the lowest to the highest point of a period.


class _ShortFit(NamedTuple):
    """The best fit in each hop of each row."""

    phasors: Spectra
    frequency_hz: Floats
    residual_rms_v: Floats


class AcMeter:
    def __init__(self, rate_hz: float, hop: int, response: Callable[[Floats], Floats]) -> None:
        """`response` gives the converter's gain at each frequency."""
        self._response = response
        self._hop = hop
        self._orders = orders = np.array(HARMONICS)
        # A harmonic that folds near a lower one cannot be told from it.
        seen_hz = np.array([folded_hz(MAINS_HZ * order, rate_hz) for order in HARMONICS])
        apart = np.array([(np.abs(seen_hz[:index] - hz) > APART_HZ).all() for index, hz in enumerate(seen_hz)])
        self._measurable = apart & (np.abs(response(MAINS_HZ * orders)) >= LEAST_GAIN)
        self._faint = apart & ~self._measurable & np.isin(orders, SAWTOOTH_ORDERS)
        self._one_period = np.exp(1j * orders[:, None] * np.linspace(0, 2 * np.pi, PERIOD_POINTS, endpoint=False))

        # A piece is fitted with a cosine and a sine for each measurable harmonic, and a constant. Those are its terms.
        self._trials_hz = np.linspace(MAINS_HZ - SEARCH_HZ, MAINS_HZ + SEARCH_HZ, TRIAL_FREQUENCIES)
        time_s = np.arange(hop // 2)[:, None] / rate_hz
        angles = 2 * np.pi * self._trials_hz[:, None, None] * time_s * orders[self._measurable]
        terms = np.concatenate((np.cos(angles), -np.sin(angles), np.ones_like(angles[:, :, :1])), axis=2)
        self._solvers = np.linalg.pinv(terms, rcond=FIT_RCOND)  # It is shaped (trials, terms, samples).
        self._orthonormal_terms = np.linalg.qr(terms).Q.swapaxes(0, 1).reshape(hop // 2, -1)

    def measure(self, cancelled: Cancelled, rows: Ints) -> AcMeasures:
        """Returns the measures of each hop of these rows."""
        short = self._short_fit(cancelled.samples[rows])
        long_phasors, long_hz = cancelled.phasors[rows], cancelled.frequency_hz[rows]
        short_peak_v = np.linalg.norm(short.phasors, axis=2)
        long_peak_v = np.linalg.norm(np.where(self._measurable, long_phasors, 0), axis=2)
        sizes_agree = np.abs(long_peak_v - short_peak_v) <= AGREE_SHARE * short_peak_v + AGREE_V
        both_agree = sizes_agree & (np.abs(long_hz - short.frequency_hz) < AGREE_HZ)

        phasors = self._before_converter(
            np.where(sizes_agree[:, :, None], long_phasors, short.phasors),
            np.where(both_agree, long_hz, short.frequency_hz),
        )
        rms_v = np.linalg.norm(np.where(self._measurable, phasors, 0), axis=2) / np.sqrt(2)
        is_not_mains = short.residual_rms_v > MAX_RESIDUAL_SHARE * np.maximum(short_peak_v / np.sqrt(2), MIN_SIZE_V)
        rms_v[is_not_mains] = np.nan
        ripple_v = np.ptp((phasors @ self._one_period).real, axis=2) / 2
        return AcMeasures(rms_v, np.where(both_agree, long_hz, np.nan), ripple_v)

    def _before_converter(self, sampled: Spectra, frequency_hz: Floats) -> Spectra:
        """Returns the phasors with the converter's response undone. Those that cannot be recovered are 0."""
        gains = self._response(frequency_hz[:, :, None] * self._orders)
        phasors: Spectra = np.divide(sampled, gains, out=np.zeros_like(sampled), where=self._measurable | self._faint)
        # A faint harmonic may be mostly noise, so it counts only up to the size that a sawtooth would give it.
        second_harmonic_v = np.abs(phasors[:, :, 1:2])
        sawtooth_v = second_harmonic_v * 2 / self._orders
        phasors *= np.where(self._faint, np.minimum(1, sawtooth_v / (np.abs(phasors) + 1e-30)), 1)
        return phasors

    def _short_fit(self, samples: Floats) -> _ShortFit:
        """Fits every piece of each hop at every trial frequency, and keeps the fit that leaves the least over."""
        length, count = self._hop // 2, samples.shape[1]
        starts = np.arange(0, count, self._hop)[:, None] + np.linspace(0, self._hop - length, PIECES).astype(int)
        pieces = sliding_window_view(samples, length, axis=1)[:, np.minimum(starts, count - length)]
        pieces = pieces - pieces.mean(axis=3, keepdims=True)
        rows, hops, _, _ = pieces.shape

        projections = pieces.reshape(-1, length) @ self._orthonormal_terms
        projections = projections.reshape(rows, hops, PIECES, TRIAL_FREQUENCIES, -1)
        explained_energy = np.einsum("...i,...i->...", projections, projections)
        residual_energy = ((pieces**2).sum(axis=3, keepdims=True) - explained_energy).reshape(rows, hops, -1)
        best_piece, best_trial = np.divmod(residual_energy.argmin(axis=2), TRIAL_FREQUENCIES)

        best_samples = np.take_along_axis(pieces, best_piece[:, :, None, None], axis=2)[:, :, 0]
        terms = np.einsum("rhts,rhs->rht", self._solvers[best_trial], best_samples)
        real, imaginary = np.split(terms[:, :, :-1], 2, axis=2)  # The last term is the constant.
        phasors = np.zeros((rows, hops, len(self._orders)), complex)
        phasors[:, :, self._measurable] = real + 1j * imaginary
        residual_rms_v = np.sqrt(np.maximum(residual_energy.min(axis=2), 0) / length)
        return _ShortFit(phasors, self._trials_hz[best_trial], residual_rms_v)
