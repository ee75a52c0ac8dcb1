"""Holds the slots of one input of one unit until they have been made into frames."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from firmware_protocol.packets import PACKET_BYTES
from monitor.core.arrays import Floats, Ints
from monitor.sources.ad7714.config import Ad7714Channel
from monitor.sources.ad7714.filters import Filters
from monitor.sources.ad7714.packet_slots import EMPTY_SLOT, Clock, Run, first_stand_in
from monitor.sources.ad7714.waveform_buffer import WaveformBuffer
from monitor.sources.common.framer import Framer

_NO_CODE = -1  # No converter gives this code.


class Calibration(NamedTuple):
    """Each array has one entry for each channel."""

    gain: Floats
    offset: Floats
    is_waveform: Floats  # It is 1 or 0, so that the three arrays can be stacked as one.


class Repeats(NamedTuple):
    """Each channel's latest code, and how many times in a row it had come before that."""

    code: Ints
    times: Ints


class CodedChannel(NamedTuple):
    """A channel that carries a cab signal code. Its row is its place among the buffer's channels."""

    row: int
    carrier_hz: float
    waveform: WaveformBuffer


class _ClockChange(NamedTuple):
    from_slot: int
    clock: Clock  # Its `first` is the number that the stretch's first slot would have had on this clock.


class InputBuffer:
    """Samples come in unbroken stretches, and slots are numbered from the start of their stretch.

    `received`, `repaired` and `framed` count the slots that have passed each step. Each lags the one before, because
    both the repairer and the canceller need to see later samples.
    """

    def __init__(
        self,
        channels: Mapping[str, Ad7714Channel],
        carriers_hz: Mapping[str, float],
        filters: Filters,
        first_frame: int,
    ) -> None:
        self.names = list(channels)
        self.filters = filters
        self.framer = Framer(filters, len(channels), first_frame)
        self.modules: Ints = np.array([channel.module for channel in channels.values()])
        self.calibration = Calibration(
            gain=np.array([channel.gain for channel in channels.values()], float),
            offset=np.array([channel.offset for channel in channels.values()], float),
            is_waveform=np.array([channel.signal == "waveform" for channel in channels.values()], float),
        )
        self.coded_channels = [
            CodedChannel(row, carriers_hz[name], WaveformBuffer())
            for row, name in enumerate(channels)
            if name in carriers_hz
        ]
        self.repeats = Repeats(np.full(len(channels), _NO_CODE), np.zeros(len(channels), int))
        self.begin_stretch()

    def begin_stretch(self) -> None:
        """Starts afresh with a new hum tracker, because the hum's phase cannot be trusted across a break."""
        canceller, margin = self.filters.canceller, self.filters.repairer.margin
        self.received = self.repaired = self.framed = 0
        self.tracker = canceller.fresh_copy(len(self.names)) if canceller else None
        # The repairer looks back from the first slot, so the stretch is given a margin of empty ones.
        self._slots = bytearray(EMPTY_SLOT * margin)
        self._first_kept = -margin
        self._clock_changes: list[_ClockChange] = []

    def add(self, run: Run) -> None:
        clock = run.clock.shifted(-self.received)
        if not self._clock_changes or self._clock_changes[-1].clock != clock:
            self._clock_changes.append(_ClockChange(self.received, clock))
        self._slots += run.slots
        self.received += run.size

    def slots_ready(self) -> int:
        """Returns how many more slots can be repaired for good. With a canceller, they must complete whole hops."""
        reach, tracker = self.filters.repairer.reach, self.tracker
        # A slot's repair depends on the slots up to twice the repairer's reach after it.
        end = self.received - 2 * reach
        least_useful_end = self.framed + tracker.ahead if tracker else self.repaired + 1
        if end < least_useful_end:
            return 0
        # A stand-in among the newest slots will be filled in from slots that have not come yet.
        stand_in = first_stand_in(self._slots[-reach * PACKET_BYTES :])
        if stand_in is not None:
            end -= reach - stand_in
        if tracker:
            if end < tracker.ahead:
                return 0
            end -= (end - tracker.ahead) % tracker.hop
        return max(0, end - self.repaired)

    def slots(self, first: int, end: int) -> bytes:
        """Returns the slots from `first` to just before `end`. Those that have not come are given as empty."""
        kept = self._slots[(first - self._first_kept) * PACKET_BYTES : (end - self._first_kept) * PACKET_BYTES]
        return bytes(kept) + EMPTY_SLOT * (end - self.received)

    def next_clocks(self, count: int) -> list[tuple[int, Clock]]:
        """Divides the next slots to be framed among their clocks, and returns each share's length with its clock.

        Every clock is shifted so that it counts from the first of all these slots.
        """
        end = self.framed + count
        until_slots = [*(change.from_slot for change in self._clock_changes[1:]), end]
        return [
            (min(until_slot, end) - max(from_slot, self.framed), clock.shifted(self.framed))
            for (from_slot, clock), until_slot in zip(self._clock_changes, until_slots, strict=True)
            if from_slot < end
        ]

    def last_slot_s(self) -> float:
        return float(self._clock_changes[-1].clock.times_s(np.array(self.received - 1)))

    def move_on(self, repaired: int, framed: int) -> None:
        """Counts so many more slots as repaired and as framed, and forgets what is no longer needed."""
        self.repaired += repaired
        self.framed += framed
        first_needed = min(self.framed, self.repaired - self.filters.repairer.margin)
        del self._slots[: (first_needed - self._first_kept) * PACKET_BYTES]
        self._first_kept = first_needed
        while len(self._clock_changes) > 1 and self._clock_changes[1].from_slot <= self.framed:
            del self._clock_changes[0]
