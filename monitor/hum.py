"""The hum canceller. This module is the whole of the project's public Python interface (docs/hum.md)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.dsp.stream import StreamCanceller
from monitor.dsp.tracker import HARMONICS

__all__ = ["HumCanceller", "cancel_hum"]

MAX_HARMONIC = 200
_MIN_MAINS_HZ = 10
_MAX_MAINS_HZ = 1000


class HumCanceller:
    """Removes the mains and its harmonics from a stream, following them as they drift.

    Blocks are shaped (samples,) or (channels, samples). The outputs, joined, line up with the inputs, joined; a sample
    comes out at most one second after it went in.
    """

    def __init__(self, rate_hz: float, *, mains_hz: float = 50.0, harmonics: Sequence[int] = HARMONICS) -> None:
        if not 0 < rate_hz < math.inf:
            raise ValueError(f"rate_hz: got {rate_hz}, expected a number above 0")
        if not _MIN_MAINS_HZ <= mains_hz <= _MAX_MAINS_HZ:
            raise ValueError(f"mains_hz: got {mains_hz}, expected {_MIN_MAINS_HZ} to {_MAX_MAINS_HZ}")
        if len(harmonics) == 0 or any(order not in range(1, MAX_HARMONIC + 1) for order in harmonics):
            raise ValueError(f"harmonics: got {harmonics}, expected whole numbers from 1 to {MAX_HARMONIC}")
        self._rate_hz = rate_hz
        self._mains_hz = mains_hz
        self._harmonics = sorted({int(order) for order in harmonics})
        self._stream: StreamCanceller | None = None
        self._channel_shape: tuple[int, ...] = ()  # It is (channels,), or empty while blocks are shaped (samples,).

    def process(self, samples: ArrayLike) -> NDArray[np.float64]:
        """Takes the next block, and returns the clean samples that are ready. NaN marks a gap, and stays."""
        block = np.asarray(samples, float)
        channel_shape = block.shape[:-1]
        channels_changed = self._stream is not None and channel_shape != self._channel_shape
        if block.ndim not in (1, 2) or 0 in channel_shape or channels_changed:
            raise ValueError(f"got a block shaped {block.shape}, expected (samples,) or the same (channels, samples)")
        self._channel_shape = channel_shape
        rows = np.atleast_2d(np.where(np.isfinite(block), block, np.nan))
        if self._stream is None:
            self._stream = StreamCanceller(self._rate_hz, len(rows), self._mains_hz, self._harmonics)
        return self._shaped_like_input(self._stream.process(rows).clean)

    def flush(self) -> NDArray[np.float64]:
        """Ends the stream, and returns the rest. The next block begins a new stream."""
        stream, self._stream = self._stream, None
        if stream is None:
            return np.empty((*self._channel_shape, 0))
        return self._shaped_like_input(stream.flush().clean)

    def _shaped_like_input(self, clean: ArrayLike) -> NDArray[np.float64]:
        rows = np.asarray(clean, float)
        return rows if self._channel_shape else rows[0].copy()


def cancel_hum(
    samples: ArrayLike, rate_hz: float, *, mains_hz: float = 50.0, harmonics: Sequence[int] = HARMONICS
) -> NDArray[np.float64]:
    """Returns a whole signal without its hum, in the same shape."""
    canceller = HumCanceller(rate_hz, mains_hz=mains_hz, harmonics=harmonics)
    return np.concatenate((canceller.process(samples), canceller.flush()), axis=-1)
