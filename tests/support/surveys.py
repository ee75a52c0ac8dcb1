from pathlib import Path

import numpy as np

from drivers.recordings.recording import Recording, Trace
from monitor.analysis.mains import nominal_mains_hz
from monitor.analysis.survey import Survey


def recording_of(samples, rate_hz):
    return Recording(
        (Path("x"),), "test", rate_hz, len(samples), (Trace("a"),), lambda at, n: samples[None, at : at + n]
    )


def survey(samples, rate_hz, **options):
    recording = recording_of(samples, rate_hz)
    made = Survey(recording, nominal_mains_hz(recording), **options)
    return made.run(lambda _: None)[0], made


def keyed(time_s, carrier_hz, keying_hz, rms, duty=0.5, phase=0.0):
    return (
        rms
        * np.sqrt(2 / duty)
        * np.sin(2 * np.pi * carrier_hz * time_s + phase)
        * ((time_s * keying_hz + phase) % 1 < duty)
    )


def traction(time_s, mains_hz=50.03):
    return sum(
        3 / k * np.sin(2 * np.pi * mains_hz * k * time_s + k) for k in (1, 3, 5, 6, 7, 9, 11, 12, 13, 15, 17, 91)
    )
