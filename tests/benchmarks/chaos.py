from collections import Counter
from multiprocessing import Pool

from tests.support.chaos import run_chaos
from tests.support.live import Cabin

STATIONS, BLOWS = 6, 170  # The stations run side by side, as they mostly wait.


def measure(folder):
    with Pool(STATIONS) as pool:
        outcomes = pool.starmap(_one_station, [(folder / str(seed), seed) for seed in range(7, 7 + STATIONS)])
    blows = sum((outcome.blows for outcome in outcomes), Counter())
    yield f"{blows.total()} failures", ", ".join(f"{kind} {count}" for kind, count in blows.most_common())
    lost, forgotten = ([item for o in outcomes for item in getattr(o, name)] for name in ("lost", "forgotten"))
    yield "events journalled; lost", f"{sum(len(outcome.journalled) for outcome in outcomes)}; {len(lost)}"
    yield "times that a baseline or a shelf was forgotten", str(len(forgotten))
    agree = all(outcome.retained_alarms == outcome.standing_alarms for outcome in outcomes)
    yield "the retained alarms are the journal's", str(agree)
    assert agree and not lost and not forgotten


def _one_station(folder, seed):
    folder.mkdir()
    with Cabin(folder) as cabin:
        return run_chaos(cabin, BLOWS, seed)
