import numpy as np

from monitor.sources.common.timebase import Release, Timebase

RATE_HZ = 19200 / 112


def worst_timing_error_s(hours, crystal_ppm, seed=0):
    """The largest error in any sample's time, with single packets and whole stretches lost on the way."""
    random = np.random.default_rng(seed)
    timebase, worst_s, waiting = Timebase(RATE_HZ, 0.0), 0.0, np.empty(0)
    rate_hz = RATE_HZ * (1 + crystal_ppm * 1e-6)
    for minute in range(int(hours * 60)):
        sent_s = np.arange(int(minute * 60 * rate_hz), int((minute + 1) * 60 * rate_hz)) / rate_hz
        gap_s = minute * 60 + random.uniform(5, 50)
        lost = (random.random(len(sent_s)) < 0.002) | ((sent_s > gap_s) & (sent_s < gap_s + random.uniform(0, 0.9)))
        sent_s = sent_s[~lost]
        ticks_s = minute * 60 + np.arange(1, 1201) * 0.05
        arrived = np.searchsorted(sent_s, ticks_s - random.uniform(0, 0.016, 1200))
        arrived[-1] = len(sent_s)
        for now_s, count in zip(ticks_s.tolist(), np.diff(arrived, prepend=0).tolist(), strict=True):
            timebase.tick(now_s, count, 0, None)
        steps = timebase.take_steps()
        given_s = np.concatenate(
            [
                s.origin_s + (s.first + np.arange(s.count)) * s.period_s
                if isinstance(s, Release)
                else np.full(s.count, np.nan)
                for s in steps
            ]
        )
        true_s, waiting = np.split(np.concatenate((waiting, sent_s)), [len(given_s)])
        worst_s = max(worst_s, np.nanmax(np.abs(given_s - true_s)))
    return worst_s
