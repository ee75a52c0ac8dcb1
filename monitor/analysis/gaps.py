"""Counts a recording's gaps as its blocks go by."""

import numpy as np

from drivers.recordings.recording import Recording
from monitor.core.arrays import Floats


class Gaps:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.samples, self.count, self._first = np.zeros((3, len(recording.channels)), int)
        self._open = np.zeros((len(recording.channels), 1), bool)
        self._done = 0

    def add(self, block: Floats) -> Floats:
        lost = np.isnan(block)
        if lost.any():
            self._first = np.where(self.samples, self._first, self._done + lost.argmax(axis=1))
            self.samples += lost.sum(axis=1)
            self.count += (lost & ~np.hstack((self._open, lost[:, :-1]))).sum(axis=1)
        self._open = lost[:, -1:]
        self._done += block.shape[1]
        return block

    def notes(self) -> list[str]:
        return [
            f"{channel.name} has {count} gap{'s' * (count > 1)}, {samples} sample{'s' * (samples > 1)} in all, "
            f"the first at {first / self._recording.rate_hz:g} s (sample {first + 1})"
            for channel, count, samples, first in zip(
                self._recording.channels, self.count.tolist(), self.samples.tolist(), self._first.tolist(), strict=True
            )
            if count
        ]
