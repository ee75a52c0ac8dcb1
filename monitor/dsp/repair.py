"""Fills in lost samples and takes out single wild ones, before they can disturb the estimate of the hum.

A packet has no checksum, so a flipped bit arrives as a spike, often smaller than the hum around it. Each sample is
therefore predicted from its neighbours as a slow level plus mains harmonics. A spike leaves a known pattern in the
errors of that prediction; a step or a pulse leaves another, and is kept.
"""

import numpy as np

from monitor.core.arrays import Flags, Floats

MATCH = 0.85  # the share of the errors' energy that one spike must explain
_LINES = {1: 1e4, 2: 1e3, 3: 1e2, 5: 10.0}  # each harmonic's expected power over the noise


class Repairer:
    def __init__(self, rate_hz: float) -> None:
        self.reach = reach = 8 if rate_hz > 120 else 4 if rate_hz > 60 else 2 if rate_hz > 40 else 1
        self.max_lost = min(4, 2 * reach)  # in a row
        self.margin = 3 * reach  # the outer third of it matters only if a sample in the middle third is lost
        self._around = np.delete(np.arange(-reach, reach + 1), reach)
        self._between = _covariance(self._around[:, None] - self._around, rate_hz)
        self._towards = _covariance(self._around, rate_hz)
        self._error = np.insert(-self._weights(np.ones((1, 2 * reach), bool))[0], reach, 1.0)

    def mend(self, samples: Floats, real: Flags) -> Floats:
        """Shaped (units, channels, samples) and (units, samples). The result lacks the margin at either end."""
        units, lost = np.nonzero(~real[:, self.reach : -self.reach])
        if len(lost):
            lost, samples = lost + self.reach, samples.copy()
            around = units[:, None], lost[:, None] + self._around
            samples[units, :, lost] = np.einsum(
                "ijc,ij->ic", samples[around[0], :, around[1]], self._weights(real[around])
            )

        errors = _correlated(samples, self._error)
        norm = self._error @ self._error
        spikes = _correlated(errors, self._error) / norm
        spikes *= spikes**2 * norm > MATCH * _correlated(errors**2, np.ones(len(self._error)))
        return np.asarray(samples - spikes)[:, :, self.margin : -self.margin]

    def mend_whole(self, samples: Floats) -> Floats:
        """Of a recording, shaped (channels, samples)."""
        real = np.pad(np.ones(samples.shape[1], bool), self.margin)
        return np.asarray(self.mend(np.pad(samples, ((0, 0), (self.margin, self.margin)))[None], real[None])[0])

    def _weights(self, known: Flags) -> Floats:
        """The best linear prediction from whichever neighbours are known."""
        between = self._between * known[:, :, None] * known[:, None, :] + np.eye(known.shape[1])
        return np.asarray(np.linalg.solve(between, (self._towards * known)[:, :, None])[:, :, 0])


def _correlated(samples: Floats, taps: Floats) -> Floats:
    """All rows as one, which spoils only their ends. The taps go in two halves: numpy is far quicker up to 11."""
    flat, half, out = samples.ravel(), len(taps) // 2, np.zeros(samples.size)
    out[half:-half] = np.correlate(flat[: -half - 1], taps[:half]) + np.correlate(flat[half:], taps[half:])
    return out.reshape(samples.shape)


def _covariance(lags: np.ndarray, rate_hz: float) -> Floats:
    lag_s = lags / rate_hz
    lines = (power * np.cos(2 * np.pi * 50 * k * lag_s) * np.sinc(1.5 * k * lag_s) for k, power in _LINES.items())
    return np.asarray(1e6 * np.exp(-((lag_s / 2) ** 2)) + (sum(lines) if rate_hz > 60 else 0))
