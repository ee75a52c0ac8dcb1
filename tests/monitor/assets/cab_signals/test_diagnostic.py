import pytest

from drivers.errors import InputError
from tests.support.codes import live_under_hum
from tests.support.offline import VirtualHost, simulate
from tests.support.stations import coded_current, config_of, merged, with_line

CODES = ("ALSN_LOW_CURRENT", "ALSN_TIMING", "ALSN_LOST", "INTERFERENCE")


def spell(at_s=0, **more):
    return {"cab_signal": "1P code", "at_s": at_s, **more}


@pytest.mark.parametrize("carrier_hz", [25, 50, 75])
def test_the_code_and_its_current_are_shown_on_every_carrier(carrier_hz):
    outcome = simulate(40, coded_current(carrier_hz), codes=[spell(19.2, aspect="yellow", transmitter="KPTSh-7")])
    assert [outcome.asset_at(time_s, "1P code")["code"] for time_s in (15, 35)] == ["green", "yellow"]
    asset = outcome.asset_at(35, "1P code")
    assert (outcome.story, asset["state"]) == ([], "healthy")
    assert asset["readings"]["code_a"]["value"] == pytest.approx(2.4, rel=0.03)
    assert asset["readings"]["interference_a"]["value"] == pytest.approx(0.2, rel=0.1)


@pytest.mark.parametrize("code", CODES)
def test_a_fault_is_raised_once_and_alone_and_clears(code):
    outcome = simulate(60, coded_current(), codes=[spell(16, until_s=40, fault=code)])
    assert outcome.story == [(code, "raised"), (code, "cleared")]
    assert outcome.when(code) < 26


def test_live_under_hum_ten_times_its_size():
    share, error = live_under_hum(180, mains={"frequency_hz": 50.3})
    assert share >= 0.99 and error < 0.05


def test_trains_come_and_go_with_no_alarm_and_neither_clear_nor_repeat_one():
    trains = [{"circuit": "1P", "at_s": 5, "stay_s": 14, "every_s": 30.7}]
    assert simulate(190, with_line(), trains=trains).story == []
    for code in CODES[:3]:
        outcome = simulate(125, with_line(), trains=trains, codes=[spell(fault=code, until_s=90)])
        assert outcome.story == [(code, "raised"), (code, "cleared")]
        assert outcome.when(code, "cleared") > 97


def with_coding():
    contact = {"channel": "coding", "picked_above_v": 12.0}
    return with_line(
        channels={"coding": {"unit": "rack3", "module": 1, "gain": 5.0}},
        track_circuits={"1P": {"coding": contact}},
        cab_signals={"1P code": {"coding": contact}},
    )


def test_with_a_coding_relay_a_code_is_due_only_while_it_is_being_sent():
    def passing(coded):
        return {"movements": [{"route": ["1P"], "at_s": 10, "kind": "light_engine", "coded": coded}]}

    assert simulate(50, with_coding(), **passing(coded=False)).story == []
    assert simulate(50, with_coding(), **passing(coded=True)).story == []
    lost = {"codes": [spell(fault="ALSN_LOST")], "faults": [{"circuit": "1P", "code": "FR14"}]}
    outcome = simulate(50, with_coding(), **passing(coded=True), **lost)
    assert sorted(outcome.story) == [("ALSN_LOST", "raised"), ("FR14", "raised")]


def test_a_code_that_keeps_dropping_out_is_raised_once():
    outcome = simulate(70, coded_current(), codes=[spell(10, fault="ALSN_LOST", on_s=3, every_s=7)])
    assert outcome.story == [("ALSN_LOST", "raised")]


def test_a_code_that_is_wrong_under_each_of_several_short_passages_adds_up():
    trains = [{"circuit": "1P", "at_s": 5, "stay_s": 7, "every_s": 30}]
    outcome = simulate(140, with_line(), trains=trains, codes=[spell(fault="ALSN_TIMING")])
    assert outcome.story == [("ALSN_TIMING", "raised")] and outcome.events[0].evidence["intermittent"] is True


def test_a_blind_spell_is_unknown_and_is_not_a_lost_code():
    outcome = VirtualHost(
        coded_current(), wire=[{"unit": "rack1", "trouble": "silence", "at_s": 15, "until_s": 25}]
    ).run(45)
    assert {code for code, _ in outcome.story} == {"UNIT_SILENT"}
    assert [outcome.asset_at(time_s, "1P code")["state"] for time_s in (12, 20, 42)] == [
        "healthy",
        "unknown",
        "healthy",
    ]


@pytest.mark.parametrize(("rate_hz", "carrier_hz"), [(150, 75), (100, 50), (75, 25), (50, 25)])
def test_a_carrier_that_the_rate_cannot_carry_is_refused(rate_hz, carrier_hz):
    with pytest.raises(InputError, match=f"cannot carry {carrier_hz} Hz"):
        config_of(merged(coded_current(carrier_hz), {"units": {"rack1": {"rate_hz": rate_hz}}}))
