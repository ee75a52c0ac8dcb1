import numpy as np
import pytest
from pytest import approx

from monitor.studies.axles import count_axles
from tests.support.studies import SENSOR, counted, lines_of, random_train, tones


def wheel(rate_hz, duration_s, at_s, speed_kmh, heights=(0.5, -0.5)):
    """The article's own shape."""
    along_m = (np.arange(round(rate_hz * duration_s)) / rate_hz - at_s) * speed_kmh / 3.6
    return sum(
        height * np.exp(-0.5 * ((along_m - place) / 0.025) ** 2)
        for height, place in zip(heights, (-0.05, 0.05), strict=True)
    )


def noise(samples, density, seed=1):
    return np.random.default_rng(seed).normal(0, np.sqrt(density * 4000), samples)


@pytest.mark.parametrize(
    ("density", "figures"),
    [(1e-5, (0.0560, 0.184, 1.71e-3)), (2e-5, (0.0791, 0.226, 6.55e-3)), (3e-5, (0.0969, 0.255, 1.30e-2))],
)
def test_the_check_case_of_the_single_receiver(density, figures):
    """The article's top speed is m = 3.33, which is 199.8 km/h."""
    (line,) = lines_of(f"axles --noise {density} --top-speed-kmh 199.8")
    assert tuple(float(f"{line[key]:.3g}") for key in ("noise_v", "threshold_v", "error_probability")) == figures


def test_what_the_single_receiver_leaves_of_a_spike():
    shares = [lines_of(f"axles --noise 1e-5 --damping {damping}")[0]["spike_share"] for damping in (2500, 5000, 10_000)]
    assert [round(share, 2) for share in shares] == [0.41, 0.23, 0.12]


def test_a_sound_count_is_right_and_its_speeds_are_within_ten_percent():
    sound = [(is_right, error) for is_sound, is_right, error in map(random_train, range(16)) if is_sound]
    assert len(sound) >= 8 and all(is_right and error < 0.1 for is_right, error in sound)


@pytest.mark.parametrize("speed_kmh", [0.5, 3, 60, 200])
@pytest.mark.parametrize("density", [0, 1e-7])
def test_one_wheel_on_an_offset_at_any_speed(speed_kmh, density):
    count = count_axles(2.5 - wheel(8000, 8, 4, speed_kmh) + noise(64_000, density), 8000, SENSOR)
    assert [axle[:3] for axle in count.axles] == [(approx(4, abs=0.002), -1, approx(speed_kmh, rel=0.03))]
    assert not count.doubts


def test_an_empty_track_has_no_axles_in_noise_hum_or_spikes():
    assert count_axles(noise(120 * 8000, 1e-5), 8000, SENSOR).axles == []
    assert count_axles(tones(8000, 10, (50, 0.2), (150, 0.05)) + noise(80_000, 1e-7), 8000, SENSOR).axles == []
    for damping_per_s in (2500, 10_000):
        assert counted(wagons=0, spikes=10, spike_v=20, damping_per_s=damping_per_s)[0].axles == []


def test_a_thin_margin_a_lone_pulse_a_gap_and_a_low_rate_each_make_the_count_doubtful():
    assert "margins are under" in counted(noise_v2_hz=1e-5)[0].doubts[0]
    assert "could be missed at 200 km/h" in counted(noise_v2_hz=2e-5, speed_kmh=4, wagons=1)[0].doubts[0]
    one = wheel(8000, 4, 1, 20) + noise(32_000, 1e-7)
    assert "no passing wheel" in count_axles(one + wheel(8000, 4, 3, 10, (0.5, 0)), 8000, SENSOR).doubts[0]
    assert "gaps" in count_axles(np.append(one, np.nan), 8000, SENSOR).doubts[0]
    assert "at this rate" in count_axles(one[::32], 250, SENSOR).doubts[0]


@pytest.mark.parametrize("speed_kmh", [5, 30, 60])
def test_through_the_units_filter_at_250_hz_every_axle_is_counted(speed_kmh):
    spacing_s = 3.6 * 2.03 / speed_kmh
    signal = sum(wheel(2000, 42 * spacing_s, (n + 1.5) * spacing_s, speed_kmh) for n in range(40))
    for _ in range(3):
        signal = np.convolve(signal, np.ones(8) / 8, "same")
    count = count_axles(signal[::8] + noise(len(signal[::8]), 1e-9), 250, SENSOR)
    assert [axle.direction for axle in count.axles] == [1] * 40


TIME_S = np.arange(48_000) / 8000
SIX_WHEELS = sum(wheel(8000, 6, 1 + n / 4, 40) for n in range(6)) + noise(48_000, 4e-9)
DISTURBED = {
    "a step": (SIX_WHEELS + np.where(TIME_S > 1.6, 0.2, 0), 6, "no passing wheel"),
    "a smooth shift": (SIX_WHEELS + 0.15 * np.tanh((TIME_S - 4) / 0.05), 6, "no passing wheel"),
    "a dropout": (np.where(abs(TIME_S - 1.5) < 0.03, 0, SIX_WHEELS), 5, "stands still"),
    "clipping": (SIX_WHEELS.clip(-0.3, 0.3), 6, "clipped"),
    "a burst of hum": (SIX_WHEELS + tones(8000, 6, (50, 0.2, 4, 0.2)), None, ""),
    "a creeping wheel": (SIX_WHEELS + wheel(8000, 6, 4.2, 0.15), None, ""),
}


@pytest.mark.parametrize("name", DISTURBED)
def test_a_disturbance_makes_the_count_doubtful_and_hides_no_other_wheel(name):
    samples, axles, reason = DISTURBED[name]
    count = count_axles(samples, 8000, SENSOR)
    assert any(reason in doubt for doubt in count.doubts) and axles in (None, len(count.axles))
