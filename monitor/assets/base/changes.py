"""The changes of an asset's state, such as a contact's closing: how a diagnostic finds them, and how they are told."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.base.records import AssetRecord, RecordPayload, RecordType
from monitor.core.arrays import Ints
from monitor.core.frames import TRACE_POINTS
from monitor.core.payloads import Name

UNKNOWN: Final = "unknown"
# A diagnostic gives each state as a number. Its own states count from 1.
UNSEEN: Final = 0
AS_BEFORE: Final = -1  # The asset is seen, and is on its way from one state to another.


class Change(RecordPayload):
    """`changes/<asset>`: the state that an asset has had since `time`."""

    state: Name
    was: Name  # Where this is `unknown`, the asset only came into sight, and need not have moved.
    skipped: int = 0  # So many changes since the asset's last message were left out.
    reason: Name | None = None  # This says why the state is unknown, if the monitor itself is the cause.


CHANGES = RecordType("changes", Change)


class Transition(NamedTuple):
    """A change as a diagnostic finds it. Transitions sort by their time."""

    frame: int  # It counts from the first frame of the call.
    point: int  # This is the point of the frame's trace. The last is at the frame's own time.
    asset: str
    was: str
    state: str


class StateFollower:
    """Finds the changes of all the assets of one kind. Every asset begins as unknown."""

    def __init__(self, assets: Sequence[str], states: Sequence[str]) -> None:
        self._assets = assets
        self._names = (UNKNOWN, *states)
        self._last: Ints = np.full((len(assets), 1), UNSEEN, np.int8)

    def follow(self, states: Ints, points_per_frame: int = 1) -> list[Transition]:
        """`states` has a row for each asset, and a column for each frame or for each point of the trace."""
        moved = (states != self._last) & (states != AS_BEFORE)
        if not moved.any():
            return []
        rows = np.flatnonzero(moved.any(axis=1))
        joined = np.hstack((self._last[rows], states[rows]))
        latest_decided = np.maximum.accumulate(np.where(joined == AS_BEFORE, 0, np.arange(joined.shape[1])), axis=1)
        joined = np.take_along_axis(joined, latest_decided, axis=1)
        self._last[rows] = joined[:, -1:]

        transitions = []
        for index, column in np.argwhere(joined[:, 1:] != joined[:, :-1]).tolist():
            frame, point = divmod(column, points_per_frame)
            was, state = (self._names[number] for number in joined[index, column : column + 2].tolist())
            point += TRACE_POINTS - points_per_frame
            transitions.append(Transition(frame, point, self._assets[rows[index]], was, state))
        return transitions


def thinned(changes: Sequence[AssetRecord], most: int) -> list[AssetRecord]:
    """Returns no more than `most` changes in their order, unless there are more assets than that.

    The assets that have the most changes lose their oldest. So a chattering one costs a quiet one nothing, and each
    keeps its last. What an asset loses is counted in the first change that it keeps.
    """
    counts = Counter(change.asset for change in changes)
    share = _largest_share(sorted(counts.values()), most)
    kept, skipped = [], Counter[str]()
    for change in changes:
        counts[change.asset] -= 1
        if counts[change.asset] >= share:
            skipped[change.asset] += 1 + change.body.get("skipped", 0)
        elif lost := skipped.pop(change.asset, 0):
            kept.append(replace(change, body=change.body | {"skipped": lost + change.body.get("skipped", 0)}))
        else:
            kept.append(change)
    return kept


def _largest_share(rising_counts: Sequence[int], room: int) -> int:
    """Returns how many each may keep, if those that have fewer leave the rest of their share to the others."""
    for served, count in enumerate(rising_counts):
        share = room // (len(rising_counts) - served)
        if count > share:
            return max(1, share)
        room -= count
    return max(rising_counts, default=1)
