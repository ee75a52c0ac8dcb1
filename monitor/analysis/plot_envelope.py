"""A signal of any length boiled down to what a picture can show."""

import numpy as np
from scipy import fft

from monitor.core.arrays import Floats

POINTS = 3000
COLUMNS = 400
ROWS = 512


class Sketch:
    """The waveform's envelope, the mean power spectral density, and a spectrogram, of each channel."""

    def __init__(self, rate_hz: float, channels: int, samples: int) -> None:
        self.rate_hz, self.samples = rate_hz, samples
        self._step = -(-samples // POINTS)
        self.low, self.high = np.full((2, channels, -(-samples // self._step)), np.nan)
        self.length = int(max(min(samples, 16), min(samples // 8, max(4 * rate_hz, 16), 1 << 18)))
        self._window = np.kaiser(self.length, 12)
        self._hop = max(1, self.length // 3)
        self._windows = (samples - self.length) // self._hop + 1
        bins = self.length // 2 + 1
        self.frequency_hz = np.arange(bins) * rate_hz / self.length
        self._rows = np.unique(np.linspace(0, bins, ROWS, endpoint=False).astype(int))
        self._total = np.zeros((channels, bins))
        self._columns = np.zeros((channels, min(COLUMNS, self._windows), len(self._rows)))
        self._counts = np.zeros(self._columns.shape[:2])
        self._held: Floats = np.empty((channels, 0))
        self._done = self._windows_done = 0

    @property
    def density(self) -> Floats:
        return np.asarray(self._total / np.maximum(self._counts.sum(axis=1), 1)[:, None])

    @property
    def spectrogram(self) -> Floats:
        return np.asarray(self._columns / np.where(self._counts, self._counts, np.nan)[:, :, None])

    def add(self, block: Floats) -> None:
        if not block.shape[1]:
            return
        points, starts = np.unique((self._done + np.arange(block.shape[1])) // self._step, return_index=True)
        self.low[:, points] = np.fmin(self.low[:, points], np.fmin.reduceat(block, starts, axis=1))
        self.high[:, points] = np.fmax(self.high[:, points], np.fmax.reduceat(block, starts, axis=1))
        self._done += block.shape[1]
        self._held = np.hstack((self._held, block))
        while self._held.shape[1] >= self.length:
            piece, self._held = self._held[:, : self.length], self._held[:, self._hop :]
            lost = np.isnan(piece)
            usable = lost.mean(axis=1) < 0.02
            level = np.nansum(piece, axis=1, keepdims=True) / np.maximum((~lost).sum(axis=1, keepdims=True), 1)
            spectrum = fft.rfft(np.where(lost, 0, piece - level) * self._window)
            power = np.abs(spectrum) ** 2 * (2 / self.rate_hz / (self._window @ self._window)) * usable[:, None]
            column = self._windows_done * self._columns.shape[1] // self._windows
            self._total += power
            self._columns[:, column] += np.maximum.reduceat(power, self._rows, axis=1)
            self._counts[:, column] += usable
            self._windows_done += 1
