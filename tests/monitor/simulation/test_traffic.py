"""The simulated trains obey the line, and the monitor tells the truth about them."""

import numpy as np
import pytest

from drivers.errors import InputError
from tests.support.offline import simulate, station_of
from tests.support.story import LINE, line_of_five
from tests.support.traffic import day_of_traffic, play, small_station
from tests.support.traffic_faults import KINDS, trial

TIME_S = np.arange(0, 200, 0.05)
ENGINE = {"route": list(LINE), "at_s": 0, "kind": "light_engine", "speed_kmh": 72, "length_m": 20}  # 20 m/s
SHUNT_MAX_V = 0.2


def levels(channel, movement=ENGINE, jointless=False):
    scenario = {"movements": [movement], "keying": {"share": 0.0}}
    return station_of(line_of_five(jointless=jointless), scenario).level(channel, TIME_S)


def shunted_s(receiver_v):
    return TIME_S[receiver_v < SHUNT_MAX_V][[0, -1]]


def test_a_circuit_with_insulated_joints_is_shunted_from_the_first_axle_to_the_last_and_its_level_never_rests():
    receiver_v = levels("mid")
    assert shunted_s(receiver_v) == pytest.approx([1400 / 20, 2120 / 20], abs=0.2)
    assert np.ptp(receiver_v[TIME_S < 69]) < 0.01
    under_the_train = receiver_v[(TIME_S > 72) & (TIME_S < 104)]
    assert under_the_train.max() > 1.3 * under_the_train.min()


def test_a_jointless_circuit_drops_before_the_train_is_on_it_and_its_feed_gives_more_current():
    from_s, until_s = shunted_s(levels("mid", jointless=True))
    assert 0.01 < (70 - from_s) * 20 / 700 < 0.2 and until_s > 106
    feed_a = levels("feed", jointless=True)
    assert feed_a[TIME_S.searchsorted(68.0)] > 1.1 * feed_a[0]


def test_a_train_that_reverses_leaves_by_the_way_it_came():
    backing = ENGINE | {"route": ["far west", "west"], "stops": [{"at_m": 800, "for_s": 10, "reverse": True}]}
    first, second = (shunted_s(levels(name, backing)) for name in ("far west", "west"))
    assert first[0] < second[0] < second[1] < first[1] and levels("mid", backing).min() > 0.8


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"route": ["west", "east"]}, "movements.1.route: got 'east' after 'west'"),
        ({"route": ["west", "nowhere"]}, "got 'nowhere'"),
        ({"stops": [{"at_m": 500, "for_s": 1}, {"at_m": 100}]}, "movements.1.stops: got at_m = 100"),
    ],
)
def test_a_movement_that_no_train_can_make_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        levels("mid", ENGINE | changes)


def test_a_seeded_day_is_the_same_each_time_and_has_every_kind_of_train():
    data, lengths_m = small_station(3, jointless=False)
    first, again, other = (station_of(data, day_of_traffic(seed, lengths_m)).scenario for seed in (3, 3, 4))
    assert first == again and first.movements != other.movements
    assert {movement.kind for movement in first.movements} == {
        "freight",
        "express",
        "stopping",
        "light_engine",
        "shunting",
    }
    days = [station_of(data, day_of_traffic(seed, lengths_m, trains_per_day=0)).scenario for seed in range(4)]
    assert any(day.rain for day in days) and all(day.surges for day in days)
    assert any(spell.diesel for day in days for spell in day.supply)


@pytest.mark.parametrize("jointless", [False, True])
def test_an_hour_of_busy_healthy_traffic_raises_nothing(jointless):
    data, lengths_m = small_station(5, jointless)
    events, records = play(station_of(data, day_of_traffic(5, lengths_m, 3600, trains_per_day=250)), 0, 3600)
    assert {event.code for event in events} <= {"SUPPLY_INTERRUPTED"}
    assert len([record for record in records if record.topic == "passages"]) > 20


def test_busy_traffic_raises_nothing_when_it_comes_as_bytes_too():
    data, lengths_m = small_station(7, jointless=True)
    outcome = simulate(240, data, seed=7, lengths_m=lengths_m, traffic={"trains_per_day": 900})
    assert {event.code for event in outcome.events} <= {"SUPPLY_INTERRUPTED"} and outcome.passages


@pytest.mark.parametrize("name", ["relay stays up", "FR14", "broken rail"])
def test_a_fault_in_traffic_is_named_alone(name):
    assert trial(name, intermittent=KINDS[name].comes_and_goes, seed=2).right
