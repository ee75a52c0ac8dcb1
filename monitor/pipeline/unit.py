"""One acquisition unit, from its bytes to the frames of its channels."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from drivers.ticks import Tick
from firmware_protocol.converter import Floats, Ints
from monitor.alarms.events import Payload
from monitor.config.model import Channel, Config
from monitor.diagnostics.frames import FRAME_S, LINK_STATES, LinkState, UnitFrames, number
from monitor.pipeline.lane import Lane
from monitor.pipeline.stream import Stream, Timed
from monitor.pipeline.timebase import Change

DAMAGE_WINDOW_S = 5.0
BREAK_SHARE = 0.03  # one break, however long, counts as no more of the window than this: it takes two to be too many


class Unit:
    def __init__(self, name: str, config: Config, first_frame: int) -> None:
        self._rate_hz = config.settings.units[name].rate_hz
        channels = config.channels_of(name) or {"": Channel(unit=name, module=0)}  # a spare unit is still watched
        used = config.inputs_of(name)
        carriers_hz = {role.channel: role.code_carrier_hz for *_, role in config.roles() if role.code_carrier_hz}
        self.lanes = {
            n: Lane(
                {k: c for k, c in channels.items() if c.input == n},
                carriers_hz,
                self._rate_hz,
                len(used) > 1,
                first_frame,
            )
            for n in used
        }
        self.stream = Stream(
            name, self._rate_hz, first_frame * FRAME_S, self.lanes[used[0]].repairer.max_lost, 1 in used
        )
        self._damage_s: Floats = np.empty(0)
        self._damage: Ints = np.empty(0, np.int64)  # packets lost at those times
        self._changes = [Change(-np.inf, LinkState.STARTING, {})]

    @property
    def next_frame(self) -> int:
        return min(lane.framer.next_frame for lane in self.lanes.values())

    def feed(self, ticks: Sequence[Tick]) -> None:
        for step in self.stream.feed(ticks):
            if isinstance(step, Timed):
                self._route(step)
            else:
                self.finish(step.until_s, step.doubt)
        self._changes += self.stream.timebase.take_changes()

    def feed_dump(self, data: bytes) -> None:
        self._changes[0] = Change(-np.inf, LinkState.OK, {})
        if len((timed := self.stream.feed_dump(data)).slots):
            self._route(timed)

    def finish(self, until_s: float = -1.0, discard: bool = False) -> None:
        for lane in self.lanes.values():
            lane.end_stretch(discard)
            lane.framer.blind_until(until_s)

    def frames(self, time_s: Floats) -> UnitFrames:
        """The unit's own health at the times of the next frames."""
        changes = self._changes
        latest = np.searchsorted(np.maximum.accumulate([change.time_s for change in changes]), time_s) - 1
        self._changes = changes[latest[-1] :]
        total = np.concatenate(([0], np.cumsum(self._damage)))
        since, until = np.searchsorted(self._damage_s, (time_s - DAMAGE_WINDOW_S, time_s))
        self._damage_s, self._damage = self._damage_s[since[-1] :], self._damage[since[-1] :]
        return UnitFrames(
            np.array([LINK_STATES.index(change.state) for change in changes])[latest],
            [change.detail for change in changes],
            latest,
            (total[until] - total[since]) / (DAMAGE_WINDOW_S * self._rate_hz),
        )

    def health(self) -> Payload:
        measured_hz = self.stream.timebase.measured_hz
        return {
            "state": self._changes[-1].state.value,
            "rate_hz": number(measured_hz, 6) if measured_hz else None,
            "packets": self.stream.decoder.packets,
            "damaged_packets": self.stream.decoder.lost_packets,
            "dropped_bytes": self.stream.decoder.dropped_bytes,
        }

    def _route(self, timed: Timed) -> None:
        """Hands each unbroken run of slots to the lane of its input."""
        slots, time_s, rate_hz = timed.slots, timed.time_s, timed.rate_hz
        most = max(1, int(BREAK_SHARE * DAMAGE_WINDOW_S * self._rate_hz))
        damage = np.minimum(slots["missed"], most) + ~slots["real"]
        self._damage_s = np.concatenate((self._damage_s, time_s[damage > 0]))
        self._damage = np.concatenate((self._damage, damage[damage > 0]))

        cuts = np.flatnonzero((slots["missed"][1:] > 0) | (np.diff(slots["input"]) != 0)) + 1
        for first, last in pairwise([0, *cuts.tolist(), len(slots)]):
            run = slots[first:last]
            for input_, lane in self.lanes.items():
                if run["missed"][0] or input_ != run["input"][0]:
                    lane.end_stretch()
                if input_ == run["input"][0]:
                    lane.feed(run["codes"], run["real"], time_s[first:last], rate_hz[first:last])
                else:
                    lane.framer.blind_until(time_s[last - 1])
