"""Judges the monitor's own units and channels."""

from collections.abc import Mapping, Sequence

from monitor.assets.base.diagnostic import Context, Verdict, joined
from monitor.assets.health.channels import ChannelWatch
from monitor.assets.health.links import LinkWatch
from monitor.core.frames import Frames


class Health:
    def __init__(self, units: Mapping[str, Sequence[str]], mains_channels: Sequence[str], context: Context) -> None:
        """`units` has the channels of each."""
        self._links, self._channels = LinkWatch(units, context), ChannelWatch(mains_channels, context)
        self.conditions = [*self._links.conditions, *self._channels.conditions, *self._links.unsteady_conditions]

    def judge(self, frames: Frames) -> Verdict:
        of_links, of_steadiness = self._links.judge(frames)
        return joined([of_links, self._channels.judge(frames), of_steadiness])
