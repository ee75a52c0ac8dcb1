"""Slow signals, which are worked out on a coarse grid a block at a time, and read at any times."""

from collections.abc import Callable
from functools import lru_cache
from typing import Final

import numpy as np

from monitor.core.arrays import Floats

GRID_HZ: Final = 20
BLOCK_S: Final = 240
_POINTS: Final = GRID_HZ * BLOCK_S
_PLACES: Final = np.arange(_POINTS + 1.0)


class Gridded:
    def __init__(self, make: Callable[[Floats], Floats]) -> None:
        """`make` takes a block's times, both ends included, and returns its signals, shaped (signals, times)."""
        self._make = make
        self.block = lru_cache(maxsize=4)(self._block)

    def at(self, time_s: Floats, signal: int = 0) -> Floats:
        """Before time 0 each signal stands as it does then."""
        places = np.maximum(time_s, 0) * GRID_HZ
        blocks = (places // _POINTS).astype(int)
        values = np.empty(len(time_s))
        for number in range(blocks.min(), blocks.max() + 1):
            if (inside := blocks == number).any():
                values[inside] = np.interp(places[inside] - number * _POINTS, _PLACES, self.block(number)[signal])
        return values

    def _block(self, number: int) -> Floats:
        return self._make((number * _POINTS + _PLACES) / GRID_HZ)
