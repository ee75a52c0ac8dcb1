import random
from functools import partial
from multiprocessing import Pool

from tests.support.unsteady import UNITS, longest_silence_s, random_troubles

SEEDS = range(1000, 1300)


def measure(_folder):
    for type_name in UNITS:
        with Pool() as pool:
            silences_s = pool.map(partial(_silence_s, type_name), SEEDS)
        what = f"{len(SEEDS)} patterns of trouble, {type_name}: the longest that a fault stood with no alarm"
        yield what, f"{max(silences_s):.1f} s, with seed {SEEDS[silences_s.index(max(silences_s))]}", "", "30 s"


def _silence_s(type_name, seed):
    return longest_silence_s(*random_troubles(random.Random(seed), type_name))
