"""The engineers' studies, on simulated signals with values that the tests do not use."""

import numpy as np
import soundfile

from drivers.errors import InputError
from monitor.studies.axles import count_axles
from tests.benchmarks.meters import aim, timed_command
from tests.support.studies import SENSOR, agrees_with_every_run, held_error, random_fill, random_relay, random_train

SEEDS = range(1000, 1200)
FEWER_SEEDS = SEEDS[:60]


def measure(folder):
    worst = max(map(held_error, SEEDS))
    yield f"held levels, {len(SEEDS)} tones anywhere in a band", f"{worst:.1%} at worst", "", aim("3 %", worst <= 0.03)

    trains = list(map(random_train, SEEDS))
    sound = [(is_right, error) for is_sound, is_right, error in trains if is_sound]
    wrong, worst = len([1 for is_right, _ in sound if not is_right]), np.nanmax([error for _, error in sound])
    doubted = (
        f"{len([1 for is_sound, is_right, _ in trains if not is_sound and not is_right])} doubtful ones were wrong"
    )
    figure = f"{len(sound)} sound, {wrong} of them wrong; speeds {worst:.1%}"
    yield f"axles, {len(SEEDS)} trains", figure, doubted, aim("none, 10 %", not wrong and worst <= 0.1)
    for density in (1e-6, 1e-5, 3e-5):
        results = [_missed_and_added(density, speed_kmh) for speed_kmh in (60, 120, 200)]
        yield f"of 1,000 axles in {density:g} V²/Hz at 60, 120 and 200 km/h: missed, added", str(results)

    relays = list(map(random_relay, SEEDS))
    sure, doubtful = ([error for error, is_doubtful, _ in relays if is_doubtful == wanted] for wanted in (False, True))
    figure = f"{len(sure)} sure: {max(sure):.1%}; {len(doubtful)} doubtful: {max(doubtful, default=0):.1%}"
    honest = f"every figure within its uncertainty in {sum(is_honest for *_, is_honest in relays)}"
    over = len([error for error in doubtful if error > 0.05])
    yield (
        f"sums of pressures, {len(relays)} relays, {over} over 5 %",
        figure,
        honest,
        aim("5 %", max(sure + doubtful) <= 0.05),
    )

    for name, settings in (
        ("0.5 s", {"knows_the_shunt": True}),
        ("0.5 s under hum", {"knows_the_shunt": True, "hum_v": 0.1}),
        ("0.5 s with skin effect", {"knows_the_shunt": True, "skin_ohm_km": 1.5}),
        ("1,024 points", {"knows_the_shunt": True, "duration_s": 1024 / 48_000}),
        ("0.5 s, with the calibration's shunt unknown", {}),
    ):
        fills = list(_fills(settings))
        errors_m = [abs(found.distance_m - true_m) for true_m, found in fills]
        strong_m = [error_m for error_m, (_, found) in zip(errors_m, fills, strict=True) if found.is_well_calibrated]
        within = sum(abs(found.distance_m - true_m) <= found.bound_m for true_m, found in fills)
        beside = f"{within} within their bounds, {len(FEWER_SEEDS) - len(fills)} refused; "
        beside += f"{len(strong_m)} well calibrated: {max(strong_m, default=0):.1f} m"
        yield (
            f"distances up to 300 m, {len(FEWER_SEEDS)} tracks, {name}",
            f"{max(errors_m):.1f} m at worst, {sum(error_m > 4 for error_m in errors_m)} over",
            beside,
            aim("4 m", max(errors_m) <= 4),
        )

    equal = sum(map(agrees_with_every_run, SEEDS))
    yield f"trade-offs, {len(SEEDS)} routes", f"{equal} equal to trying every run", "", aim("all", equal == len(SEEDS))

    for minutes in (1, 60):
        with soundfile.SoundFile(folder / "a.wav", "w", 48_000, 1) as file:
            for minute in range(minutes):
                file.write(np.random.default_rng(minute).uniform(-1, 1, 60 * 48_000))
        yield (
            f"traction bands, {minutes} min at 48 kHz",
            "{:.1f} s, {:.0f} MB".format(*timed_command("traction", "bands", folder / "a.wav", "--supply", "dc")),
        )


def _fills(settings):
    for seed in FEWER_SEEDS:
        try:
            yield random_fill(seed, **settings)
        except InputError:
            continue


def _missed_and_added(density, speed_kmh):
    """The wheels have the article's shape and heights."""
    chance, slot = np.random.default_rng(speed_kmh), 1600
    along_m = (np.arange(slot) - slot / 2) / 8000 * speed_kmh / 3.6
    shape = np.exp(-0.5 * ((along_m + 0.05) / 0.025) ** 2) - np.exp(-0.5 * ((along_m - 0.05) / 0.025) ** 2)
    signal = np.outer(chance.normal(0.5, 0.1, 1000), shape).ravel() + chance.normal(
        0, np.sqrt(4000 * density), 1000 * slot
    )
    places = np.array([8000 * axle.time_s / slot for axle in count_axles(signal, 8000, SENSOR).axles])
    found = len(set(places[np.abs(places % 1 - 0.5) < 0.02].astype(int)))
    return 1000 - found, len(places) - found
