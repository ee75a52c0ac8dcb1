"""Alarms with one cause are one notice, and a flood is a digest."""

import pytest

from tests.support.notice_timeline import START_UTC_S, STEP_S
from tests.support.offline import seconds, simulate
from tests.support.stations import config_of, many_circuits

NAMES = [f"{n}P" for n in range(30)]
DEAD = dict.fromkeys(("mains", "generator_1p", "filter_1p", "receiver_1p", "relay_1p", "code_1p"), 0.0)
SAG = {"mains": 150.0, "generator_1p": 2.7, "filter_1p": 19.0, "receiver_1p": 0.3, "relay_1p": 3.0}
LOW = {"mains_v": 180, "max_v": 241.5}
MENDED_S = 16


@pytest.mark.parametrize(
    ("levels", "has_mains", "spread_s"),
    [(DEAD, True, 0), (SAG, False, 0), (SAG, True, 8)],
    ids=["cut", "sag with no mains channel", "sag that spreads over 8 s"],
)
def test_a_mains_failure_at_30_circuits_sends_at_most_two_notices_and_one_more_when_it_is_over(
    begin, levels, has_mains, spread_s
):
    data = many_circuits(NAMES)
    for name in () if has_mains else NAMES:
        del data["track_circuits"][name]["mains"]
    struck = [
        {"channel": f"{name}-{channel}", "value": value, "at_s": 3 + spread_s * n / 30, "until_s": MENDED_S}
        for n, name in enumerate(NAMES)
        for channel, value in levels.items()
    ]
    events = simulate(MENDED_S + 8, data, levels=struck).events
    timeline, east = begin()
    east.listing.use(config_of(data))
    begun_s = timeline.time_s - seconds(events[0].time)
    for event in events:
        timeline.run(STEP_S * int((begun_s + seconds(event.time) - timeline.time_s) / STEP_S))
        if event.state == "raised":
            east.board.raise_((event.asset, event.code), START_UTC_S + timeline.time_s, event.evidence)
        else:
            east.clear(event.asset, event.code)
    timeline.run(120)
    *raisings, clearing = timeline.sent
    assert 1 <= len(raisings) <= 2 and clearing.headline.startswith("CLEARED")
    assert not any(sent.headline.startswith("CLEARED") for sent in raisings)
    if not spread_s:
        assert len(raisings) == 1
    critical_s = [begun_s + seconds(event.time) for event in events if event.severity == "critical"]
    if critical_s:
        assert min(sent.at_s for sent in raisings if sent.headline.startswith("CRITICAL")) - critical_s[0] <= 4


def sag(east, names):
    for name in names:
        east.raise_(name, "FR15", **LOW)
        east.raise_(name, "FR6")


def test_latecomers_to_a_cause_add_a_notice_only_if_they_are_more_severe(begin):
    timeline, east = begin()
    sag(east, NAMES[:5])
    (notice,) = timeline.run(20)
    assert notice.headline.startswith("MAJOR, 10 alarms: east: Mains out of range. Check the supply panel first")
    sag(east, NAMES[5:])
    assert timeline.run(20) == []
    for name in NAMES[:4]:
        east.raise_(name, "FR7")
        timeline.run(2)
    assert [sent.headline.split(":")[0] for sent in timeline.sent[1:]] == ["CRITICAL, 2 alarms"]
    assert timeline.run(60) == []


def test_a_cause_that_has_stood_for_long_hides_neither_more_alarms_nor_their_clearing(begin):
    timeline, east = begin()

    def lose(*units):
        for unit in units:
            east.raise_(unit, "UNIT_SILENT")

    lose("a", "b", "c")
    timeline.run(200)
    lose("d", "e", "f", "g")
    assert timeline.headlines(10) == ["duty < MAJOR, 4 alarms: east"]
    for unit in "defg":
        east.clear(unit, "UNIT_SILENT")
    assert timeline.headlines(130) == ["duty < CLEARED, 4 alarms: east, d and 3 more"]


def test_an_alarm_of_another_cause_is_not_swallowed(begin):
    timeline, east = begin()
    sag(east, NAMES)
    timeline.run(70)
    east.raise_("1/3", "POINT_SLOW")
    assert timeline.headlines(10) == ["duty < MAJOR: east, 1/3"]


def test_an_alarm_that_outlasts_its_cause_is_told_by_itself(begin):
    timeline, east = begin()
    sag(east, NAMES[:4])
    timeline.run(20)
    for name in NAMES[:4]:
        east.clear(name, "FR15")
    for name in NAMES[1:4]:
        east.clear(name, "FR6")
    assert timeline.headlines(60) == [
        "duty < WARNING, still stands: east, 0P",
        "duty < CLEARED, 7 alarms: east, 0P and 3 more",
    ]
    east.clear("0P", "FR6")
    assert timeline.headlines(60) == ["duty < CLEARED: east, 0P"]


def test_a_cause_is_escalated_once(begin):
    timeline, east = begin({"to": "chief", "after_s": 60})
    for name in NAMES[:20]:
        sag(east, [name])
        timeline.run(1)
    assert len(timeline.run(200)) == 1


def test_a_few_unrelated_alarms_are_notices_of_their_own_and_more_are_a_digest_with_the_worst_first(begin):
    timeline, east = begin()
    east.raise_("door", "CONTACT_ALARM")
    east.raise_()
    assert timeline.headlines(130) == ["duty < CRITICAL: east, 1P", "duty < MAJOR: east, door"]
    for n in range(9):
        east.raise_(f"fuse {n}", "CONTACT_ALARM")
    east.raise_("1/3", "POINT_NO_START")
    (digest,) = timeline.run(10)
    assert digest.headline.startswith("CRITICAL, worst of 10 alarms: east, 1/3: The motor did not start")
    assert all(f"east, fuse {n}: " in digest.text for n in range(9))


def test_a_lasting_flood_is_one_digest_a_minute_which_leaves_nothing_out_and_a_critical_alarm_waits_15_s_at_most(begin):
    timeline, east = begin()
    for n in range(100):
        east.raise_(f"fuse {n}", "CONTACT_ALARM")
        timeline.run(2)
    assert len(timeline.sent) <= 5
    east.raise_()
    assert "duty < CRITICAL" in timeline.headlines(15)[0]
    text = "\n".join(sent.text for sent in timeline.sent)
    assert all(f"east, fuse {n}: " in text for n in range(100))


def test_many_stations_that_are_lost_together_are_one_notice(begin):
    timeline, _ = begin()
    stations = [timeline.station(f"halt {n}") for n in range(20)]
    timeline.run(15)
    for station in stations:
        station.stop()
    (digest,) = timeline.run(60)
    assert digest.headline.startswith("CRITICAL, worst of 20 alarms")


@pytest.mark.parametrize(
    ("standing_code", "headline"),
    [
        ("FR4", "CRITICAL, worst of 4 alarms: east, 2P"),
        ("CONTACT_ALARM", "CRITICAL, since cleared, but 3 more still stand"),
    ],
)
def test_a_digest_never_reads_as_if_all_were_over_while_alarms_stand(begin, standing_code, headline):
    timeline, east = begin()
    east.raise_("1P", "SHUNT_LOSS")
    timeline.run(1)
    east.clear("1P", "SHUNT_LOSS")
    for asset in ("2P", "3P", "4P"):
        east.raise_(asset, standing_code)
    assert timeline.run(10)[0].headline.startswith(headline)


@pytest.mark.parametrize(("receiver_v", "relay_v", "is_undetected"), [(0.08, 6.0, True), (0.9, 0.1, False)])
def test_a_notice_of_a_relay_that_stays_up_says_that_a_train_is_undetected(begin, receiver_v, relay_v, is_undetected):
    levels = [{"channel": "1P-receiver_1p", "value": receiver_v}, {"channel": "1P-relay_1p", "value": relay_v}]
    events = simulate(12, many_circuits(["1P"]), levels=levels).events
    timeline, east = begin()
    east.raise_("1P", "RELAY_MISMATCH", **next(event.evidence for event in events if event.code == "RELAY_MISMATCH"))
    assert ("A train goes undetected" in timeline.run(10)[0].headline) == is_undetected
