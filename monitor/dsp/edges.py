"""Makes up the samples beyond an end of a stream, so that the canceller's window can reach over it.

Mirroring the samples would break the hum's phase at the end. So the hum in the last samples is fitted and carried on,
and only what is left of them is mirrored.
"""

from collections.abc import Sequence

import numpy as np
from numpy import fft

from monitor.core.arrays import Floats
from monitor.dsp.spectral_lines import CLEAR_OF_DC_HZ, FLOOR_QUANTILE, SEARCH_HZ, fast_length

MIN_FIT_SAMPLES = 8  # Fewer samples than this are only mirrored.
FIT_RCOND = 0.02  # The fit ignores mixtures of harmonics that the samples show more weakly than this.
ZERO_PADDING = 16  # The spectrum is drawn this many times finer than the samples resolve, to place its peak well.
FLOOR_REACH_BINS = 12  # The noise is measured this far to each side of a harmonic, in bins of the unpadded spectrum.
LEADING_RATIO = 5  # A peak must be this many times the size of the noise to give the frequency.
TAKE_LEAD_RATIO = 2  # A higher harmonic takes the lead from a lower one only if it is this many times its size.
_BATCH_SAMPLES = 1 << 14


def continued(
    edge: Floats, count: int, rate_hz: float, mains_hz: float, harmonics: Sequence[int], leading_orders: Sequence[int]
) -> Floats:
    """Returns `count` samples to follow each row of `edge`. Any of the leading orders may give the hum's frequency."""
    known = edge.shape[1]
    hum = np.zeros((len(edge), known + count))
    if known >= MIN_FIT_SAMPLES and leading_orders:
        taper = np.hanning(known + 2)[1:-1]
        centred = edge - (edge @ taper / taper.sum())[:, None]
        batch_size = max(1, _BATCH_SAMPLES // (known + count))
        for first in range(0, len(edge), batch_size):
            batch = slice(first, first + batch_size)
            found_hz = _mains_frequency_hz(centred[batch] * taper, rate_hz, mains_hz, leading_orders)
            hum[batch] = _fitted_hum(centred[batch], taper, known + count, found_hz[:, None] * harmonics, rate_hz)
    mirrored = np.pad(edge - hum[:, :known], ((0, 0), (0, count)), "symmetric")
    return hum[:, known:] + mirrored[:, known:]


def _fitted_hum(rows: Floats, taper: Floats, length: int, harmonics_hz: Floats, rate_hz: float) -> Floats:
    """Returns the sum of the sinusoids at these frequencies that fits each row best, drawn out to `length` samples."""
    clear_of_dc = np.abs((harmonics_hz + rate_hz / 2) % rate_hz - rate_hz / 2) > CLEAR_OF_DC_HZ
    # Each sinusoid is drawn by turning a phasor one step for each sample. One that starts from 0 is left out.
    steps = np.exp(2j * np.pi * harmonics_hz / rate_hz)[:, None].repeat(length, axis=1)
    steps[:, 0] = np.where(clear_of_dc, 1, 0)
    waves = np.cumprod(steps, axis=1).view(float)  # It is shaped (rows, samples, cosines and sines).

    # This is a least-squares fit to the known samples, weighted by the taper.
    known_waves = waves[:, : len(taper)]
    weighted = known_waves.swapaxes(1, 2) * taper
    sizes = np.linalg.pinv(weighted @ known_waves, FIT_RCOND**2, hermitian=True) @ (weighted @ rows[:, :, None])
    return np.asarray((waves @ sizes)[:, :, 0])


def _mains_frequency_hz(tapered: Floats, rate_hz: float, mains_hz: float, leading_orders: Sequence[int]) -> Floats:
    """Returns the mains' frequency in each row, from the strongest leading harmonic. It is 0 where there is no hum."""
    length = ZERO_PADDING * fast_length(max(tapered.shape[1], int(rate_hz)))
    spectra, rows = fft.rfft(tapered, length), np.arange(len(tapered))

    def sizes_near(centre_hz: float, within_hz: float) -> tuple[int, Floats]:
        """Returns the first bin of this range, and the sizes of its bins with one more at each end."""
        first = round((centre_hz - within_hz) * length / rate_hz)
        last = round((centre_hz + within_hz) * length / rate_hz)
        folded_bins = np.abs((np.arange(first - 1, last + 2) + length // 2) % length - length // 2)
        return first, np.abs(spectra[:, folded_bins])

    best_size, best_hz = np.zeros((2, len(tapered)))
    for order in leading_orders:
        _, surroundings = sizes_near(order * mains_hz, FLOOR_REACH_BINS * rate_hz / tapered.shape[1])
        noise = np.quantile(surroundings, FLOOR_QUANTILE, axis=1)
        first_bin, sizes = sizes_near(order * mains_hz, order * SEARCH_HZ)
        peak = sizes[:, 1:-1].argmax(axis=1)
        left, top, right = sizes[rows, peak], sizes[rows, peak + 1], sizes[rows, peak + 2]
        leads = top > np.max((TAKE_LEAD_RATIO * best_size, left, right, LEADING_RATIO * noise), axis=0)
        # The peak lies at the top of a parabola through its three highest bins.
        peak_bin = (first_bin + peak)[leads] + (left - right)[leads] / (2 * (left - 2 * top + right)[leads])
        best_size[leads] = top[leads]
        best_hz[leads] = peak_bin * rate_hz / length / order
    return np.asarray(best_hz)
