"""More and more units on one core, until the daemon says that it is overloaded."""

import numpy as np

from tests.benchmarks.load import run_daemon


def measure(folder):
    for count in (128, 256, 384, 448, 512, 640):
        run = run_daemon(folder, count, 30)
        late = f"99 % within {np.percentile(run.late_s, 99):.2f} s" if run.late_s else "no fault judged"
        figure = f"{run.share:.0%}, {run.peak_mb:.0f} MB, {late}"
        yield f"{count} units", figure, f"{run.lost} packets lost; {', '.join(sorted(run.codes))}"
