"""One acquisition unit: it sorts its stream into a buffer for each input, and keeps the record of its link's health."""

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
from monitor.sources.ad7714.packet_slots import Run, first_stand_in, unpack
from monitor.sources.ad7714.timebase import Change
from monitor.sources.ad7714.unit_stream import UnitStream
from monitor.sources.base import Setup

NO_CHANNEL = ""  # A spare unit is given a channel of this name, so that its link is still watched.
DAMAGE_WINDOW_S = 5.0  # The share of damaged packets is taken over this long.
# One break, however long, counts as no more than this share of the window. So it takes two to be too much damage.
MAX_BREAK_SHARE = 0.03


class Unit:
    """Its buffers only gather slots. The source has them made into frames, together with those of other units."""

    def __init__(self, name: str, setup: Setup[Ad7714Unit, Ad7714Channel]) -> None:
        self._rate_hz = setup.units[name].rate_hz
        channels = {key: channel for key, channel in setup.channels.items() if channel.unit == name}
        if not channels:
            channels = {NO_CHANNEL: Ad7714Channel(unit=name, module=0)}
        inputs = inputs_of(channels)
        filters = filters_for(self._rate_hz, scanned=len(inputs) > 1)
        self.buffers: dict[int, InputBuffer] = {}
        for input_ in inputs:
            on_input = {key: channel for key, channel in channels.items() if channel.input == input_}
            self.buffers[input_] = InputBuffer(on_input, setup.carriers_hz, filters, setup.first_frame)
        start_s = setup.first_frame * FRAME_S
        self._stream = UnitStream(name, self._rate_hz, start_s, filters.repairer.max_lost, needs_input_1=1 in inputs)
        self._loss_times_s: Floats = np.empty(0)
        self._lost_packets: Ints = np.empty(0, np.int64)  # It has one count for each of those times.
        self._changes = [Change(-np.inf, LinkState.STARTING, {})]

    def feed(self, ticks: Sequence[Tick]) -> None:
        for step in self._stream.feed(ticks):
            if isinstance(step, Run):
                self._route(step)
            else:
                self.blind_until(step.until_s, step.distrust_recent)
        self._changes += self._stream.timebase.take_changes()

    def feed_dump(self, data: bytes) -> None:
        self._changes[0] = Change(-np.inf, LinkState.OK, {})
        for run in self._stream.feed_dump(data):
            self._route(run)

    def blind_until(self, time_s: float, distrust_recent: bool = False) -> None:
        """Ends the stretch of each buffer, and makes missing frames from there up to this time."""
        for buffer in self.buffers.values():
            end_stretch(buffer, distrust_recent)
            buffer.framer.blind_until(time_s)

    def describe_link(self, links: Links, row: int, frames_s: Floats) -> None:
        """Fills in this unit's row of `links` for the next frames, and forgets what no later frame will need."""
        changes = self._changes
        if len(changes) == 1:
            links.state[row] = LINK_STATES.index(changes[0].state)
            links.details.append([changes[0].detail] * len(frames_s))
        else:
            # A silence is dated back to when it began, so the times of the changes may be out of order.
            changes_s = np.maximum.accumulate([change.time_s for change in changes])
            in_force = np.searchsorted(changes_s, frames_s) - 1
            links.state[row] = np.array([LINK_STATES.index(change.state) for change in changes])[in_force]
            links.details.append([changes[index].detail for index in in_force.tolist()])
            self._changes = changes[in_force[-1] :]
        if len(self._lost_packets):
            lost_so_far = np.concatenate(([0], np.cumsum(self._lost_packets)))
            since, until = np.searchsorted(self._loss_times_s, (frames_s - DAMAGE_WINDOW_S, frames_s))
            links.damaged_share[row] = (lost_so_far[until] - lost_so_far[since]) / (DAMAGE_WINDOW_S * self._rate_hz)
            self._loss_times_s = self._loss_times_s[since[-1] :]
            self._lost_packets = self._lost_packets[since[-1] :]

    def link(self) -> LinkStatus:
        decoder = self._stream.decoder
        return LinkStatus(
            self._changes[-1].state,
            self._stream.timebase.measured_hz,
            decoder.packets,
            decoder.lost_packets,
            decoder.dropped_bytes,
            self._stream.inputs.confirmed,
        )

    def _route(self, run: Run) -> None:
        """Gives the run to the buffer of its input. Any other buffer is blind for as long as the run lasts."""
        if run.missed or first_stand_in(run.slots) is not None:
            self._note_losses(run)
        for input_, buffer in self.buffers.items():
            if run.missed or input_ != run.input:
                end_stretch(buffer)
            if input_ == run.input:
                buffer.add(run)
            else:
                buffer.framer.blind_until(float(run.clock.times_s(np.array(run.size - 1))))

    def _note_losses(self, run: Run) -> None:
        """Counts one lost packet for each stand-in, and counts a break before the run at its first slot."""
        _, is_real = unpack(run.slots)
        lost = np.where(is_real, 0, 1)
        most_for_a_break = max(1, int(MAX_BREAK_SHARE * DAMAGE_WINDOW_S * self._rate_hz))
        lost[0] += min(run.missed, most_for_a_break)
        self._loss_times_s = np.concatenate((self._loss_times_s, run.clock.times_s(np.flatnonzero(lost))))
        self._lost_packets = np.concatenate((self._lost_packets, lost[lost > 0]))
