"""256 channels for five minutes at 171.43 Hz, each with harmonics 1, 2, 3 and 5."""

import numpy as np
from scipy import signal

from monitor.hum import cancel_hum
from tests.benchmarks.meters import best_s
from tests.support.hum import RATE_HZ, drifting, noise, notches, published


def measure(_folder):
    hums = [drifting(RATE_HZ, 300, seed=seed) for seed in range(256)]
    samples = np.array([hum + noise(len(hum), 1e-3, seed) for seed, hum in enumerate(hums)])
    ours = 1e9 * best_s(lambda: cancel_hum(samples, RATE_HZ)) / samples.size
    notch = 1e9 * best_s(lambda: signal.sosfilt(notches(RATE_HZ, 2), samples)) / samples.size
    block = 1e9 * best_s(lambda: [published(row, RATE_HZ) for row in samples[:16]]) / samples[:16].size
    yield (
        "hum cancellation, 256 channels",
        f"{ours:.0f} ns a sample, {ours / notch:.0f} times the notch",
        f"sosfilt {notch:.0f} ns; published {block:.0f} ns",
    )
