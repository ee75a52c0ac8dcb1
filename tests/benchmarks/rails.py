"""The live ballast estimate, and the cab signal decoder."""

import os
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

from monitor.rail_line.twoport import usual_rails
from monitor.simulation.play import dump
from tests.support import codes
from tests.support.hum import MAINS_RECORDINGS, drifting
from tests.support.offline import judge_dumps, station_of
from tests.support.stations import circuits_with_lines


def measure(_folder):
    for name, true_line in (("as configured", {}), ("rails 10 % higher, ends 25 % lower", _OTHER_LINE)):
        errors = [_ballast_error(carrier_hz, true_line) for carrier_hz in (25, 480, 780)]
        yield f"ballast at 25, 480, 780 Hz, the line {name}", ", ".join(f"{error:.1%}" for error in errors)
    yield "code under drifting hum", _worst(codes.under_hum(drifting(1000, 900), 1000, name) for name in codes.TIMING)
    yield "the same live", _worst(codes.live_under_hum(900, mains={"frequency_hz": hz}) for hz in (49.5, 50, 50.5))
    if folder := os.environ.get("TRACKSIDE_RECORDINGS"):
        paths = [Path(folder, "mains", f"{name}.wav") for name in MAINS_RECORDINGS]
        hums = [(resample_poly(hum - hum.mean(), 2, 1), 2 * rate_hz) for hum, rate_hz in map(soundfile.read, paths)]
        yield "code under measured mains", _worst(codes.under_hum(*hum, name) for hum in hums for name in codes.TIMING)
        yield "the same live", _worst(_live_under(path) for path in paths)
    yield (
        "10,000 damaged cycles",
        "{} read as more permissive, {} groups invalid".format(*codes.damaged_cycles(10_000, 7)),
    )


_OTHER_LINE = {"rails": 1.1, "feed_ohm": 0.3, "load_ohm": 0.3}


def _ballast_error(carrier_hz, true_line):
    line = dict(true_line)
    line["rail_ohm_km"] = abs(usual_rails(carrier_hz)) * line.pop("rails", 1)
    rain = [{"ballast_ohm_km": 3, "ramp_s": 60}, {"at_s": 100, "ramp_s": 1800, "until_s": 2000, "ballast_ohm_km": 0.5}]
    story = {"trains": [{"circuit": "1P", "at_s": 20, "every_s": 50}], "rain": rain}
    station = station_of(circuits_with_lines(["1P"], False, carrier_hz=carrier_hz, **line), story)
    outcome = judge_dumps(circuits_with_lines(["1P"], False, carrier_hz=carrier_hz), {"1P": dump(station, "1P", 4000)})
    times_s = np.array([time_s for time_s, _ in outcome.states[4:]])
    shown = [outcome.asset_at(time_s)["readings"]["ballast_ohm_km"]["value"] for time_s in times_s]
    return np.abs(shown / station.circuits["1P"].line.ballast_ohm_km(times_s) - 1).max()


def _live_under(path):
    return codes.live_under_hum(400, mains={"recording": str(path)})


def _worst(results):
    shares, errors = zip(*results, strict=True)
    return f"{min(shares):.1%} of cycles right, current within {max(errors):.1%}"
