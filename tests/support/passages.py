"""Healthy passages, as varied as they come."""

import numpy as np

from tests.support.offline import simulate
from tests.support.stations import without_points


def healthy_passages(count, seed):
    """Returns the outcome, and its length in seconds."""
    random = np.random.default_rng(seed)
    trains, at_s = [], 5.0
    for _ in range(count):
        ramp_s = float(random.choice([0.3, 40, np.exp(random.uniform(np.log(0.3), np.log(40)))], p=(0.1, 0.1, 0.8)))
        stay_s = float(random.choice([5, random.uniform(5, 20)]))
        trains.append(
            {
                "circuit": "1P",
                "at_s": at_s,
                "fall_s": ramp_s,
                "stay_s": stay_s,
                "rise_s": ramp_s,
                "relay_lag_s": float(random.choice([2, random.uniform(0, 2)])),
                "shape": str(random.choice(["linear", "smooth", "geometric"])),
            }
        )
        at_s += 2 * ramp_s + stay_s + random.uniform(3, 12)
    # 0.6 V at the input is 0.3 V at the receiver, where the shunted level is 0.11 V.
    mains = {"frequency_hz": [49.5, 50.5, random.uniform(49.5, 50.5)][min(seed, 2)], "hum_v": random.uniform(0.6, 2)}
    wire = [
        {"unit": unit, "trouble": trouble, "share": share}
        for unit in ("rack1", "rack2")
        for trouble, share in (("flip", 0.003), ("garble", 0.001))
    ]
    return simulate(at_s, without_points(), seed=seed, trains=trains, mains=mains, wire=wire), at_s
