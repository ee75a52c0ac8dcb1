"""The monitor's own troubles, on the ticks that a host would see."""

import pytest

from tests.support.offline import VirtualHost, seconds
from tests.support.stations import merged, one_unit
from tests.support.timing import worst_timing_error_s


def trouble(kind, at_s=0.0, until_s=1e9, **more):
    return {"unit": "rack1", "trouble": kind, "at_s": at_s, "until_s": until_s, **more}


def fault(code, at_s, circuit="1P"):
    return {"circuit": circuit, "code": code, "at_s": at_s}


def scanned(rate_hz=171.4286):
    """Circuit 2P is on input 1 of the modules that have 1P on input 0."""
    data = one_unit(rate_hz, points=None, channels={"points_1_3": None})
    channels = {name.replace("1p", "2p"): c | {"input": 1} for name, c in data["channels"].items()}
    circuit = {r: t | {"channel": t["channel"].replace("1p", "2p")} for r, t in data["track_circuits"]["1P"].items()}
    return merged(data, {"channels": channels, "track_circuits": {"2P": circuit}})


@pytest.mark.parametrize("rate_hz", [10, 25, 50, 75, 100, 150, 171.4286, 250])
def test_the_unit_is_set_to_its_rate_and_judged_within_5_s(rate_hz):
    outcome = VirtualHost(one_unit(rate_hz)).run(15)
    assert outcome.story == []
    assert all(assets["1P"]["state"] == "healthy" for time_s, assets in outcome.states if time_s > 2.5)
    assert outcome.pipeline.units()["rack1"]["rate_hz"] == pytest.approx(rate_hz, rel=0.01)


@pytest.mark.parametrize(
    ("wire", "code"),
    [
        (trouble("unplug", 10, 20), "UNIT_ABSENT"),
        (trouble("silence", 10, 20), "UNIT_SILENT"),
        (trouble("baud", 10, 20), "UNIT_GARBLED"),
        (trouble("garble", 10, 20, share=0.15), "UNIT_DAMAGED_PACKETS"),
        (trouble("stuck", 10, 20), "CHANNEL_STUCK"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_blind_spell_has_its_own_alarm_and_no_other_and_the_asset_is_unknown(wire, code):
    outcome = VirtualHost(one_unit(), wire=[wire]).run(35)
    assert outcome.story == [(code, "raised"), (code, "cleared")]
    assert outcome.when(code) < 15.5
    assert {assets["1P"]["state"] for time_s, assets in outcome.states if 12.5 < time_s < 20} == {"unknown"}
    assert outcome.asset_at(32)["state"] == "healthy"


def test_a_port_that_is_back_within_the_hold_time_is_no_alarm_but_one_that_keeps_failing_is():
    assert VirtualHost(one_unit(), wire=[trouble("unplug", 0, 2), trouble("silence", 9, 11)]).run(20).story == []
    fits = [trouble("silence", at_s, at_s + 1.5) for at_s in range(5, 30, 3)]
    assert VirtualHost(one_unit(), wire=fits).run(25).story == [("UNIT_UNSTEADY", "raised")]


def test_a_standing_fault_is_neither_cleared_nor_repeated_by_a_blind_spell():
    outcome = VirtualHost(one_unit(), faults=[fault("FR4", 3)], wire=[trouble("unplug", 10, 20)]).run(32)
    assert [step for step in outcome.story if step[0] == "FR4"] == [("FR4", "raised")]


def test_a_unit_that_never_answers_is_believed_only_while_its_rate_agrees():
    assert VirtualHost(one_unit(150), wire=[trouble("deaf")]).run(8).asset_at(5)["state"] == "healthy"
    outcome = VirtualHost(one_unit(), faults=[fault("FR4", 0)], wire=[trouble("deaf")]).run(15)
    assert outcome.story == [("UNIT_WRONG_RATE", "raised")]
    assert outcome.events[0].evidence["rate_hz"] == pytest.approx(150, abs=2)
    assert {assets["1P"]["state"] for _, assets in outcome.states} == {"unknown"}


def test_a_unit_that_restarts_at_its_power_up_rate_is_set_up_again_with_no_false_fault():
    host = VirtualHost()
    host.run(10)
    host.units["rack2"].power_cycle()
    outcome = host.run(25)
    assert outcome.story == []
    assert (host.units["rack2"].divider, outcome.asset_at(20)["state"]) == (112, "healthy")


def test_a_unit_whose_250_hz_is_252_63_is_measured_so():
    host = VirtualHost(one_unit(250), crystal_ppm=13158)
    outcome = host.run(30)
    assert outcome.story == []
    assert outcome.pipeline.units()["rack1"]["rate_hz"] == pytest.approx(252.63, abs=0.2)


@pytest.mark.parametrize("step_s", [86400.0 * 365, -3600.0])
def test_a_step_of_the_clock_only_changes_the_times(step_s):
    host = VirtualHost(one_unit(), faults=[fault("FR4", 15)])
    host.utc_offset_s = 1e9
    host.run(10)
    host.utc_offset_s += step_s
    outcome = host.run(22)
    assert outcome.story == [("FR4", "raised")]
    assert seconds(outcome.events[0].time) == pytest.approx(1e9 + step_s + 18.3, abs=0.2)


def test_short_losses_delay_no_fault_and_shift_no_time():
    losses = [trouble("drop", at_s, at_s + 0.3) for at_s in (5, 10.5, 16, 21.5)]
    outcome = VirtualHost(one_unit(), faults=[fault("FR4", 20)], wire=losses).run(27)
    assert outcome.story == [("FR4", "raised")]
    assert outcome.when("FR4") == pytest.approx(23.5, abs=0.4)


@pytest.mark.parametrize("crystal_ppm", [100, -100])
def test_sample_time_stays_within_a_tenth_of_a_second_of_the_host(crystal_ppm):
    assert worst_timing_error_s(3, crystal_ppm) < 0.1


@pytest.mark.parametrize("rate_hz", [10, 50, 171.4286])
def test_both_inputs_of_a_scanned_unit_are_judged_and_never_mixed(rate_hz):
    trains = [{"circuit": "1P", "at_s": 6, "every_s": 17}]
    wire = [trouble("garble", share=0.005)]
    outcome = VirtualHost(scanned(rate_hz), faults=[fault("FR4", 10, "2P")], trains=trains, wire=wire).run(45)
    assert [(event.asset, event.code, event.state) for event in outcome.events] == [("2P", "FR4", "raised")]
    assert outcome.when("FR4") < 15.5
    assert outcome.events[0].evidence["receiver_v"] == pytest.approx(1.61, abs=0.02)


@pytest.mark.parametrize("deaf_from_s", [0, 10.1, 10.6])
def test_input_1_is_unknown_unless_the_unit_confirms_it(deaf_from_s):
    outcome = VirtualHost(scanned(150), wire=[trouble("deaf", deaf_from_s)]).run(25)
    assert outcome.story == [("UNIT_INPUT_UNCONFIRMED", "raised")]
    assert outcome.asset_at(23, "2P")["state"] == "unknown"
    assert deaf_from_s or outcome.asset_at(23, "1P")["state"] == "healthy"
