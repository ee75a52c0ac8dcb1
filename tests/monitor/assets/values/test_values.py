"""Measured values against their limits, and the loops that carry them."""

import re

import numpy as np
import pytest

from drivers.errors import InputError
from monitor.assets.base.period import LEVELS, Period, Span
from monitor.report.charts import HEIGHT
from monitor.report.page import page
from monitor.report.tables import tables
from monitor.report.trends import trends
from tests.support.offline import VirtualHost, simulate
from tests.support.stations import config_of, one_unit
from tests.support.traces import judge_traces, on_a_module, pulses, trace

BATTERY = {"unit": "V", "min": 21.6, "max": 31.0}
ROOM = {"unit": "°C", "min": 5.0, "max": 40.0, "at_4ma": -20.0, "at_20ma": 60.0}
OPEN_C = -40.0  # The room's channel reads this at 0 mA.


def station(**keys):
    return on_a_module(registers=["x"], values={"X": {"reading": {"channel": "x"}, **keys}})


def judged(keys, *story):
    return judge_traces(station(**keys), x=trace(*story))


def test_a_battery_runs_down_and_is_then_overcharged():
    outcome = judged(BATTERY | {"severity": "critical"}, 60, 27, (10, 20, 20.9), (35, 45, 32))
    assert outcome.story == [(code, state) for code in ("VALUE_LOW", "VALUE_HIGH") for state in ("raised", "cleared")]
    assert outcome.when("VALUE_LOW") == pytest.approx(13.1, abs=0.1)
    assert (outcome.events[0].severity, outcome.events[0].evidence) == (
        "critical",
        {"value": 20.9, "min": 21.6, "unit": "V"},
    )
    assert [outcome.asset_at(at_s, "X")["state"] for at_s in (5, 15, 25)] == ["healthy", "fault", "healthy"]
    assert outcome.asset_at(5, "X")["readings"] == {"value": {"value": 27, "quality": "good", "min": 21.6, "max": 31}}


@pytest.mark.parametrize("hold_s", [0.0, 3.0])
def test_a_reading_that_wavers_about_its_limit_raises_one_alarm_which_stands(hold_s):
    wavering = 21.6 + 0.1 * np.sin(np.arange(30_000) / 150)
    assert judge_traces(station(**BATTERY, hold_s=hold_s), x=wavering).story == [("VALUE_LOW", "raised")]


def test_the_hysteresis_delays_only_the_clearing_and_a_reading_on_its_limit_is_in_order():
    assert judged(BATTERY, 20, 21.6).story == []
    assert judged(BATTERY, 40, 21.59, (10, 40, 21.7)).story == [("VALUE_LOW", "raised")]
    assert len(judged(BATTERY | {"hysteresis": 0.05}, 40, 21.59, (10, 40, 21.7)).story) == 2


def test_dips_that_are_shorter_than_the_hold_time_add_up_unless_they_are_declared_normal():
    dips = pulses(5, 4, 4, 20, 20.0)
    (event,) = judged(BATTERY | {"hold_s": 10}, 120, 27, *dips).events
    assert event.evidence["intermittent"]
    patient = BATTERY | {"hold_s": 10, "intermittent": False}
    assert judged(patient, 120, 27, *dips).story == []
    assert judged(patient, 120, 27, *dips, (90, 120, 20)).story == [("VALUE_LOW", "raised")]


def test_a_negative_supply_and_a_value_with_no_limits():
    assert judged({"min": -56.0, "max": -42.0}, 30, -48, (5, 15, -40)).story[0] == ("VALUE_HIGH", "raised")
    outcome = judged({}, 10, -3.25)
    assert (outcome.story, outcome.asset_at(5, "X")["state"]) == ([], "healthy")


@pytest.mark.parametrize("failed", [OPEN_C, -22.5, 66.0])
def test_a_failed_loop_is_unknown_and_an_alarm_of_its_channel(failed):
    outcome = judged(ROOM, 40, 20, (10, 25, failed))
    assert [(e.asset, e.code, e.state) for e in outcome.events] == [
        ("x", "CHANNEL_LOOP_BROKEN", state) for state in ("raised", "cleared")
    ]
    assert outcome.events[0].evidence == {"loop_ma": pytest.approx(4 + (failed + 20) / 5)}
    room = outcome.asset_at(15, "X")
    assert (room["state"], room["readings"]["value"]["value"]) == ("unknown", None)


def test_a_loop_that_works_still_shows_a_cold_room_and_opening_it_clears_nothing():
    assert judged(ROOM, 40, -20.5, (10, 40, OPEN_C)).story == [
        ("VALUE_LOW", "raised"),
        ("CHANNEL_LOOP_BROKEN", "raised"),
    ]


def test_the_smoothing_of_a_loop_that_keeps_opening_is_no_low_value_even_with_no_hold_time():
    opens = [{"channel": "x", "value": OPEN_C, "at_s": at_s, "until_s": at_s + 1} for at_s in range(3, 31, 2)]
    host = VirtualHost(station(**ROOM, hold_s=0), levels=[{"channel": "x", "value": 38}, *opens])
    assert host.run(35).story == [("CHANNEL_LOOP_BROKEN", "raised")]


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"min": 6.0, "max": 18.0}, "CHANNEL_LOOP_BROKEN"),
        ({"min": 4.0}, "CHANNEL_LOOP_BROKEN"),
        ({"max": 16.0, "loop": True}, "CHANNEL_LOOP_BROKEN"),
        ({"min": 6.0, "max": 18.0, "loop": False}, "VALUE_LOW"),
        ({"min": 10.0, "max": 300.0}, "VALUE_LOW"),
        ({"min": 2.0, "max": 18.0}, "VALUE_LOW"),
        ({"max": 10.0}, None),
    ],
)
def test_no_current_at_all_in_milliamperes(keys, code):
    events = judged(keys | {"unit": "mA", "severity": "critical"}, 10, 0).events
    assert [(event.code, event.severity) for event in events] == ([(code, "critical")] if code else [])


def test_a_current_that_is_only_guessed_to_be_a_loop_can_still_be_too_high():
    assert judged({"unit": "mA", "min": 6.0, "max": 18.0}, 10, 40).story == [("VALUE_HIGH", "raised")]


def test_a_waveform_is_judged_by_its_rms_even_when_it_is_gone():
    lamp = {"reading": {"channel": "points_1_3"}, "unit": "A", "min": 0.5}
    data = one_unit(points=None, channels={"points_1_3": {"signal": "waveform"}}, values={"Lamp": lamp})
    outcome = simulate(
        30, data, levels=[{"channel": "points_1_3", "value": 1.2}, {"channel": "points_1_3", "value": 0, "at_s": 15}]
    )
    assert outcome.story == [("VALUE_LOW", "raised")] and outcome.when("VALUE_LOW") > 15


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min": 5.0, "max": 5.0}, r"min \(5\) must be below max"),
        ({"min": 1.0, "max": 2.0, "hysteresis": 0.5}, "half the span"),
        ({"at_4ma": 0.0}, "expected both at_4ma and at_20ma"),
        ({"loop": True, "unit": "V"}, 'expected unit = "mA"'),
        (ROOM | {"min": -30.0}, "got min -30, expected it between -22 and 65"),
        ({"severity": "grave"}, "values.X.severity: got"),
    ],
)
def test_keys_that_disagree_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        config_of(station(**keys))


def test_the_reports_trend_copes_with_a_value_that_is_negative_or_near_zero():
    data = on_a_module(
        registers=["a", "b"],
        values={
            "Supply": {"reading": {"channel": "a"}, "max": -42.0},
            "Leakage": {"reading": {"channel": "b"}, "max": 10.0},
        },
    )
    config, period = config_of(data), Period(0, 8 * 3600)
    for name, first, last in (("Supply", -50, -43), ("Leakage", 0.1, 0.2)):
        for hour, value in enumerate([first] * 4 + [last] * 4):
            summary = {"in use": {"value": [value, value, value, 1800]}}
            period.spans[LEVELS, name].append(Span(LEVELS, name, hour * 3600, (hour + 1) * 3600, summary))
    found = trends(config, period)
    assert [trend.worsening for trend in found] == pytest.approx([0.14, 0.01])
    drawn = re.findall(r'points="([^"]+)"', page("east", period, tables(config, period, found), found))
    assert len(drawn) == 2 and all(0 < float(xy.split(",")[1]) < HEIGHT for line in drawn for xy in line.split())
