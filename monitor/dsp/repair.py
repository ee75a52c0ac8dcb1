"""Fills in lost samples and takes out single wild ones, before they can disturb the estimate of the hum.

A packet has no checksum, so a flipped bit arrives as a spike, often smaller than the hum around it. Each sample is
therefore predicted from its neighbours as a slow level plus mains harmonics. A spike leaves a known pattern in the
errors of that prediction; a step or a pulse leaves another, and is kept.
"""

import numpy as np
from scipy.ndimage import correlate1d

from firmware_protocol.converter import Flags, Floats

MATCH = 0.85  # the share of the errors' energy that one spike must explain
_LINES = {1: 1e4, 2: 1e3, 3: 1e2, 5: 10.0}  # each harmonic's expected power over the noise


class Repairer:
    _values: Floats
    _real: Flags

    def __init__(self, rate_hz: float, channels: int) -> None:
        self._reach = reach = 8 if rate_hz > 120 else 4 if rate_hz > 60 else 2 if rate_hz > 40 else 1
        self.max_lost = min(4, 2 * reach)  # in a row
        self._margin = 3 * reach
        self._around = np.delete(np.arange(-reach, reach + 1), reach)
        self._between = _covariance(self._around[:, None] - self._around, rate_hz)
        self._towards = _covariance(self._around, rate_hz)
        self._error = np.insert(-self._weights(np.ones((1, 2 * reach), bool))[0], reach, 1.0)
        self._channels = channels
        self._begin()

    def process(self, samples: Floats, real: Flags) -> Floats:
        """The samples come out a few periods late."""
        margin = self._margin
        values, real = np.hstack((self._values, samples)), np.concatenate((self._real, real))
        self._values, self._real = values[:, -2 * margin :].copy(), real[-2 * margin :]
        if len(real) <= 2 * margin:
            return values[:, :0]

        lost = self._reach + np.flatnonzero(~real[self._reach : -self._reach])
        if len(lost):
            around = lost[:, None] + self._around
            values[:, lost] = np.einsum("cij,ij->ci", values[:, around], self._weights(real[around]))

        errors = correlate1d(values, self._error)
        norm = self._error @ self._error
        spikes = correlate1d(errors, self._error) / norm
        spikes *= spikes**2 * norm > MATCH * correlate1d(errors**2, np.ones(len(self._error)))
        return np.asarray(values - spikes)[:, margin:-margin]

    def flush(self) -> Floats:
        rest = self.process(np.zeros((self._channels, self._margin)), np.zeros(self._margin, bool))
        self._begin()
        return rest

    def _begin(self) -> None:
        self._values = np.zeros((self._channels, self._margin))
        self._real = np.zeros(self._margin, bool)

    def _weights(self, known: Flags) -> Floats:
        """The best linear prediction from whichever neighbours are known."""
        between = self._between * known[:, :, None] * known[:, None, :] + np.eye(known.shape[1])
        return np.asarray(np.linalg.solve(between, (self._towards * known)[:, :, None])[:, :, 0])


def _covariance(lags: np.ndarray, rate_hz: float) -> Floats:
    lag_s = lags / rate_hz
    lines = (power * np.cos(2 * np.pi * 50 * k * lag_s) * np.sinc(1.5 * k * lag_s) for k, power in _LINES.items())
    return np.asarray(1e6 * np.exp(-((lag_s / 2) ** 2)) + (sum(lines) if rate_hz > 60 else 0))
