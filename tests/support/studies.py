"""Runs the studies on signals that are made apart from them, for the tests and the benchmark."""

import json
from itertools import product

import numpy as np

from monitor.simulation.studies.axles import PassingTrain
from monitor.simulation.studies.fill import SortingTrack
from monitor.simulation.studies.relay import PickingRelay
from monitor.studies.axles import Sensor, count_axles
from monitor.studies.relay_forces import RelayType
from monitor.studies.relay_pressure import study_pick_up
from monitor.studies.signalling_bands import USUAL_BANDS
from monitor.studies.track_fill import find_fill, gain_of
from monitor.studies.traction_bands import measure_bands
from monitor.studies.traction_run import Step, Train, trade_off
from tests.support.live import in_process

NOISE_A = 0.1
SENSOR = Sensor(0.1, 0.025)
TRAIN = {"mass_t": 1000, "rotating": 0.06, "force_kn": 300, "power_kw": 4000, "brake_kn": 400, "efficiency": 0.85}
TRAIN |= {"resistance": [1, 0.01, 0.0003]}


def lines_of(command, folder=None):
    result = in_process(*command.split(), "--json", cwd=folder)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def samples_of(experiment):
    recording = experiment.record()
    return recording.read(0, recording.samples)


def tones(rate_hz, duration_s, *each):
    """Each is a frequency and an RMS, and may add when it begins and how long it lasts."""
    time_s = np.arange(round(rate_hz * duration_s)) / rate_hz
    total = np.zeros(len(time_s))
    for hz, rms, *when in each:
        from_s, for_s = when or (0, duration_s)
        total += np.where(
            (time_s >= from_s) & (time_s < from_s + for_s), rms * 2**0.5 * np.sin(2 * np.pi * hz * time_s + hz), 0
        )
    return total


def bands_in(samples, rate_hz, is_ac=False):
    return {each.band.carrier_hz: each for each in measure_bands([samples], rate_hz, USUAL_BANDS, is_ac).bands}


def held_error(seed):
    """Returns the share by which a band's RMS is misread. It holds noise, and a tone anywhere within it."""
    chance = np.random.default_rng(seed)
    band, rate_hz = USUAL_BANDS[chance.integers(len(USUAL_BANDS))], chance.choice([12_000, 16_000, 44_100])
    hz = chance.uniform(band.low_hz, band.high_hz)
    rms_a, mains_hz = band.limit_a * chance.uniform(0.3, 3), chance.uniform(49.8, 50.2)
    current_a = tones(
        rate_hz, 3, (hz, rms_a, chance.uniform(0, 1), chance.uniform(1, 2)), (6 * mains_hz, 40), (12 * mains_hz, 9)
    )
    current_a += chance.uniform(100, 3000) + chance.normal(0, NOISE_A, len(current_a))
    true_a = np.hypot(rms_a, NOISE_A * np.sqrt((band.high_hz - band.low_hz) / (rate_hz / 2)))
    return abs(bands_in(current_a, rate_hz)[band.carrier_hz].held_a / true_a - 1)


def counted(**settings):
    """Returns the count, and the true times and speeds."""
    train = PassingTrain(**settings)
    return count_axles(samples_of(train)[0], train.rate_hz, SENSOR), *train.passings()


def random_train(seed):
    """Returns whether the count is sound, whether it is right, and its worst error of speed."""
    chance = np.random.default_rng(seed)
    speed_kmh, direction = float(np.exp(chance.uniform(np.log(3), np.log(190)))), int(chance.choice([1, -1]))
    count, times_s, speeds_kmh = counted(
        seed=seed,
        wagons=2,
        speed_kmh=speed_kmh,
        direction=direction,
        acceleration_m_s2=chance.uniform(0, 0.3),
        noise_v2_hz=float(10 ** chance.uniform(-9, -4.5)),
        spikes=int(chance.integers(20)),
        spike_v=chance.uniform(0.5, 10),
    )
    if len(count.axles) != len(times_s) or any(axle.direction != direction for axle in count.axles):
        return not count.doubts and bool(count.axles), False, np.nan
    is_in_place = np.abs([axle.time_s for axle in count.axles] - times_s) * speeds_kmh / 3.6 < 0.03
    return not count.doubts, is_in_place.all(), np.abs([axle.speed_kmh for axle in count.axles] / speeds_kmh - 1).max()


def picked_up(wrong=None, **settings):
    relay = PickingRelay(**settings)
    current_a, gap_mm, *contacts = samples_of(relay)
    figures = {key: getattr(relay, key) for key in RelayType.model_fields} | (wrong or {})
    return study_pick_up(current_a, gap_mm / 1000, np.array(contacts), relay.rate_hz, RelayType(**figures))


def random_relay(seed):
    """Returns the sums' worse error, whether that is doubtful, and whether each figure is within its uncertainty."""
    chance = np.random.default_rng(seed)
    groups = int(chance.integers(2, 5))
    spread_mm = chance.choice([0, 0.05, 0.2])
    leaves = {"back_gf": chance.uniform(18, 45, groups), "front_gf": chance.uniform(40, 70, groups)}
    leaves |= {name: 0.45 + chance.uniform(-1, 1, groups) * spread_mm for name in ("back_mm", "front_mm")}
    found = picked_up(
        seed=seed,
        duration_s=0.3,
        supply_v=chance.uniform(24, 30),
        mass_kg=chance.uniform(0.08, 0.13),
        gap_noise_m=chance.uniform(0, 5e-6),
        rebound=chance.choice([0, 0.3, 0.6]),
        **{name: values.tolist() for name, values in leaves.items()},
    )
    totals = [(found.back_total, leaves["back_gf"].sum()), (found.front_total, leaves["front_gf"].sum())]
    each = zip((c.pressure for c in found.contacts), [*leaves["back_gf"], *leaves["front_gf"]], strict=True)
    are_honest = all(abs(e.value_gf - true_gf) <= e.uncertainty_gf for e, true_gf in (*totals, *each) if e)
    is_doubtful = not all(total.is_well_recorded for total, _ in totals)
    return max(abs(total.value_gf / true_gf - 1) for total, true_gf in totals), is_doubtful, are_honest


def random_fill(seed, knows_the_shunt=False, **settings):
    """Returns the true distance and what was found. The weather and the wagon have changed since the calibration."""
    chance = np.random.default_rng(seed)
    line = {"inductance_mh_km": chance.uniform(1.2, 1.8), "resistance_ohm_km": chance.uniform(1, 4)}
    line |= {"capacitance_uf_km": chance.uniform(0.5, 1.5), "series_ohm": chance.choice([5.0, 10.0, 20.0])}
    distance_m, known_m = settings.pop("distance_m", chance.uniform(5, 300)), chance.uniform(150, 350)
    tracks = [
        SortingTrack(
            seed=2 * seed + n,
            distance_m=metres,
            ballast_ohm_km=10 ** chance.uniform(0, 1.5),
            shunt_ohm=chance.uniform(0.02, 0.5),
            **line | settings,
        )
        for n, metres in enumerate((distance_m, known_m))
    ]
    shunt_ohm = tracks[1].shunt_ohm - chance.uniform(0, 0.02) if knows_the_shunt else None  # Its clamps add a little.
    return distance_m, find_fill(*(gain_of(track.record()) for track in tracks), known_m, line["series_ohm"], shunt_ohm)


def every_run(route, train, speed_step_kmh):
    """Returns the trade-off as rows of time and energy, by trying every run."""
    mass_kg, (a, b, c), runs = 1000 * train["mass_t"], train["resistance"], []
    limits = [min(before[2], after[2]) for before, after in zip(route, route[1:], strict=False)]  # noqa: RUF007
    for speeds in product(*(np.arange(speed_step_kmh, limit + 1e-9, speed_step_kmh).tolist() for limit in limits)):
        time_s = work_j = 0
        for (length_m, grade, _), before, after in zip(route, (0, *speeds), (*speeds, 0), strict=True):
            kmh = (before + after) / 2
            kinetic_j = mass_kg * (1 + train["rotating"]) * ((after / 3.6) ** 2 - (before / 3.6) ** 2) / 2
            force_kn = (kinetic_j / length_m + mass_kg * 9.80665 * (a + b * kmh + c * kmh**2 + grade) / 1000) / 1000
            if not -train["brake_kn"] <= force_kn <= min(train["force_kn"], train["power_kw"] * 3.6 / kmh):
                break
            time_s, work_j = time_s + length_m * 3.6 / kmh, work_j + max(force_kn, 0) * 1000 * length_m
        else:
            runs.append((round(time_s, 7), round(work_j / train["efficiency"] / 3.6e6, 7)))
    unbeaten = []
    for run in sorted(runs):
        if not unbeaten or run[1] < unbeaten[-1][1]:
            unbeaten.append(run)
    return np.array(unbeaten)


def agrees_with_every_run(seed):
    chance = np.random.default_rng(seed)
    route = [(chance.choice([400, 500, 730]), chance.integers(-8, 9), chance.choice([40, 60, 80])) for _ in range(5)]
    train = TRAIN | {"mass_t": chance.uniform(400, 1500), "power_kw": chance.uniform(1500, 5000)}
    found = trade_off([Step(*map(float, row)) for row in route], Train(**train), 10)
    points, tried = np.column_stack((found.time_s, found.energy_kwh)), every_run(route, train, 10)
    return points.shape == tried.shape and np.allclose(points, tried, rtol=0, atol=1e-6)
