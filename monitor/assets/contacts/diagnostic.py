"""Follows all the contacts at once. It reads their traces, so it also sees a change that is over within one frame."""

from collections.abc import Mapping
from functools import cache
from typing import Final

import numpy as np

from monitor.assets.base.changes import AS_BEFORE, UNSEEN, StateFollower
from monitor.assets.base.diagnostic import Context, Diagnostic, Verdict
from monitor.assets.base.own_alarm import ChatterGuard
from monitor.assets.base.status import AssetStatus
from monitor.assets.contacts.config import ContactConfig
from monitor.core.arrays import Ints
from monitor.core.frames import TRACE_POINTS, Frames, Measure, Quality, Reading
from monitor.core.json import Json

OPEN: Final = 1
CLOSED: Final = 2
_NAMES: Final = {OPEN: "open", CLOSED: "closed"}
_NUMBERS: Final = {name: number for number, name in _NAMES.items()}


class Contacts(Diagnostic):
    def __init__(self, assets: Mapping[str, ContactConfig], context: Context) -> None:
        self._wired = {name: contact for name, contact in assets.items() if contact.state.channel in context.rows}
        roles = [contact.state for contact in self._wired.values()]
        self._rows = np.array([context.rows[role.channel] for role in roles], int)
        self._closed_from, self._closed_below = np.array([role.picked_v for role in roles]).reshape(-1, 2).T[:, :, None]
        self._is_scanned = np.array([context.channels[role.channel].is_scanned for role in roles], bool)[:, None]
        channels = [context.channels[role.channel] for role in roles]
        self._is_polled = np.array([bool(c.has_breaks_because) and not c.is_scanned for c in channels], bool)[
            :, None, None
        ]
        self._follower = StateFollower(list(self._wired), list(_NAMES.values()))

        self._alarm_when = [contact.alarm_when for contact in self._wired.values()]
        self._with_alarm = np.array([index for index, state in enumerate(self._alarm_when) if state], int)
        self._alarm_states = np.array([_NUMBERS[state] for state in self._alarm_when if state], np.int8)[:, None, None]
        self.conditions = [
            contact.condition(name, "CONTACT_ALARM", context.hold_s)
            for name, contact in self._wired.items()
            if contact.alarm_when
        ]
        self._guard = ChatterGuard(self.conditions)

    @property
    def has_assets(self) -> bool:
        return bool(self._wired)

    def judge(self, frames: Frames) -> Verdict:
        states = self._states(frames)
        watched = states[self._with_alarm]
        holds = (watched == self._alarm_states).any(axis=2)
        observations = self._guard.observe(holds, healthy=~holds, unknown=watched[:, :, -1] == UNSEEN)

        def evidence(index: int, frame: int) -> Json:
            state = self._alarm_states[index, 0, 0] if holds[index, frame] else watched[index, frame, -1]
            return {"state": _NAMES.get(int(state)), "alarm_when": self._alarm_when[self._with_alarm[index]]}

        # Where polls were missed, the last state still serves the alarms, but the record must not vouch for it.
        no_sample = np.isnan(frames.values[Measure.TRACE :, self._rows]).transpose(1, 2, 0)
        recorded = np.where(self._is_polled & no_sample, np.int8(UNSEEN), states)
        transitions = self._follower.follow(recorded.reshape(len(self._rows), -1), TRACE_POINTS)
        return Verdict(observations, evidence, transitions=transitions)

    def statuses(self, frames: Frames) -> dict[str, AssetStatus]:
        frames = frames.last()
        states = self._states(frames)[:, 0, -1].tolist()
        qualities = frames.values[Measure.QUALITY, self._rows, 0].astype(int).tolist()
        return dict(zip(self._wired, map(_status, states, qualities, self._alarm_when), strict=True))

    def _states(self, frames: Frames) -> Ints:
        """Returns the states along the traces, shaped (contacts, frames, points). No frame ends in AS_BEFORE."""
        values = frames.values[:, self._rows]
        # The trace of a scanned input has its hum, and is repeated while the unit reads its other input.
        trace = np.where(self._is_scanned, np.nan, values[Measure.TRACE :])
        trace[-1] = np.where(np.isnan(trace[-1]), values[Measure.LEVEL], trace[-1])
        states = np.where((trace >= self._closed_from) & (trace < self._closed_below), np.int8(CLOSED), np.int8(OPEN))
        states[np.isnan(trace)] = AS_BEFORE
        states[:, values[Measure.QUALITY] != Quality.GOOD] = UNSEEN
        return states.transpose(1, 2, 0)


@cache
def _status(state: int, quality: int, alarm_when: str | None) -> AssetStatus:
    """There are only a few different statuses, so hundreds of contacts share them."""
    name = _NAMES.get(state)
    closed = Reading({OPEN: 0, CLOSED: 1}.get(state), Quality.NAMES[quality])
    details = {"contact": name, "alarm_when": alarm_when}
    return AssetStatus(name is None, name not in (None, alarm_when), {"closed": closed}, details, is_still=True)
