"""Remembers how one unit's link has fared, until the frames of that time have been taken."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from drivers.port import LinkState
from monitor.core.arrays import Floats, Ints
from monitor.core.frames import LINK_STATES, Links
from monitor.core.json import Json

DAMAGE_WINDOW_S = 5.0  # The share of damaged packets is taken over this long.
# One break, however long, counts as no more than this share of the window. So it takes two to be too much damage.
MAX_BREAK_SHARE = 0.03
MIN_WINDOW_PACKETS = 50  # A slow unit's window is longer, or one damaged packet would be too many.


class Change(NamedTuple):
    """The link went into this state at this time."""

    time_s: float
    state: LinkState
    detail: Json


class LinkHistory:
    def __init__(self, packets_per_s: float) -> None:
        self._window_s = max(DAMAGE_WINDOW_S, MIN_WINDOW_PACKETS / packets_per_s)
        self._packets_per_s = packets_per_s
        self.most_lost_in_a_break = max(1, int(MAX_BREAK_SHARE * self._window_s * packets_per_s))
        self._loss_times_s: Floats = np.empty(0)
        self._lost_packets: Ints = np.empty(0, np.int64)  # It has one count for each of those times.
        self._changes = [Change(-np.inf, LinkState.STARTING, {})]

    @property
    def state(self) -> LinkState:
        return self._changes[-1].state

    def assume_sound(self) -> None:
        """A raw dump says nothing of its link."""
        self._changes[0] = Change(-np.inf, LinkState.OK, {})

    def add_changes(self, changes: Iterable[Change]) -> None:
        self._changes += changes

    def add_losses(self, times_s: Floats, packets: Ints) -> None:
        self._loss_times_s = np.concatenate((self._loss_times_s, times_s))
        self._lost_packets = np.concatenate((self._lost_packets, packets))

    def describe(self, links: Links, row: int, frames_s: Floats) -> None:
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
            since, until = np.searchsorted(self._loss_times_s, (frames_s - self._window_s, frames_s))
            lost = lost_so_far[until] - lost_so_far[since]
            links.damaged_share[row] = lost / (self._window_s * self._packets_per_s)
            self._loss_times_s = self._loss_times_s[since[-1] :]
            self._lost_packets = self._lost_packets[since[-1] :]
