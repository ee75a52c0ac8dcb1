"""One unit's bytes as timed samples."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from drivers.port import LinkState
from drivers.ticks import Tick
from firmware_protocol.control import find_words
from firmware_protocol.packets import PACKET_BYTES, Decoder, Packets
from monitor.core.arrays import Ints
from monitor.sources.ad7714.inputs import InputTracker
from monitor.sources.ad7714.packet_slots import FILLED, Clock, Run
from monitor.sources.ad7714.timebase import Drop, Timebase

UNCONFIRMED_S = 3.0

_Tally = tuple[
    int, int, int, bool
]  # of a tick: its slots, its whole packets, those on input 1, whether the rate was set


class UnitStream:
    def __init__(self, name: str, rate_hz: float, now_s: float, max_lost: int, needs_input_1: bool = False) -> None:
        """Up to `max_lost` damaged packets in a row keep their slots, to be filled in. More are a break."""
        self.decoder = Decoder()
        self.inputs = InputTracker()
        self.timebase = Timebase(rate_hz, now_s)
        self._name = name
        self._rate_hz = rate_hz
        self._max_lost = max_lost
        self._needs_input_1 = needs_input_1
        self._waiting: deque[tuple[bytes, int, int]] = deque()  # runs that have no clock yet
        self._bytes = self._dump_index = 0
        self._input_1_s = -np.inf

    def feed(self, ticks: Sequence[Tick]) -> list[Run | Drop]:
        name = self._name
        reads = [tick.reads.get(name, b"") for tick in ticks]
        for tick, read in zip(ticks, reads, strict=True):
            self._bytes += len(read)
            if name in tick.sent:
                for _, word in find_words(tick.sent[name]):
                    self.inputs.sent(self._bytes, word)
        healthy = LinkState.OK
        tallies = self._read_sound(reads) or self._read(reads)
        for tick, read, (count, whole, on_1, rate_set) in zip(ticks, reads, tallies, strict=True):
            if self._needs_input_1:
                self._input_1_s = tick.time_s if on_1 else self._input_1_s
                healthy = LinkState.OK if tick.time_s - self._input_1_s < UNCONFIRMED_S else LinkState.INPUT_UNCONFIRMED
            self.timebase.tick(tick.time_s, count, len(read) - PACKET_BYTES * whole, tick.absent.get(name), healthy)
            if rate_set:
                self.timebase.rate_was_set()

        taken: list[Run | Drop] = []
        for step in self.timebase.take_steps():
            if isinstance(step, Drop):
                deque(self._take(step.count), maxlen=0)
                taken.append(step)
                continue
            first, gap = step.first, step.after_gap * round(self._rate_hz)
            for slots, input_, missed in self._take(step.count):
                taken.append(Run(slots, input_, missed + gap, Clock(first, step.origin_s, step.period_s, step.rate_hz)))
                first, gap = first + len(slots) // PACKET_BYTES, 0
        return taken

    def feed_dump(self, data: bytes) -> Iterator[Run]:
        """Bytes with no record of when they came: the packets are taken to be evenly spaced."""
        packets = self.decoder.feed(data)
        self._queue(packets, self.inputs.follow(packets)[0])
        while self._waiting:
            slots, input_, missed = self._waiting.popleft()
            run = Run(slots, input_, missed, Clock(self._dump_index + missed, 0.0, 1 / self._rate_hz, self._rate_hz))
            self._dump_index += missed + run.size
            yield run

    def _read_sound(self, reads: list[bytes]) -> list[_Tally] | None:
        """As nearly always: no damage and no control word. It gives what `_read` would, with no call to numpy."""
        input_, pending = self.inputs.steady, self.decoder.pending
        if not any(reads):
            return [(0, 0, 0, False)] * len(reads)
        if input_ is None or (slots := self.decoder.feed_sound(b"".join(reads))) is None:
            return None
        if slots:
            self._waiting.append((slots, input_, 0))
        tallies = []
        for read in reads:
            count, pending = divmod(pending + len(read), PACKET_BYTES)
            tallies.append((count, count, count * (input_ == 1), False))
        return tallies

    def _read(self, reads: list[bytes]) -> list[_Tally]:
        data = b"".join(reads)
        packets = self.decoder.feed(data)
        inputs, rate_set = self.inputs.follow(packets)
        counts = self._queue(packets, inputs)
        came_in = np.searchsorted(list(accumulate(map(len, reads))), packets.ends - (self._bytes - len(data)))
        per_tick = (np.bincount(came_in, w, len(reads)).astype(int).tolist() for w in (counts, None, inputs == 1))
        restarts = set(came_in[rate_set].tolist())
        return [(n, whole, on_1, at in restarts) for at, (n, whole, on_1) in enumerate(zip(*per_tick, strict=True))]

    def _queue(self, packets: Packets, inputs: Ints) -> Ints:
        """Returns how many slots each packet brought."""
        missed = packets.lost * (packets.lost > self._max_lost)
        counts: Ints = 1 + packets.lost - missed
        slots, starts = packets.data, np.concatenate(([0], np.cumsum(counts)))
        if starts[-1] > len(slots):
            slots = slots.repeat(counts, axis=0)
            slots[:, 0] |= FILLED
            slots[starts[1:] - 1, 0] ^= FILLED
        begins = np.flatnonzero((missed > 0) | (np.diff(inputs, prepend=99) != 0)).tolist()
        for first, last in pairwise([*begins, len(inputs)]):
            self._waiting.append(
                (slots[starts[first] : starts[last]].tobytes(), int(inputs[first]), int(missed[first]))
            )
        return counts

    def _take(self, count: int) -> Iterator[tuple[bytes, int, int]]:
        size = count * PACKET_BYTES
        while size:
            slots, input_, missed = self._waiting.popleft()
            if len(slots) > size:
                self._waiting.appendleft((slots[size:], input_, 0))
            yield slots[:size], input_, missed
            size -= min(size, len(slots))
