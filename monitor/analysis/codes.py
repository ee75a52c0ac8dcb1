"""Decodes the cab signal code in a recording of any rate, with or without gaps in it."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from monitor.alsn.decoder import Decoder, Group, Limits
from monitor.core.arrays import Floats
from monitor.sources.ad7714.config import gain_at

WORKING_HZ = 2500  # A faster recording is averaged down to between this and twice this.


def decode(
    blocks: Iterable[Floats], rate_hz: float, carrier_hz: float, limits: Limits, from_unit: bool
) -> Iterator[Group]:
    """`from_unit` says that the samples have passed through the acquisition unit's filter, which is then undone."""
    factor = max(1, int(rate_hz // WORKING_HZ))

    def gain(hz: float) -> float:
        """Returns what the unit's filter, or else the averaging, has left of that frequency."""
        if from_unit:
            return gain_at(rate_hz, hz)
        if hz >= rate_hz / factor / 2:
            return 0.0
        return float(np.sinc(hz * factor / rate_hz) / np.sinc(hz / rate_hz))

    decoder = Decoder(carrier_hz, rate_hz / factor, limits, gain)
    # These two count averaged samples. The decoder starts afresh after each gap, and counts its times from there.
    decoder_began = 0
    block_begins = 0

    def groups(samples: Floats, end: bool) -> Iterator[Group]:
        for group in decoder.process(samples, end):
            group.start_s += decoder_began * factor / rate_hz
            yield group

    for block in _averaged(blocks, factor):
        missing = np.isnan(block)
        edges = (np.flatnonzero(np.diff(missing)) + 1).tolist()
        for first, last in pairwise([0, *edges, len(block)]):
            if missing[first]:
                yield from groups(np.empty(0), end=True)
                decoder.restart()
                decoder_began = block_begins + last
            else:
                yield from groups(block[first:last], end=False)
        block_begins += len(block)
    yield from groups(np.empty(0), end=True)


def _averaged(blocks: Iterable[Floats], factor: int) -> Iterator[Floats]:
    left_over: Floats = np.empty(0)
    for block in blocks:
        samples = np.concatenate((left_over, block))
        usable = len(samples) // factor * factor
        left_over = samples[usable:]
        if usable:
            yield samples[:usable].reshape(-1, factor).mean(axis=1)
