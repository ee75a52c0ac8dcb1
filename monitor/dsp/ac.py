"""Measures a waveform from the canceller's estimate of its harmonics, undoing the converter's response."""

import numpy as np

from firmware_protocol.converter import Floats, response
from monitor.dsp.hum import HARMONICS, Cancelled

MIN_GAIN = 0.02  # below this, correcting a harmonic would mostly magnify noise
APART_HZ = 5.0  # a harmonic that folds nearer than this to a lower one cannot be told from it
MAX_REST = 0.3  # what is not mains, as a share of what is
MIN_SIZE_V = 0.5  # at the input; a dead channel's noise is not held against it


class AcMeter:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._orders = orders = np.array(HARMONICS)
        folded = np.abs((50 * orders + rate_hz / 2) % rate_hz - rate_hz / 2)
        apart = np.array([(np.abs(folded[:at] - hz) > APART_HZ).all() for at, hz in enumerate(folded)])
        self._sound = apart & (np.abs(response(50 * orders, rate_hz)) >= MIN_GAIN)
        # A rectifier's sawtooth has these too. They arrive faint, and count up to the size that a sawtooth gives them.
        self._faint = apart & ~self._sound & np.isin(orders, (4, 6))
        self._period = np.exp(1j * orders[:, None] * np.linspace(0, 2 * np.pi, 96, endpoint=False))

    def measure(self, hum: Cancelled, hop: int, rows: list[int]) -> Floats:
        """RMS, frequency and ripple, shaped (3, rows, hops). The RMS is NaN where the waveform is not the mains'."""
        frequency_hz, sampled = hum.frequency_hz[rows], hum.phasors[rows]
        gains = response(np.nan_to_num(frequency_hz, nan=50)[:, :, None] * self._orders, self._rate_hz)
        true = np.divide(sampled, gains, out=np.zeros_like(sampled), where=self._sound | self._faint)
        most = np.abs(true[:, :, 1:2]) * 2 / self._orders
        true *= np.where(self._faint, np.minimum(1, most / (np.abs(true) + 1e-30)), 1)
        wave = (true @ self._period).real
        rms = np.linalg.norm(true * self._sound, axis=2) / np.sqrt(2)

        hops = frequency_hz.shape[1]
        clean = hum.clean[rows]
        rest = (
            np.pad(clean, ((0, 0), (0, hops * hop - clean.shape[1])), "edge").reshape(len(rows), hops, hop).std(axis=2)
        )
        size = np.maximum(np.linalg.norm(sampled, axis=2) / np.sqrt(2), MIN_SIZE_V)
        return np.stack((np.where(rest > MAX_REST * size, np.nan, rms), frequency_hz, np.ptp(wave, axis=2) / 2))
