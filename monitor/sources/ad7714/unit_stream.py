"""Turns one unit's bytes into runs of slots, each with its input and its times.

The decoder finds the packets, and the input tracker says which input each was read from. Their slots then wait in a
queue. The timebase is told only how many came in each tick, and says when to release them, and with what times.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from drivers.port import LinkState
from drivers.ticks import Tick
from firmware_protocol.control import find_words
from firmware_protocol.layouts import USUAL, Layout
from firmware_protocol.packets import PACKET_BYTES, Decoder, Packets
from monitor.core.arrays import Ints
from monitor.sources.ad7714.inputs import InputTracker
from monitor.sources.ad7714.packet_slots import STAND_IN_TAG, Clock, Run
from monitor.sources.common.timebase import Drop, Release, Timebase

UNCONFIRMED_S = 3.0  # A unit that should read input 1 must give a packet from it this often.


class _Tally(NamedTuple):
    """What came in one tick."""

    slots: int
    whole_packets: int
    packets_on_input_1: int
    rate_was_set: bool


class _UntimedRun(NamedTuple):
    """A `Run` that has no clock yet."""

    slots: bytes
    input: int
    missed: int


_NOTHING_CAME = _Tally(0, 0, 0, False)


class UnitStream:
    def __init__(
        self,
        name: str,
        rate_hz: float,
        now_s: float,
        max_lost: int,
        needs_input_1: bool = False,
        layout: Layout = USUAL,
    ) -> None:
        """Up to `max_lost` damaged packets in a row keep their slots, to be filled in. More are a break."""
        self.decoder = Decoder(layout)
        self.inputs = InputTracker()
        self.timebase = Timebase(rate_hz, now_s)
        self._name = name
        self._rate_hz = rate_hz
        self._max_lost = max_lost
        self._needs_input_1 = needs_input_1
        self._queue: deque[_UntimedRun] = deque()
        self._bytes_read = 0
        self._next_dump_slot = 0
        self._last_on_input_1_s = -np.inf

    def feed(self, ticks: Sequence[Tick]) -> list[Run | Drop]:
        name = self._name
        reads = [tick.reads.get(name, b"") for tick in ticks]
        for tick, read in zip(ticks, reads, strict=True):
            self._bytes_read += len(read)
            if name in tick.sent:
                for _, word in find_words(tick.sent[name]):
                    self.inputs.sent(self._bytes_read, word)

        tallies = self._decode_if_clean(reads)
        if tallies is None:
            tallies = self._decode(reads)
        for tick, read, tally in zip(ticks, reads, tallies, strict=True):
            state = self._check_input_1(tick.time_s, tally) if self._needs_input_1 else LinkState.OK
            junk_bytes = len(read) - PACKET_BYTES * tally.whole_packets
            self.timebase.tick(tick.time_s, tally.slots, junk_bytes, tick.absent.get(name), state)
            if tally.rate_was_set:
                self.timebase.rate_was_set()

        steps: list[Run | Drop] = []
        for step in self.timebase.take_steps():
            untimed = self._dequeue(step.count)
            if isinstance(step, Drop):
                steps.append(step)
            else:
                steps += self._timed(untimed, step)
        return steps

    def feed_dump(self, data: bytes) -> Iterator[Run]:
        """Takes bytes with no record of when they came. The packets are taken to be evenly spaced."""
        packets = self.decoder.feed(data)
        inputs, _ = self.inputs.follow(packets)
        self._enqueue(packets, inputs)
        while self._queue:
            slots, input_, missed = self._queue.popleft()
            clock = Clock(self._next_dump_slot + missed, 0.0, 1 / self._rate_hz, self._rate_hz)
            run = Run(slots, input_, missed, clock)
            self._next_dump_slot += missed + run.size
            yield run

    def _check_input_1(self, now_s: float, tally: _Tally) -> LinkState:
        """The input is unconfirmed when no packet is known to have come from input 1 for `UNCONFIRMED_S`."""
        if tally.packets_on_input_1:
            self._last_on_input_1_s = now_s
        return LinkState.OK if now_s - self._last_on_input_1_s < UNCONFIRMED_S else LinkState.INPUT_UNCONFIRMED

    def _decode_if_clean(self, reads: list[bytes]) -> list[_Tally] | None:
        """Does what `_decode` would, with no call to numpy, if there is no damage and no control word.

        That is nearly always so. Otherwise it takes nothing, and returns None.
        """
        if not any(reads):
            return [_NOTHING_CAME] * len(reads)
        input_, pending_bytes = self.inputs.steady_input, self.decoder.pending_bytes
        if input_ is None:
            return None
        slots = self.decoder.feed_if_clean(b"".join(reads))
        if slots is None:
            return None
        if slots:
            self._queue.append(_UntimedRun(slots, input_, 0))
        tallies = []
        for read in reads:
            count, pending_bytes = divmod(pending_bytes + len(read), PACKET_BYTES)
            tallies.append(_Tally(count, count, count if input_ == 1 else 0, False))
        return tallies

    def _decode(self, reads: list[bytes]) -> list[_Tally]:
        """Queues the slots of these reads, and returns a tally for each. A packet counts in the read that ended it."""
        data = b"".join(reads)
        packets = self.decoder.feed(data)
        inputs, first_after_rate_set = self.inputs.follow(packets)
        slots_of_packet = self._enqueue(packets, inputs)

        data_offset = self._bytes_read - len(data)
        read_ends = list(accumulate(map(len, reads)))
        read_of_packet = np.searchsorted(read_ends, packets.ends - data_offset)
        slots = np.bincount(read_of_packet, slots_of_packet, minlength=len(reads)).astype(int).tolist()
        whole_packets = np.bincount(read_of_packet, minlength=len(reads)).tolist()
        on_input_1 = np.bincount(read_of_packet[inputs == 1], minlength=len(reads)).tolist()
        rate_set_in = set(read_of_packet[first_after_rate_set].tolist())
        return [
            _Tally(slots[read], whole_packets[read], on_input_1[read], read in rate_set_in)
            for read in range(len(reads))
        ]

    def _enqueue(self, packets: Packets, inputs: Ints) -> Ints:
        """Queues the packets as runs. Returns how many slots each brought: its own, and any stand-ins before it."""
        missed = np.where(packets.lost > self._max_lost, packets.lost, 0)
        slots_of_packet: Ints = 1 + packets.lost - missed
        first_slot = np.concatenate(([0], np.cumsum(slots_of_packet)))
        slots = packets.data
        if first_slot[-1] > len(slots):
            # A stand-in is a copy of the next packet. All slots are tagged, and then the real ones are untagged.
            slots = slots.repeat(slots_of_packet, axis=0)
            slots[:, 0] |= STAND_IN_TAG
            slots[first_slot[1:] - 1, 0] ^= STAND_IN_TAG

        begins_run = missed > 0
        begins_run[:1] = True
        begins_run[1:] |= inputs[1:] != inputs[:-1]
        for first, end in pairwise([*np.flatnonzero(begins_run).tolist(), len(inputs)]):
            run_slots = slots[first_slot[first] : first_slot[end]].tobytes()
            self._queue.append(_UntimedRun(run_slots, int(inputs[first]), int(missed[first])))
        return slots_of_packet

    def _dequeue(self, count: int) -> list[_UntimedRun]:
        """Takes so many slots from the queue, and splits a run if it must."""
        runs = []
        wanted_bytes = count * PACKET_BYTES
        while wanted_bytes:
            run = self._queue.popleft()
            if len(run.slots) > wanted_bytes:
                self._queue.appendleft(_UntimedRun(run.slots[wanted_bytes:], run.input, 0))
                run = _UntimedRun(run.slots[:wanted_bytes], run.input, run.missed)
            runs.append(run)
            wanted_bytes -= len(run.slots)
        return runs

    def _timed(self, untimed: list[_UntimedRun], release: Release) -> list[Run]:
        runs = []
        first = release.first
        # A gap of unknown length counts as one second of packets.
        missed_in_gap = round(self._rate_hz) if release.after_gap else 0
        for slots, input_, missed in untimed:
            clock = Clock(first, release.origin_s, release.period_s, release.rate_hz)
            runs.append(Run(slots, input_, missed + missed_in_gap, clock))
            first += len(slots) // PACKET_BYTES
            missed_in_gap = 0
        return runs
