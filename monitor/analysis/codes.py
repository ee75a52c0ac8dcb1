"""Decodes the cab signal code in a recording of any rate, with or without gaps in it."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from monitor.alsn.decoder import Decoder, Group, Limits
from monitor.core.arrays import Floats
from monitor.sources.ad7714.config import gain_at

WORKING_HZ = 2500  # a faster recording is averaged down to between this and twice this


def decode(
    blocks: Iterable[Floats], rate_hz: float, carrier_hz: float, limits: Limits, from_unit: bool
) -> Iterator[Group]:
    """`from_unit`: the samples have passed through the acquisition unit's filter, which is then undone."""
    factor = max(1, int(rate_hz // WORKING_HZ))

    def gain(hz: float) -> float:
        if from_unit:
            return gain_at(rate_hz, hz)
        return float(np.sinc(hz * factor / rate_hz) / np.sinc(hz / rate_hz)) if hz < rate_hz / factor / 2 else 0.0

    decoder = Decoder(carrier_hz, rate_hz / factor, limits, gain)
    began = done = 0

    def groups(samples: Floats, end: bool) -> Iterator[Group]:
        for group in decoder.process(samples, end):
            group.start_s += began * factor / rate_hz
            yield group

    for block in _averaged(blocks, factor):
        lost = np.isnan(block)
        for first, last in pairwise([0, *(np.flatnonzero(np.diff(lost)) + 1).tolist(), len(block)]):
            yield from groups(block[:0] if lost[first] else block[first:last], end=bool(lost[first]))
            if lost[first]:
                decoder.restart()
                began = done + last
        done += len(block)
    yield from groups(np.empty(0), end=True)


def _averaged(blocks: Iterable[Floats], factor: int) -> Iterator[Floats]:
    rest = np.empty(0)
    for block in blocks:
        whole, rest = np.split(joined := np.concatenate((rest, block)), [len(joined) // factor * factor])
        if len(whole):
            yield whole.reshape(-1, factor).mean(axis=1)
