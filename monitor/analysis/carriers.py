"""Finds the keyed carriers of tonal track circuits among traction harmonics and each other's sidebands.

A tonal carrier is switched on and off some 8 or 12 times a second. In the spectrum that gives a line with pairs of
sidebands, which reach as far as the neighbouring carriers and can pass for one.

So the carriers are found one at a time, the strongest first. Each sideband has a twin on the other side of its carrier,
from which it can be worked out and taken away. That is done around the other standard frequencies before the next
search. At the end each carrier is measured with its neighbours' sidebands taken out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from monitor.core.arrays import Floats
from monitor.core.json import Json

STANDARD_HZ = np.array([420, 480, 580, 720, 780, 4545, 5000, 5555])
NEAR_STANDARD_HZ = 6.0  # A line this near to one of those is a carrier even with no keying.
STANDARD_KEYING_HZ = (8, 12)
NEAR_STANDARD_KEYING_HZ = 0.5
LOWEST_HZ, HIGHEST_HZ = 300, 6000
SLOWEST_KEYING_HZ, FASTEST_KEYING_HZ = 5.0, 16.0
MIN_RATE_HZ = 900
MIN_LENGTH_S = 0.45
# A healthy insulated joint lets through less than this share of the circuit's own carrier. The figure is our own.
FOREIGN_SHARE = 0.1

# A carrier has so many times the floor's power, and these shares of the strongest line in the band and anywhere.
TIMES_THE_FLOOR = 30.0
_SHARE_OF_STRONGEST_IN_BAND = 1e-5
_SHARE_OF_STRONGEST_ANYWHERE = 1e-10
_MAINS_ERROR_HZ = 0.02  # The measured mains may be off by this, and a harmonic by its order times as much.

# A line is keyed if its weaker first sideband has between these shares of its power, and stands over the floor.
_LEAST_SIDEBAND_SHARE, _MOST_SIDEBAND_SHARE = 0.01, 0.8
_SIDEBAND_TIMES_THE_FLOOR = 5
# It is plainly keyed if that sideband has these shares of the line and of its twin, and outdoes the next three pairs.
_PLAIN_SIDEBAND_SHARE = 0.15
_PLAIN_SHARE_OF_TWIN = 0.6
_PLAIN_TIMES_LATER_SIDEBANDS = 2

# A line must be too strong to be a known carrier's sideband. Those fall away no slower than a square wave's.
_SIDEBAND_MARGIN = 3
_LEAST_SHARE_OF_A_KNOWN_CARRIER = 3e-3
# Around a standard frequency only traces of them are left, so a keyed line there needs no more than this share.
_ENOUGH_SHARE_IF_KEYED = 0.03
_ENOUGH_SHARE_IF_KEYED_AS_STANDARD = 1e-3

_ZONE_HZ = 30.0  # A carrier has so much to itself on each side. The nearest two standard ones are 60 Hz apart.
_NEAREST_NEIGHBOUR_HZ = 1.5 * _ZONE_HZ
_FARTHEST_NEIGHBOUR_HZ = 10 * _ZONE_HZ
_LEFT_OF_A_SIDEBAND = 0.002  # Taking a sideband out may leave this share of its power, so the floor is raised by it.
_SIDEBAND_PAIRS = 25  # A carrier's RMS is summed over so many.
_MAX_CARRIERS = 12
_MAX_CANDIDATES = 500

_PADDING_TIMES = 6
_FLOOR_STEP_BINS = 12  # The floor is a low percentile of every so-manyth bin.
_FLOOR_PERCENTILE = 30


@dataclass(frozen=True)
class Carrier:
    frequency_hz: float
    rms: float  # It is taken over pulses and gaps alike, as a meter reads it.
    keying_hz: float | None


class _Found(NamedTuple):
    """A carrier that has not been measured yet."""

    frequency_hz: float
    keying_hz: float | None


class _Peak(NamedTuple):
    bin: int
    frequency_hz: float
    power: float  # This is its power over the floor.


class _Spectrum:
    """The spectra of some stretches of one channel, their mean power, and the floor of noise under that."""

    def __init__(self, stretches: Floats, rate_hz: float) -> None:
        length = stretches.shape[1]
        padded_length = fft.next_fast_len(_PADDING_TIMES * length)
        window = np.kaiser(length, 9.0 if length > rate_hz else 6.0)  # A stretch under a second needs a narrower lobe.
        self.bin_hz = rate_hz / padded_length
        self.lobe_hz = 1.5 * rate_hz / length
        bins = min(padded_length // 2, int((HIGHEST_HZ + 500) / self.bin_hz))
        # This scales to RMS, and takes the phases at the middle, where they do not depend on the exact frequency.
        scale = np.exp(1j * np.pi * np.arange(bins) * (length - 1) / padded_length) * np.sqrt(2) / window.sum()
        self._original = np.array(
            [fft.rfft((stretch - stretch.mean()) * window, padded_length)[:bins] * scale for stretch in stretches]
        )
        self.restore()

    def restore(self) -> None:
        """Puts back any sidebands that were taken out."""
        self.phasors = self._original.copy()
        self.power = _mean_power(self.phasors)
        floor_width = max(9, int(8 / self.bin_hz))
        coarse_floor = ndimage.percentile_filter(self.power[::_FLOOR_STEP_BINS], _FLOOR_PERCENTILE, floor_width)
        # The fewer the stretches, the further a low percentile of noise lies under its mean.
        percentile_to_mean = 3 if len(self.phasors) < 3 else 1.5
        self.floor = coarse_floor.repeat(_FLOOR_STEP_BINS)[: len(self.power)] * percentile_to_mean

    def bin_of(self, frequency_hz: float) -> int:
        return round(float(frequency_hz / self.bin_hz))

    def peak(self, near_hz: float, within_hz: float = 0) -> _Peak:
        """Returns the highest point near that frequency. Beyond the spectrum's ends it has no power."""
        first, last = self.bin_of(near_hz - within_hz), self.bin_of(near_hz + within_hz)
        if first < 1 or last > len(self.power) - 2:
            return _Peak(0, near_hz, 0.0)
        top_bin = first + int(self.power[first : last + 1].argmax())
        # A parabola through three bins gives the frequency between them.
        left, top, right = np.log(self.power[top_bin - 1 : top_bin + 2] + 1e-300)
        shift = (left - right) / (2 * (left - 2 * top + right)) if top > max(left, right) else 0
        power = max(0.0, float(self.power[top_bin] - self.floor[top_bin]))
        return _Peak(top_bin, float((top_bin + shift) * self.bin_hz), power)

    def remove_sidebands(self, carrier_hz: float, keying_hz: float, near_hz: float) -> None:
        """Takes a carrier's sidebands out from around `near_hz`. Each is the twin of one on the other side."""
        bins = np.arange(self.bin_of(near_hz - _ZONE_HZ), self.bin_of(near_hz + _ZONE_HZ))
        orders = (bins * self.bin_hz - carrier_hz) / keying_hz
        twin_bins = np.abs(self.bin_of(2 * carrier_hz) - bins)
        on_a_sideband = np.abs(orders - np.rint(orders)) * keying_hz < self.lobe_hz * 1.5
        wanted = on_a_sideband & (np.maximum(bins, twin_bins) < len(self.power))
        bins, twin_bins, orders = bins[wanted], twin_bins[wanted], orders[wanted]

        carrier_bin = self.bin_of(carrier_hz)
        carrier_phase = np.angle(self.phasors[:, [carrier_bin]])
        sidebands = np.exp(2j * carrier_phase) * self._original[:, twin_bins].conj()
        # A twin far above what keying can make is something else, such as a traction harmonic.
        most_power = self.power[carrier_bin] / np.maximum(np.rint(orders) ** 2, 1)
        sidebands = np.where(_mean_power(sidebands) < 2 * most_power, sidebands, 0)
        self.phasors[:, bins] -= sidebands
        self.power[bins] = _mean_power(self.phasors[:, bins])
        self.floor[bins] += _LEFT_OF_A_SIDEBAND * _mean_power(sidebands)


def find_carriers(stretches: Floats, rate_hz: float, mains_hz: float) -> list[Carrier]:
    """Returns the carriers, from the lowest frequency up.

    `stretches` are pieces of one channel, shaped (pieces, samples). `mains_hz` is the frequency as measured.
    """
    spectrum = _Spectrum(stretches, rate_hz)
    found: list[_Found] = []
    while len(found) < _MAX_CARRIERS and (carrier := _strongest_new_carrier(spectrum, mains_hz, found)):
        found.append(carrier)
        for standard_hz in STANDARD_HZ.tolist():
            if carrier.keying_hz and abs(standard_hz - carrier.frequency_hz) > _NEAREST_NEIGHBOUR_HZ:
                spectrum.remove_sidebands(carrier.frequency_hz, carrier.keying_hz, standard_hz)
    return [_measured(spectrum, carrier, found) for carrier in sorted(found, key=lambda each: each.frequency_hz)]


def foreign(carriers: list[Json], own_hz: float) -> list[Json]:
    """Returns those of a channel's carriers that a healthy insulated joint would have kept out."""
    own = [carrier for carrier in carriers if abs(carrier["frequency_hz"] - own_hz) < _ZONE_HZ]
    allowed_rms = FOREIGN_SHARE * max((carrier["rms"] for carrier in own), default=0)
    others = [carrier for carrier in carriers if carrier not in own]
    return [carrier | {"cause": "insulated_joint"} for carrier in others if carrier["rms"] > allowed_rms]


def _strongest_new_carrier(spectrum: _Spectrum, mains_hz: float, known: list[_Found]) -> _Found | None:
    known_powers = [(carrier.frequency_hz, spectrum.peak(carrier.frequency_hz).power) for carrier in known]
    for peak in _candidates(spectrum):
        peak_hz = peak.frequency_hz
        if any(abs(peak_hz - carrier.frequency_hz) < _ZONE_HZ for carrier in known):
            continue
        keying_hz = _keying_hz(spectrum, peak)
        plainly_keyed = _is_plainly_keyed(spectrum, peak, keying_hz)
        is_standard = np.abs(STANDARD_HZ - peak_hz).min() <= NEAR_STANDARD_HZ
        order = round(peak_hz / mains_hz)
        is_harmonic = abs(peak_hz - order * mains_hz) < spectrum.lobe_hz + _MAINS_ERROR_HZ * order
        # Each known carrier has its power here, and the share of that which its sidebands could have at this peak.
        rivals = [(power, _SIDEBAND_MARGIN * (FASTEST_KEYING_HZ / (peak_hz - hz)) ** 2) for hz, power in known_powers]

        if is_standard and keying_hz:
            off_standard_hz = min(abs(keying_hz - standard_hz) for standard_hz in STANDARD_KEYING_HZ)
            keyed_as_standard = plainly_keyed and off_standard_hz < NEAR_STANDARD_KEYING_HZ
            enough_share = _ENOUGH_SHARE_IF_KEYED_AS_STANDARD if keyed_as_standard else _ENOUGH_SHARE_IF_KEYED
            if all(peak.power > power * min(share, enough_share) for power, share in rivals):
                return _Found(peak_hz, keying_hz)
        is_no_sideband = all(
            peak.power > power * max(share, _LEAST_SHARE_OF_A_KNOWN_CARRIER) for power, share in rivals
        )
        if is_no_sideband and (plainly_keyed or (is_standard and not is_harmonic)):
            return _Found(peak_hz, keying_hz)
    return None


def _candidates(spectrum: _Spectrum) -> list[_Peak]:
    """Returns the peaks in the band that stand out, the strongest first."""
    power = spectrum.power
    frequency_hz = np.arange(len(power)) * spectrum.bin_hz
    in_band = (frequency_hz > LOWEST_HZ) & (frequency_hz < HIGHEST_HZ)
    lobe_bins = 2 * int(1.3 * spectrum.lobe_hz / spectrum.bin_hz) + 1
    is_a_top = power == ndimage.maximum_filter1d(power, lobe_bins)
    least_power = max(
        _SHARE_OF_STRONGEST_IN_BAND * power[in_band].max(initial=0), _SHARE_OF_STRONGEST_ANYWHERE * power.max()
    )
    stands_out = power > np.maximum(TIMES_THE_FLOOR * spectrum.floor, least_power)
    bins = np.flatnonzero(is_a_top & in_band & stands_out)
    strongest_first = bins[np.argsort(-power[bins])][:_MAX_CANDIDATES]
    return [spectrum.peak(hz) for hz in frequency_hz[strongest_first]]


def _keying_hz(spectrum: _Spectrum, carrier: _Peak) -> float | None:
    """Returns the spacing of the strongest pair of sidebands, or None if it is not of a size that keying gives."""
    trials_hz = np.arange(max(SLOWEST_KEYING_HZ, 2 * spectrum.lobe_hz), FASTEST_KEYING_HZ, spectrum.bin_hz)
    both_sides_hz = carrier.frequency_hz + trials_hz * [[-1], [1]]
    bins = np.rint(both_sides_hz / spectrum.bin_hz).astype(int).clip(0, len(spectrum.power) - 1)
    best_hz = trials_hz[spectrum.power[bins].min(axis=0).argmax()]
    lower = spectrum.peak(carrier.frequency_hz - best_hz, spectrum.lobe_hz / 3)
    upper = spectrum.peak(carrier.frequency_hz + best_hz, spectrum.lobe_hz / 3)
    least_power = max(_LEAST_SIDEBAND_SHARE * carrier.power, _SIDEBAND_TIMES_THE_FLOOR * spectrum.floor[lower.bin])
    if least_power < min(lower.power, upper.power) < _MOST_SIDEBAND_SHARE * carrier.power:
        return (upper.frequency_hz - lower.frequency_hz) / 2
    return None


def _is_plainly_keyed(spectrum: _Spectrum, carrier: _Peak, keying_hz: float | None) -> bool:
    """Its first sidebands are alike and of a square wave's size, and the next are smaller."""
    if not keying_hz:
        return False
    first_pair, *later_pairs = (
        [spectrum.peak(carrier.frequency_hz + side * order * keying_hz).power for side in (-1, 1)]
        for order in (1, 2, 3, 4)
    )
    return min(first_pair) > max(
        _PLAIN_SIDEBAND_SHARE * carrier.power,
        _PLAIN_SHARE_OF_TWIN * max(first_pair),
        *(_PLAIN_TIMES_LATER_SIDEBANDS * min(pair) for pair in later_pairs),
    )


def _measured(spectrum: _Spectrum, carrier: _Found, found: list[_Found]) -> Carrier:
    own_hz = carrier.frequency_hz
    spectrum.restore()
    for other in found:
        if other.keying_hz and _NEAREST_NEIGHBOUR_HZ < abs(other.frequency_hz - own_hz) < _FARTHEST_NEIGHBOUR_HZ:
            spectrum.remove_sidebands(other.frequency_hz, other.keying_hz, own_hz)
    others_hz = [other.frequency_hz for other in found if other.frequency_hz != own_hz]
    nearest_hz = min(others_hz, key=lambda hz: abs(hz - own_hz), default=0)
    return Carrier(own_hz, _rms(spectrum, carrier, free_side=1 if nearest_hz < own_hz else -1), carrier.keying_hz)


def _rms(spectrum: _Spectrum, carrier: _Found, free_side: int) -> float:
    """Returns the RMS of a carrier with its sidebands. `free_side` is 1 or -1, away from the nearest neighbour."""

    def power(offset_hz: float) -> float:
        return spectrum.peak(carrier.frequency_hz + offset_hz, spectrum.bin_hz).power

    if not carrier.keying_hz:
        return float(np.sqrt(power(0)))
    orders = np.arange(1, _SIDEBAND_PAIRS + 1)
    free = np.array([power(free_side * order * carrier.keying_hz) for order in orders.tolist()])
    crowded = np.array([power(-free_side * order * carrier.keying_hz) for order in orders.tolist()])
    # Each pair is measured on the free side, unless something else, such as a traction harmonic, lies there.
    sidebands = np.where(free > 3 * crowded, crowded, free)
    most_from_keying = 2 * sidebands[0] / orders**2
    return float(np.sqrt(power(0) + 2 * np.minimum(sidebands, most_from_keying).sum()))


def _mean_power(phasors: Floats) -> Floats:
    return np.asarray((np.abs(phasors) ** 2).mean(axis=0))
