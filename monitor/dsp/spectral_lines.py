"""Finds the mains and its harmonics in the spectra of windows, and separates them from everything else.

Each harmonic that stands above the local noise is taken out in two steps. A sinusoid with a slowly bending envelope is
fitted at its multiple of the tracked frequency, which costs the wanted signal about 1 Hz of band. Whatever skirts
remain beside it are then masked out as far as they stand above the noise, so the band widens only while the mains is
unsteady. A window's result depends on that window alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from firmware_protocol.converter import Flags, Floats, Ints

Spectra = NDArray[np.complex128]

SEARCH_HZ = 2.0  # how far the mains may be from nominal
REACH_HZ = 10.0  # the band on each side of a line that gives its noise floor, and that its mask may cover
CLEAR_OF_DC_HZ = 3.5  # a harmonic that folds nearer to DC than this cannot be told from the level
PRESENT = 14.0  # power over the floor: noise alone seldom gets there
WEAK = 3e-4  # under this share of the leading line's power, a line must also sit where a harmonic would
FLOOR_QUANTILE = 0.4
ORDERS = 3  # of the envelope: constant, slope, bend
LOBE_BINS = 4  # half the taper's main lobe
FRACTIONS = 64  # steps of a bin in the table of line shapes


def taper(length: int) -> Floats:
    """A Kaiser window that peaks at sample `length / 2`, lowered so that it ends at zero and leaks little far off."""
    window = np.kaiser(length + 1, 8.5)[:-1]
    return np.asarray(window - window[0])


@dataclass(frozen=True)
class Hum:
    spectra: Spectra  # (windows, bins): the hum's share of the spectra
    frequency_hz: Floats  # (windows,): of the fundamental; NaN where there is no hum
    phasors: Spectra  # (windows, harmonics): peak amplitude, and phase at the window's middle; 0 where absent


class LineFinder:
    """Works on the `bins` lowest bins of tapered windows of an even `length`."""

    def __init__(self, rate_hz: float, length: int, mains_hz: float, harmonics: Sequence[int]) -> None:
        self._length = length
        self._bin_hz = rate_hz / length
        self._nominal = mains_hz / self._bin_hz
        self._harmonics = np.array(harmonics)
        self._reach = max(LOBE_BINS, min(round(REACH_HZ / self._bin_hz), length // 2 - 1))
        highest = max(*harmonics, 3) * (mains_hz + 2 * SEARCH_HZ) / self._bin_hz
        self.bins = min(length // 2, int(highest) + 2 * self._reach) + 1
        self._to_middle = (-1.0) ** np.arange(self.bins)
        self._shapes, self._fits = _line_shapes(min(length, 1024), self._reach)
        self._amplitude = 2 / np.sqrt(length * np.sum(taper(length) ** 2))
        # The ripple of a rectifier has no fundamental, so a higher harmonic may have to lead.
        leaders = [1, 2, 3] if 3 * mains_hz < 0.45 * rate_hz else [1, 2]
        self.leaders = [k for k in leaders if self._clear_of_dc(self._fold(np.array(k * self._nominal)))]

    @property
    def sees_mains(self) -> bool:
        """False at rates that fold every harmonic onto DC."""
        return bool(self.leaders)

    def find(self, spectra: Spectra) -> Hum:
        reach = self._reach
        whole = self._mirrored(spectra * self._to_middle)
        power = _power(whole)
        fundamental, lead_power = self._track(power)
        unfolded = fundamental[:, None] * self._harmonics
        places = self._fold(unfolded)
        centres = np.rint(places).astype(np.intp)
        rows = np.arange(len(spectra))
        floors = _floor(self._bands(power)[rows[:, None], centres])
        present = (power[rows[:, None], centres + reach] > PRESENT * floors) & self._clear_of_dc(places)
        present &= lead_power[:, None] > 0

        rest = whole.copy()
        phasors = np.zeros(present.shape, complex)
        for h in np.flatnonzero(present.any(axis=0)):  # in turn, since harmonics may fold onto each other
            at = np.flatnonzero(present[:, h])
            present[at, h], phasors[at, h] = self._subtract(rest, at, places[at, h], floors[at, h], lead_power[at])
        rest = self._refolded(whole, rest)

        mask = np.zeros(rest.shape)
        power = _power(rest)
        energy = _power(phasors)
        for h in np.flatnonzero(present.any(axis=0)):
            at = np.flatnonzero(present[:, h])
            band = self._bands(power)[at, centres[at, h]]
            before = self._bands(mask)[at, centres[at, h]]
            after = np.maximum(before, _skirt_mask(band))
            self._bands(mask)[at, centres[at, h]] = after
            energy[at, h] += np.einsum("ij,ij->i", after - before, band)

        phase = np.where(unfolded % self._length > self._length / 2, -1, 1) * np.angle(phasors)
        return Hum(
            (whole - rest * (1 - mask))[:, reach:-reach] * self._to_middle,
            np.where(lead_power > 0, fundamental * self._bin_hz, np.nan),
            # The size comes from the energy, which a jump in phase spreads out but does not lessen.
            self._amplitude * np.sqrt(energy) * np.exp(1j * phase),
        )

    def _track(self, power: Floats) -> tuple[Floats, Floats]:
        """The fundamental in bins, and the power of the line that gave it: 0 where none stands out."""
        rows = np.arange(len(power))
        fundamental = np.full(len(power), self._nominal)
        lead_power = np.zeros(len(power))
        lobe = np.arange(-LOBE_BINS, LOBE_BINS + 1)
        for k in self.leaders:
            span = k * SEARCH_HZ / self._bin_hz
            search = np.arange(round(k * self._nominal - span), round(k * self._nominal + span) + 1)
            peak = search[power[:, self._fold(search) + self._reach].argmax(axis=1)]
            around = power[rows[:, None], self._fold(peak[:, None] + lobe) + self._reach]
            top = around[:, LOBE_BINS]
            leads = (top > 2 * PRESENT * _floor(self._bands(power)[rows, self._fold(peak)])) & (top > 100 * lead_power)
            leads &= top >= around.max(axis=1)  # not the flank of something outside the search
            fundamental[leads] = (peak[leads] + around[leads] @ lobe / around[leads].sum(axis=1)) / k
            lead_power[leads] = top[leads]
        return fundamental, lead_power

    def _subtract(
        self, rest: Spectra, rows: Ints, places: Floats, floors: Floats, lead_power: Floats
    ) -> tuple[Flags, Spectra]:
        """Takes one fitted line out of each given row. Returns whether it was hum, and its size and phase."""
        centres = np.rint(places).astype(np.intp)
        fraction = np.rint((places - centres + 0.5) * FRACTIONS).astype(np.intp)
        band = self._bands(rest)[rows, centres]
        parts = band.view(float).reshape(*band.shape, 2)
        fit = np.matmul(self._fits[fraction], parts)  # (rows, orders, real and imaginary)
        sizes = (fit**2).sum(axis=2)
        lobe = _power(band[:, self._reach - LOBE_BINS : self._reach + LOBE_BINS + 1]).sum(axis=1)
        is_hum = (sizes[:, 0] > 0.5 * lobe) | (lobe > WEAK * lead_power)
        # Near half the rate a line overlaps its own image and no single sinusoid fits: the mask takes it all.
        weight = np.where(is_hum & (places < self._length / 2 - 1.5 * LOBE_BINS), 1.0, 0.0)[:, None].repeat(ORDERS, 1)
        weight[:, 1:] *= np.clip(1 - 2 * floors[:, None] / (sizes[:, 1:] + 1e-300), 0, 1)
        fit *= weight[:, :, None]
        line = np.matmul(self._shapes[fraction], fit).view(complex)[:, :, 0]
        self._bands(rest)[rows, centres] = band - line
        return is_hum, np.sqrt(_power(line).sum(axis=1)) * np.exp(1j * np.arctan2(fit[:, 0, 1], fit[:, 0, 0]))

    def _mirrored(self, spectra: Spectra) -> Spectra:
        """With the mirror images that lie beyond DC and half the rate, so that every band is a plain slice."""
        reach = self._reach
        return np.hstack((spectra[:, reach:0:-1].conj(), spectra, spectra[:, -2 : -reach - 2 : -1].conj()))

    def _refolded(self, whole: Spectra, rest: Spectra) -> Spectra:
        """Takes out the lines' images too: what was subtracted beyond either end belongs inside it."""
        reach = self._reach
        lines = whole - rest
        inside = rest[:, reach:-reach]
        inside[:, : reach + 1] -= lines[:, reach::-1].conj()
        inside[:, -reach - 1 :] -= lines[:, : -reach - 2 : -1].conj()
        return self._mirrored(inside)

    def _bands(self, mirrored: NDArray[Any]) -> NDArray[Any]:
        """A view whose element [row, bin] is the band around that bin."""
        return sliding_window_view(mirrored, 2 * self._reach + 1, axis=1, writeable=True)

    def _fold(self, bins: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(np.abs((bins + self._length // 2) % self._length - self._length // 2))

    def _clear_of_dc(self, places: Floats) -> Flags:
        return np.asarray(places * self._bin_hz > CLEAR_OF_DC_HZ)


def _power(spectra: Spectra) -> Floats:
    return spectra.real**2 + spectra.imag**2


def _floor(bands: Floats) -> Floats:
    """The mean noise power in each band, from a quantile that the lines in it do not reach."""
    quantile = np.sort(bands.astype(np.float32), axis=-1)[..., int(FLOOR_QUANTILE * bands.shape[-1])]
    return np.asarray(quantile.astype(float) / -np.log(1 - FLOOR_QUANTILE))


def _skirt_mask(bands: Floats) -> Floats:
    """Wiener gains that only fall away from the line, so that a wanted tone beyond a quiet bin is left alone."""
    reach = bands.shape[1] // 2
    sides = np.stack((bands[:, reach:], bands[:, reach::-1]))
    sides[:, :, 1:-1] = (sides[:, :, :-2] + 2 * sides[:, :, 1:-1] + sides[:, :, 2:]) / 4
    side = np.minimum(sides.mean(axis=0), 3 * sides.min(axis=0))  # unsteady hum has two skirts; a tone has one
    gain = np.clip(1 - 2.0 * _floor(bands)[:, None] / (side + 1e-300), 0, 1)
    gain[:, :3] = gain[:, :3].max(axis=1, keepdims=True)  # the fit leaves a dip at the line itself
    gain = np.minimum.accumulate(gain, axis=1)
    return np.hstack((gain[:, :0:-1], gain))


def _line_shapes(length: int, reach: int) -> tuple[Floats, Floats]:
    """For each fraction of a bin: the spectra of the envelope's orders (bins, orders), and the weights that fit them.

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
    return basis, np.ascontiguousarray(basis.transpose(0, 2, 1))
