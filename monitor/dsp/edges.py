"""Makes up the samples beyond an end of a stream, so that the canceller's window can reach over it."""

from collections.abc import Sequence

import numpy as np
from numpy import fft

from monitor.core.arrays import Floats
from monitor.dsp.spectral_lines import CLEAR_OF_DC_HZ, SEARCH_HZ, fast_length

_RCOND = 0.02
_BATCH_SAMPLES = 1 << 14


def continued(
    edge: Floats, count: int, rate_hz: float, mains_hz: float, harmonics: Sequence[int], leaders: Sequence[int]
) -> Floats:
    """Each row's hum carried on, and the rest of it mirrored."""
    known = edge.shape[1]
    hum = np.zeros((len(edge), known + count))
    if known >= 8 and leaders:
        weight = np.hanning(known + 2)[1:-1]
        centred = edge - (edge @ weight / weight.sum())[:, None]
        step = max(1, _BATCH_SAMPLES // (known + count))
        for first in range(0, len(edge), step):
            rows = centred[first : first + step]
            found_hz = _frequency_hz(rows * weight, rate_hz, mains_hz, leaders)
            hum[first : first + step] = _fitted(rows, weight, known + count, found_hz[:, None] * harmonics, rate_hz)
    return hum[:, known:] + np.pad(edge - hum[:, :known], ((0, 0), (0, count)), "symmetric")[:, known:]


def _fitted(rows: Floats, weight: Floats, length: int, lines_hz: Floats, rate_hz: float) -> Floats:
    """The sinusoids at those frequencies that fit best, drawn out to that length."""
    clear = np.abs((lines_hz + rate_hz / 2) % rate_hz - rate_hz / 2) > CLEAR_OF_DC_HZ
    turns = np.exp(2j * np.pi * lines_hz / rate_hz)[:, None].repeat(length, axis=1)
    turns[:, 0] = clear
    waves = np.cumprod(turns, axis=1).view(float)  # (rows, samples, cosines and sines)
    seen = waves[:, : len(weight)]
    weighted = seen.swapaxes(1, 2) * weight
    sizes = np.linalg.pinv(weighted @ seen, _RCOND**2, hermitian=True) @ (weighted @ rows[:, :, None])
    return np.asarray((waves @ sizes)[:, :, 0])


def _frequency_hz(tapered: Floats, rate_hz: float, mains_hz: float, leaders: Sequence[int]) -> Floats:
    """Of the mains in short stretches, from the strongest of its first three harmonics. 0 for no hum."""
    length = 16 * fast_length(max(tapered.shape[1], int(rate_hz)))
    spectra, rows = fft.rfft(tapered, length), np.arange(len(tapered))

    def sizes_near(centre_hz: float, within_hz: float) -> tuple[int, Floats]:
        low, high = (round((centre_hz + d) * length / rate_hz) for d in (-within_hz, within_hz))
        return low, np.abs(spectra[:, np.abs((np.arange(low - 1, high + 2) + length // 2) % length - length // 2)])

    best_size, best_hz = np.zeros((2, len(tapered)))
    for k in leaders:
        low, sizes = sizes_near(k * mains_hz, k * SEARCH_HZ)
        floor = np.quantile(sizes_near(k * mains_hz, 12 * rate_hz / tapered.shape[1])[1], 0.4, axis=1)
        peak = sizes[:, 1:-1].argmax(axis=1)
        left, top, right = (sizes[rows, peak + n] for n in range(3))
        leads = top > np.max((2 * best_size, left, right, 5 * floor), axis=0)
        place = (low + peak)[leads] + (left - right)[leads] / (2 * (left - 2 * top + right)[leads])
        best_size[leads], best_hz[leads] = top[leads], place * rate_hz / length / k
    return np.asarray(best_hz)
