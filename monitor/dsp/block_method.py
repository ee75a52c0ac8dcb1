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

BLOCK_S = 2048 * 112 / 19200  # The published block is 2048 samples at 171.43 Hz.
MIN_BLOCK_SAMPLES = 16  # A shorter block passes as it is.
MIN_SEARCH_BINS = 2  # A harmonic is looked for at least this far to each side of where it should be.
SOLVING_ROUNDS = 4
# A sinusoid is within half a bin of its largest bin. Noise solves to anywhere, even to a null that needs a vast size.
MAX_OFFSET_BINS = 0.6
FIT_RCOND = 1e-3


def cancel_in_blocks(
    blocks: Iterable[Floats],
    rate_hz: float,
    mains_hz: float = 50,
    harmonics: Sequence[int] = HARMONICS,
    length: int = 0,
) -> Iterator[Floats]:
    """Yields the samples without their hum, in blocks of `length`. By default a block lasts as long as published."""
    length = length or max(MIN_BLOCK_SAMPLES, round(BLOCK_S * rate_hz))
    held: Floats | None = None
    for block in blocks:
        held = block if held is None else np.hstack((held, block))
        # If less than a quarter of a block is left at the end, it joins the last block.
        while held.shape[1] >= length + length // 4:
            yield np.array([_cancel(row, rate_hz, mains_hz, harmonics) for row in held[:, :length]])
            held = held[:, length:]
    if held is not None:
        yield np.array([_cancel(row, rate_hz, mains_hz, harmonics) for row in held])


def _cancel(samples: Floats, rate_hz: float, mains_hz: float, harmonics: Sequence[int]) -> Floats:
    """Returns one block of one channel without its hum."""
    length, lost = len(samples), np.isnan(samples)
    if length < MIN_BLOCK_SAMPLES or lost.all():
        return samples
    level = samples[~lost].mean()
    rest = np.where(lost, 0, samples - level)
    fundamental_bin = mains_hz * length / rate_hz
    uncertainty_bins = SEARCH_HZ * length / rate_hz
    for order in sorted(harmonics):
        centre = round(order * fundamental_bin)
        folded_hz = min(centre % length, -centre % length) * rate_hz / length
        if folded_hz <= CLEAR_OF_DC_HZ:
            continue
        reach = min(max(MIN_SEARCH_BINS, round(order * uncertainty_bins)), length // 4)
        bins = np.arange(centre - reach - 1, centre + reach + 2)
        values = fft.fft(rest)[bins % length]
        peak = 1 + int(np.abs(values[1:-1]).argmax())
        neighbour = peak + 1 if abs(values[peak + 1]) > abs(values[peak - 1]) else peak - 1
        found_bin, phasor = _solve(bins[[peak, neighbour]], values[[peak, neighbour]], length)
        sinusoid = 2 * (phasor * np.exp(2j * np.pi * found_bin / length * np.arange(length))).real
        rest -= np.where(lost, 0, sinusoid)
        if order == 1:
            fundamental_bin, uncertainty_bins = found_bin, 0
    return np.where(lost, np.nan, rest + level)


def _solve(bins: np.ndarray, values: np.ndarray, length: int) -> tuple[float, complex]:
    """Returns the sinusoid that gives these two bins: its frequency in bins, and half its amplitude with its phase.

    Its mirror image at the negative frequency leaks into them too, so each round takes off the last estimate of that.
    """

    def leakage(from_bin: float) -> np.ndarray:
        """Returns what a phasor of size 1 at this frequency puts into the two bins."""
        offset = (from_bin - bins + length / 2) % length - length / 2
        size = length * np.sinc(offset) / np.sinc(offset / length)
        return np.asarray(size * np.exp(1j * np.pi * offset * (1 - 1 / length)))

    peak_bin, neighbour_bin = bins
    found_bin, phasor = float(peak_bin), 0j
    for _ in range(SOLVING_ROUNDS):
        peak, neighbour = values - np.conj(phasor) * leakage(-found_bin)
        turned_neighbour = neighbour * np.exp(2j * np.pi * (peak_bin - neighbour_bin) / length)
        offset_bins = np.angle((peak - neighbour) * np.conj(peak - turned_neighbour)) * length / (2 * np.pi)
        found_bin = peak_bin + float(np.clip(offset_bins, -MAX_OFFSET_BINS, MAX_OFFSET_BINS))

        # With the frequency fixed, the phasor's real and imaginary parts are fitted by least squares.
        direct, image = leakage(found_bin), leakage(-found_bin)
        terms = np.column_stack((direct + image, 1j * (direct - image)))
        equations, wanted = np.vstack((terms.real, terms.imag)), np.append(values.real, values.imag)
        (real, imaginary), *_ = np.linalg.lstsq(equations, wanted, FIT_RCOND)
        phasor = complex(real, imaginary)
    return found_bin, phasor
