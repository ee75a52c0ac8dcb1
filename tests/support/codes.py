"""Cab signal codes, built with none of the product's code."""

import numpy as np

from monitor.alsn.decoder import Limits
from monitor.analysis.codes import decode
from monitor.simulation.play import dump
from tests.support.offline import judge_dumps, station_of
from tests.support.stations import coded_current

TIMING = {
    (5, "green"): (0.35, 0.12, 0.22, 0.12, 0.22, 0.57),
    (5, "yellow"): (0.38, 0.12, 0.38, 0.72),
    (5, "red-yellow"): (0.23, 0.57),
    (7, "green"): (0.35, 0.12, 0.24, 0.12, 0.24, 0.79),
    (7, "yellow"): (0.35, 0.12, 0.60, 0.79),
    (7, "red-yellow"): (0.30, 0.63),
}
RANK = {"invalid": -1, "red-yellow": 0, "yellow": 1, "green": 2}


def keying(time_s, lengths_s, start_s=1.0):
    edges_s = np.cumsum([start_s, *lengths_s])
    return np.searchsorted(edges_s, time_s, "right") % 2 * (time_s < edges_s[-1])


def coded(lengths_s, rate_hz, carrier_hz=25, current_a=2.0):
    """From one second on, and until just after the last gap."""
    time_s = np.arange(int((1.05 + sum(lengths_s)) * rate_hz)) / rate_hz
    return keying(time_s, lengths_s) * current_a * np.sqrt(2) * np.sin(2 * np.pi * carrier_hz * time_s + 0.4)


def groups_of(samples, rate_hz, carrier_hz=25, block=100_000):
    blocks = (samples[at : at + block] for at in range(0, len(samples), block))
    return [group for group in decode(blocks, rate_hz, carrier_hz, Limits(), False) if group.lengths_s]


def under_hum(hum, rate_hz, name):
    """The share of the cycles read rightly under hum of ten times the code, and the worst error of the current."""
    cycles = int((len(hum) / rate_hz - 2) / sum(TIMING[name]))
    code = coded(TIMING[name] * cycles, rate_hz)
    right = [g for g in groups_of(code + 20 * hum[: len(code)] / hum.std(), rate_hz) if g.code == name[1]]
    return len(right) / cycles, max(abs(group.current_a / 2 - 1) for group in right)


def damaged_cycles(count, seed, rate_hz=400):
    """Each between sound ones. Returns how many groups were read as more permissive, and how many as invalid."""
    random, too_permissive, invalid = np.random.default_rng(seed), 0, 0
    for name in [name for name in TIMING if name[1] != "green"]:
        cycle = TIMING[name] * (2 if name[1] == "red-yellow" else 1)
        cycle_s, each = sum(cycle), count // 4
        time_s = np.arange(int((1 + cycle_s * (2 * each + 1)) * rate_hz)) / rate_hz
        size = keying(time_s, cycle * (2 * each + 1)).astype(float)
        for begins_s in 1 + cycle_s * (2 * np.arange(each) + 1):
            part = slice(*np.searchsorted(time_s, (begins_s, begins_s + cycle_s)))
            since_s = time_s[part] - begins_s
            if random.random() < 0.3:  # the worst: an exact copy of a more permissive code
                size[part] = keying(since_s, TIMING[name[0], random.choice(["yellow", "green"])], 0)
                continue
            for _ in range(random.integers(1, 4)):  # dropouts, false pulses and fades
                at_s, length_s = random.uniform(0, cycle_s), random.uniform(0.03, 0.4)
                size[part][(since_s >= at_s) & (since_s < at_s + length_s)] = random.choice(
                    [0, 1, random.uniform(0, 2)]
                )
        samples = size * 2.8 * np.sin(2 * np.pi * 25 * time_s) + 3 * np.sin(2 * np.pi * 50.1 * time_s)
        groups = groups_of(samples + random.normal(0, 0.05, len(samples)), rate_hz)
        assert len(groups) > each
        too_permissive += sum(RANK[group.code] > RANK[name[1]] for group in groups)
        invalid += sum(group.code == "invalid" for group in groups)
    return too_permissive, invalid


def live_under_hum(duration_s, **scenario):
    """As `under_hum`, from a simulated unit at 171.43 Hz. The asset is looked at once in each cycle."""
    data = coded_current(max_interference_a=30)
    codes = [{"cab_signal": "1P code", "current_a": 2, "interference_a": 20}]
    stream = b"".join(dump(station_of(data, scenario | {"codes": codes}), "rack1", duration_s))
    step = round(1.6 * 19200 / 112) * 16
    outcome = judge_dumps(data, {"rack1": [stream[at : at + step] for at in range(0, len(stream), step)]})
    seen = [assets["1P code"] for time_s, assets in outcome.states if 7 < time_s < duration_s - 2]
    right = [asset["readings"]["code_a"]["value"] for asset in seen if asset["code"] == "green"]
    assert len(seen) > duration_s / 2 and not outcome.events
    return len(right) / len(seen), max(abs(current_a / 2 - 1) for current_a in right)
