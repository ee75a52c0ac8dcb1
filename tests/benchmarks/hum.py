"""Scores in dB and speeds in ns a sample, beside the notches and the published method."""

import os
import time
from pathlib import Path

from scipy import signal

from monitor.hum import cancel_hum
from tests.support import hum as signals


def measure(_folder):
    cases = {}
    for periods_s in ((10, 60), (300, 1000)):
        hum = signals.drifting(signals.RATE_HZ, 1200, periods_s=periods_s)
        name = "simulated at 171.43 Hz, wandering over {} to {} s".format(*periods_s)
        cases[name] = signals.noise(len(hum), 1e-3), hum, signals.RATE_HZ
    if folder := os.environ.get("TRACKSIDE_RECORDINGS"):
        cases |= {name: signals.measured(Path(folder, "mains", f"{name}.wav")) for name in signals.MAINS_RECORDINGS}
    yield (
        "dB (ns a sample)",
        "".join(f"{name:<16}" for name in ("ours", "published", "best notch", "best two-way notch")),
    )
    for name, (wanted, hum, rate_hz) in cases.items():
        cells = []
        for method in (cancel_hum, signals.published):
            output, ns = _timed(method, wanted + hum, rate_hz)
            cells.append(f"{signals.score(output, wanted, hum, rate_hz):.1f} ({ns:.0f})")
        for apply in (signal.sosfilt, signal.sosfiltfilt):
            _, ns = _timed(apply, signals.notches(rate_hz, 2), wanted + hum, samples=1)
            cells.append(f"{signals.best_notch(wanted, hum, rate_hz, apply):.1f} ({ns:.0f})")
        yield name, "".join(f"{cell:<16}" for cell in cells)


def _timed(method, *arguments, samples=0):
    """The best of three."""
    times_ns = []
    for _ in range(3):
        began = time.perf_counter_ns()
        output = method(*arguments)
        times_ns.append(time.perf_counter_ns() - began)
    return output, min(times_ns) / len(arguments[samples])
