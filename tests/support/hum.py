"""Signals with hum on them, the score, and the notch filters to beat."""

import numpy as np
import soundfile
from scipy import signal

from monitor.dsp.block_method import cancel_in_blocks

RATE_HZ = 19200 / 112
MAINS_RECORDINGS = ("001_ref", "002_ref", "Train_Grid_B_P2", "Train_Grid_E_P10")
WIDTHS_HZ = np.geomspace(0.25, 16, 13)
RESONANCES_HZ = (8, 14, 20, 26, 32, 39)
PULSES_S = (41.3, 97.0, 150.6, 233.1)


def score(output, wanted, hum, rate_hz, edge_s=10):
    """In dB: the power of the hum over that of all that is not the wanted signal."""
    inner = slice(round(edge_s * rate_hz), len(hum) - round(edge_s * rate_hz))
    return 10 * np.log10(np.nanmean(hum[inner] ** 2) / np.nanmean((output - wanted)[inner] ** 2))


def notches(rate_hz, width_hz):
    """On the multiples of 50 Hz up to the ninth, wherever they fold to."""
    folded = {round(abs((50 * k + rate_hz / 2) % rate_hz - rate_hz / 2), 6) for k in range(1, 10)}
    lines = [hz for hz in folded if width_hz / 2 < hz < rate_hz / 2 - 0.01]
    return np.vstack([signal.tf2sos(*signal.iirnotch(hz, hz / width_hz, rate_hz)) for hz in sorted(lines)])


def best_notch(wanted, hum, rate_hz, apply):
    return max(score(apply(notches(rate_hz, width), wanted + hum), wanted, hum, rate_hz) for width in WIDTHS_HZ)


def published(samples, rate_hz, harmonics=range(1, 10)):
    return np.hstack(list(cancel_in_blocks([samples[None]], rate_hz, harmonics=harmonics)))[0]


def measured(path):
    """The wanted signal, the hum and the rate: measured mains, with white noise 40 dB down."""
    hum, rate_hz = soundfile.read(path)
    hum -= hum.mean()
    return np.random.default_rng(0).normal(0, hum.std() / 100, len(hum)), hum, rate_hz


def drifting(
    rate_hz, duration_s, sizes=(1, 0.3, 0.2, 0, 0.1), mains_hz=50, seed=0, jump_at_s=np.inf, periods_s=(10, 60)
):
    """Hum of RMS 1 that drifts by 0.02 Hz RMS, with 1 % of slow change in its size."""
    random, time_s = np.random.default_rng(seed), np.arange(round(duration_s * rate_hz)) / rate_hz

    def slow():
        wave = sum(
            np.sin(2 * np.pi * time_s / period_s + random.uniform(0, 7)) for period_s in random.uniform(*periods_s, 5)
        )
        return wave / np.sqrt(2.5)

    angle = 2 * np.pi * np.cumsum(mains_hz + 0.02 * slow()) / rate_hz + 1.0 * (time_s > jump_at_s)
    hum = sum(size * np.cos(k * angle + k) for k, size in enumerate(sizes, 1)) * (1 + 0.01 * slow())
    return hum / hum.std()


def noise(count, rms, seed=1):
    return np.random.default_rng(seed).normal(0, rms, count)


def demonstration(duration_s=300):
    """The wanted signal and the hum: six resonances and four pulses, 60 dB under harmonics 1, 2, 3 and 5."""
    hum = drifting(RATE_HZ, duration_s)
    wanted = noise(len(hum), 0.3)
    for at, hz in enumerate(RESONANCES_HZ):
        wanted += signal.lfilter(
            *signal.iirpeak(hz, hz / 1.5, RATE_HZ), noise(len(hum), 4 / (1 + at / 3), seed=10 + at)
        )
    wanted *= 1e-3 / wanted.std()
    for at, time_s in enumerate(PULSES_S):
        wanted += (-1) ** at * 0.015 * np.exp(-(((np.arange(len(hum)) / RATE_HZ - time_s) / 0.01) ** 2))
    return wanted, hum
