"""One acquisition unit, from its bytes to the frames of its channels."""

from collections.abc import Sequence
from itertools import accumulate, groupby, pairwise

import numpy as np

from drivers.ticks import Tick
from firmware_protocol.converter import MODULES, Floats, Ints
from firmware_protocol.packets import PACKET_BYTES, Decoder, Packets
from monitor.alarms.events import Payload
from monitor.config.model import Channel, Config
from monitor.diagnostics.frames import FRAME_S, LINK_STATES, LinkState, UnitFrames, number
from monitor.pipeline.inputs import InputTracker
from monitor.pipeline.lane import Lane
from monitor.pipeline.timebase import Change, Drop, Release, Timebase

DAMAGE_WINDOW_S = 5.0
BREAK_SHARE = 0.03  # one break, however long, counts as no more of the window than this: it takes two to be too many
UNCONFIRMED_S = 3.0

# A slot is the place of one packet in the stream, whether that packet came whole or not.
_SLOT = np.dtype([("codes", np.int32, MODULES), ("real", bool), ("input", np.int8), ("missed", np.int64)])


class Unit:
    def __init__(self, name: str, config: Config, first_frame: int) -> None:
        self.name = name
        self.decoder = Decoder()
        self.inputs = InputTracker()
        self._rate_hz = config.settings.units[name].rate_hz
        self.timebase = Timebase(self._rate_hz, first_frame * FRAME_S)
        channels = config.channels_of(name) or {"": Channel(unit=name, module=0)}  # a spare unit is still watched
        used = config.inputs_of(name)
        self.lanes = {
            n: Lane({k: c for k, c in channels.items() if c.input == n}, self._rate_hz, len(used) > 1, first_frame)
            for n in used
        }
        self._max_lost = self.lanes[used[0]].repairer.max_lost
        self._slots = np.empty(0, _SLOT)  # waiting for their times
        self._bytes = self._dump_index = 0
        self._input_1_s = -np.inf
        self._damage_s: Floats = np.empty(0)
        self._damage: Ints = np.empty(0, np.int64)  # packets lost at those times
        self._changes = [Change(-np.inf, LinkState.STARTING, {})]

    @property
    def next_frame(self) -> int:
        return min(lane.framer.next_frame for lane in self.lanes.values())

    def feed(self, ticks: Sequence[Tick]) -> None:
        reads = [tick.reads.get(self.name, b"") for tick in ticks]
        ends = list(accumulate(map(len, reads), initial=self._bytes))[1:]
        self._bytes = ends[-1]
        for tick, end in zip(ticks, ends, strict=True):
            for word in tick.sent.get(self.name, ()):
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
            if 1 in self.lanes:
                self._input_1_s = tick.time_s if on_1 else self._input_1_s
                healthy = LinkState.OK if tick.time_s - self._input_1_s < UNCONFIRMED_S else LinkState.INPUT_UNCONFIRMED
            self.timebase.tick(
                tick.time_s, count, len(read) - PACKET_BYTES * whole, tick.absent.get(self.name), healthy
            )
            if at in restarts:
                self.timebase.rate_was_set()
        self._changes += self.timebase.changes
        self.timebase.changes = []
        self._take_steps(self.timebase.take_steps())

    def feed_dump(self, data: bytes) -> None:
        """Bytes with no record of when they came: the packets are taken to be evenly spaced."""
        packets = self.decoder.feed(data)
        slots, _ = self._to_slots(packets, self.inputs.follow(packets)[0])
        self._changes[0] = Change(-np.inf, LinkState.OK, {})
        if len(slots):
            index = self._dump_index + np.arange(len(slots)) + np.cumsum(slots["missed"])
            self._dump_index = int(index[-1]) + 1
            self._route(slots, index / self._rate_hz, np.full(len(slots), self._rate_hz))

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
        measured_hz = self.timebase.measured_hz
        return {
            "state": self._changes[-1].state.value,
            "rate_hz": number(measured_hz, 6) if measured_hz else None,
            "packets": self.decoder.packets,
            "damaged_packets": self.decoder.lost_packets,
            "dropped_bytes": self.decoder.dropped_bytes,
        }

    def _to_slots(self, packets: Packets, inputs: Ints) -> tuple[np.ndarray, Ints]:
        """A few damaged packets in a row keep their slots, to be filled in. More are a break in the stream."""
        slots = np.empty(len(inputs), _SLOT)
        missed = packets.lost * (packets.lost > self._max_lost)
        slots["codes"], slots["real"], slots["input"], slots["missed"] = packets.codes, True, inputs, missed
        counts = 1 + packets.lost - missed
        if (counts > 1).any():
            slots = slots.repeat(counts)
            slots["real"] = False
            slots["real"][np.cumsum(counts) - 1] = True
        return slots, counts

    def _take_steps(self, steps: list[Release | Drop]) -> None:
        for _, group in groupby(steps, type):
            releases = []
            for step in group:
                if isinstance(step, Release):
                    releases.append(step)
                else:
                    self._slots = self._slots[step.count :]
                    self.finish(step.until_s, step.doubt)
            if releases:
                self._release(releases)

    def _release(self, releases: list[Release]) -> None:
        counts = np.array([release.count for release in releases])
        slots, self._slots = np.split(self._slots, [counts.sum()])
        starts = np.cumsum(counts) - counts
        slots["missed"][starts[[release.after_gap for release in releases]]] += round(self._rate_hz)
        first, origin_s, period_s, rate_hz = np.array(
            [(r.first - start, r.origin_s, r.period_s, r.rate_hz) for r, start in zip(releases, starts, strict=True)]
        ).T.repeat(counts, axis=1)
        self._route(slots, origin_s + (first + np.arange(len(slots))) * period_s, rate_hz)

    def _route(self, slots: np.ndarray, time_s: Floats, rate_hz: Floats) -> None:
        """Hands each unbroken run of slots to the lane of its input."""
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
