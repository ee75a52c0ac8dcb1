"""One unit's bytes as timed samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby

import numpy as np

from drivers.ticks import Tick
from firmware_protocol.converter import MODULES, Floats, Ints
from firmware_protocol.packets import PACKET_BYTES, Decoder, Packets
from monitor.diagnostics.frames import LinkState
from monitor.pipeline.inputs import InputTracker
from monitor.pipeline.timebase import Drop, Release, Timebase

UNCONFIRMED_S = 3.0

# A slot is the place of one packet in the stream, whether that packet came whole or not.
SLOT = np.dtype([("codes", np.int32, MODULES), ("real", bool), ("input", np.int8), ("missed", np.int64)])


@dataclass(frozen=True)
class Timed:
    slots: np.ndarray
    time_s: Floats
    rate_hz: Floats  # as measured


class Stream:
    def __init__(self, name: str, rate_hz: float, now_s: float, max_lost: int, needs_input_1: bool = False) -> None:
        """Up to `max_lost` damaged packets in a row keep their slots, to be filled in. More are a break."""
        self.decoder = Decoder()
        self.inputs = InputTracker()
        self.timebase = Timebase(rate_hz, now_s)
        self._name = name
        self._rate_hz = rate_hz
        self._max_lost = max_lost
        self._needs_input_1 = needs_input_1
        self._slots = np.empty(0, SLOT)  # waiting for their times
        self._bytes = self._dump_index = 0
        self._input_1_s = -np.inf

    def feed(self, ticks: Sequence[Tick]) -> list[Timed | Drop]:
        reads = [tick.reads.get(self._name, b"") for tick in ticks]
        ends = list(accumulate(map(len, reads), initial=self._bytes))[1:]
        self._bytes = ends[-1]
        for tick, end in zip(ticks, ends, strict=True):
            for word in tick.sent.get(self._name, ()):
                self.inputs.sent(end, word)
        packets = self.decoder.feed(b"".join(reads))
        inputs, rate_set = self.inputs.follow(packets)
        slots, counts = self._to_slots(packets, inputs)
        self._slots = np.concatenate((self._slots, slots))

        came_in = np.searchsorted(ends, packets.ends)
        per_tick = (np.bincount(came_in, w, len(ticks)).astype(int).tolist() for w in (counts, None, inputs == 1))
        restarts = set(came_in[rate_set].tolist())
        healthy = LinkState.OK
        for at, (tick, read, count, whole, on_1) in enumerate(zip(ticks, reads, *per_tick, strict=True)):
            if self._needs_input_1:
                self._input_1_s = tick.time_s if on_1 else self._input_1_s
                healthy = LinkState.OK if tick.time_s - self._input_1_s < UNCONFIRMED_S else LinkState.INPUT_UNCONFIRMED
            self.timebase.tick(
                tick.time_s, count, len(read) - PACKET_BYTES * whole, tick.absent.get(self._name), healthy
            )
            if at in restarts:
                self.timebase.rate_was_set()
        return self._take(self.timebase.take_steps())

    def feed_dump(self, data: bytes) -> Timed:
        """Bytes with no record of when they came: the packets are taken to be evenly spaced."""
        packets = self.decoder.feed(data)
        slots, _ = self._to_slots(packets, self.inputs.follow(packets)[0])
        index = self._dump_index + np.arange(len(slots)) + np.cumsum(slots["missed"])
        self._dump_index += len(slots) + int(slots["missed"].sum())
        return Timed(slots, index / self._rate_hz, np.full(len(slots), self._rate_hz))

    def _to_slots(self, packets: Packets, inputs: Ints) -> tuple[np.ndarray, Ints]:
        slots = np.empty(len(inputs), SLOT)
        missed = packets.lost * (packets.lost > self._max_lost)
        slots["codes"], slots["real"], slots["input"], slots["missed"] = packets.codes, True, inputs, missed
        counts = 1 + packets.lost - missed
        if (counts > 1).any():
            slots = slots.repeat(counts)
            slots["real"] = False
            slots["real"][np.cumsum(counts) - 1] = True
        return slots, counts

    def _take(self, steps: list[Release | Drop]) -> list[Timed | Drop]:
        taken: list[Timed | Drop] = []
        for _, group in groupby(steps, type):
            releases = []
            for step in group:
                if isinstance(step, Release):
                    releases.append(step)
                else:
                    self._slots = self._slots[step.count :]
                    taken.append(step)
            if releases:
                taken.append(self._release(releases))
        return taken

    def _release(self, releases: list[Release]) -> Timed:
        counts = np.array([release.count for release in releases])
        slots, self._slots = np.split(self._slots, [counts.sum()])
        starts = np.cumsum(counts) - counts
        slots["missed"][starts[[release.after_gap for release in releases]]] += round(self._rate_hz)
        first, origin_s, period_s, rate_hz = np.array(
            [(r.first - start, r.origin_s, r.period_s, r.rate_hz) for r, start in zip(releases, starts, strict=True)]
        ).T.repeat(counts, axis=1)
        return Timed(slots, origin_s + (first + np.arange(len(slots))) * period_s, rate_hz)
