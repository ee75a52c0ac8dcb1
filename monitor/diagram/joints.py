"""Decides which way round each track is drawn, and which joints can be drawn from left to right.

A ring, a triangle or two tracks that contradict each other cannot lie flat. One joint of each is then parted, and both
of its sides end in the name of the track beyond.
"""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from monitor.assets.base.places import SIDES, Side, Track

OPPOSITE: Mapping[Side, Side] = {"left": "right", "right": "left"}


class End(NamedTuple):
    track: str
    side: Side


class Joint(NamedTuple):
    left: str
    right: str


class Flattened(NamedTuple):
    tracks: dict[str, Track]  # Those that had to be turned round have their ends exchanged.
    joints: list[Joint]  # They form no ring.


def flatten(tracks: Mapping[str, Track]) -> Flattened:
    meetings = _meetings(tracks)
    turned = _turned_round(tracks, meetings)

    def drawn_side(end: End) -> Side:
        return OPPOSITE[end.side] if turned[end.track] else end.side

    joints = [
        Joint(one.track, other.track) if drawn_side(one) == "right" else Joint(other.track, one.track)
        for one, other in meetings
        if drawn_side(one) != drawn_side(other)
    ]
    as_drawn = {
        name: track.model_copy(update={"left": track.right, "right": track.left}) if turned[name] else track
        for name, track in tracks.items()
    }
    return Flattened(as_drawn, _without_rings(list(tracks), joints))


def _meetings(tracks: Mapping[str, Track]) -> list[tuple[End, End]]:
    """Pairs the ends that name each other. Where there is a choice, a right end meets a left one."""
    namings = [(End(name, side), other) for name in tracks for side in SIDES for other in tracks[name].end(side).joins]
    unpaired = {(end, other) for end, other in namings if other != end.track}
    meetings = []
    for same_side in (False, True):
        for end, other in namings:
            far_end = End(other, end.side if same_side else OPPOSITE[end.side])
            both = {(end, other), (far_end, end.track)}
            if both <= unpaired:
                unpaired -= both
                meetings.append((end, far_end))
    return meetings


def _turned_round(tracks: Mapping[str, Track], meetings: list[tuple[End, End]]) -> dict[str, bool]:
    """A track is turned only if it cannot be reached from the first of its piece over joints whose sides agree."""
    met: dict[str, list[tuple[End, End]]] = {name: [] for name in tracks}
    for one, other in meetings:
        met[one.track].append((one, other))
        met[other.track].append((other, one))
    turned: dict[str, bool] = {}
    for first in tracks:
        waiting = deque([(first, False)])
        while waiting:
            name, is_turned = waiting.popleft()
            if name in turned:
                continue
            turned[name] = is_turned
            for near, far in met[name]:
                if near.side == far.side:
                    waiting.append((far.track, not is_turned))
                else:
                    waiting.appendleft((far.track, is_turned))
    return turned


def _without_rings(names: list[str], joints: list[Joint]) -> list[Joint]:
    """Walks rightwards from each track, and parts every joint that leads back onto the way that it came."""
    onward: dict[str, list[str]] = {name: [] for name in names}
    for joint in joints:
        onward[joint.left].append(joint.right)
    entered = {joint.right for joint in joints}
    parted = set()
    seen = set()
    for first in sorted(names, key=lambda name: name in entered):
        if first in seen:
            continue
        seen.add(first)
        way = {first: iter(onward[first])}
        while way:
            here = next(reversed(way))
            ahead = next(way[here], None)
            if ahead is None:
                del way[here]
            elif ahead in way:
                parted.add(Joint(here, ahead))
            elif ahead not in seen:
                seen.add(ahead)
                way[ahead] = iter(onward[ahead])
    return [joint for joint in joints if joint not in parted]
