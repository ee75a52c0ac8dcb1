"""Finds the keyed carriers of tonal track circuits among traction harmonics and each other's sidebands."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from monitor.core.arrays import Floats
from monitor.core.json import Json

NOMINAL_HZ = np.array([420, 480, 580, 720, 780, 4545, 5000, 5555])
NEAR_HZ = 6.0  # a line this near to one of those is a carrier even with no keying
BAND_HZ = (300, 6000)
KEYING_HZ = (5.0, 16.0)
MIN_RATE_HZ, MIN_LENGTH_S = 900, 0.45
STANDS_OUT = 30.0  # power over the floor
FOREIGN_SHARE = 0.1  # ours: of the circuit's own carrier; a sound joint lets less through
_SIDEBANDS = 25
_ZONE_HZ = 30.0  # around a carrier; the nearest two standard ones are 60 Hz apart
_MAX_CARRIERS = 12
_RANGE = 1e-5  # the weakest carrier's power, against the strongest line in the band


@dataclass(frozen=True)
class Carrier:
    frequency_hz: float
    rms: float  # over pulses and gaps alike, as a meter reads it
    keying_hz: float | None


class _Spectrum:
    def __init__(self, stretches: Floats, rate_hz: float) -> None:
        length = stretches.shape[1]
        padded = fft.next_fast_len(6 * length)
        window = np.kaiser(length, 9.0 if length > rate_hz else 6.0)
        self.bin_hz, self.lobe_hz = rate_hz / padded, 1.5 * rate_hz / length
        bins = min(padded // 2, int((BAND_HZ[1] + 500) / self.bin_hz))
        # Scaled to RMS, with phases taken at the middle, where they do not depend on the exact frequency.
        turn = np.exp(1j * np.pi * np.arange(bins) * (length - 1) / padded) * np.sqrt(2) / window.sum()
        self._original = np.array([fft.rfft((s - s.mean()) * window, padded)[:bins] * turn for s in stretches])
        self.restore()

    def restore(self) -> None:
        self.lines = self._original.copy()
        self.power = (np.abs(self.lines) ** 2).mean(axis=0)
        coarse = ndimage.percentile_filter(self.power[::12], 30, max(9, int(8 / self.bin_hz)))
        self.floor = coarse.repeat(12)[: len(self.power)] * (3 if len(self.lines) < 3 else 1.5)

    def peak(self, near_hz: float, within_hz: float) -> tuple[int, float, float]:
        """The bin, frequency and power over the floor of the highest point near there."""
        low, high = (round((near_hz + d) / self.bin_hz) for d in (-within_hz, within_hz))
        if low < 1 or high > len(self.power) - 2:
            return 0, near_hz, 0.0
        at = low + int(self.power[low : high + 1].argmax())
        left, top, right = np.log(self.power[at - 1 : at + 2] + 1e-300)
        shift = (left - right) / (2 * (left - 2 * top + right)) if top > max(left, right) else 0
        return at, float((at + shift) * self.bin_hz), max(0.0, float(self.power[at] - self.floor[at]))

    def remove_sidebands(self, carrier_hz: float, keying_hz: float, near_hz: float) -> None:
        """Takes a carrier's sidebands out from around `near_hz`. Each is the twin of one on the other side."""
        bins = np.arange(round((near_hz - _ZONE_HZ) / self.bin_hz), round((near_hz + _ZONE_HZ) / self.bin_hz))
        orders = (bins * self.bin_hz - carrier_hz) / keying_hz
        twins = np.abs(round(2 * carrier_hz / self.bin_hz) - bins)
        on = (np.abs(orders - np.rint(orders)) * keying_hz < self.lobe_hz * 1.5) & (
            np.maximum(bins, twins) < len(self.power)
        )
        bins, twins = bins[on], twins[on]
        phase = np.angle(self.lines[:, [round(carrier_hz / self.bin_hz)]])
        theirs = np.exp(2j * phase) * self._original[:, twins].conj()
        # A twin far above what keying can make is something else, such as a traction harmonic.
        most = self.power[round(carrier_hz / self.bin_hz)] / np.maximum(np.rint(orders[on]) ** 2, 1)
        theirs *= (np.abs(theirs) ** 2).mean(axis=0) < 2 * most
        self.lines[:, bins] -= theirs
        self.power[bins] = (np.abs(self.lines[:, bins]) ** 2).mean(axis=0)
        self.floor[bins] += 0.002 * (np.abs(theirs) ** 2).mean(axis=0)


def find_carriers(stretches: Floats, rate_hz: float, mains_hz: float) -> list[Carrier]:
    """`stretches` are pieces of one channel, shaped (pieces, samples); `mains_hz` is as measured.

    The strongest comes first, and its sidebands are taken out from around the other standard carriers.
    """
    spectrum = _Spectrum(stretches, rate_hz)
    found: list[tuple[float, float | None]] = []
    while len(found) < _MAX_CARRIERS and (carrier := _strongest(spectrum, mains_hz, [hz for hz, _ in found])):
        found.append(carrier)
        line_hz, keying_hz = carrier
        for near_hz in NOMINAL_HZ.tolist():
            if keying_hz and abs(near_hz - line_hz) > 1.5 * _ZONE_HZ:
                spectrum.remove_sidebands(line_hz, keying_hz, near_hz)
    carriers = []
    for line_hz, keying_hz in sorted(found, key=lambda carrier: carrier[0]):
        spectrum.restore()
        for other_hz, other_keying_hz in found:
            if other_keying_hz and 1.5 * _ZONE_HZ < abs(other_hz - line_hz) < 10 * _ZONE_HZ:
                spectrum.remove_sidebands(other_hz, other_keying_hz, line_hz)
        nearest_hz = min((hz for hz, _ in found if hz != line_hz), key=lambda hz: abs(hz - line_hz), default=0)
        rms = _rms(spectrum, line_hz, keying_hz, away=1 if nearest_hz < line_hz else -1)
        carriers.append(Carrier(line_hz, rms, keying_hz))
    return carriers


def foreign(carriers: list[Json], own_hz: float) -> list[Json]:
    """Those of a channel's carriers that a sound insulated joint would have kept out."""
    own = [carrier for carrier in carriers if abs(carrier["frequency_hz"] - own_hz) < _ZONE_HZ]
    least = FOREIGN_SHARE * max((carrier["rms"] for carrier in own), default=0)
    return [c | {"cause": "insulated_joint"} for c in carriers if c not in own and c["rms"] > least]


def _strongest(spectrum: _Spectrum, mains_hz: float, known_hz: list[float]) -> tuple[float, float | None] | None:
    """The frequency and keying rate of the strongest carrier that is not yet known."""
    power, frequency_hz = spectrum.power, np.arange(len(spectrum.power)) * spectrum.bin_hz
    in_band = (frequency_hz > BAND_HZ[0]) & (frequency_hz < BAND_HZ[1])
    tops = power == ndimage.maximum_filter1d(power, 2 * int(1.3 * spectrum.lobe_hz / spectrum.bin_hz) + 1)
    least = np.maximum(STANDS_OUT * spectrum.floor, max(_RANGE * power[in_band].max(initial=0), 1e-10 * power.max()))
    peaks = np.flatnonzero(tops & in_band & (power > least))
    known = [(hz, spectrum.peak(hz, 0)[2]) for hz in known_hz]
    for at in peaks[np.argsort(-power[peaks])][:500]:
        _, line_hz, size = spectrum.peak(frequency_hz[at], 0)
        if any(abs(line_hz - hz) < _ZONE_HZ for hz in known_hz):
            continue
        keying_hz = _keying_hz(spectrum, line_hz, size)
        order = round(line_hz / mains_hz)
        is_harmonic = abs(line_hz - order * mains_hz) < spectrum.lobe_hz + 0.02 * order
        is_standard = np.abs(NOMINAL_HZ - line_hz).min() <= NEAR_HZ
        # Sidebands fall away no slower than a square wave's. Around a standard carrier only traces of them are left.
        sidebands = [(other, 3 * (KEYING_HZ[1] / (line_hz - hz)) ** 2) for hz, other in known]
        plainly_keyed = keying_hz and _is_plainly_keyed(spectrum, line_hz, keying_hz, size)
        least_share = (
            1e-3 if plainly_keyed and keying_hz and min(abs(keying_hz - 8), abs(keying_hz - 12)) < 0.5 else 0.03
        )
        if is_standard and keying_hz and all(size > other * min(share, least_share) for other, share in sidebands):
            return line_hz, keying_hz
        if (plainly_keyed or (is_standard and not is_harmonic)) and all(size > o * max(s, 3e-3) for o, s in sidebands):
            return line_hz, keying_hz
    return None


def _keying_hz(spectrum: _Spectrum, carrier_hz: float, size: float) -> float | None:
    trials_hz = np.arange(max(KEYING_HZ[0], 2 * spectrum.lobe_hz), KEYING_HZ[1], spectrum.bin_hz)
    sides = (
        np.rint((carrier_hz + trials_hz * [[-1], [1]]) / spectrum.bin_hz).astype(int).clip(0, len(spectrum.power) - 1)
    )
    best_hz = trials_hz[spectrum.power[sides].min(axis=0).argmax()]
    (at, low_hz, low), (_, high_hz, high) = (
        spectrum.peak(carrier_hz + d, spectrum.lobe_hz / 3) for d in (-best_hz, best_hz)
    )
    keyed = max(0.01 * size, 5 * spectrum.floor[at]) < min(low, high) < 0.8 * size
    return (high_hz - low_hz) / 2 if keyed else None


def _is_plainly_keyed(spectrum: _Spectrum, carrier_hz: float, keying_hz: float, size: float) -> bool:
    """Its first sidebands are alike and of a square wave's size, and the next are smaller."""
    first, *later = ([spectrum.peak(carrier_hz + s * n * keying_hz, 0)[2] for s in (-1, 1)] for n in (1, 2, 3, 4))
    return min(first) > max(0.15 * size, 0.6 * max(first), *(2 * min(pair) for pair in later))


def _rms(spectrum: _Spectrum, carrier_hz: float, keying_hz: float | None, away: int) -> float:
    """`away` is the side on which the nearest neighbour is not."""

    def power(offset_hz: float) -> float:
        return spectrum.peak(carrier_hz + offset_hz, spectrum.bin_hz)[2]

    if not keying_hz:
        return float(np.sqrt(power(0)))
    # Each pair is measured by its far member, unless something else, such as a traction harmonic, lies on that.
    far, near = (np.array([power(side * n * keying_hz) for n in range(1, _SIDEBANDS + 1)]) for side in (away, -away))
    pairs = np.where(far > 3 * near, near, far)
    return float(np.sqrt(power(0) + 2 * np.minimum(pairs, 2 * pairs[0] / np.arange(1, _SIDEBANDS + 1) ** 2).sum()))
