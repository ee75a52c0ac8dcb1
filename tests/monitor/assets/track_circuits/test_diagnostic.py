import numpy as np
import pytest

from monitor.simulation.play import dump
from monitor.simulation.scenario import TRACK_FAULTS
from tests.support import handmade
from tests.support.offline import judge_dumps, simulate, station_of
from tests.support.passages import healthy_passages
from tests.support.stations import one_unit, tables, without_points

ONLY_UNDER_A_TRAIN = ("FR2", "FR10", "FR14", "RELAY_MISMATCH")
PIPELINE_DELAY_S = 1.3  # from a sample's time until it has been judged


def train(at_s, **more):
    return {"circuit": "1P", "at_s": at_s, **more}


def fault(code, at_s, until_s=1e9):
    return {"circuit": "1P", "code": code, "at_s": at_s, "until_s": until_s}


def by_hand(time_s, **values):
    return judge_dumps(one_unit(), {"rack1": [handmade.rack(time_s, **values)]})


@pytest.mark.parametrize("code", TRACK_FAULTS)
def test_a_steady_fault_is_raised_once_and_alone_and_clears_in_the_same_way(code):
    trains = [train(1, stay_s=40)] if code in ONLY_UNDER_A_TRAIN else []
    outcome = simulate(30, trains=trains, faults=[fault(code, 10, 20)])
    assert outcome.story == [(code, "raised"), (code, "cleared")]
    assert 12.5 <= outcome.when(code) <= 15 - PIPELINE_DELAY_S
    assert outcome.when(code, "cleared") <= 25 - PIPELINE_DELAY_S
    assert outcome.events[0].evidence and outcome.events[0].action


@pytest.mark.parametrize("code", sorted(set(TRACK_FAULTS) - {"FR1", "FR2"}))
def test_trains_neither_clear_nor_repeat_a_fault(code):
    trains = [
        train(15, relay_lag_s=2),
        train(35, fall_s=40, rise_s=40, relay_lag_s=2),
        train(135, fall_s=9, rise_s=9, shape="geometric"),
        train(175, fall_s=0.3, rise_s=0.3, stay_s=5),
    ]
    assert simulate(195, without_points(), trains=trains, faults=[fault(code, 5)]).story == [(code, "raised")]


@pytest.mark.parametrize("code", ["FR10", "RELAY_MISMATCH", "FR14"])
@pytest.mark.parametrize("shape", ["linear", "smooth", "geometric"])
def test_a_fault_that_shows_under_the_shortest_train_is_raised_in_time_once_the_level_is_steady(code, shape):
    for ramp_s in (0.3, 1, 1.5, 3, 10, 40):
        trains = [train(5, fall_s=ramp_s, stay_s=5, relay_lag_s=0.2, shape=shape)]
        outcome = simulate(ramp_s + 12, without_points(), trains=trains, faults=[fault(code, 0)])
        assert outcome.when(code) <= 5 + ramp_s + 5 - PIPELINE_DELAY_S, ramp_s


def test_fr1_and_fr2_stand_through_trains_with_no_generator_level_beside_them():
    trains = [train(15, fall_s=20, rise_s=20), train(80, relay_lag_s=2)]
    outcome = simulate(110, trains=trains, faults=[fault("FR1", 5, 100)])
    assert outcome.story == [("FR1", "raised"), ("FR2", "raised"), ("FR1", "cleared"), ("FR2", "cleared")]
    assert outcome.when("FR1", "cleared") > 100


def test_a_fault_of_the_occupied_state_clears_only_under_the_next_sound_train():
    outcome = simulate(60, trains=[train(5), train(40)], faults=[fault("FR10", 0, 20)])
    assert 44 < outcome.when("FR10", "cleared") < 46


def test_a_low_ballast_figure_in_the_configuration_gives_fr16():
    outcome = simulate(8, tables(track_circuits={"1P": {"ballast": {"measured_ohm_km": 0.6}}}))
    assert outcome.story == [("FR16", "raised")]
    assert outcome.events[0].evidence == {"ballast_ohm_km": 0.6, "min_ohm_km": 1.0}


@pytest.mark.parametrize("seed", range(3))
def test_healthy_passages_raise_nothing(seed):
    assert healthy_passages(25, seed)[0].story == []


@pytest.mark.parametrize(("to_v", "codes"), [(1.5, ["FR5", "FR4"]), (0.35, ["FR6", "FR7"])])
def test_a_level_that_drifts_out_over_an_hour_is_raised(to_v, codes):
    outcome = simulate(3600, one_unit(), levels=[{"channel": "receiver_1p", "value": to_v, "ramp_s": 3600}])
    assert [code for code, state in outcome.story if state == "raised"] == codes
    crossed_s = 3600 * ((1.4 if to_v > 1 else 0.4) - 0.9) / (to_v - 0.9)
    assert outcome.when(codes[1]) == pytest.approx(crossed_s + 3, abs=2)


@pytest.mark.parametrize("before_end_s", [0.3, 0.7, 1.1, 1.5])
def test_a_glitch_as_a_slow_train_leaves_does_not_end_the_wait_for_the_occupancy_relay(before_end_s):
    t = handmade.times(55)
    x = np.clip((t - 5) / 40, 0, 1)
    receiver = 0.11 + 0.79 * x * x * (3 - 2 * x) - 0.1 * (np.abs(t - 45 + before_end_s) < 0.012)
    relay = np.interp(receiver, (0.2, 0.4), (0.1, 6))
    assert by_hand(t, receiver=receiver, relay=relay, occupancy=24.0 * (t < 47)).story == []


def test_bytes_built_without_the_simulator_give_fr4_with_its_evidence():
    t = handmade.times(20)
    outcome = by_hand(t, receiver=np.where(t > 10, 1.62, 0.9))
    assert outcome.story == [("FR4", "raised")]
    assert outcome.events[0].evidence == {"receiver_v": 1.62, "max_v": 1.4}
    assert outcome.asset_at(19)["state"] == "fault"


def test_a_level_that_wavers_in_the_forbidden_zone_is_raised_once_it_covers_no_new_ground():
    t = handmade.times(80)
    outcome = by_hand(t, receiver=np.where(t > 10, 0.3 + 0.05 * np.sin(t), 0.9))
    assert outcome.when("FR7") == pytest.approx(16, abs=1)


def test_a_level_that_keeps_travelling_through_the_forbidden_zone_waits_60_s_and_no_longer():
    t = handmade.times(85)
    outcome = by_hand(t, receiver=np.interp(t, (5, 10, 85), (0.9, 0.4, 0.22)))
    assert outcome.when("FR7") == pytest.approx(70, abs=1)


def test_a_relay_that_stays_up_is_found_under_a_train_whose_shunt_wavers():
    t = handmade.times(30)
    shunted = 0.1 + 0.03 * np.sin(2 * np.pi * 0.9 * t)
    outcome = by_hand(t, receiver=np.where(t > 10, shunted, 0.9), occupancy=24.0 * (t > 10.5))
    assert outcome.story == [("RELAY_MISMATCH", "raised")]
    assert outcome.events[0].severity == "critical"
    assert outcome.when("RELAY_MISMATCH") < 15


def test_a_level_that_wavers_across_a_limit_does_not_chatter():
    t = handmade.times(120)
    outcome = by_hand(t, receiver=1.4 + 0.008 * np.sin(2 * np.pi * t / 20))
    assert outcome.story.count(("FR4", "raised")) == 1
    assert ("FR4", "cleared") not in outcome.story


def test_a_clipped_reading_neither_raises_nor_clears_and_is_not_healthy():
    t = handmade.times(40)
    outcome = by_hand(t, receiver=np.where(t > 15, 7.0, 0.45))
    assert outcome.story == [("FR6", "raised"), ("CHANNEL_CLIPPED", "raised")]
    asset = outcome.asset_at(39)
    assert (asset["state"], asset["fk"], asset["criteria"]["k3"]) == ("unknown", None, None)
    assert asset["readings"]["receiver_v"]["quality"] == "clipped"


@pytest.mark.parametrize("hold_s", [1.0, 10.0])
def test_the_hold_time_is_the_configured_one(hold_s):
    outcome = simulate(25, tables(alarms={"hold_s": hold_s}), faults=[fault("FR7", 10)])
    assert 10 + hold_s <= outcome.when("FR7") <= 12 + hold_s - PIPELINE_DELAY_S


def test_the_roles_on_a_unit_with_no_dump_are_not_evaluated():
    station = station_of(None, {"faults": [fault("FR1", 5)]})
    outcome = judge_dumps(tables(), {"rack1": dump(station, "rack1", 12)})
    assert outcome.story == [("FR1", "raised")]
    assert set(outcome.asset_at(11)["criteria"]) == {"k1", "k2", "k3", "k4", "k8"}
