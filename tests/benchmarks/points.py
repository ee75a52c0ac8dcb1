"""Simulated machines. No seed from 6000 on has been used in tuning."""

import os
from collections import Counter
from multiprocessing import Pool

from monitor.simulation.scenario import DC_FAULTS
from tests.support.throws import Site

FIRST_SEED = int(os.environ.get("FIRST_SEED", 6000))
MACHINES, HEALTHY_EACH = int(os.environ.get("MACHINES", 40)), 500
SEVERITIES = (0.1, 0.25, 0.5, 1.0, 1.5)  # from 1 on, a fault is clear


def _faults(seed):
    site, outcomes = Site(seed), []
    site.learn()
    for fault in DC_FAULTS:
        for severity in SEVERITIES:
            outcomes.append((fault, severity, tuple(site.throw(fault=fault, severity=severity).findings)))
            site.learn(2)
    return outcomes


def _healthy(seed, channels):
    results = Site(seed, channels).learn(HEALTHY_EACH)
    return Counter(code for r in results for code in (*r.findings, *["POINT_TREND"] * (r.trend or {}).get("rising", 0)))


def _growth(seed):
    site = Site(seed)
    site.learn()
    return site.growth_when_flagged()


def measure(_folder):
    seeds = range(FIRST_SEED, FIRST_SEED + MACHINES)
    with Pool() as pool:
        outcomes = [outcome for machine in pool.map(_faults, seeds) for outcome in machine]
        yield f"of {MACHINES} machines: named rightly, and what else was said", "".join(f"{s:<6}" for s in SEVERITIES)
        for fault in DC_FAULTS:
            said = [[codes for f, s, codes in outcomes if (f, s) == (fault, severity)] for severity in SEVERITIES]
            right = "".join(f"{sum(fault in codes for codes in column):<6}" for column in said)
            others = [Counter(code[6:] for codes in column for code in codes if code != fault) for column in said]
            yield fault, right + "; ".join(f"at {s}: {dict(o)}" for s, o in zip(SEVERITIES, others, strict=True) if o)
        clear = [fault in codes for fault, severity, codes in outcomes if severity >= 1]
        yield "clear faults named rightly", f"{sum(clear)} of {len(clear)}"
        for channels in (True, False):
            false = sum(pool.starmap(_healthy, [(seed, channels) for seed in seeds]), Counter())
            having = "with" if channels else "without"
            what = f"findings in {MACHINES * HEALTHY_EACH} healthy throws, {having} supply and temperature"
            yield what, f"{false.total()} {dict(false) or ''}"
        growths = sorted(pool.map(_growth, seeds))
        spread = ", ".join(f"{growths[at]:.0%}" for at in (0, MACHINES // 2, -1))
        yield "load's growth when flagged, at 1 % a day: least, median, most", spread
