"""Finds the mains and its harmonics in the spectra of windows, and separates them from everything else.

Each harmonic that stands above the local noise is taken out in two steps. A sinusoid with a slowly bending envelope is
fitted at its multiple of the tracked frequency, which costs the wanted signal about 1 Hz of band. Whatever skirts
remain beside it are then masked out as far as they stand above the noise, so the band widens only while the mains is
unsteady. A window's result depends on that window alone.

Only the hum passes through here, so single precision serves: its error is 120 dB down.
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

SEARCH_HZ = 2.0  # how far the mains may be from nominal
REACH_HZ = 10.0  # the band on each side of a line that gives its noise floor, and that its mask may cover
CLEAR_OF_DC_HZ = 3.5  # a harmonic that folds nearer to DC than this cannot be told from the level
PRESENT = 14.0  # power over the floor: noise alone seldom gets there
WEAK = 3e-4  # under this share of the leading line's power, a line must also sit where a harmonic would
FLOOR_QUANTILE = 0.4
_QUANTILE_OF_NOISE = np.float32(-np.log(1 - FLOOR_QUANTILE))
ORDERS = 3  # of the envelope: constant, slope, bend
LOBE_BINS = 4  # half the taper's main lobe
FRACTIONS = 64  # steps of a bin in the table of line shapes


def taper(length: int) -> Floats:
    """A Kaiser window that peaks at sample `length / 2`, lowered so that it ends at zero and leaks little far off."""
    window = np.kaiser(length + 1, 8.5)[:-1]
    return np.asarray(window - window[0])


@lru_cache(maxsize=64)
def fast_length(least: int) -> int:
    """The next with no prime factor over 5. SciPy has this, but takes half a second to import."""
    odd: list[int] = [3**a * 5**b for a in range(least.bit_length()) for b in range(least.bit_length())]
    return min(factor << (-(-least // factor) - 1).bit_length() for factor in odd)


@dataclass(frozen=True)
class Hum:
    spectra: Spectra  # (windows, bins): the hum's share of the spectra
    frequency_hz: Floats  # (windows,): of the fundamental; NaN where there is no hum
    phasors: Spectra  # (windows, harmonics): peak amplitude, and phase at the window's middle; 0 where absent


class LineFinder:
    """Works on the `bins` lowest bins of tapered windows of an even `length`, with time counted from their middle."""

    def __init__(self, rate_hz: float, length: int, mains_hz: float, harmonics: Sequence[int]) -> None:
        self._length = length
        self._bin_hz = rate_hz / length
        self._nominal = mains_hz / self._bin_hz
        self._harmonics = np.array(harmonics)
        self._reach = max(LOBE_BINS, min(round(REACH_HZ / self._bin_hz), length // 2 - 1))
        highest = max(*harmonics, 3) * (mains_hz + 2 * SEARCH_HZ) / self._bin_hz
        self.bins = min(length // 2, int(highest) + 2 * self._reach) + 1
        self._width = self.bins + 2 * self._reach  # with the mirror images beyond either end
        self._shapes = _line_shapes(min(length, 1024), self._reach)
        self._amplitude = 2 / np.sqrt(np.sum(taper(length) ** 2))
        # The ripple of a rectifier has no fundamental, so a higher harmonic may have to lead.
        leaders = [1, 2, 3] if 3 * mains_hz < 0.45 * rate_hz else [1, 2]
        self.leaders = [k for k in leaders if self._clear_of_dc(self._fold(np.array(k * self._nominal)))]

    @property
    def sees_mains(self) -> bool:
        """False at rates that fold every harmonic onto DC."""
        return bool(self.leaders)

    def find(self, spectra: Spectra) -> Hum:
        """`spectra` are orthonormal, single precision, and of windows that are scaled to about 1."""
        reach, count = self._reach, len(spectra)
        rest = np.empty((count, self._width), np.complex64)
        rest[:, reach:-reach] = spectra
        images = rest[:, 2 * reach : reach : -1].conj(), rest[:, -reach - 2 : -2 * reach - 2 : -1].conj()
        rest[:, :reach], rest[:, -reach:] = images
        power = _power(rest)
        fundamental, lead_power = self._track(power)

        unfolded = self._harmonics[:, None] * fundamental  # (harmonics, windows), as is all that follows
        places = self._fold(unfolded)
        bands = np.rint(places).astype(np.intp) + np.arange(count) * self._width
        around = _Bands(power, reach)[bands.ravel()]
        present = _stands_out(around, around[:, reach] / np.float32(PRESENT)).reshape(bands.shape)
        present &= self._clear_of_dc(places) & (lead_power > 0)
        floors = np.zeros(present.shape)
        floors[present] = _floor(around.compress(present.ravel(), axis=0))

        energy, turn = np.zeros(present.shape), np.ones(present.shape, complex)
        for h in np.flatnonzero(present.any(axis=1)):  # in turn, since harmonics may fold onto each other
            at = np.flatnonzero(present[h])
            found = self._subtract(_Bands(rest, reach), bands[h, at], places[h, at], floors[h, at], lead_power[at])
            present[h, at], energy[h, at], turn[h, at] = found
        # The lines have images too: what was subtracted beyond either end belongs inside it.
        inside = rest[:, reach:-reach]
        low, high = spectra[:, 0] - inside[:, 0], spectra[:, -1] - inside[:, -1]
        inside[:, 1 : reach + 1] -= (images[0] - rest[:, :reach])[:, ::-1].conj()
        inside[:, -reach - 1 : -1] -= (images[1] - rest[:, -reach:])[:, ::-1].conj()
        inside[:, 0] -= low.conj()
        inside[:, -1] -= high.conj()

        kept, energy[present] = self._mask(rest, bands[present], present.sum(axis=1), energy[present])
        rest *= kept
        turn.imag *= np.copysign(1, unfolded - self._length * np.rint(unfolded / self._length))
        return Hum(
            spectra - inside,
            np.where(lead_power > 0, fundamental * self._bin_hz, np.nan),
            # The size comes from the energy, which a jump in phase spreads out but does not lessen.
            (self._amplitude * np.sqrt(energy) * turn).T,
        )

    def _track(self, power: Floats) -> tuple[Floats, Floats]:
        """The fundamental in bins, and the power of the line that gave it: 0 where none stands out."""
        fundamental = np.full(len(power), self._nominal)
        lead_power = np.zeros(len(power))
        lobe = np.arange(-LOBE_BINS, LOBE_BINS + 1)
        for k in self.leaders:
            span = k * SEARCH_HZ / self._bin_hz
            search = np.arange(round(k * self._nominal - span), round(k * self._nominal + span) + 1)
            searched = power.T[self._fold(search) + self._reach]
            if not len(rows := np.flatnonzero(searched.max(axis=0) > 100 * lead_power)):
                continue
            peak = search[searched[:, rows].argmax(axis=0)]
            around = power.ravel()[rows * self._width + self._fold(peak + lobe[:, None]) + self._reach].astype(float)
            top = around[LOBE_BINS]
            band = _Bands(power, self._reach)[rows * self._width + self._fold(peak)]
            leads = _stands_out(band, (top / (2 * PRESENT)).astype(np.float32))
            leads &= top >= around.max(axis=0)  # not the flank of something outside the search
            fundamental[rows[leads]] = ((peak + lobe @ around / around.sum(axis=0)) / k)[leads]
            lead_power[rows[leads]] = top[leads]
        return fundamental, lead_power

    def _subtract(
        self, rest: "_Bands", bands: Ints, places: Floats, floors: Floats, lead_power: Floats
    ) -> tuple[Flags, Floats, Spectra]:
        """Takes one fitted line out of each band. Returns whether it was hum, its energy and its phase."""
        shapes = self._shapes.take(np.rint((places - np.rint(places) + 0.5) * FRACTIONS).astype(np.intp), axis=0)
        band = rest[bands]
        fit = (shapes @ band[:, :, None])[:, :, 0].T.astype(complex, order="C")  # (orders, bands)
        sizes = _power(fit)
        lobe = band[:, self._reach - LOBE_BINS : self._reach + LOBE_BINS + 1].view(np.float32)
        lobe_power = np.einsum("ij,ij->i", lobe, lobe)
        is_hum = (sizes[0] > 0.5 * lobe_power) | (lobe_power > WEAK * lead_power)
        weight = np.maximum(1 - 2 * floors / (sizes + 1e-300), 0)
        weight[0] = 1
        # Near half the rate a line overlaps its own image and no single sinusoid fits: the mask takes it all.
        weight *= is_hum & (places < self._length / 2 - 1.5 * LOBE_BINS)
        fit *= weight
        band -= (fit.T.astype(np.complex64, order="C")[:, None] @ shapes)[:, 0]
        rest[bands] = band
        return is_hum, (sizes * weight**2).sum(axis=0), np.where(weight[0], fit[0] / np.sqrt(sizes[0] + 1e-300), 1)

    def _mask(self, rest: Spectra, bands: Ints, counts: Ints, energy: Floats) -> tuple[Floats, Floats]:
        """The share of each bin that is no skirt, and each line with its skirts. `counts` are by harmonic."""
        reach = self._reach
        power = _power(rest)
        power[:, :reach], power[:, -reach:] = (
            power[:, 2 * reach : reach : -1],
            power[:, -reach - 2 : -2 * reach - 2 : -1],
        )
        around = _Bands(power, reach)[bands]
        wanted = 1 - _skirt_mask(around)
        kept = np.ones(power.shape, np.float32)
        kept_bands = _Bands(kept, reach)
        for first, last in pairwise(np.unique([0, *np.cumsum(counts)])):
            before = kept_bands[bands[first:last]]
            after = kept_bands[bands[first:last]] = np.minimum(before, wanted[first:last], order="C")
            energy[first:last] += np.einsum("ij,ij->i", before - after, around[first:last])
        return kept, energy

    def _fold(self, bins: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.abs(bins - self._length * np.rint(bins / self._length)), bins.dtype)

    def _clear_of_dc(self, places: Floats) -> Flags:
        return np.asarray(places * self._bin_hz > CLEAR_OF_DC_HZ)


class _Bands:
    """Copies bands out of a table of spectra and back in, each as one item. The index is a band's first bin, flat."""

    def __init__(self, table: NDArray[Any], reach: int) -> None:
        self._dtype, self._size = table.dtype, 2 * reach + 1
        item = np.dtype((np.void, self._size * table.itemsize))
        self._items = np.ndarray(table.size - 2 * reach, item, table, strides=(table.itemsize,))

    def __getitem__(self, bands: Ints) -> NDArray[Any]:
        return self._items[bands].view(self._dtype).reshape(len(bands), self._size)

    def __setitem__(self, bands: Ints, values: NDArray[Any]) -> None:
        self._items[bands] = values.ravel().view(self._items.dtype)


def _power(spectra: Spectra) -> Floats:
    squares = np.square(spectra.view(spectra.real.dtype))
    return np.asarray(squares.ravel()[0::2] + squares.ravel()[1::2]).reshape(spectra.shape)


def _floor(bands: Floats) -> Floats:
    """The mean noise power in each band, from a quantile that the lines in it do not reach. It sorts the bands."""
    bands.view(np.int32).sort(axis=1)  # powers order as their bits do, and whole numbers sort faster
    return bands[:, int(FLOOR_QUANTILE * bands.shape[1])] / _QUANTILE_OF_NOISE


def _stands_out(bands: Floats, power: Floats) -> Flags:
    """Whether each power is over its band's floor. Counting is far quicker than finding the floor."""
    below = np.ascontiguousarray(bands.T) < power * _QUANTILE_OF_NOISE
    return np.asarray(below.sum(axis=0, dtype=np.uint16) > int(FLOOR_QUANTILE * bands.shape[1]))


def _skirt_mask(bands: Floats) -> Floats:
    """Wiener gains that only fall away from the line, so that a wanted tone beyond a quiet bin is left alone."""
    reach = bands.shape[1] // 2
    raw = np.ascontiguousarray(bands.T)  # bins first, so that numpy's inner loops are long
    smooth = 4 * raw
    smooth[1:-1] = raw[:-2] + raw[2:] + 2 * raw[1:-1]
    above, below = smooth[reach:], smooth[reach::-1]
    side = np.minimum(above + below, 6 * np.minimum(above, below))  # unsteady hum has two skirts; a tone has one
    side[0] = 8 * raw[reach]
    side[:3] = side[:3].max(axis=0)  # the fit leaves a dip at the line itself
    for offset in range(3, reach + 1):
        np.minimum(side[offset], side[offset - 1], out=side[offset])
    least = 16 * _floor(bands.copy()) + np.float32(1e-30)
    gain = 1 - least / np.maximum(side, least)
    return np.concatenate((gain[:0:-1], gain)).T


def _line_shapes(length: int, reach: int) -> Spectra:
    """For each fraction of a bin, orthonormal spectra of the envelope's orders: (fractions, orders, bins).

    About the window's middle each spectrum is wholly real or wholly imaginary, so real tables serve.
    """
    window = taper(length)
    time = np.arange(length) / length - 0.5
    offsets = np.arange(-reach, reach + 1) - np.linspace(-0.5, 0.5, FRACTIONS + 1)[:, None]
    angles = 2 * np.pi * offsets[:, :, None] * time
    waves = (np.cos(angles), np.sin(angles))
    shapes = np.stack([waves[order % 2] @ (window * time**order) for order in range(ORDERS)], axis=2)
    basis = np.linalg.qr(shapes).Q
    basis *= np.sign(basis[:, reach : reach + 1, :1])
    return np.ascontiguousarray(basis.transpose(0, 2, 1), np.complex64)
