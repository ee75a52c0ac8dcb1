"""One saved throw."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from drivers.arrays import Floats
from drivers.errors import InputError
from drivers.recordings.recording import Recording, Trace


class Record(NamedTuple):
    number: int  # Records are numbered from 1.
    name: str  # This is its time or its name as the file has it, and may be empty.
    recording: Recording | InputError
    share: float  # It takes up this share of the file, which serves to show progress.


def in_memory(
    path: Path, form: str, rate_hz: float, channels: Sequence[Trace], samples: Floats, utc_s: float | None
) -> Recording:
    def read(first: int, count: int) -> Floats:
        return samples[:, first : first + count]

    return Recording((path,), form, rate_hz, samples.shape[1], tuple(channels), read, start_utc_s=utc_s)
