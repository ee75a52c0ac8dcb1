import random
from multiprocessing import Pool

from tests.support.unsteady import longest_silence_s, random_troubles

SEEDS = range(1000, 1300)


def measure(_folder):
    with Pool() as pool:
        silences_s = pool.map(_silence_s, SEEDS)
    what = f"{len(SEEDS)} patterns of trouble on a link: the longest that a fault stood with no alarm"
    yield what, f"{max(silences_s):.1f} s, with seed {SEEDS[silences_s.index(max(silences_s))]}", "", "30 s"


def _silence_s(seed):
    return longest_silence_s(*random_troubles(random.Random(seed)))
