"""Finds the keyed carriers of tonal track circuits among traction harmonics and each other's sidebands."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from firmware_protocol.converter import Floats

NOMINAL_HZ = np.array([420, 480, 580, 720, 780, 4545, 5000, 5555])
NEAR_HZ = 6.0  # a line this near to one of those is a carrier even with no keying
BAND_HZ = (300, 6000)
KEYING_HZ = (5.0, 16.0)
MIN_RATE_HZ, MIN_LENGTH_S = 900, 0.45
STANDS_OUT = 30.0  # power over the floor
_SIDEBANDS = 25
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
        self.lines = np.array([fft.rfft((s - s.mean()) * window, padded)[:bins] * turn for s in stretches])
        self.power = (np.abs(self.lines) ** 2).mean(axis=0)
        coarse = ndimage.percentile_filter(self.power[::12], 30, max(9, int(8 / self.bin_hz)))
        self.floor = coarse.repeat(12)[:bins] * (3 if len(stretches) < 3 else 1.5)

    def peak(self, near_hz: float, within_hz: float) -> tuple[int, float, float]:
        """The bin, frequency and power over the floor of the highest point near there."""
        low, high = (round((near_hz + d) / self.bin_hz) for d in (-within_hz, within_hz))
        if low < 1 or high > len(self.power) - 2:
            return 0, near_hz, 0.0
        at = low + int(self.power[low : high + 1].argmax())
        left, top, right = np.log(self.power[at - 1 : at + 2] + 1e-300)
        shift = (left - right) / (2 * (left - 2 * top + right)) if top > max(left, right) else 0
        return at, float((at + shift) * self.bin_hz), max(0.0, float(self.power[at] - self.floor[at]))


def find_carriers(stretches: Floats, rate_hz: float, mains_hz: float) -> list[Carrier]:
    """`stretches` are pieces of one channel, shaped (pieces, samples); `mains_hz` is as measured."""
    spectrum = _Spectrum(stretches, rate_hz)
    power, frequency_hz = spectrum.power, np.arange(len(spectrum.power)) * spectrum.bin_hz
    in_band = (frequency_hz > BAND_HZ[0]) & (frequency_hz < BAND_HZ[1])
    tops = power == ndimage.maximum_filter1d(power, 2 * int(1.3 * spectrum.lobe_hz / spectrum.bin_hz) + 1)
    least = np.maximum(STANDS_OUT * spectrum.floor, max(_RANGE * power[in_band].max(initial=0), 1e-10 * power.max()))
    peaks = np.flatnonzero(tops & in_band & (power > least))

    found: list[tuple[float, float | None]] = []
    for at in peaks[np.argsort(-power[peaks])][:300]:
        _, line_hz, size = spectrum.peak(frequency_hz[at], 0)
        if any(abs(line_hz - hz) < KEYING_HZ[1] + 4 or _is_sideband(spectrum, line_hz, size, hz) for hz, _ in found):
            continue
        keying_hz = _keying_hz(spectrum, line_hz, size)
        order = round(line_hz / mains_hz)
        is_harmonic = abs(line_hz - order * mains_hz) < spectrum.lobe_hz + 0.02 * order
        is_nominal = np.abs(NOMINAL_HZ - line_hz).min() <= NEAR_HZ
        if (keying_hz and (is_nominal or not is_harmonic)) or (is_nominal and not is_harmonic):
            found.append((line_hz, keying_hz))
    return [
        Carrier(hz, _rms(spectrum, hz, keying_hz, found), keying_hz)
        for hz, keying_hz in sorted(found, key=lambda f: f[0])
    ]


def _is_sideband(spectrum: _Spectrum, line_hz: float, size: float, carrier_hz: float) -> bool:
    """Keying makes sidebands in pairs, and they fall away no slower than those of a square wave."""
    square = spectrum.peak(carrier_hz, 0)[2] * (KEYING_HZ[1] / (line_hz - carrier_hz)) ** 2
    return size < 3 * square and size < 4 * spectrum.peak(2 * carrier_hz - line_hz, spectrum.lobe_hz / 3)[2]


def _keying_hz(spectrum: _Spectrum, carrier_hz: float, size: float) -> float | None:
    trials_hz = np.arange(max(KEYING_HZ[0], 2 * spectrum.lobe_hz), KEYING_HZ[1], spectrum.bin_hz)
    sides = (
        np.rint((carrier_hz + trials_hz * [[-1], [1]]) / spectrum.bin_hz).astype(int).clip(0, len(spectrum.power) - 1)
    )
    best_hz = trials_hz[spectrum.power[sides].min(axis=0).argmax()]
    (at, low_hz, low), (_, high_hz, high) = (
        spectrum.peak(carrier_hz + d, spectrum.lobe_hz / 3) for d in (-best_hz, best_hz)
    )
    keyed = max(0.01 * size, 5 * spectrum.floor[at]) < min(low, high) < size
    return (high_hz - low_hz) / 2 if keyed else None


def _rms(
    spectrum: _Spectrum, carrier_hz: float, keying_hz: float | None, all_: list[tuple[float, float | None]]
) -> float:
    def own_power(near_hz: float) -> float:
        """A neighbour's sideband that falls here is known from its twin on the other side, and is taken off."""
        at = spectrum.peak(near_hz, spectrum.bin_hz)[0]
        line = spectrum.lines[:, at]
        for other_hz, other_keying_hz in all_:
            if other_keying_hz and 0 < abs(other_hz - carrier_hz) < 200:
                order = round((near_hz - other_hz) / other_keying_hz)
                twin = spectrum.peak(2 * other_hz - at * spectrum.bin_hz, 0)[0]
                if order and twin and abs(near_hz - other_hz - order * other_keying_hz) < spectrum.lobe_hz:
                    phase = np.angle(spectrum.lines[:, spectrum.peak(other_hz, 0)[0]])
                    line = line - np.exp(2j * phase) * spectrum.lines[:, twin].conj()
        return max(0.0, float((np.abs(line) ** 2).mean() - spectrum.floor[at])) if at else 0.0

    total = own_power(carrier_hz)
    if keying_hz:
        # Of a pair, the smaller is the one that nothing else has added to.
        pairs = [
            min(own_power(carrier_hz + side * n * keying_hz) for side in (-1, 1)) for n in range(1, _SIDEBANDS + 1)
        ]
        total += 2 * sum(min(size, 2 * pairs[0] / n**2) for n, size in enumerate(pairs, 1))
    return float(np.sqrt(total))
