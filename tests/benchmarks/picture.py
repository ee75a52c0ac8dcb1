"""Draws docs/hum.png: `python -m tests.benchmarks.picture`."""

import tempfile
from pathlib import Path

import numpy as np

from tests.support.hum import demonstration
from tests.support.live import trackside

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "demonstration.csv")
    np.savetxt(path, sum(demonstration()), header="input (V)", comments="")
    print(trackside("inspect", path, "--rate", "171.4286", "--pulses", "--plot", "docs/hum.png").stdout)
