"""One acquisition unit: it sorts its stream into a buffer for each input, and keeps the record of its link's health."""

from collections.abc import Sequence

import numpy as np

from drivers.port import LinkStatus
from drivers.ticks import Tick
from monitor.core.frames import FRAME_S
from monitor.sources.ad7714.batch import end_stretch
from monitor.sources.ad7714.config import Ad7714Channel, Ad7714Unit, inputs_of
from monitor.sources.ad7714.filters import filters_for
from monitor.sources.ad7714.input_buffer import InputBuffer
from monitor.sources.ad7714.packet_slots import Run, first_stand_in, unpack
from monitor.sources.ad7714.unit_stream import UnitStream
from monitor.sources.base import Setup
from monitor.sources.common.link_history import LinkHistory

NO_CHANNEL = ""  # A spare unit is given a channel of this name, so that its link is still watched.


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
        layout = setup.units[name].layout
        self._stream = UnitStream(name, self._rate_hz, start_s, filters.repairer.max_lost, 1 in inputs, layout)
        self.history = LinkHistory(self._rate_hz)

    def feed(self, ticks: Sequence[Tick]) -> None:
        for step in self._stream.feed(ticks):
            if isinstance(step, Run):
                self._route(step)
            else:
                self.blind_until(step.until_s, step.distrust_recent)
        self.history.add_changes(self._stream.timebase.take_changes())

    def feed_dump(self, data: bytes) -> None:
        self.history.assume_sound()
        for run in self._stream.feed_dump(data):
            self._route(run)

    def blind_until(self, time_s: float, distrust_recent: bool = False) -> None:
        """Ends the stretch of each buffer, and makes missing frames from there up to this time."""
        for buffer in self.buffers.values():
            end_stretch(buffer, distrust_recent)
            buffer.framer.blind_until(time_s)

    def link(self) -> LinkStatus:
        decoder = self._stream.decoder
        return LinkStatus(
            self.history.state,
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
        lost[0] += min(run.missed, self.history.most_lost_in_a_break)
        self.history.add_losses(run.clock.times_s(np.flatnonzero(lost)), lost[lost > 0])
