import random

from tests.support.dialects import read_or_refused, write_in_a_dialect

SEEDS = range(10_000, 15_000)


def measure(folder):
    """A file that is misread stops the run."""
    read = sum(read_or_refused(write_in_a_dialect(folder, random.Random(seed))) for seed in SEEDS)
    yield f"{len(SEEDS)} random dialects", f"{read} read rightly", f"{len(SEEDS) - read} refused, and settled by a flag"
