"""More and more units on one core, until the daemon says that it is overloaded."""

import numpy as np

from tests.benchmarks.load import run_daemon


def measure(folder):
    for count in (128, 192, 256, 320):
        run = run_daemon(folder, count, 30)
        figure = f"{run.share:.0%}, {run.peak_mb:.0f} MB, 99 % within {np.percentile(run.late_s, 99):.2f} s"
        yield f"{count} units", figure, f"{run.lost} packets lost; {', '.join(sorted(run.codes))}"
