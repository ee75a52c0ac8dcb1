"""Ballast, causes, hum, lapses and trends."""

import json

import numpy as np
import pytest

from drivers.errors import InputError
from monitor.assets.track_circuits.trend import LevelTrend
from tests.support import handmade
from tests.support.offline import VirtualHost, judge_dumps, simulate, station_of
from tests.support.stations import circuits_with_lines, config_of, merged, one_unit, tables

ALONE = circuits_with_lines(["1P"])
TRAINS = [{"circuit": "1P", "at_s": 20, "every_s": 50}]
RAIN = {"at_s": 30, "ramp_s": 600, "until_s": 700, "ballast_ohm_km": 0.5}


def raised(outcome):
    return [(e.asset, e.code, e.evidence.get("cause")) for e in outcome.events if e.state == "raised"]


def spell(code, at_s, until_s):
    return {"circuit": "1P", "code": code, "at_s": at_s, "until_s": until_s}


def ballast(outcome, time_s):
    return outcome.asset_at(time_s)["readings"]["ballast_ohm_km"]


@pytest.mark.parametrize("carrier_hz", [25, 480])
def test_in_rain_the_estimate_is_within_10_percent_and_fr16_comes_and_goes(carrier_hz):
    data = circuits_with_lines(["1P"], carrier_hz=carrier_hz)
    story = {"trains": TRAINS, "rain": [{"ballast_ohm_km": 3, "ramp_s": 60}, RAIN | {"at_s": 100, "until_s": 800}]}
    outcome = simulate(1500, data, **story)
    times_s = np.array([time_s for time_s, _ in outcome.states[4:]])
    true = station_of(data, story).circuits["1P"].line.ballast_ohm_km(times_s)
    shown = [ballast(outcome, time_s) for time_s in times_s]
    assert (true.min(), true.max()) == pytest.approx((0.5, 3))
    assert [reading["value"] for reading in shown] == pytest.approx(true, rel=0.1)
    assert all(reading["low"] < reading["value"] < reading["high"] for reading in shown)
    assert [state for code, state in outcome.story if code == "FR16"] == ["raised", "cleared"]
    assert {cause for *_, cause in raised(outcome)} == {"wet_ballast"}


@pytest.mark.parametrize(("line", "dry_ohm_km"), [({"length_km": 0.05}, 2.5), ({}, 60)])
def test_a_short_or_very_dry_line_is_unknown_and_is_no_fault(line, dry_ohm_km):
    outcome = simulate(200, circuits_with_lines(["1P"], **line), rain=[{"ballast_ohm_km": dry_ohm_km, "ramp_s": 150}])
    assert (ballast(outcome, 190)["value"], ballast(outcome, 190)["quality"]) == (None, "not_estimated")
    assert (outcome.story, outcome.asset_at(190)["state"]) == ([], "healthy")


def test_the_measurement_serves_where_the_estimate_means_little():
    data = circuits_with_lines(["1P"], length_km=0.05)
    outcome = simulate(30, merged(data, {"track_circuits": {"1P": {"ballast": {"measured_ohm_km": 0.6}}}}))
    assert outcome.story == [("FR16", "raised")] and ballast(outcome, 25)["value"] == 0.6


@pytest.mark.parametrize(
    ("fault", "current", "code", "cause"),
    [
        ({"kind": "broken_bond"}, True, "LINE_FAULT", "broken_rail"),
        ({"kind": "broken_bond"}, False, "LINE_FAULT", "sudden_fall"),
        ({"kind": "broken_bond", "place": 0.95}, True, "LINE_FAULT", "sudden_fall"),
        ({"kind": "broken_bond", "ohm": 5}, True, "FR6", "broken_rail"),
        ({"kind": "broken_rail", "ohm": 1000}, True, "FR8", "broken_rail"),
        ({"kind": "short"}, True, "LINE_FAULT", "short"),
        ({"kind": "short", "ohm": 0.25}, True, "FR7", "short"),
    ],
)
@pytest.mark.parametrize("at_s", [45, 75], ids=["clear", "under a train"])
def test_a_fault_of_the_line_is_one_alarm_with_its_cause_and_is_not_wet_ballast(fault, current, code, cause, at_s):
    faults = [{"circuit": "1P", "at_s": at_s, "until_s": 200, **fault}]
    trains = [{"circuit": "1P", "at_s": 70}]
    outcome = simulate(270, circuits_with_lines(["1P"], current), trains=trains, line_faults=faults)
    assert raised(outcome) == [("1P", code, cause)]
    assert outcome.story[-1] == (code, "cleared") and "look for" in outcome.events[0].action
    assert (ballast(outcome, 170)["value"], ballast(outcome, 250)["value"]) == (None, pytest.approx(2.5, rel=0.03))


def test_a_broken_rail_that_the_table_takes_for_a_train_is_given_away_by_the_current():
    outcome = simulate(130, ALONE, line_faults=[{"circuit": "1P", "kind": "broken_rail", "at_s": 30, "until_s": 80}])
    assert raised(outcome) == [("1P", "LINE_FAULT", "broken_rail")] and outcome.story[1:] == [("LINE_FAULT", "cleared")]
    assert outcome.asset_at(70)["occupancy"] == "occupied"


def test_a_bond_that_fails_slowly_is_given_away_by_the_current():
    steps = [{"circuit": "1P", "kind": "broken_bond", "ohm": 0.1, "at_s": 20 + 10 * n} for n in range(35)]
    assert raised(simulate(420, ALONE, line_faults=steps)) == [("1P", "LINE_FAULT", "local_fall")]


def test_a_fall_of_the_whole_station_is_weather_and_that_of_one_circuit_is_not():
    data = circuits_with_lines(["1P", "2P", "3P"], current=False)
    rain = RAIN | {"ramp_s": 200}
    assert sorted(raised(simulate(240, data, rain=[rain]))) == [(n, "FR16", "weather") for n in ("1P", "2P", "3P")]
    assert raised(simulate(240, data, rain=[rain | {"circuit": "2P"}])) == [("2P", "FR16", "local_fall")]


def test_a_broken_bond_is_remembered_through_a_restart_until_it_is_relearned():
    data, broken = circuits_with_lines(["1P"], current=False), {"circuit": "1P", "kind": "broken_bond"}
    first = VirtualHost(data, line_faults=[broken | {"at_s": 20}])
    first.run(40)
    again = VirtualHost(data, json.loads(json.dumps(first.board.memory)), line_faults=[broken])
    assert again.run(40).story == [("LINE_FAULT", "raised")]
    again.pipeline.obey("1P", "relearn", {})
    assert {("CIRCUIT_RELEARN", "logged"), ("LINE_FAULT", "cleared")} <= set(again.run(75).story)


def test_hum_that_rises_is_a_broken_jumper_and_steady_hum_is_not():
    assert simulate(100, one_unit(), mains={"hum_v": 4.0}, trains=TRAINS).story == []
    outcome = simulate(220, one_unit(), trains=TRAINS, faults=[spell("TRACTION_JUMPER", 50, 130)])
    assert outcome.story == [("TRACTION_JUMPER", "raised"), ("TRACTION_JUMPER", "cleared")]
    assert outcome.events[0].evidence["hum_v"] == pytest.approx(5 * 0.5 * 0.5 * 0.9 / 2**0.5, rel=0.15)


def test_hum_past_the_configured_limit_needs_no_learning():
    data = one_unit(track_circuits={"1P": {"receiver": {"max_hum_v": 0.1}}})
    assert simulate(20, data).story == [("TRACTION_JUMPER", "raised")]


def test_a_jumper_beside_an_alarm_of_the_table_is_its_cause_and_no_second_alarm():
    outcome = simulate(90, one_unit(), faults=[spell("TRACTION_JUMPER", 50, 99), spell("FR6", 50, 99)])
    assert raised(outcome) == [("1P", "FR6", "traction_jumper")]


@pytest.mark.parametrize("length_s", [0.3, 0.5, 2.9])
@pytest.mark.parametrize(("code", "at_s"), [("SHUNT_LOSS", 15), ("SHUNT_LOSS", 12), ("FALSE_OCCUPANCY", 35)])
def test_a_lapse_shorter_than_the_hold_time_is_reported_with_its_curve(code, at_s, length_s):
    trains = [{"circuit": "1P", "at_s": 10, "stay_s": 14}]
    outcome = simulate(45, trains=trains, faults=[spell(code, at_s, at_s + length_s)])
    assert outcome.story == [(code, "raised"), (code, "cleared")]
    evidence = outcome.events[0].evidence
    assert evidence["duration_s"] == pytest.approx(length_s, abs=0.05)
    curve = np.array(evidence["curve"]["receiver_v"])
    assert (curve.min(), curve.max()) == pytest.approx((0.11, 0.9), abs=0.15)
    assert [(p["clear_v"], p["shunted_v"]) for p in outcome.passages] == [pytest.approx((0.9, 0.11), rel=0.01)]


def test_lapses_are_reported_even_if_the_relay_never_picks_and_the_third_stands():
    t = handmade.times(30)
    receiver = np.where(t > 5, 0.11, 0.9) + 0.2 * ((t > 12) & (t < 18) & (t % 2 < 0.5))
    outcome = judge_dumps(one_unit(), {"rack1": [handmade.rack(t, receiver, 6.0 * (t < 5), 24.0 * (t > 5))]})
    assert outcome.story == [("SHUNT_LOSS", "raised"), ("SHUNT_LOSS", "cleared")] * 2 + [("SHUNT_LOSS", "raised")]
    assert [event.evidence.get("count") for event in outcome.events[::2]] == [None, None, 3]


@pytest.mark.parametrize("code", ["CLEAR_TREND", "SHUNT_TREND"])
def test_a_level_that_heads_for_its_limit_is_warned_of_before_the_table_has_an_alarm(code):
    trains = [{"circuit": "1P", "at_s": 10, "every_s": 25}]
    assert simulate(800, one_unit(50), trains=trains, faults=[spell(code, 0, 810)]).story == [(code, "raised")]


def test_scatter_and_steps_are_no_trend_and_a_drift_over_weeks_is():
    random = np.random.default_rng(0)

    def warnings(levels_v, every_s):
        trend = LevelTrend(None, 0.2, 0.18)
        return sum(bool(trend.add(n * every_s, float(level))[0]) for n, level in enumerate(levels_v))

    assert warnings(random.uniform(0.04, 0.18, 5000), 600) == 0
    assert warnings(np.repeat([0.08, 0.17], 50) + random.normal(0, 0.003, 100), 600) == 0
    assert warnings(np.linspace(0.08, 0.16, 2000) + random.normal(0, 0.01, 2000), 864) > 0


@pytest.mark.parametrize(
    ("circuit", "words"),
    [
        ({"line": {"length_km": 0}}, "length_km"),
        ({"line": {"carrier_hz": 4545}}, "give rail_ohm_km"),
        ({"filter": None}, "expected the filter or the generator"),
    ],
)
def test_a_line_that_cannot_be_modelled_is_refused(circuit, words):
    with pytest.raises(InputError, match=words):
        config_of(merged(ALONE, {"track_circuits": {"1P": circuit}}))


@pytest.mark.parametrize("carrier_hz", [25, 50, 75])
def test_k6_is_read_from_the_pulses_of_a_coded_voltage(carrier_hz):
    data = tables(
        channels={"code_1p": {"signal": "waveform"}},
        track_circuits={"1P": {"code_transformer": {"carrier_hz": carrier_hz}}},
    )
    outcome = simulate(45, data, trains=[{"circuit": "1P", "at_s": 2, "stay_s": 60}], faults=[spell("FR14", 25, 35)])
    assert outcome.story == [("FR14", "raised"), ("FR14", "cleared")]
    assert outcome.asset_at(15)["readings"]["code_v"]["value"] == pytest.approx(112.5, rel=0.03)
