"""Counts a recording's gaps as its blocks go by."""

import numpy as np

from drivers.recordings.recording import Recording
from monitor.core.arrays import Floats

LARGEST_SAMPLE = 1e30  # A larger value is no measurement, and is treated as missing.


class Gaps:
    """Each array has one entry for each channel."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        channels = len(recording.channels)
        self.count = np.zeros(channels, int)
        self.missing_samples = np.zeros(channels, int)
        self._first_missing = np.zeros(channels, int)
        self._last_was_missing = np.zeros((channels, 1), bool)
        self._samples_seen = 0

    def add(self, block: Floats) -> Floats:
        """Returns the block as it came."""
        missing = np.isnan(block)
        if missing.any():
            first_in_block = self._samples_seen + missing.argmax(axis=1)
            self._first_missing = np.where(self.missing_samples > 0, self._first_missing, first_in_block)
            self.missing_samples += np.count_nonzero(missing, axis=1)
            previous_missing = np.hstack((self._last_was_missing, missing[:, :-1]))
            self.count += np.count_nonzero(missing & ~previous_missing, axis=1)
        self._last_was_missing = missing[:, -1:]
        self._samples_seen += block.shape[1]
        return block

    def notes(self) -> list[str]:
        return [self._note(row) for row in np.flatnonzero(self.count).tolist()]

    def _note(self, row: int) -> str:
        gaps = _counted(int(self.count[row]), "gap")
        samples = _counted(int(self.missing_samples[row]), "sample")
        first = int(self._first_missing[row])
        return (
            f"{self._recording.channels[row].name} has {gaps}, {samples} in all, "
            f"the first at {first / self._recording.rate_hz:g} s (sample {first + 1})"
        )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"
