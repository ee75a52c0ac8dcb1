import numpy as np
import pytest

from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.core.frames import Measure
from monitor.pipeline.replay import replay_dumps
from monitor.simulation.play import dump
from tests.support import handmade
from tests.support.offline import judge_dumps, simulate, station_of
from tests.support.stations import config_of, one_unit, tables

NOMINAL = {"generator_1p": 4.25, "filter_1p": 29.75, "receiver_1p": 0.9, "relay_1p": 6.0}


def all_frames(data, dumps):
    """Every frame's planes, by channel."""
    board, seen = Board("east", CATALOGUE), {}
    for pipeline, _ in replay_dumps(config_of(data), board, {unit: iter(d) for unit, d in dumps.items()}):
        if frames := pipeline.latest:
            seen[frames.first] = frames.values
    values = np.concatenate(list(seen.values()), axis=2)
    return {name: values[:, row] for name, row in frames.rows.items()}, board.take_changes().events


def simulated_frames(duration_s, data, **scenario):
    station = station_of(data, scenario)
    return all_frames(data, {unit: dump(station, unit, duration_s) for unit in data["units"]})


@pytest.mark.parametrize("rate_hz", [10, 25, 50, 75, 100, 150, 171.4286, 250])
def test_a_level_under_hum_ten_times_its_size_is_read_at_every_rate(rate_hz):
    level = {"channel": "receiver_1p", "value": 0.1}
    channels, _ = simulated_frames(20, one_unit(rate_hz), levels=[level], mains={"hum_v": 2.0, "frequency_hz": 50.4})
    assert channels["receiver_1p"][Measure.LEVEL, 10:-10] == pytest.approx(0.1, rel=0.01)


def test_a_step_does_not_ring():
    t = handmade.times(12)
    channels, _ = all_frames(one_unit(), {"rack1": [handmade.rack(t, np.where(t < 6, 1.4, 0.03), hum_v=3)]})
    level = channels["receiver_1p"][Measure.LEVEL]
    assert level[5:60] == pytest.approx(1.4, abs=0.002)
    assert level[65:-2] == pytest.approx(0.03, abs=0.002)


@pytest.mark.parametrize("rate_hz", [171.4286, 250])
@pytest.mark.parametrize("frequency_hz", [49.5, 50.5])
def test_mains_and_ripple_are_corrected_for_the_converter_even_on_a_noisy_wire(rate_hz, frequency_hz):
    wire = [{"unit": "rack2", "trouble": "flip", "share": 0.005}, {"unit": "rack2", "trouble": "garble", "share": 0.02}]
    wire.append({"unit": "rack2", "trouble": "drop", "share": 0.005})
    mains = {"frequency_hz": frequency_hz, "drift_hz": 0}
    channels, events = simulated_frames(60, tables(units={"rack2": {"rate_hz": rate_hz}}), mains=mains, wire=wire)
    assert not events
    for name, measure, value, error in (
        ("mains", Measure.AC_RMS, 230, 2.3),
        ("supply_1p", Measure.RIPPLE, 0.36, 0.018),
    ):
        assert np.mean(np.abs(channels[name][measure, 10:-10] - value) < error) > 0.9


@pytest.mark.parametrize("rate_hz", [75, 150])
def test_the_mains_is_measured_at_the_slower_rates_that_serve_it(rate_hz):
    data = tables(units={"rack2": {"rate_hz": rate_hz}}, track_circuits={"1P": {"supply": None}})
    assert simulated_frames(10, data)[0]["mains"][Measure.AC_RMS, 10:-10] == pytest.approx(230, rel=0.005)


def test_the_mains_frequency_is_measured():
    channels, _ = simulated_frames(10, tables(), mains={"frequency_hz": 49.63, "drift_hz": 0})
    assert channels["mains"][Measure.AC_HZ, 10:-10] == pytest.approx(49.63, abs=0.005)


def test_a_low_mains_is_fr15_a_dead_one_beside_a_working_circuit_is_implausible_and_a_foreign_waveform_is_unknown():
    assert simulate(15, levels=[{"channel": "mains", "value": 150, "at_s": 5}]).story == [("FR15", "raised")]
    dead = simulate(15, levels=[{"channel": "mains", "value": 0, "at_s": 5}])
    assert dead.story == [("CHANNEL_IMPLAUSIBLE", "raised")]
    outcome = simulate(10, mains={"frequency_hz": 60})
    assert outcome.story == [("CHANNEL_DISTORTED", "raised")]
    assert outcome.asset_at(9)["state"] == "unknown"


@pytest.mark.parametrize("name", ["001_ref", "002_ref", "Train_Grid_B_P2", "Train_Grid_E_P10"])
def test_with_the_measured_mains_as_the_hum_levels_read_within_1_percent(recordings, name):
    mains = {"recording": str(recordings / "mains" / f"{name}.wav"), "hum_v": 2.0}
    channels, events = simulated_frames(
        240, tables(), mains=mains, trains=[{"circuit": "1P", "at_s": 200, "stay_s": 60}]
    )
    assert not events
    for channel, value in NOMINAL.items():
        assert channels[channel][Measure.LEVEL, 10:2000] == pytest.approx(value, rel=0.01)
    assert channels["receiver_1p"][Measure.LEVEL, 2020:-2] == pytest.approx(0.11, rel=0.01)


def test_bursts_of_noise_between_packets_are_counted_and_cost_no_time():
    t = handmade.times(30)
    clean = handmade.rack(t, np.where(t > 20, 1.6, 0.9))
    noise = np.random.default_rng(0).bytes(1001)
    outcome = judge_dumps(one_unit(), {"rack1": [clean[at : at + 8000] + noise for at in range(0, len(clean), 8000)]})
    assert outcome.story == [("FR4", "raised")]
    assert outcome.when("FR4") == pytest.approx(23.3, abs=0.2)
    assert outcome.pipeline.units()["rack1"]["dropped_bytes"] > 10_000


def test_an_asset_is_unknown_once_one_of_its_dumps_has_ended():
    station = station_of(None, {})
    outcome = judge_dumps(tables(), {"rack1": dump(station, "rack1", 60), "rack2": dump(station, "rack2", 10)})
    assert (outcome.story, outcome.asset_at(59)["state"]) == ([], "unknown")
