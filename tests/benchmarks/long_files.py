import numpy as np
import soundfile

from tests.benchmarks.meters import timed_command
from tests.support.hum import drifting, noise


def measure(folder):
    minute = drifting(48000, 60) / 4 + noise(48000 * 60, 1e-3)
    for minutes in (6, 60):
        with soundfile.SoundFile(folder / "in.wav", "w", 48000, 1, "PCM_16") as sound:
            for _ in range(minutes):
                sound.write(np.asarray(minute))
        took_s, peak_mb = timed_command("cancel", folder / "in.wav", folder / "out.wav")
        yield f"{minutes} minutes at 48 kHz through cancel", f"{took_s:.1f} s, {peak_mb:.0f} MB"
