"""The published block method, kept as a baseline.

In each block and for each harmonic, the two largest bins near it are solved for the one sinusoid that would give them
under a rectangular window, and that sinusoid is subtracted.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import fft

from monitor.core.arrays import Floats
from monitor.dsp.spectral_lines import CLEAR_OF_DC_HZ, SEARCH_HZ
from monitor.dsp.tracker import HARMONICS

BLOCK_S = 2048 * 112 / 19200  # as published: 2048 samples at 171.43 Hz
_SHORTEST = 16


def cancel_in_blocks(
    blocks: Iterable[Floats],
    rate_hz: float,
    mains_hz: float = 50,
    harmonics: Sequence[int] = HARMONICS,
    length: int = 0,
) -> Iterator[Floats]:
    length = length or max(_SHORTEST, round(BLOCK_S * rate_hz))
    held: Floats | None = None
    for block in blocks:
        held = block if held is None else np.hstack((held, block))
        while held.shape[1] >= length + length // 4:  # a short rest joins the last block
            yield np.array([_cancel(row, rate_hz, mains_hz, harmonics) for row in held[:, :length]])
            held = held[:, length:]
    if held is not None:
        yield np.array([_cancel(row, rate_hz, mains_hz, harmonics) for row in held])


def _cancel(samples: Floats, rate_hz: float, mains_hz: float, harmonics: Sequence[int]) -> Floats:
    length, lost = len(samples), np.isnan(samples)
    if length < _SHORTEST or lost.all():
        return samples
    level = samples[~lost].mean()
    rest = np.where(lost, 0, samples - level)
    fundamental, reach = mains_hz * length / rate_hz, SEARCH_HZ * length / rate_hz  # in bins
    for order in sorted(harmonics):
        centre = round(order * fundamental)
        if min(centre % length, -centre % length) * rate_hz / length <= CLEAR_OF_DC_HZ:
            continue
        width = min(max(2, round(order * reach)), length // 4)
        bins = np.arange(centre - width - 1, centre + width + 2)
        near = fft.fft(rest)[bins % length]
        peak = 1 + int(np.abs(near[1:-1]).argmax())
        pair = [peak, peak + (1 if abs(near[peak + 1]) > abs(near[peak - 1]) else -1)]
        place, phasor = _solve(bins[pair], near[pair], length)
        rest -= 2 * (phasor * np.exp(2j * np.pi * place / length * np.arange(length))).real * ~lost
        if order == 1:
            fundamental, reach = place, 0
    return np.where(lost, np.nan, rest + level)


def _solve(bins: np.ndarray, values: np.ndarray, length: int) -> tuple[float, complex]:
    """The frequency in bins, and half the amplitude with its phase. The line's mirror image is taken off by turns."""

    def shape(place: float) -> np.ndarray:
        off = (place - bins + length / 2) % length - length / 2
        return np.asarray(length * np.sinc(off) / np.sinc(off / length) * np.exp(1j * np.pi * off * (1 - 1 / length)))

    place, phasor = float(bins[0]), 0j
    for _ in range(4):
        line = values - np.conj(phasor) * shape(-place)
        turn = (line[0] - line[1]) * np.conj(line[0] - line[1] * np.exp(2j * np.pi * (bins[0] - bins[1]) / length))
        # A line is within half a bin of its largest. Noise solves to anywhere, even a null that needs a vast size.
        place = bins[0] + float(np.clip(np.angle(turn) * length / (2 * np.pi), -0.6, 0.6))
        waves = np.column_stack((shape(place) + shape(-place), 1j * (shape(place) - shape(-place))))
        phasor = complex(
            *np.linalg.lstsq(np.vstack((waves.real, waves.imag)), np.append(values.real, values.imag), 1e-3)[0]
        )
    return place, phasor
