"""The channels on one input of one unit, with the slots that wait to be worked on."""

from collections.abc import Mapping

import numpy as np

from firmware_protocol.packets import PACKET_BYTES
from monitor.core.arrays import Floats, Ints
from monitor.sources.ad7714.config import Ad7714Channel
from monitor.sources.ad7714.filters import Filters
from monitor.sources.ad7714.framer import Framer
from monitor.sources.ad7714.packet_slots import NOTHING, Clock, Run, first_filled
from monitor.sources.ad7714.waveform_buffer import WaveformBuffer


class InputBuffer:
    """Samples come in unbroken stretches, and are counted from the start of theirs."""

    def __init__(
        self, channels: Mapping[str, Ad7714Channel], carriers_hz: Mapping[str, float], design: Filters, first_frame: int
    ) -> None:
        self.names, self.design = list(channels), design
        self.framer = Framer(design, len(channels), first_frame)
        self.modules: Ints = np.array([channel.module for channel in channels.values()])
        self.scales: Floats = np.array([(c.gain, c.offset, c.signal == "waveform") for c in channels.values()], float).T
        self.coded = {
            row: (carriers_hz[name], WaveformBuffer()) for row, name in enumerate(channels) if name in carriers_hz
        }
        self.repeats: Ints = np.array([[-1], [0]]).repeat(len(channels), axis=1)  # the last code, and how often before
        self.begin()

    def begin(self) -> None:
        """A new stretch. After a break, the hum's phase is not trusted."""
        self.count = self.mended = self.done = 0  # slots that have come, been repaired, and been framed
        self.tracker = self.design.canceller and self.design.canceller.sibling(len(self.names))
        self._kept_from = -self.design.repairer.margin
        self._slots = bytearray(NOTHING * -self._kept_from)
        self._clocks: list[tuple[int, Clock]] = []  # each from a slot on, and counting from the stretch's first

    def add(self, run: Run) -> None:
        clock = Clock(run.clock.first - self.count, *run.clock[1:])
        if not self._clocks or self._clocks[-1][1] != clock:
            self._clocks.append((self.count, clock))
        self._slots += run.slots
        self.count += run.size

    def ready(self) -> int:
        """How many more slots can be repaired for good. With a canceller, only as many as complete whole hops."""
        reach, tracker = self.design.repairer.reach, self.tracker
        limit = self.count - 2 * reach
        if limit < (self.done + tracker.ahead if tracker else self.mended + 1):
            return 0
        if (filled := first_filled(self._slots[-reach * PACKET_BYTES :])) >= 0:
            limit -= reach - filled
        if tracker:
            limit = limit - (limit - tracker.ahead) % tracker.hop if limit >= tracker.ahead else 0
        return max(0, limit - self.mended)

    def slots(self, first: int, last: int) -> bytes:
        part = self._slots[(first - self._kept_from) * PACKET_BYTES : (last - self._kept_from) * PACKET_BYTES]
        return bytes(part) + NOTHING * (last - self.count)

    def clocks(self, count: int) -> list[tuple[float, ...]]:
        """For the next slots to be framed: how many are on each clock, and that clock."""
        end = self.done + count
        ends = [*(start for start, _ in self._clocks[1:]), end]
        return [
            (min(last, end) - max(start, self.done), clock.first + self.done, *clock[1:])
            for (start, clock), last in zip(self._clocks, ends, strict=True)
            if start < end
        ]

    def last_s(self) -> float:
        return float(self._clocks[-1][1].times_s(np.array(self.count - 1)))

    def move_on(self, mended: int, done: int) -> None:
        self.mended += mended
        self.done += done
        keep_from = min(self.done, self.mended - self.design.repairer.margin)
        del self._slots[: (keep_from - self._kept_from) * PACKET_BYTES]
        self._kept_from = keep_from
        while len(self._clocks) > 1 and self._clocks[1][0] <= self.done:
            del self._clocks[0]
