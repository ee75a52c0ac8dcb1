"""One saved throw."""

from typing import NamedTuple

from drivers.errors import InputError
from drivers.recordings.recording import Recording


class Record(NamedTuple):
    number: int  # Records are numbered from 1.
    name: str  # This is its time or its name as the file has it, and may be empty.
    recording: Recording | InputError
    share: float  # It takes up this share of the file, which serves to show progress.
