"""What each simulated recording has in common."""

from abc import abstractmethod
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from drivers.errors import InputError
from drivers.recordings.recording import Recording, Trace
from monitor.core.arrays import Floats
from monitor.core.section import Section

MAX_SAMPLES = 10_000_000
Amount = Annotated[float, Field(ge=1e-9, le=1e7)]
AmountOrZero = Annotated[float, Field(ge=0, le=1e7)]


class Experiment(Section):
    seed: Annotated[int, Field(ge=0)] = 1

    @abstractmethod
    def record(self) -> Recording:
        """Returns what a recorder would have taken."""

    def other_files(self) -> dict[str, str]:
        """Returns the text of what the study needs beside the recording, by the ending of its name."""
        return {}


def sample_times_s(duration_s: float, rate_hz: float) -> Floats:
    if not 2 <= duration_s * rate_hz <= MAX_SAMPLES:
        raise InputError(f"that would be {duration_s * rate_hz:.0f} samples, expected 2 to {MAX_SAMPLES}")
    return np.arange(round(duration_s * rate_hz)) / rate_hz


def recording_of(rate_hz: float, channels: dict[Trace, Floats]) -> Recording:
    samples = np.array(list(channels.values()))

    def read(first: int, count: int) -> Floats:
        return samples[:, first : first + count]

    return Recording((Path("simulated"),), "simulated", rate_hz, samples.shape[1], tuple(channels), read)
