"""What a board's lines become: hand-made ones, and those of the simulated board."""

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.ticks import Tick
from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.core.frames import Measure, Quality
from monitor.pipeline.pipeline import Pipeline
from tests.support.offline import VirtualHost
from tests.support.stations import config_of, merged, one_unit_of

FR4 = [{"circuit": "1P", "code": "FR4", "at_s": 10}]


def judged(line_at, rate_hz=200, true_hz=None, until_s=15, **channels):
    """Returns the frames from 5 s on, and the events."""
    channels = {name: {"unit": "board", **keys} for name, keys in (channels or {"it": {"column": 2}}).items()}
    data = {
        "station": "east",
        "units": {"board": {"type": "text", "port": "b", "rate_hz": rate_hz}},
        "channels": channels,
    }
    ticks = [Tick(n / 20, 0, {"board": b""}) for n in range(20 * until_s)]
    for time_s in np.arange(0.01, until_s - 0.1, 1 / (true_hz or rate_hz)):
        ticks[int(time_s * 20) + 1].reads["board"] += line_at(time_s).encode() + b"\r\n"
    board = Board("east", CATALOGUE)
    pipeline = Pipeline(config_of(data), board)
    pipeline.feed(ticks)
    return pipeline.latest.values[:, :, 70:], board.take_changes().events


@pytest.mark.parametrize("rate_hz", [1, 2, 5, 10, 20, 50, 100, 200, 1000])
@pytest.mark.parametrize("share", [1, 0.88, 1.03])
def test_a_steady_column_is_healthy_at_any_rate_though_the_boards_loop_is_not_exact(rate_hz, share):
    values, events = judged(lambda time_s: f"{1000 * time_s:.0f},512", rate_hz, share * rate_hz, until_s=25)
    assert not events and not values[Measure.QUALITY].any()
    np.testing.assert_allclose(values[Measure.LEVEL], 512, rtol=1e-5)


def test_a_wrong_rate_is_named_with_the_true_one():
    values, (event,) = judged(lambda _: "0,512", 200, true_hz=100)
    assert (event.code, event.evidence["rate_hz"]) == ("UNIT_WRONG_RATE", pytest.approx(100, rel=0.03))
    assert (values[Measure.QUALITY] == Quality.MISSING).all()


def test_hum_is_measured_and_taken_out_of_the_trace():
    values, _ = judged(lambda time_s: f"0,{500 + 100 * np.sin(2 * np.pi * 50.1 * time_s):.2f}", 240)
    np.testing.assert_allclose(values[Measure.TRACE :], 500, atol=1)
    np.testing.assert_allclose(values[Measure.AC_RMS], 100 / np.sqrt(2), rtol=0.02)


def test_a_line_that_lost_a_digit_and_kept_its_shape_is_taken_out_as_a_spike():
    values, events = judged(lambda time_s: "0,51" if round(200 * time_s) % 300 == 0 else "0,512")
    assert not events
    np.testing.assert_allclose(values[Measure.TRACE :], 512, atol=1)


@pytest.mark.parametrize("rate_hz", [10, 200])
def test_a_contact_is_open_or_closed_and_keeps_a_pulse_of_two_samples(rate_hz):
    length_s = max(2 / rate_hz, 0.02)
    values, _ = judged(
        lambda time_s: f"0,{int(9 < time_s < 9 + length_s)}", rate_hz, it={"column": 2, "signal": "contact"}
    )
    assert set(values[Measure.TRACE :].flat) == {0, 1} >= set(values[Measure.LEVEL].flat)
    assert values[Measure.TRACE :].sum() / 100 == pytest.approx(length_s, abs=0.015)


@pytest.mark.parametrize(
    ("line", "keys", "code", "quality"),
    [
        ("7", {}, "CHANNEL_INVALID", Quality.REFUSED),
        ("7,nan", {}, "CHANNEL_INVALID", Quality.NOT_A_NUMBER),
        ("7,1023", {"raw_range": [0, 1023]}, "CHANNEL_CLIPPED", Quality.CLIPPED),
    ],
)
@pytest.mark.parametrize("rate_hz", [2, 200])
def test_a_column_that_gives_no_reading_is_named_and_the_others_go_on(line, keys, code, quality, rate_hz):
    values, (event,) = judged(lambda _: line, rate_hz, good={"column": 1}, bad={"column": 2, **keys})
    assert (event.asset, event.code) == ("bad", code)
    assert code != "CHANNEL_INVALID" or event.evidence["place"] == "column 2"
    assert ([Quality.GOOD, quality] == values[Measure.QUALITY].T).all()


def test_no_level_is_good_while_a_sample_with_no_number_is_a_part_of_it():
    values, _ = judged(lambda time_s: "0,100" if time_s < 8 else "0,nan" if time_s < 9 else "0,900", 50)
    good_levels = values[Measure.LEVEL][values[Measure.QUALITY] == Quality.GOOD]
    assert set(good_levels.round()) == {100, 900}


@pytest.mark.parametrize(
    ("trouble", "code"), [("silence", "UNIT_SILENT"), ("baud", "UNIT_GARBLED"), ("unplug", "UNIT_ABSENT")]
)
def test_a_lost_link_has_the_usual_alarm_and_the_fault_behind_it_is_found_on_its_return(trouble, code):
    wire = [{"unit": "rack1", "trouble": trouble, "at_s": 5, "until_s": 20}]
    outcome = VirtualHost(one_unit_of("text"), faults=FR4, wire=wire).run(30)
    assert sorted(outcome.story) == [("FR4", "raised"), (code, "cleared"), (code, "raised")]
    assert trouble == "unplug" or outcome.events[0].evidence["baud"] == 115200


@pytest.mark.parametrize("rate_hz", [50, 200])
def test_throws_are_judged_through_resets_and_damaged_lines(rate_hz):
    throws = [{"points": "1/3", "at_s": at_s} for at_s in (5, 15, 25)] + [
        {"points": "1/3", "at_s": 35, "fault": "POINT_FRICTION"}
    ]
    host = VirtualHost(
        one_unit_of("text", rate_hz), throws=throws, wire=[{"unit": "rack1", "trouble": "garble", "share": 0.005}]
    )
    for time_s in (11, 21, 31):
        host.run(time_s)
        host.units["rack1"].power_cycle()
    outcome = host.run(55)
    assert [throw["findings"] for throw in outcome.throws] == [[], [], [], ["POINT_FRICTION"]]
    assert outcome.story == [("POINT_FRICTION", "raised")]
    assert outcome.pipeline.units()["rack1"]["damaged_packets"] > 3


def test_a_baud_rate_that_cannot_carry_the_lines_is_refused():
    with pytest.raises(InputError, match="cannot carry the rates of its units, which need 167%"):
        config_of(merged(one_unit_of("text"), {"units": {"rack1": {"baud": 9600}}}))
