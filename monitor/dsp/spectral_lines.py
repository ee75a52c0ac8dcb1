"""Finds the mains and its harmonics in the spectra of windows, and separates them from everything else.

In a spectrum, each harmonic of the hum is a narrow peak. Its *band* is the 10 Hz on either side of it, and the band's
*floor* is the power of the noise there. A harmonic above half the sampling rate *folds* back, and shows at a lower
frequency. Frequencies are counted in bins. Each window goes through four steps, and its result depends on no other.

1. The mains' frequency is measured from the peak that stands out near its nominal value. The ripple of a rectifier has
   no fundamental, so the second or third harmonic may *lead* instead.
2. Each harmonic is looked for at its multiple of that frequency. One that does not stand well above its floor is left
   alone, so a signal with no hum passes unchanged.
3. A sinusoid with a slowly bending envelope is fitted to each harmonic that is present, and is subtracted. That costs
   the wanted signal about 1 Hz of band.
4. A hum that jumps or wavers leaves *skirts* on both sides of its peak. They are masked out as far as they stand above
   the floor, so the cost in band grows only while the mains is unsteady.

What steps 3 and 4 took away is the hum. Only the hum passes through here, so single precision serves: its error is
120 dB down.

A band may reach past either end of the spectrum. So each spectrum is *padded* at both ends with its own mirror image,
which is what the spectrum of a real signal has there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Flags, Floats, Ints

Spectra = NDArray[np.complexfloating[Any, Any]]

KAISER_BETA = 8.5
LOBE_BINS = 4  # This is half the width of the peak that the taper makes of a steady sinusoid: its main lobe.
REACH_HZ = 10.0  # A band reaches this far to each side. It gives the peak its floor, and limits its mask.
FLOOR_QUANTILE = 0.4  # The floor is found from this quantile of a band's powers, which the peaks in it do not reach.
_QUANTILE_OVER_MEAN = np.float32(-np.log(1 - FLOOR_QUANTILE))  # The power of noise is exponentially distributed.

# These govern the search for the mains' frequency.
SEARCH_HZ = 2.0  # The mains may be this far from its nominal frequency.
CLEAR_OF_DC_HZ = 3.5  # A harmonic that folds nearer to DC than this cannot be told from the level.
THIRD_LEADS_BELOW = 0.45  # The third harmonic may lead only while it is below this share of the sampling rate.
TAKE_LEAD_RATIO = 100  # A higher harmonic takes the lead from a lower one only with this many times its power.

# These decide whether a peak is hum.
PRESENT_RATIO = 14.0  # A harmonic is present with this many times its floor's power. Noise alone seldom gets there.
LEADING_RATIO = 2 * PRESENT_RATIO  # A peak needs this many times its floor's power to lead.
WEAK_SHARE = 3e-4  # A peak with less than this share of the leading one's power must also sit where a harmonic would.
MIN_FITTED_SHARE = 0.5  # It does so when a steady sinusoid there explains more than this share of its main lobe.

# These govern the fit.
ENVELOPE_TERMS = 3  # The envelope has a constant, a slope and a bend.
TERM_FLOOR_RATIO = 2  # A slope or a bend with less than this many times the floor's power is taken for noise.
CLEAR_OF_IMAGE_BINS = 1.5 * LOBE_BINS  # Nearer to half the rate, a peak overlaps its mirror image.
STEPS_PER_BIN = 64  # The shape of a peak is tabulated at this many positions between two bins.
MAX_SHAPE_LENGTH = 1024  # The shapes hardly change with a longer window, and would take long to work out.

# These govern the mask.
MAX_SKIRT_RATIO = 6  # The two skirts together count for no more than this many times the weaker one.
SKIRT_FLOOR_RATIO = 2  # A skirt is masked only where it has more than this many times the floor's power.
DIP_BINS = 3  # The fit leaves a dip in the peak's own bin and the next two on each side.


def taper(length: int) -> Floats:
    """Returns a Kaiser window that peaks at sample `length / 2`, lowered to end at zero and so leak little far off."""
    window = np.kaiser(length + 1, KAISER_BETA)[:-1]
    return np.asarray(window - window[0])


@lru_cache(maxsize=64)
def fast_length(least: int) -> int:
    """Returns the first length from `least` on that has no prime factor over 5, and so is quick to transform.

    SciPy has such a function, but takes half a second to import.
    """
    exponents = range(least.bit_length())
    lengths: list[int] = []
    for odd_part in (3**threes * 5**fives for threes in exponents for fives in exponents):
        doublings = ((least - 1) // odd_part).bit_length()
        lengths.append(odd_part << doublings)
    return min(lengths)


@dataclass(frozen=True)
class Hum:
    """Each array has one row for each window."""

    spectra: Spectra  # This is the hum's share of each bin.
    frequency_hz: Floats  # This is the fundamental's, or NaN where there is no hum.
    phasors: Spectra  # Each harmonic has its peak amplitude and its phase at the window's middle, or 0 if it is absent.


class HumFinder:
    """Works on the `bins` lowest bins of tapered windows of an even `length`, with time counted from their middle."""

    def __init__(self, rate_hz: float, length: int, mains_hz: float, harmonics: Sequence[int]) -> None:
        self._length = length
        self._bin_hz = rate_hz / length
        self._nominal_bin = mains_hz / self._bin_hz
        self._orders = np.array(harmonics)
        self._reach = max(LOBE_BINS, min(round(REACH_HZ / self._bin_hz), length // 2 - 1))
        highest_bin = max(*harmonics, 3) * (mains_hz + 2 * SEARCH_HZ) / self._bin_hz
        self.bins = min(length // 2, int(highest_bin) + 2 * self._reach) + 1
        self._padded_bins = self.bins + 2 * self._reach
        self._peak_shapes = _peak_shapes(min(length, MAX_SHAPE_LENGTH), self._reach)
        self._amplitude_scale = 2 / np.sqrt(np.sum(taper(length) ** 2))
        candidates = [1, 2, 3] if 3 * mains_hz < THIRD_LEADS_BELOW * rate_hz else [1, 2]
        self.leading_orders = [
            order for order in candidates if self._clear_of_dc(self._fold(np.array(order * self._nominal_bin)))
        ]

    @property
    def sees_mains(self) -> bool:
        """It is false at rates that fold every harmonic that could lead onto DC."""
        return bool(self.leading_orders)

    def find(self, spectra: Spectra) -> Hum:
        """Takes orthonormal spectra in single precision, of windows that are scaled to about 1."""
        reach, windows = self._reach, len(spectra)
        # The hum is taken out of `rest` bit by bit. `unpadded` shares its memory.
        rest = np.empty((windows, self._padded_bins), np.complex64)
        unpadded = rest[:, reach:-reach]
        unpadded[:] = spectra
        low_padding, high_padding = (image.conj() for image in _mirror_images(rest, reach))
        rest[:, :reach], rest[:, -reach:] = low_padding, high_padding
        power = _power(rest)
        fundamental_bin, lead_power = self._find_fundamental(power)

        # From here on, arrays are shaped (harmonics, windows).
        true_bins = self._orders[:, None] * fundamental_bin
        peak_bins = self._fold(true_bins)
        band_starts = np.rint(peak_bins).astype(np.intp) + np.arange(windows) * self._padded_bins
        band_power = _Bands(power, reach)[band_starts.ravel()]
        present = _is_above_floor(band_power, band_power[:, reach] / np.float32(PRESENT_RATIO)).reshape(peak_bins.shape)
        present &= self._clear_of_dc(peak_bins) & (lead_power > 0)
        floors = np.zeros(present.shape)
        floors[present] = _floor(band_power.compress(present.ravel(), axis=0))

        # The harmonics are subtracted one after another, since they may fold onto each other.
        energy, phase = np.zeros(present.shape), np.ones(present.shape, complex)
        for harmonic in np.flatnonzero(present.any(axis=1)):
            its_windows = np.flatnonzero(present[harmonic])
            peaks = harmonic, its_windows
            present[peaks], energy[peaks], phase[peaks] = self._subtract_fit(
                _Bands(rest, reach), band_starts[peaks], peak_bins[peaks], floors[peaks], lead_power[its_windows]
            )

        # Each peak has a mirror image too, so what was subtracted from the padding must also come off the inside.
        # The first and the last bin are their own images.
        off_first_bin, off_last_bin = spectra[:, 0] - unpadded[:, 0], spectra[:, -1] - unpadded[:, -1]
        unpadded[:, 1 : reach + 1] -= (low_padding - rest[:, :reach])[:, ::-1].conj()
        unpadded[:, -reach - 1 : -1] -= (high_padding - rest[:, -reach:])[:, ::-1].conj()
        unpadded[:, 0] -= off_first_bin.conj()
        unpadded[:, -1] -= off_last_bin.conj()

        peaks_per_harmonic = np.count_nonzero(present, axis=1)
        share_kept, energy[present] = self._mask_skirts(rest, band_starts[present], peaks_per_harmonic, energy[present])
        rest *= share_kept

        # A harmonic that folded from a negative frequency shows with its phase reversed.
        phase.imag *= np.copysign(1, true_bins - self._length * np.rint(true_bins / self._length))
        # The size comes from the energy, which a jump in phase spreads out but does not lessen.
        phasors = self._amplitude_scale * np.sqrt(energy) * phase
        frequency_hz = np.where(lead_power > 0, fundamental_bin * self._bin_hz, np.nan)
        return Hum(spectra - unpadded, frequency_hz, phasors.T)

    def _find_fundamental(self, power: Floats) -> tuple[Floats, Floats]:
        """Returns each window's fundamental in bins, and the power of the peak that led. That is 0 where none did."""
        fundamental_bin = np.full(len(power), self._nominal_bin)
        lead_power = np.zeros(len(power))
        lobe_offsets = np.arange(-LOBE_BINS, LOBE_BINS + 1)
        for order in self.leading_orders:
            centre, span = order * self._nominal_bin, order * SEARCH_HZ / self._bin_hz
            searched_bins = np.arange(round(centre - span), round(centre + span) + 1)
            searched_power = power.T[self._fold(searched_bins) + self._reach]
            windows = np.flatnonzero(searched_power.max(axis=0) > TAKE_LEAD_RATIO * lead_power)
            if windows.size == 0:
                continue

            peak_bin = searched_bins[searched_power[:, windows].argmax(axis=0)]
            row_starts = windows * self._padded_bins
            lobe_bins = self._fold(peak_bin + lobe_offsets[:, None])
            lobe_power = power.ravel()[row_starts + lobe_bins + self._reach].astype(float)
            peak_power = lobe_power[LOBE_BINS]
            band_power = _Bands(power, self._reach)[row_starts + self._fold(peak_bin)]
            stands_out = _is_above_floor(band_power, (peak_power / LEADING_RATIO).astype(np.float32))
            # The highest bin of the search might be only the flank of a peak that lies outside it.
            is_summit = peak_power >= lobe_power.max(axis=0)
            leads = stands_out & is_summit

            centre_of_power = peak_bin + lobe_offsets @ lobe_power / lobe_power.sum(axis=0)
            fundamental_bin[windows[leads]] = (centre_of_power / order)[leads]
            lead_power[windows[leads]] = peak_power[leads]
        return fundamental_bin, lead_power

    def _subtract_fit(
        self, rest: "_Bands", band_starts: Ints, peak_bins: Floats, floors: Floats, lead_power: Floats
    ) -> tuple[Flags, Floats, Spectra]:
        """Takes one fitted sinusoid out of each band.

        Returns whether each peak was hum, the energy that was taken out, and the phase as a complex number of size 1.
        """
        steps = np.rint((peak_bins - np.rint(peak_bins) + 0.5) * STEPS_PER_BIN).astype(np.intp)
        shapes = self._peak_shapes.take(steps, axis=0)
        bands = rest[band_starts]
        # The terms are shaped (terms, bands). Term 0 is the constant: a steady sinusoid.
        terms = (shapes @ bands[:, :, None])[:, :, 0].T.astype(complex, order="C")
        term_power = _power(terms)
        steady_power = term_power[0]

        lobe = bands[:, self._reach - LOBE_BINS : self._reach + LOBE_BINS + 1].view(np.float32)
        lobe_power = np.einsum("ij,ij->i", lobe, lobe)
        is_hum = (steady_power > MIN_FITTED_SHARE * lobe_power) | (lobe_power > WEAK_SHARE * lead_power)
        # No single sinusoid fits a peak that overlaps its own image, so the mask is left to take all of that.
        can_be_fitted = peak_bins < self._length / 2 - CLEAR_OF_IMAGE_BINS

        # The constant is taken whole, and the slope and the bend only as far as they stand above the floor.
        weights = np.maximum(1 - TERM_FLOOR_RATIO * floors / (term_power + 1e-300), 0)
        weights[0] = 1
        fitted = is_hum & can_be_fitted
        weights = np.where(fitted, weights, 0)
        terms *= weights
        bands -= (terms.T.astype(np.complex64, order="C")[:, None] @ shapes)[:, 0]
        rest[band_starts] = bands

        energy = (term_power * weights**2).sum(axis=0)
        phase = np.where(fitted, terms[0] / np.sqrt(steady_power + 1e-300), 1)
        return is_hum, energy, phase

    def _mask_skirts(
        self, rest: Spectra, band_starts: Ints, peaks_per_harmonic: Ints, energy: Floats
    ) -> tuple[Floats, Floats]:
        """Returns the share of each bin that is no skirt, and each peak's energy with that of its skirts added."""
        reach = self._reach
        power = _power(rest)
        power[:, :reach], power[:, -reach:] = _mirror_images(power, reach)
        band_power = _Bands(power, reach)[band_starts]
        not_skirt = 1 - _skirt_share(band_power)

        # The bands of two harmonics may overlap. Going through them in turn counts a shared skirt only once.
        share_kept = np.ones(power.shape, np.float32)
        kept_bands = _Bands(share_kept, reach)
        for first, end in pairwise(np.unique([0, *np.cumsum(peaks_per_harmonic)])):
            peaks = slice(first, end)
            before = kept_bands[band_starts[peaks]]
            after = np.minimum(before, not_skirt[peaks], order="C")
            kept_bands[band_starts[peaks]] = after
            energy[peaks] += np.einsum("ij,ij->i", before - after, band_power[peaks])
        return share_kept, energy

    def _fold(self, bins: NDArray[Any]) -> NDArray[Any]:
        """Returns where these frequencies show in the spectrum, which is between DC and half the rate."""
        return np.asarray(np.abs(bins - self._length * np.rint(bins / self._length)), bins.dtype)

    def _clear_of_dc(self, folded_bins: Floats) -> Flags:
        return np.asarray(folded_bins * self._bin_hz > CLEAR_OF_DC_HZ)


class _Bands:
    """Copies bands out of a table of padded spectra, and back in.

    A band is known by its start: the index of its first bin in the flattened table. The padding is one reach wide, so
    the band around bin b starts b into its row. Numpy is shown each band as a single item, which it copies at one go.
    """

    def __init__(self, table: NDArray[Any], reach: int) -> None:
        self._dtype = table.dtype
        self._band_bins = 2 * reach + 1
        one_band = np.dtype((np.void, self._band_bins * table.itemsize))
        self._every_band = np.ndarray(table.size - 2 * reach, one_band, table, strides=(table.itemsize,))

    def __getitem__(self, starts: Ints) -> NDArray[Any]:
        return self._every_band[starts].view(self._dtype).reshape(len(starts), self._band_bins)

    def __setitem__(self, starts: Ints, bands: NDArray[Any]) -> None:
        self._every_band[starts] = bands.ravel().view(self._every_band.dtype)


def _mirror_images(padded: NDArray[Any], reach: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Returns the bins just inside the low end and just inside the high end, each reversed to serve as padding."""
    return padded[:, 2 * reach : reach : -1], padded[:, -reach - 2 : -2 * reach - 2 : -1]


def _power(spectra: Spectra) -> Floats:
    """Returns the squared size of each bin. In memory, the real and imaginary parts alternate."""
    squares = np.square(spectra.view(spectra.real.dtype)).ravel()
    return np.asarray(squares[0::2] + squares[1::2]).reshape(spectra.shape)


def _floor(band_power: Floats) -> Floats:
    """Returns the mean power of the noise in each band. It sorts each band in place."""
    # Powers are never negative, so they order as their bits do, and whole numbers sort faster.
    band_power.view(np.int32).sort(axis=1)
    return band_power[:, int(FLOOR_QUANTILE * band_power.shape[1])] / _QUANTILE_OVER_MEAN


def _is_above_floor(band_power: Floats, power: Floats) -> Flags:
    """Returns whether each power is above its band's floor. Counting the bins below is far quicker than sorting."""
    below = np.ascontiguousarray(band_power.T) < power * _QUANTILE_OVER_MEAN
    bins_below = below.sum(axis=0, dtype=np.uint16)
    return np.asarray(bins_below > int(FLOOR_QUANTILE * band_power.shape[1]))


def _skirt_share(band_power: Floats) -> Floats:
    """Returns the share of each bin's power that is skirt, as a Wiener filter would reckon it.

    The share only ever falls away from the peak, so that a wanted tone beyond a quiet bin is left alone.
    """
    reach = band_power.shape[1] // 2
    power = np.ascontiguousarray(band_power.T)  # The bins come first, so that numpy's inner loops are long.
    # Smoothing sums four bins' worth of power, and adding the two sides makes that eight.
    smooth = 4 * power
    smooth[1:-1] = power[:-2] + power[2:] + 2 * power[1:-1]
    above, below = smooth[reach:], smooth[reach::-1]

    # `skirts` is indexed by the distance from the peak. Unsteady hum has two skirts, but a tone is on one side only.
    skirts = np.minimum(above + below, MAX_SKIRT_RATIO * np.minimum(above, below))
    skirts[0] = 8 * power[reach]
    skirts[:DIP_BINS] = skirts[:DIP_BINS].max(axis=0)
    for distance in range(DIP_BINS, reach + 1):
        np.minimum(skirts[distance], skirts[distance - 1], out=skirts[distance])

    noise = 8 * SKIRT_FLOOR_RATIO * _floor(band_power.copy()) + np.float32(1e-30)
    share = 1 - noise / np.maximum(skirts, noise)
    return np.concatenate((share[:0:-1], share)).T


def _peak_shapes(length: int, reach: int) -> Spectra:
    """Returns orthonormal spectra of the envelope's terms for each position of a peak, shaped (steps, terms, bins).

    About the window's middle each spectrum is wholly real or wholly imaginary, so real tables serve.
    """
    window = taper(length)
    time = np.arange(length) / length - 0.5
    bins_from_peak = np.arange(-reach, reach + 1) - np.linspace(-0.5, 0.5, STEPS_PER_BIN + 1)[:, None]
    angles = 2 * np.pi * bins_from_peak[:, :, None] * time
    cosines, sines = np.cos(angles), np.sin(angles)
    shapes = [(sines if term % 2 else cosines) @ (window * time**term) for term in range(ENVELOPE_TERMS)]
    basis = np.linalg.qr(np.stack(shapes, axis=2)).Q
    # QR may turn a shape over. The constant's must be positive at the peak, or the phases would come out reversed.
    basis *= np.sign(basis[:, reach : reach + 1, :1])
    return np.ascontiguousarray(basis.transpose(0, 2, 1), np.complex64)
