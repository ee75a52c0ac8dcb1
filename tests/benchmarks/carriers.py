"""Pairs of standard carriers up to 20 dB apart, under traction harmonics, in 1 to 10 s at 16 kHz."""

import numpy as np

from tests.support.hum import noise
from tests.support.surveys import keyed, survey, traction

CASES = 200


def measure(_folder):
    random, wrong, errors = np.random.default_rng(1), 0, []
    for case in range(CASES):
        time_s = np.arange(16000 * random.choice([1, 2, 5, 10])) / 16000
        off = case % 2  # every other case is exactly on the standard frequencies, where sidebands coincide
        pair = [
            (
                hz + off * random.uniform(-1, 1),
                random.choice([8, 12]) + off * random.uniform(-0.1, 0.1),
                0.3 / 10 ** random.random(),
            )
            for hz in sorted(random.choice([420, 480, 580, 720, 780, 4545, 5000, 5555], 2, replace=False))
        ]
        samples = sum(keyed(time_s, *carrier, phase=random.uniform(0, 6)) for carrier in pair)
        samples += traction(time_s, random.uniform(49.9, 50.1)) + noise(len(time_s), 0.01, case)
        found = np.array(
            [(c["frequency_hz"], c["keying_hz"] or 0, c["rms"]) for c in survey(samples, 16000)[0]["carriers"]]
        )
        if len(found) == 2 and (np.abs(found - pair)[:, :2] < 0.3).all():
            errors += np.abs(found[:, 2] / np.array(pair)[:, 2] - 1).tolist()
        else:
            wrong += 1
    yield "both carriers and no other, frequency and keying within 0.3 Hz", f"{CASES - wrong} of {CASES}"
    yield (
        "error of their RMS: median, 95th percentile, worst",
        ", ".join(f"{e:.1%}" for e in np.percentile(errors, (50, 95, 100))),
    )
