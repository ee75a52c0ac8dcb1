from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from drivers.errors import InputError
from monitor.simulation.studies.fill import SortingTrack
from monitor.studies.earth_return import Earth, Wire
from monitor.studies.track_fill import Unknowns, find_fill, gain_of, line_gain, without_leads
from tests.support.live import in_process, refusal
from tests.support.studies import lines_of, random_fill

EARTH = f"--earth-ohm-m {1000 / 6}"
RAILS = Wire(-0.8, 0.5), Wire(0.8, 0.5)


@pytest.mark.parametrize(
    ("method", "moduli"),
    [
        ("carson", [0.316, 0.589, 4.478, 17.581]),
        ("wise-sunde", [0.316, 0.589, 4.478, 17.581]),
        ("complex-depth", [0.320, 0.598, 4.569, 18.003]),
    ],
)
def test_the_mutual_impedance_of_two_rails(method, moduli):
    assert [round(abs(Earth(hz, 6, method).mutual_ohm_km(*RAILS)), 3) for hz in (50, 100, 1000, 5000)] == moduli


@pytest.mark.parametrize(
    ("method", "hz", "digits", "ohm_km"),
    [
        ("carson", 50, 5, (0.04905, 0.33544)),
        ("carson", 5000, 4, (4.6578, 19.3466)),
        ("complex-depth", 50, 5, (0.04912, 0.34021)),
        ("complex-depth", 5000, 4, (4.7122, 19.7610)),
    ],
)
def test_a_contact_wire_and_a_rail(method, hz, digits, ohm_km):
    (line,) = lines_of(f"line earth --hz {hz} --wire 0:6.25 --wire 0.8:0.5 {EARTH} --method {method}")
    assert (round(line["r_ohm_km"], digits), round(line["x_ohm_km"], digits)) == ohm_km


def test_a_wires_own_impedance_is_the_textbooks_by_each_method():
    """The earth adds π² f / 10,000 Ω/km, and returns the current at a depth of 658 √(ρ / f) metres."""
    reactance = 4e-4 * np.pi * 50 * np.log(658.4 * np.sqrt(100 / 50) / 0.006)
    lines = lines_of("line earth --hz 50 --wire 0:6 --radius-mm 6 --internal 0.2 --earth-ohm-m 100 --method all")
    assert [(line["r_ohm_km"], line["x_ohm_km"]) for line in lines] == [approx((0.2493, reactance), rel=0.01)] * 4
    assert "or one with its --radius-mm" in refusal("line earth --hz 50 --wire 0:6 --earth-ohm-m 100", None)


def test_the_check_case_of_the_neighbouring_track():
    alone, bare, passive, driven = lines_of(f"line neighbour --amperes 300 {EARTH}")
    assert [round(case["loop_v_km"], 3) for case in (alone, bare, passive, driven)] == [2.462, 1.856, 1.301, 0]
    assert [(round(c["common_v_km"], 2), round(c["rails_a"], 1)) for c in (bare, passive)] == [
        (38.33, 166.1),
        (27.67, 117.6),
    ]
    assert [round(figure, 1) for figure in (passive["screen_a"], driven["screen_a"], driven["screen_degrees"])] == [
        92.9,
        307.3,
        -178.7,
    ]
    assert "overlap" in refusal(f"line neighbour --amperes 300 {EARTH} --spacing-m 1", None)


@pytest.mark.parametrize(("distance_m", "gains"), [(100, [0.9133, 0.8782, 0.7997]), (300, [0.7507, 0.5993, 0.4168])])
def test_the_check_case_of_a_sorting_track(distance_m, gains):
    measured, known = (gain_of(SortingTrack(distance_m=metres, noise_v=0).record()) for metres in (distance_m, 200))
    found = find_fill(measured, known, 200, 10)
    calculated = line_gain(
        np.array([2400, 4000, 6600]), 10, distance_m, Unknowns(skin_ohm_km=0), ballast_ohm_km=10, shunt_ohm=0.5
    )
    assert np.abs(calculated).round(4).tolist() == gains
    assert found.distance_m == approx(distance_m, abs=1)


@pytest.mark.parametrize("settings", [{}, {"hum_v": 0.1}, {"rate_hz": 16_000}, {"skin_ohm_km": 1.5}])
def test_distances_are_within_four_metres_and_within_their_bounds(settings):
    for seed in range(4):
        distance_m, found = random_fill(seed, **settings)
        assert abs(found.distance_m - distance_m) < min(4, found.bound_m)


@pytest.mark.parametrize(
    ("settings", "channels"),
    [({}, ["2", "1"]), ({"shunt_ohm": 1e5}, []), ({"noise_v": 0.1}, []), ({"distance_m": 20, "shunt_ohm": 5}, [])],
    ids=["swapped channels", "an empty track", "only noise", "no wagon's shunt"],
)
def test_a_poor_fit_is_refused(settings, channels):
    measured = gain_of(SortingTrack(seed=2, **settings).record().select(channels))
    with pytest.raises(InputError, match="a poor fit"):
        find_fill(measured, gain_of(SortingTrack().record()), 240, 10)


def test_a_calibration_on_wet_ballast_is_called_weak_unless_its_shunt_is_given(tmp_path):
    for name, metres, ballast, shunt in (("now", 270, 3, 0.07), ("known", 300, 1.5, 0.4)):
        settings = (
            f"--set distance_m={metres} --set ballast_ohm_km={ballast} --set shunt_ohm={shunt} --set seed={metres}"
        )
        assert in_process(*f"simulate --study fill --out {name}.wav {settings}".split(), cwd=tmp_path).returncode == 0
    command = "line fill now.wav --series-ohm 10 --calibrate known.wav@300"
    assert "give its --shunt-ohm" in in_process(*command.split(), cwd=tmp_path).stderr
    (weak,), (sound,) = (lines_of(each, tmp_path) for each in (command, f"{command} --shunt-ohm 0.4"))
    assert weak["weak_calibration"] and weak["low_m"] < 270 < weak["high_m"]
    assert (sound["weak_calibration"], sound["distance_m"]) == (False, approx(270, abs=1.5))


def test_a_clipped_recording_is_refused():
    recording = SortingTrack().record()
    with pytest.raises(InputError, match="clipped"):
        gain_of(replace(recording, read=lambda first, count: recording.read(first, count).clip(-0.12, 0.12)))


def test_leads_count_as_track_unless_their_inductance_is_given():
    """Ten metres more in each recording stand for leads of 15 µH."""
    gains = [gain_of(SortingTrack(distance_m=metres + 10, seed=metres).record()) for metres in (50, 350)]
    assert find_fill(*gains, 350, 10).distance_m == approx(58.3, abs=1)
    assert find_fill(*(without_leads(gain, 10, 15) for gain in gains), 350, 10).distance_m == approx(50, abs=1)
