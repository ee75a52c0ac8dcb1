"""One acquisition unit, from its bytes to the frames of its channels."""

from collections.abc import Sequence

import numpy as np

from drivers.port import LinkState, LinkStatus
from drivers.ticks import Tick
from monitor.core.arrays import Floats, Ints
from monitor.core.frames import FRAME_S, LINK_STATES, Links
from monitor.sources.ad7714.batch import end_stretch
from monitor.sources.ad7714.config import Ad7714Channel, Ad7714Unit, inputs_of
from monitor.sources.ad7714.filters import filters_for
from monitor.sources.ad7714.input_buffer import InputBuffer
from monitor.sources.ad7714.packet_slots import Run, first_filled, unpack
from monitor.sources.ad7714.timebase import Change
from monitor.sources.ad7714.unit_stream import UnitStream
from monitor.sources.base import Setup

NO_CHANNEL = ""  # A spare unit is given a channel of this name, so that its link is still watched.
DAMAGE_WINDOW_S = 5.0
BREAK_SHARE = 0.03  # one break, however long, counts as no more of the window than this: it takes two to be too many


class Unit:
    """Its lanes only gather slots. Whoever feeds it has them advanced, together with those of other units."""

    def __init__(self, name: str, setup: Setup[Ad7714Unit, Ad7714Channel]) -> None:
        self._rate_hz, carriers_hz, first_frame = setup.units[name].rate_hz, setup.carriers_hz, setup.first_frame
        channels = {key: channel for key, channel in setup.channels.items() if channel.unit == name}
        channels = channels or {NO_CHANNEL: Ad7714Channel(unit=name, module=0)}
        used = inputs_of(channels)
        design = filters_for(self._rate_hz, len(used) > 1)
        self.lanes = {
            n: InputBuffer({k: c for k, c in channels.items() if c.input == n}, carriers_hz, design, first_frame)
            for n in used
        }
        self.stream = UnitStream(name, self._rate_hz, first_frame * FRAME_S, design.repairer.max_lost, 1 in used)
        self._damage_s: Floats = np.empty(0)
        self._damage: Ints = np.empty(0, np.int64)  # packets lost at those times
        self._changes = [Change(-np.inf, LinkState.STARTING, {})]

    def feed(self, ticks: Sequence[Tick]) -> None:
        for step in self.stream.feed(ticks):
            if isinstance(step, Run):
                self._route(step)
            else:
                self.finish(step.until_s, step.doubt)
        self._changes += self.stream.timebase.take_changes()

    def feed_dump(self, data: bytes) -> None:
        self._changes[0] = Change(-np.inf, LinkState.OK, {})
        for run in self.stream.feed_dump(data):
            self._route(run)

    def finish(self, until_s: float = -1.0, discard: bool = False) -> None:
        for lane in self.lanes.values():
            end_stretch(lane, discard)
            lane.framer.blind_until(until_s)

    def describe(self, links: Links, row: int, time_s: Floats) -> None:
        """Fills in the unit's own health at the times of the next frames."""
        changes = self._changes
        if len(changes) == 1:
            links.state[row] = LINK_STATES.index(changes[0].state)
            links.details.append([changes[0].detail] * len(time_s))
        else:
            latest = np.searchsorted(np.maximum.accumulate([change.time_s for change in changes]), time_s) - 1
            self._changes = changes[latest[-1] :]
            links.state[row] = np.array([LINK_STATES.index(change.state) for change in changes])[latest]
            links.details.append([changes[at].detail for at in latest.tolist()])
        if len(self._damage):
            total = np.concatenate(([0], np.cumsum(self._damage)))
            since, until = np.searchsorted(self._damage_s, (time_s - DAMAGE_WINDOW_S, time_s))
            self._damage_s, self._damage = self._damage_s[since[-1] :], self._damage[since[-1] :]
            links.damaged_share[row] = (total[until] - total[since]) / (DAMAGE_WINDOW_S * self._rate_hz)

    def link(self) -> LinkStatus:
        decoder = self.stream.decoder
        return LinkStatus(
            self._changes[-1].state,
            self.stream.timebase.measured_hz,
            decoder.packets,
            decoder.lost_packets,
            decoder.dropped_bytes,
            self.stream.inputs.confirmed,
        )

    def _route(self, run: Run) -> None:
        if run.missed or first_filled(run.slots) >= 0:
            damage = (~unpack(run.slots)[1]).astype(np.int64)
            damage[0] += min(run.missed, max(1, int(BREAK_SHARE * DAMAGE_WINDOW_S * self._rate_hz)))
            self._damage_s = np.concatenate((self._damage_s, run.clock.times_s(np.flatnonzero(damage))))
            self._damage = np.concatenate((self._damage, damage[damage > 0]))
        for input_, lane in self.lanes.items():
            if run.missed or input_ != run.input:
                end_stretch(lane)
            if input_ == run.input:
                lane.add(run)
            else:
                lane.framer.blind_until(float(run.clock.times_s(np.array(run.size - 1))))
