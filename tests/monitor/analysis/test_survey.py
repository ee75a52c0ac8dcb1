import json

import numpy as np
import pytest
from scipy import signal

from tests.support.hum import PULSES_S, RATE_HZ, RESONANCES_HZ, demonstration, drifting, noise
from tests.support.live import in_process
from tests.support.surveys import keyed, survey, traction


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(1000, 50.3), (1000, 59.9), (RATE_HZ, 60.1), (RATE_HZ, 49.6)])
def test_the_mains_its_harmonics_and_the_level_under_them(rate_hz, mains_hz):
    hum = drifting(rate_hz, 30, (1, 0.2), mains_hz)
    channel, _ = survey(0.02 + hum + noise(len(hum), 1e-3), rate_hz)
    assert (channel["mains_hz"], channel["level"]) == (pytest.approx(mains_hz, abs=0.02), pytest.approx(0.02, abs=1e-4))
    assert {h["order"]: h["rms"] for h in channel["harmonics"]} == pytest.approx({1: 0.9806, 2: 0.1961}, rel=0.005)
    assert channel["carriers"] == []


@pytest.mark.parametrize("duration_s", [0.1, 5])
def test_a_tone_in_noise_has_no_mains_and_no_carrier(duration_s):
    time_s = np.arange(int(8000 * duration_s)) / 8000
    channel, _ = survey(np.sin(2 * np.pi * 440 * time_s) + noise(len(time_s), 0.01), 8000, pulses=True)
    assert (channel["mains_hz"], channel["harmonics"], channel["carriers"], channel["pulses"]) == (None, [], [], [])


@pytest.mark.parametrize(
    "carriers",
    [
        [(420, 8, 0.1), (480, 12, 0.3)],  # the neighbour's fifth sideband lies on the carrier
        [(420, 8, 0.2), (480, 12, 0.2)],
        [(420, 12, 0.5), (480, 8, 0.05)],
        [(420, 12, 0.3), (480, 12, 0.1)],
        [(580, 8, 0.2), (720, 12, 0.08), (780, 8, 0.2)],
        [(4545, 8, 0.1), (5000, 12, 0.05), (5555, 8, 0.02)],
        [(421.7, 8.2, 0.2), (1700, 11.4, 0.1)],
    ],
    ids=str,
)
@pytest.mark.parametrize(("duration_s", "duty"), [(10, 0.5), (3, 0.4)])
def test_each_carrier_is_measured_beside_its_neighbours_and_traction_harmonics(carriers, duration_s, duty):
    time_s = np.arange(16000 * duration_s) / 16000
    samples = sum(keyed(time_s, *carrier, duty, phase=0.3 * n) for n, carrier in enumerate(carriers))
    found = survey(samples + traction(time_s) + noise(len(time_s), 0.01), 16000)[0]["carriers"]
    assert [c["frequency_hz"] for c in found] == pytest.approx([c[0] for c in carriers], abs=0.2)
    assert [c["keying_hz"] for c in found] == pytest.approx([c[1] for c in carriers], abs=0.1)
    assert [c["rms"] for c in found] == pytest.approx([c[2] for c in carriers], rel=0.05)


def test_traction_alone_is_no_carrier_and_a_carrier_that_lost_its_keying_says_so():
    time_s = np.arange(80000) / 16000
    background = traction(time_s) + noise(80000, 0.01)
    assert survey(background, 16000)[0]["carriers"] == []
    (carrier,) = survey(background + keyed(time_s, 580, 8, 0.1, duty=1), 16000)[0]["carriers"]
    assert carrier == {
        "frequency_hz": pytest.approx(580, abs=0.1),
        "rms": pytest.approx(0.1, rel=0.01),
        "keying_hz": None,
    }


def test_the_published_demonstration_resonances_and_pulses_come_out_from_under_the_hum():
    wanted, hum = demonstration()
    channel, made = survey(wanted + hum, RATE_HZ, pulses=True, plots=True)
    assert [pulse["time_s"] for pulse in channel["pulses"]] == pytest.approx(PULSES_S, abs=0.01)
    assert [abs(pulse["peak"]) for pulse in channel["pulses"]] == pytest.approx([0.015] * 4, rel=0.25)
    after = made.envelopes[1]
    true_hz, true_density = signal.welch(wanted, RATE_HZ, nperseg=after.window_samples)
    for hz in RESONANCES_HZ:
        near, between = np.abs(true_hz - hz) < 0.6, np.abs(true_hz - hz + 3) < 0.6
        kept = after.density[0, near].mean() / true_density[near].mean()
        assert (0.6 if hz == 20 else 0.8) < kept < 1.2  # the third harmonic folds to 21.4 Hz, and takes some with it
        assert after.density[0, near].mean() > 2 * after.density[0, between].mean()


def test_a_step_is_no_pulse():
    samples = noise(20000, 0.01) + (np.arange(20000) > 7300)
    samples[15000] += 0.2
    assert [pulse["time_s"] for pulse in survey(samples, 1000, pulses=True)[0]["pulses"]] == [15]


@pytest.mark.parametrize(("neighbour_rms", "found_hz"), [(0.2, [580]), (0.02, [])])
def test_a_neighbours_carrier_points_to_a_failed_insulated_joint(tmp_path, neighbour_rms, found_hz):
    time_s = np.arange(40_000) / 4000
    samples = keyed(time_s, 480, 8, 0.6) + keyed(time_s, 580, 12, neighbour_rms) + noise(len(time_s), 0.002)
    np.savetxt(tmp_path / "rails.txt", samples)
    printed = in_process("inspect", tmp_path / "rails.txt", "--rate", 4000, "--carrier", 480, "--json").stdout
    assert [round(other["frequency_hz"]) for other in json.loads(printed)["channels"][0]["foreign"]] == found_hz
