"""Every measured throw of the six three-phase machines, against its model-labelled result."""

import os
from collections import Counter
from itertools import product
from multiprocessing import Pool
from pathlib import Path
from tempfile import mkdtemp

from tests.support.field_throws import HELD_OUT, TUNED_ON, WIRINGS, first_healthy, judged, records_of, score

SHOWN = {
    "stall named": "stall",
    "stall called springing": "stall",
    "cut named": "cut",
    "return with a finding": "return",
    "healthy with a finding": "healthy",
    "healthy not diagnosed": "healthy",
}


def _score(folder, machine, wiring, given):
    records = records_of(Path(os.environ["TRACKSIDE_RECORDINGS"]), machine, wiring)
    return score(records, judged(Path(mkdtemp(dir=folder)), records, first_healthy(records) if given else ()))


def measure(folder):
    groups = {"tuned on": TUNED_ON, "held out": HELD_OUT}
    with Pool() as pool:
        for given, wiring, group in product((False, True), WIRINGS, groups):
            counts = sum(pool.starmap(_score, [(folder, m, wiring, given) for m in groups[group]]), Counter())
            figures = ", ".join(f"{what} {counts[what]} of {counts[label]}" for what, label in SHOWN.items())
            yield f"{wiring}, {'given baseline' if given else 'learning'}, {group}", figures
