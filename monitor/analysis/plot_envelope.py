"""A signal of any length boiled down to what a picture can show."""

from math import ceil

import numpy as np
from scipy import fft

from monitor.core.arrays import Floats

WAVEFORM_POINTS = 3000
SPECTROGRAM_COLUMNS = 400
SPECTROGRAM_ROWS = 512
# A spectrum's window lasts so long, unless the signal is too short to hold so many windows.
WINDOW_S = 4
FEWEST_WINDOWS = 8
SHORTEST_WINDOW_SAMPLES = 16
LONGEST_WINDOW_SAMPLES = 1 << 18
MOST_MISSING_SHARE = 0.02  # A window that lacks this share of its samples is left out.


class PlotEnvelope:
    """Each channel's waveform as its lows and highs, its mean power spectral density, and its spectrogram."""

    def __init__(self, rate_hz: float, channels: int, samples: int) -> None:
        self.rate_hz = rate_hz
        self.samples = samples
        self._samples_per_point = ceil(samples / WAVEFORM_POINTS)
        self.low, self.high = np.full((2, channels, ceil(samples / self._samples_per_point)), np.nan)
        self._samples_seen = 0

        wanted_length = min(samples // FEWEST_WINDOWS, WINDOW_S * rate_hz, LONGEST_WINDOW_SAMPLES)
        length = int(max(wanted_length, min(samples, SHORTEST_WINDOW_SAMPLES)))
        self.window_samples = length
        self._window = np.kaiser(length, 12)
        self._hop = max(1, length // 3)
        self._window_count = (samples - length) // self._hop + 1
        self._windows_seen = 0
        self._held: Floats = np.empty((channels, 0))

        bins = length // 2 + 1
        self.frequency_hz = np.arange(bins) * rate_hz / length
        self._first_bin_of_each_row = np.unique(np.linspace(0, bins, SPECTROGRAM_ROWS, endpoint=False).astype(int))
        self._density_sum = np.zeros((channels, bins))
        columns = min(SPECTROGRAM_COLUMNS, self._window_count)
        self._column_sums = np.zeros((channels, columns, len(self._first_bin_of_each_row)))
        self._windows_in_column = np.zeros((channels, columns))

    @property
    def density(self) -> Floats:
        return np.asarray(self._density_sum / np.maximum(self._windows_in_column.sum(axis=1), 1)[:, None])

    @property
    def spectrogram(self) -> Floats:
        """It is shaped (channels, columns, rows). A column with no usable window is NaN."""
        windows = np.where(self._windows_in_column > 0, self._windows_in_column, np.nan)
        return np.asarray(self._column_sums / windows[:, :, None])

    def add(self, block: Floats) -> None:
        if block.shape[1] == 0:
            return
        point_of_each_sample = (self._samples_seen + np.arange(block.shape[1])) // self._samples_per_point
        points, starts = np.unique(point_of_each_sample, return_index=True)
        self.low[:, points] = np.fmin(self.low[:, points], np.fmin.reduceat(block, starts, axis=1))
        self.high[:, points] = np.fmax(self.high[:, points], np.fmax.reduceat(block, starts, axis=1))
        self._samples_seen += block.shape[1]

        self._held = np.hstack((self._held, block))
        while self._held.shape[1] >= self.window_samples:
            self._add_spectrum(self._held[:, : self.window_samples])
            self._held = self._held[:, self._hop :]

    def _add_spectrum(self, piece: Floats) -> None:
        missing = np.isnan(piece)
        usable = missing.mean(axis=1) < MOST_MISSING_SHARE
        known_count = np.maximum(np.count_nonzero(~missing, axis=1, keepdims=True), 1)
        level = np.nansum(piece, axis=1, keepdims=True) / known_count
        spectrum = fft.rfft(np.where(missing, 0, piece - level) * self._window)
        density = np.abs(spectrum) ** 2 * (2 / self.rate_hz / (self._window @ self._window))
        density[~usable] = 0

        column = self._windows_seen * self._column_sums.shape[1] // self._window_count
        self._density_sum += density
        self._column_sums[:, column] += np.maximum.reduceat(density, self._first_bin_of_each_row, axis=1)
        self._windows_in_column[usable, column] += 1
        self._windows_seen += 1
