"""Healthy days at seeded stations, and each fault put into their traffic. Odd seeds are jointless stations."""

import sys
from collections import Counter
from multiprocessing import Pool

from tests.support.offline import seconds, simulate, station_of
from tests.support.traffic import JOINTS, day_of_traffic, play, small_station
from tests.support.traffic_faults import HOLD_S, KINDS, MOMENTS, relay_delays_s, trial

FIRST_SEED = 100_000  # The rules were tuned on seeds below this. Take new ones after any tuning on these.
DAYS, HOURS_AS_BYTES, TIMETABLES = 38, 8, 24
ROUNDS, ROUNDS_AT_EACH_MOMENT = 10, 4
DAY_S, HOUR_S = 86400.0, 3600.0
CUT_IS_RAISED_WITHIN_S = 3.0


def measure(_folder):
    with Pool() as pool:
        yield from _healthy(pool)
        yield from _stuck_relays(pool)
        yield from _faults(pool)


def _healthy(pool):
    days = pool.map(_day, range(FIRST_SEED, FIRST_SEED + DAYS), chunksize=1)
    passages, cuts, false_alarms = map(sum, zip(*days, strict=True))
    what = f"{DAYS * len(JOINTS)} healthy circuit-days, {passages:,} passages"
    yield what, f"{false_alarms} false alarms", f"{cuts} real cuts of the mains raised", "1 in 100 circuit-days"

    hours = pool.map(_hour_as_bytes, range(FIRST_SEED, FIRST_SEED + HOURS_AS_BYTES), chunksize=1)
    passages, _, false_alarms = map(sum, zip(*hours, strict=True))
    yield (
        f"{HOURS_AS_BYTES * len(JOINTS)} busy circuit-hours as bytes, {passages:,} passages",
        f"{false_alarms} false alarms",
    )


def _day(seed):
    data, lengths_m = small_station(seed, jointless=bool(seed % 2), cab_signal=seed % 3 == 0)
    station = station_of(data, day_of_traffic(seed, lengths_m))
    return counted(seed, station.scenario, *play(station, 0, DAY_S))


def _hour_as_bytes(seed):
    data, lengths_m = small_station(seed, jointless=bool(seed % 2))
    scenario = day_of_traffic(seed, lengths_m, HOUR_S, trains_per_day=400)
    outcome = simulate(HOUR_S, data, scenario)
    return counted(seed, station_of(data, scenario).scenario, outcome.events, outcome.records)


def counted(seed, scenario, events, records):
    """Returns the passages, the alarms for real cuts of the mains, and all the other alarms."""
    cuts_s = [spell.at_s for spell in scenario.supply if spell.share == 0]

    def is_a_real_cut(event):
        in_time = any(0 <= seconds(event.time) - at_s <= CUT_IS_RAISED_WITHIN_S for at_s in cuts_s)
        return event.code == "SUPPLY_INTERRUPTED" and in_time

    raised = [event for event in events if event.state == "raised"]
    false_alarms = [event for event in raised if not is_a_real_cut(event)]
    for event in false_alarms:
        print(f"seed {seed}: {seconds(event.time)} s {event.asset} {event.code}", file=sys.stderr)
    return sum(report.topic == "passages" for report in records), len(raised) - len(false_alarms), len(false_alarms)


def _stuck_relays(pool):
    timetables = pool.map(relay_delays_s, range(FIRST_SEED, FIRST_SEED + TIMETABLES), chunksize=1)
    delays_s = [delay_s for trains in timetables for shunted_s, delay_s in trains if shunted_s >= HOLD_S + 2]
    late = sum(delay_s > HOLD_S + 2 for delay_s in delays_s)
    figure = f"{late} late; the slowest took {max(delays_s):.1f} s"
    yield f"A relay that stays up, under each of {len(delays_s):,} trains", figure, "", f"{HOLD_S + 2:g} s"


def _faults(pool):
    anywhen = [(name, False, None) for name in KINDS]
    flickering = [(name, True, None) for name, kind in KINDS.items() if kind.comes_and_goes]
    excused = [(name, False, moment) for moment, told in MOMENTS.items() for name in told.kinds]
    groups = {
        "Steady faults": [job for job in anywhen for _ in range(ROUNDS)],
        "Faults that come and go": [job for job in flickering for _ in range(ROUNDS)],
        "Faults that begin inside a wait or an exemption": [j for j in excused for _ in range(ROUNDS_AT_EACH_MOMENT)],
    }
    seed, everything = FIRST_SEED, []
    for what, jobs in groups.items():
        seeded = [(name, intermittent, seed + at, moment) for at, (name, intermittent, moment) in enumerate(jobs)]
        results = pool.map(_trial, seeded, chunksize=1)
        seed, everything = seed + len(jobs), everything + results
        yield what, *_scores(results)
    yield "All faults", *_scores(everything), "99 %"


def _trial(job):
    result = trial(*job)
    if not result.right:
        others = sorted({f"{event.asset} {event.code}" for event in result.wrong})
        print(f"{job} on {result.circuit}: named {result.named}, others {others}", file=sys.stderr)
    return job[0], result.named, result.right


def _scores(results):
    missed = Counter(name for name, named, _ in results if not named)
    named, alone = len(results) - missed.total(), sum(right for _, _, right in results)
    figure = f"{named} of {len(results)} named rightly, {100 * named / len(results):.1f} %"
    return figure, f"{alone} with no other alarm; missed: {dict(missed) or 'none'}"
