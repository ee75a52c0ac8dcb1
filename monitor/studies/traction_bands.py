"""Measures a train's current in each signalling band.

A band's *level* is its RMS in a Kaiser window of 0.5 s, taken every 50 ms. Its *held* level is the highest that stands
for 0.3 s, which is what the limits apply to. Only sums and histograms are kept, so memory does not grow with length.

The window spreads a tone over about 5 Hz each way, and a band is as little as 8 Hz wide. So a bin's power is counted at
the frequency at which its phase turns, which for each bin of a tone is the tone's own. This is called *reassignment*.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from drivers.errors import InputError
from monitor.core.arrays import Flags, Floats
from monitor.dsp.spectral_lines import Spectra
from monitor.studies.flaws import Clipping
from monitor.studies.signalling_bands import Band, psophometric

WINDOW_S, HOP_S, HOLD_S = 0.5, 0.05, 0.3
KAISER_BETA = 9
REACHED_SHARE_OF_RATE = 0.47  # Above this, a recorder's filter has begun to cut, or aliases come in.
EDGE_HZ = 0.7  # A band reaches so much further each way, since noise and other tones pull a bin's frequency about.
DOUBTED_HZ = 2.1  # A tone on the edge has nearly all of its power within this.
SPREAD_HZ = 7  # Beyond this a tone has nothing but the side lobes of the window.
MAINS_HZ = 50
MAX_RATE_HZ = 4e6
_HELD_LEVELS = round(HOLD_S / HOP_S) + 1
_NEIGHBOURS_WEIGHTS = (0.06, 1, 0.06)  # A bin follows its neighbour only if that is far stronger.
_BATCH_SAMPLES = 1 << 19
_HISTOGRAM_STEP, _HISTOGRAM_HALF = 1e-3, 30_000  # Each bin is 0.1 % wide, away from the histogram's middle.


class Statistics(NamedTuple):
    mean_a: float
    deviation_a: float
    p95_a: float


class BandResult(NamedTuple):
    band: Band
    held_a: float | None
    held_at_s: float | None
    peak_a: float | None
    statistics: Statistics | None
    not_judged: str | None  # It says why.

    @property
    def is_over(self) -> bool | None:
        return None if self.not_judged or self.held_a is None else self.held_a > self.band.limit_a


class Result(NamedTuple):
    bands: list[BandResult]
    current: Statistics  # It is of the samples under DC traction, and of their RMS in the window under AC.
    psophometric_a: float
    is_mostly_dc: bool
    frequencies_hz: Floats
    spectrum_a: Floats  # A tone reads its RMS here.


class _Tally:
    """Gives the statistics of any number of values. The histogram's bins widen with the distance from the first."""

    def __init__(self) -> None:
        self._origin = self._scale = self._sum = self._squares = 0.0
        self._counts = np.zeros(2 * _HISTOGRAM_HALF + 1, int)

    def add(self, values: Floats) -> None:
        values = values[~np.isnan(values)]
        if not values.size:
            return
        if not self._scale:
            self._origin, self._scale = float(values.mean()), max(float(values.std()), 1e-6)
        offsets = values - self._origin
        self._sum += float(offsets.sum())
        self._squares += float(offsets @ offsets)
        bins = np.rint(np.arcsinh(offsets / self._scale) / _HISTOGRAM_STEP).clip(-_HISTOGRAM_HALF, _HISTOGRAM_HALF)
        self._counts += np.bincount(bins.astype(int) + _HISTOGRAM_HALF, minlength=len(self._counts))

    def statistics(self) -> Statistics:
        count = int(self._counts.sum())
        mean = self._sum / count
        p95_bin = int(np.searchsorted(self._counts.cumsum(), 0.95 * count)) - _HISTOGRAM_HALF
        p95 = self._origin + self._scale * math.sinh(p95_bin * _HISTOGRAM_STEP)
        return Statistics(self._origin + mean, math.sqrt(max(0.0, self._squares / count - mean**2)), p95)


class _Meter:
    def __init__(self, rate_hz: float, bands: Sequence[Band]) -> None:
        self.window = np.kaiser(round(WINDOW_S * rate_hz), KAISER_BETA)
        self.hop = round(HOP_S * rate_hz)
        self.frequencies_hz = fft.rfftfreq(len(self.window), 1 / rate_hz)
        self.lost_windows = 0
        self.power_sum, self.windows = np.zeros(len(self.frequencies_hz)), 0
        self.held_a, self.peak_a = np.full((2, len(bands)), -np.inf)
        self.held_at = np.zeros(len(bands), int)
        self.most_possible_a = np.zeros(len(bands))
        self.tallies = [_Tally() for _ in bands]
        self.rms_tally = _Tally()

        self._bands = bands
        self._slope = np.gradient(self.window, 1 / rate_hz, edge_order=2)
        self._bins_near = [np.flatnonzero(_lie_in(self.frequencies_hz, band, SPREAD_HZ)) for band in bands]
        self._recent_a: Floats = np.full((_HELD_LEVELS - 1, 2, len(bands)), np.nan)
        self._levels_so_far = 0

    def add(self, windows: Floats) -> None:
        """A window with a gap in it has no level, and breaks a hold."""
        # The mean is taken out, or the window's side lobes would carry 1,000 A of DC into the lowest band.
        means = windows @ self.window / self.window.sum()
        swings = windows - means[:, None]
        spectra, slope_spectra = fft.rfft(swings * self.window), fft.rfft(swings * self._slope)
        powers = np.abs(spectra) ** 2
        powers *= 2 / (len(self.window) * (self.window @ self.window))
        is_whole = ~np.isnan(means)
        self.power_sum += powers[is_whole].sum(axis=0)
        self.windows += int(np.count_nonzero(is_whole))
        self.lost_windows += int(np.count_nonzero(~is_whole))
        self.rms_tally.add(np.sqrt(means**2 + powers.sum(axis=1)))

        both_levels_a = self._levels_a(spectra, slope_spectra, powers)
        levels_a = both_levels_a[:, 0]
        for tally, own_a in zip(self.tallies, levels_a.T, strict=True):
            tally.add(own_a)
        self.peak_a = np.fmax(self.peak_a, np.fmax.reduce(levels_a))
        recent_a = np.vstack((self._recent_a, both_levels_a))
        both_stood_a = np.nan_to_num(sliding_window_view(recent_a, _HELD_LEVELS, axis=0).min(axis=-1), nan=-np.inf)
        stood_a, may_have_stood_a = both_stood_a.swapaxes(0, 1)
        self.most_possible_a = np.maximum(self.most_possible_a, may_have_stood_a.max(axis=0))
        is_higher = stood_a.max(axis=0) > self.held_a
        middles = self._levels_so_far + stood_a.argmax(axis=0) - _HELD_LEVELS // 2
        self.held_at = np.where(is_higher, middles, self.held_at)
        self.held_a = np.maximum(self.held_a, stood_a.max(axis=0))
        self._recent_a = recent_a[1 - _HELD_LEVELS :]
        self._levels_so_far += len(levels_a)

    def _levels_a(self, spectra: Spectra, slope_spectra: Spectra, powers: Floats) -> Floats:
        """Returns each band's level and the most that it may be, shaped (windows, 2, bands).

        A stronger tone beside a band draws the band's own bins to itself. The most therefore counts those too.
        """
        band_powers = []
        for band, bins in zip(self._bands, self._bins_near, strict=True):
            bins_hz = self.frequencies_hz[bins]
            own_hz = _own_hz(bins_hz, spectra[:, bins], slope_spectra[:, bins])
            counts, may_count = _lie_in(own_hz, band, EDGE_HZ), _lie_in(bins_hz, band, DOUBTED_HZ)
            band_powers.append([(powers[:, bins] * chosen).sum(axis=1) for chosen in (counts, counts | may_count)])
        return np.sqrt(band_powers).T


def _own_hz(bins_hz: Floats, spectra: Spectra, slope_spectra: Spectra) -> Floats:
    """Returns each bin's frequency. A weak bin is easily misled, so it is averaged with its neighbours by power."""
    powers = np.abs(spectra) ** 2
    weighted_hz = bins_hz * powers - (slope_spectra * spectra.conj()).imag / (2 * np.pi)
    sums_hz, sums = (ndimage.convolve1d(each, _NEIGHBOURS_WEIGHTS, mode="constant") for each in (weighted_hz, powers))
    return np.asarray(sums_hz / np.maximum(sums, np.finfo(float).tiny))


def _lie_in(frequencies_hz: Floats, band: Band, margin_hz: float) -> Flags:
    return (frequencies_hz >= band.low_hz - margin_hz) & (frequencies_hz <= band.high_hz + margin_hz)


def _bridged(samples: Floats) -> Floats:
    """A single lost sample takes the mean of its neighbours."""
    lost = 1 + np.flatnonzero(np.isnan(samples[1:-1]))
    samples[lost] = (samples[lost - 1] + samples[lost + 1]) / 2
    return samples


def measure_bands(blocks: Iterable[Floats], rate_hz: float, bands: Sequence[Band], is_ac: bool) -> Result:
    """The blocks are of one current, in amperes."""
    reached = [band for band in bands if band.high_hz <= REACHED_SHARE_OF_RATE * rate_hz]
    if not reached or rate_hz > MAX_RATE_HZ:
        least_hz = min(band.high_hz for band in bands) / REACHED_SHARE_OF_RATE
        raise InputError(
            f"got a rate of {rate_hz:g} Hz, expected {least_hz:.0f} to {MAX_RATE_HZ:.0f} Hz to reach any band"
        )
    meter, sample_tally = _Meter(rate_hz, reached), _Tally()
    clipping = Clipping()
    length = len(meter.window)
    batch = max(1, _BATCH_SAMPLES // length)
    waiting: Floats = np.empty(0)
    for block in blocks:
        sample_tally.add(clipping.add(block))
        waiting = _bridged(np.concatenate((waiting, block)))
        if len(waiting) >= length:
            windows = sliding_window_view(waiting, length)[:: meter.hop]
            for first in range(0, len(windows), batch):
                meter.add(windows[first : first + batch])
            waiting = waiting[len(windows) * meter.hop :]
    if not np.isfinite(meter.held_a).all():
        raise InputError(f"it has no unbroken stretch of {WINDOW_S + HOLD_S:g} s, which a held level needs")

    def result_of(band: Band) -> BandResult:
        if band not in reached:
            return BandResult(
                band, None, None, None, None, f"it needs a rate of {band.high_hz / REACHED_SHARE_OF_RATE:.0f} Hz"
            )
        at = reached.index(band)
        why = "it holds the traction's own 50 Hz" if is_ac and band.low_hz <= MAINS_HZ <= band.high_hz else None
        held_at_s = float(meter.held_at[at] * meter.hop + length / 2) / rate_hz
        held_a, peak_a = float(meter.held_a[at]), float(meter.peak_a[at])
        # A flaw can hide an excess. An excess that shows all the same is still reported.
        if not why and held_a <= band.limit_a and (meter.lost_windows or clipping.is_clipped):
            why = f"gaps hide {meter.lost_windows * HOP_S:.1f} s" if meter.lost_windows else "the current is clipped"
        if not why and held_a <= band.limit_a < meter.most_possible_a[at]:
            why = "a strong tone at its edge may hide an excess"
        return BandResult(band, held_a, held_at_s, peak_a, meter.tallies[at].statistics(), why)

    powers, of_samples = meter.power_sum / meter.windows, sample_tally.statistics()
    bins_of_a_tone = length * (meter.window @ meter.window) / meter.window.sum() ** 2
    return Result(
        [result_of(band) for band in bands],
        meter.rms_tally.statistics() if is_ac else of_samples,
        psophometric(meter.frequencies_hz, powers),
        abs(of_samples.mean_a) > of_samples.deviation_a,
        meter.frequencies_hz,
        np.sqrt(powers * bins_of_a_tone),
    )
