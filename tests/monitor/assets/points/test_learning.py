import json
from itertools import permutations

import numpy as np
import pytest
import soundfile

from drivers.recordings.open import read_whole
from monitor.assets.points.config import GaugeTest
from monitor.assets.points.gauge import DAY_S, Gauge
from monitor.assets.points.judge import Judge
from monitor.simulation.scenario import DC_FAULTS
from tests.support.offline import VirtualHost, seconds, simulate
from tests.support.stations import merged, one_unit
from tests.support.throws import Site

TUESDAY_S = seconds("2026-01-06T00:00:00Z")


def throws(*kinds, apart_s=10, first_s=3):
    """Each kind is a fault's code, None, or a throw's own keys."""
    return [
        {"points": "1/3", "at_s": first_s + apart_s * n, **(kind if isinstance(kind, dict) else {"fault": kind})}
        for n, kind in enumerate(kinds)
    ]


def points(rate_hz=171.4286, signal="level", **roles):
    """Points 1/3 alone on a unit, each role on its own module."""
    channels = {
        role: {"unit": "rack1", "module": m, "gain": gain, "signal": signal}
        for m, (role, gain) in enumerate(roles.items())
    }
    return one_unit(rate_hz) | {
        "track_circuits": {},
        "channels": channels,
        "points": {"1/3": {r: {"channel": r} for r in roles}},
    }


def findings(outcome):
    return [throw["findings"] for throw in outcome.throws]


@pytest.mark.parametrize("code", sorted(set(DC_FAULTS) - {"POINT_MOTOR"}))
def test_through_the_unit_a_learned_machine_names_each_fault_at_once(code):
    outcome = simulate(80, one_unit(), throws=throws(*[None] * 5, code, None))
    expected = ["POINT_FRICTION"] * (code == "POINT_FRICTION_CURRENT") + [code]
    assert findings(outcome) == [[]] * 5 + [expected, []]
    assert [throw["learning"] for throw in outcome.throws] == [True] * 5 + [False] * 2
    faulty = outcome.throws[5]
    ended_s = seconds(faulty["start"]) + faulty["duration_s"]
    assert outcome.when(code) < (ended_s - 1.5 if "FRICTION" in code else ended_s + 0.35)
    assert outcome.when(code, "cleared") > 63
    assert faulty["not_evaluated"] == ["POINT_MOTOR"] and {"from_s", "to_s"} <= faulty["evidence"][code].keys()


def test_each_measured_throw_is_healthy_through_the_unit_against_the_others(recordings, tmp_path):
    durations_s = {"a_LR": 3.21, "a_RL": 3.22, "d_LR": 3.24, "d_RL": 3.31}
    for name in durations_s:  # which is read far sooner, again and again
        soundfile.write(
            tmp_path / f"{name}.wav", read_whole(recordings / "points" / f"zd6_{name}.txt", 20000)[0], 20000, "DOUBLE"
        )
    cases = [[*([o for o in durations_s if o != n] * 2)[:5], n] for n in durations_s]
    for names in cases + [[other] * 5 + [name] for name, other in permutations(durations_s, 2)]:
        files = [str(tmp_path / f"{name}.wav") for name in names]
        played = [{"channel": "points_1_3", "file": f, "at_s": 3 + 5.003 * n} for n, f in enumerate(files)]
        outcome = simulate(34, one_unit(), recordings=played)
        assert (findings(outcome), outcome.throws[5]["learning"]) == ([[]] * 6, False), names
        assert outcome.throws[5]["duration_s"] == pytest.approx(durations_s[names[5]], abs=0.05)


def test_faulty_first_throws_stay_out_of_the_baseline():
    site = Site(1)
    for fault in ("POINT_SPRINGING", "POINT_FRICTION", "POINT_JERKY"):
        site.throw(fault=fault)
        site.learn(1)
    assert not any(result.findings for result in site.learn(6))
    for _ in range(40):  # however often it is seen
        assert list(site.throw(fault="POINT_SPRINGING").findings) == ["POINT_SPRINGING"]


def test_a_shorted_armature_shows_in_the_spectrum():
    site = Site(2)
    site.learn(6)
    assert list(site.throw(fault="POINT_MOTOR").findings) == ["POINT_MOTOR"]


@pytest.mark.parametrize("channels", [True, False])
def test_a_load_that_grows_by_1_percent_a_day_is_flagged_before_25_percent_and_never_learned(channels):
    site = Site(3, channels, season_c=0)
    site.learn()
    assert 0.08 < site.growth_when_flagged() < 0.25
    for load in np.arange(1.25, 1.9, 0.01 if channels else 0.05):
        result = site.throw(load=load)
    assert "POINT_DIRTY_CHAIRS" in result.findings and result.trend["rising"]
    assert site.judge.state()["health"] < 10


def test_what_is_learned_survives_being_stored():
    site, twin = Site(4), Site(4)
    site.learn(12), twin.learn(12)
    twin.judge = Judge(twin.judge._config, json.loads(json.dumps(twin.judge.memory(), allow_nan=False)))
    assert (
        list(site.throw(fault="POINT_DIRTY_CHAIRS").findings)
        == list(twin.throw(fault="POINT_DIRTY_CHAIRS").findings)
        != []
    )
    assert twin.judge.state() == site.judge.state()


def test_a_supply_channel_explains_a_slow_throw():
    story = throws(*[None] * 5, {"supply": 0.75})
    assert findings(simulate(62, points(current=2.0), throws=story))[5] == ["POINT_SLOW"]
    assert findings(simulate(62, points(current=2.0, supply_voltage=25.0), throws=story))[5] == []


def test_a_position_channel_gives_each_direction_its_own_baseline():
    data = merged(points(current=2.0, position=5.0), {"points": {"1/3": {"position": {"plus_above_v": 12.0}}}})
    there, back = {"direction": "positive"}, {"direction": "negative", "load": 1.6}
    outcome = simulate(80, data, throws=throws(*[there, back] * 6, there | {"load": 1.6}, apart_s=6)[:13])
    assert [throw["direction"] for throw in outcome.throws] == ["positive", "negative"] * 6 + ["positive"]
    assert findings(outcome)[:12] == [[]] * 12 and findings(outcome)[12]


def test_the_way_back_from_an_obstruction_is_no_interrupted_throw():
    site = Site(5)
    site.learn(6)
    site.throw(fault="POINT_FRICTION")
    site.machine = type(site.machine)(**vars(site.machine) | {"throw_rad": 0.6 * site.machine.throw_rad})
    result = site.throw()
    assert (result.findings, result.not_diagnosed) == ({}, "it began with the blades midway")
    assert list(site.throw().findings) == ["POINT_INTERRUPTED"]


def test_a_throw_whose_end_was_lost_on_the_wire_is_not_called_interrupted():
    wire = [{"unit": "rack1", "trouble": "drop", "at_s": 35.95, "until_s": 36.35}]
    outcome = VirtualHost(one_unit(), throws=throws(*[None] * 6, apart_s=6), wire=wire).run(40)
    assert (outcome.story, outcome.throws[5]["not_diagnosed"]) == ([], "the recording ends while the current flows")


def test_a_clipped_throw_is_not_diagnosed_and_leaves_the_asset_unknown():
    outcome = simulate(12, points(current=0.2), throws=throws(None), mains={"hum_v": 0.1})
    assert [throw["not_diagnosed"] for throw in outcome.throws] == ["the current is clipped"]
    assert outcome.asset_at(11, "1/3")["state"] == "unknown"


@pytest.mark.parametrize("signal", ["waveform", "level"])
def test_three_currents_are_one_asset(signal):
    data = points(signal=signal, phase_a=2.0, phase_b=2.0, phase_c=2.0)
    outcome = simulate(45, data, throws=throws(None, "POINT_PHASE_LOST", "POINT_IMBALANCE", None))
    assert findings(outcome) == [[], ["POINT_PHASE_LOST"], ["POINT_IMBALANCE"], []]
    assert (outcome.throws[0]["duration_s"], outcome.throws[0]["running_a"]) == pytest.approx((5.2, 2.19), abs=0.06)
    assert outcome.events[0].evidence["phase"] == "b" and outcome.when("POINT_PHASE_LOST") < 14


def test_a_slip_is_a_gauge_test_only_when_announced_or_in_its_window():
    data = one_unit(points={"1/3": {"gauge_test": {"windows": ["Tue 02:00-02:01"], "time_zone": "Europe/Kyiv"}}})
    host = VirtualHost(data, throws=throws(*["POINT_FRICTION"] * 4, apart_s=15, first_s=20))
    host.utc_offset_s = TUESDAY_S + 30
    host.run(46)
    host.pipeline.obey("1/3", "gauge_test", {"by": "desk 2", "minutes": 0.25})
    outcome = host.run(76)
    assert [throw["gauge_test"] for throw in outcome.throws] == [True, False, True, False]
    assert outcome.story == [
        ("POINT_GAUGE_TEST", "logged"),
        ("POINT_FRICTION", "raised"),
        ("POINT_GAUGE_TEST_ANNOUNCED", "logged"),
        ("POINT_GAUGE_TEST", "logged"),
    ]
    assert outcome.asset_at(70, "1/3")["gauge_tests"]["positive"]["friction_a"] == pytest.approx(
        0.72 * 1.5**0.5, abs=0.05
    )


def test_a_test_is_missed_in_each_direction_but_not_because_the_clock_was_wrong():
    gauge, both = Gauge(GaugeTest(every_days=7)), ("positive", "negative")
    assert not any(gauge.missed(both, utc_s) for utc_s in (0, TUESDAY_S, TUESDAY_S + 7.9 * DAY_S))
    gauge.record("positive", TUESDAY_S + 7 * DAY_S, {"friction_a": 1.0})
    assert gauge.missed(both, TUESDAY_S + 8.1 * DAY_S)["direction"] == "negative"
    gauge.record("negative", TUESDAY_S + 8.2 * DAY_S, {"friction_a": 1.0})
    assert not gauge.missed(both, TUESDAY_S + 8.3 * DAY_S)


def test_a_missed_test_is_an_alarm_until_it_is_done():
    schedule = {"gauge_test": {"every_days": 100 / DAY_S, "grace_days": 0.0, "windows": ["Thu 00:02-00:03"]}}
    outcome = simulate(190, one_unit(points={"1/3": schedule}), throws=throws("POINT_FRICTION", first_s=130))
    assert outcome.story == [
        ("POINT_GAUGE_TEST_MISSED", "raised"),
        ("POINT_GAUGE_TEST", "logged"),
        ("POINT_GAUGE_TEST_MISSED", "cleared"),
    ]
