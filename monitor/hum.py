"""The hum canceller. This module is the whole of the project's public Python interface (docs/hum.md)."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.dsp.stream import StreamCanceller
from monitor.dsp.tracker import HARMONICS

__all__ = ["HumCanceller", "cancel_hum"]

MAX_HARMONIC = 200


class HumCanceller:
    """Removes the mains and its harmonics from a stream, following them as they drift.

    Blocks are shaped (samples,) or (channels, samples). The outputs, joined, line up with the inputs, joined; a sample
    comes out at most one second after it went in.
    """

    def __init__(self, rate_hz: float, *, mains_hz: float = 50.0, harmonics: Sequence[int] = HARMONICS) -> None:
        if not 0 < rate_hz < math.inf:
            raise ValueError(f"rate_hz: got {rate_hz}, expected a number above 0")
        if not 10 <= mains_hz <= 1000:
            raise ValueError(f"mains_hz: got {mains_hz}, expected 10 to 1000")
        if not len(harmonics) or any(order not in range(1, MAX_HARMONIC + 1) for order in harmonics):
            raise ValueError(f"harmonics: got {harmonics}, expected whole numbers from 1 to {MAX_HARMONIC}")
        self._settings = rate_hz, mains_hz, sorted({int(order) for order in harmonics})
        self._stream: StreamCanceller | None = None
        self._shape: tuple[int, ...] = ()

    def process(self, samples: ArrayLike) -> NDArray[np.float64]:
        """Takes the next block, and returns the clean samples that are ready. NaN marks a gap, and stays."""
        block = np.asarray(samples, float)
        if block.ndim not in (1, 2) or 0 in block.shape[:-1] or (self._stream and block.shape[:-1] != self._shape):
            raise ValueError(f"got a block shaped {block.shape}, expected (samples,) or the same (channels, samples)")
        self._shape, block = block.shape[:-1], np.atleast_2d(np.where(np.isfinite(block), block, np.nan))
        rate_hz, mains_hz, harmonics = self._settings
        self._stream = self._stream or StreamCanceller(rate_hz, len(block), mains_hz, harmonics)
        return self._shaped(self._stream.process(block).clean)

    def flush(self) -> NDArray[np.float64]:
        """Ends the stream, and returns the rest. The next block begins a new stream."""
        stream, self._stream = self._stream, None
        return self._shaped(stream.flush().clean) if stream else np.empty((*self._shape, 0))

    def _shaped(self, clean: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(clean, float) if self._shape else np.asarray(clean, float)[0].copy()


def cancel_hum(
    samples: ArrayLike, rate_hz: float, *, mains_hz: float = 50.0, harmonics: Sequence[int] = HARMONICS
) -> NDArray[np.float64]:
    """A whole signal without its hum, in the same shape."""
    canceller = HumCanceller(rate_hz, mains_hz=mains_hz, harmonics=harmonics)
    return np.concatenate((canceller.process(samples), canceller.flush()), axis=-1)
