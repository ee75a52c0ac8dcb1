"""Decodes each coded current, and says which findings last. One damaged group raises nothing, but several add up.

A code is sent as groups of pulses. `monitor.alsn.decoder` gives out each group, or a stand-in for each two seconds of
silence, with what is wrong with it: its findings. A finding raises its alarm when enough of the latest groups have it,
as RULES says. A shorter run of faulty groups is an episode, and the hold timers add those up.

A code is due only while the asset's occupancy and coding relays are picked. At other times only interference is judged.
"""

from collections import deque
from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from monitor.alarms.conditions import Condition, Observation
from monitor.alsn.decoder import LOST_S, Decoder, Group, Limits
from monitor.assets.base.diagnostic import Context, Diagnostic, Verdict
from monitor.assets.base.facts import MAINS_CUT
from monitor.assets.base.status import AssetStatus, SteadyState
from monitor.assets.cab_signals.config import CabSignalConfig
from monitor.assets.cab_signals.episodes import Episodes
from monitor.core.arrays import Flags, Floats
from monitor.core.frames import FRAME_S, Frames, Measure, Quality, Reading
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks


class Rule(NamedTuple):
    """An alarm is raised when `faulty` of the `latest` groups have its finding, and clears when none of those has."""

    faulty: int
    latest: int


LOW_CURRENT = "ALSN_LOW_CURRENT"
TIMING = "ALSN_TIMING"
LOST = "ALSN_LOST"
INTERFERENCE = "INTERFERENCE"
CODES = (LOW_CURRENT, TIMING, LOST, INTERFERENCE)

RULES = {
    LOW_CURRENT: Rule(faulty=2, latest=2),  # The current in the pulses is under `min_a`.
    TIMING: Rule(faulty=4, latest=6),  # The pulses and gaps fit no transmitter's code.
    # In the long gap or in a silence, a harmonic or the carrier's own frequency is too strong.
    # The limits are in `Decoder._has_interference`.
    INTERFERENCE: Rule(faulty=2, latest=3),
}
FEWEST_SILENCES = 2  # LOST is raised by enough silences in a row to fill the hold time, and by no fewer than this.
GROUPS_TO_CLEAR = 3  # A clearing needs as many groups as the raising did, but no more than this.
YIELDS_TO = {TIMING: (LOST,)}  # A code that keeps dropping out has its groups cut short.
MENDED_RATIO = 1.02  # A low current is mended at this many times `min_a`.
# A group can be this old when it is given out. Until then, it may be from before the train or the blind spell.
GROUP_AGE_S = 3.3
ENTRY_GROUPS = 3  # The current is least where a train enters, so only these first groups can clear a low one.
STEP_RATIO = 1.5  # The current has stepped when it changes by more than this from one group to the next.
STALE_S = 8.0  # After this long with no word from the decoder, the code is unknown.
_ROUNDING_S = 1e-6  # This puts a sample that falls exactly on a frame's time into the next frame.


class Observed(NamedTuple):
    frame: int
    code: str
    observation: int
    evidence: Json


class CodeWatch:
    """Follows the code of one asset."""

    def __init__(self, config: CabSignalConfig, context: Context) -> None:
        self._config = config
        current, channel = config.current, context.channels[config.current.channel]
        self._row = context.rows[current.channel]
        relays = {"occupancy_v": config.occupancy, "coding_v": config.coding}
        self._relays = {key: (relay, context.rows[relay.channel]) for key, relay in relays.items() if relay}
        limits = Limits(current.min_a, current.max_interference_a)
        self._decoder = Decoder(current.carrier_hz, channel.rate_hz, limits, channel.gain_at)
        self._samples_fed = 0
        silences = max(FEWEST_SILENCES, ceil(context.hold_s / LOST_S))
        self._rules = RULES | {LOST: Rule(faulty=silences, latest=silences)}
        # For each code, this says of each of the latest groups whether it had that finding.
        self._recent: dict[str, deque[bool]] = {code: deque(maxlen=rule.latest) for code, rule in self._rules.items()}
        self._streaks = Streaks(2)  # They count for how long the current has been seen, and a code has been due.
        self._episodes = Episodes()
        self._was_due = self._mains_cut = False
        self._last_current_a: float | None = None
        self._groups_measured = 0  # This many have given a current since a code became due.
        self._last_group: Group | None = None
        self._last_group_frame = -np.inf
        self._last_whole_payload: Json | None = None  # It stays between trains.

    def follow(self, frames: Frames) -> Iterator[Observed]:
        good = (frames.values[Measure.QUALITY, self._row] == Quality.GOOD) & ~frames.fact(MAINS_CUT)
        good_and_due = np.stack((good, good & self._code_is_due(frames)))
        # A group is given out late, so it counts only if the channel was good, or the code due, for all of its age.
        good_for_s, due_for_s = self._streaks.run(good_and_due) * FRAME_S
        was_good, due = good_for_s >= GROUP_AGE_S, due_for_s >= GROUP_AGE_S
        was_due = np.append(self._was_due, due[:-1])
        no_longer_due = deque(np.flatnonzero(was_due & ~due).tolist())
        self._was_due, self._mains_cut = bool(due[-1]), bool(frames.fact(MAINS_CUT)[-1])
        for frame, group in self._groups(frames):
            while no_longer_due and no_longer_due[0] <= frame:
                yield from self._end_passage(no_longer_due.popleft())
            self._last_group = group if was_good[frame] else None
            self._last_group_frame = frames.first + frame
            if was_good[frame] and _is_whole(group):
                self._last_whole_payload = group.payload()
            if due[frame] and group.current_a is not None:
                self._groups_measured += 1
            findings = _findings(group, was_good[frame], due[frame])
            if self._current_has_stepped(group):
                # The weaker pulses beside the step are missed, and then seem to be interference in a gap.
                for code in (TIMING, INTERFERENCE):
                    findings.pop(code, None)
                    self._recent[code].clear()
                    self._episodes.forget(code)
            for code, found in findings.items():
                if observed := self._judge(frame, code, found, group):
                    yield observed
            if findings.get(LOST):
                self._episodes.forget(TIMING)  # A silence cuts the groups on either side of it.
        for frame in no_longer_due:
            yield from self._end_passage(frame)

    def _judge(self, frame: int, code: str, found: bool, group: Group) -> Observed | None:
        """Applies the code's rule to one more group. `found` says whether the group has that finding."""
        recent, rule = self._recent[code], self._rules[code]
        recent.append(found)
        if found:
            if recent.count(True) >= rule.faulty:
                self._episodes.forget(code)
                return Observed(frame, code, Observation.HOLDS, self._evidence(code, group))
            self._episodes.note_fault(code, self._evidence(code, group))
            return None
        if episode := self._episodes.note_healthy(code, group.seen if code == TIMING else None):
            return Observed(frame, code, Observation.CAME_AND_WENT, episode)
        enough_groups = len(recent) >= min(rule.faulty, GROUPS_TO_CLEAR)
        if enough_groups and not any(recent) and self._can_clear(code, group):
            return Observed(frame, code, Observation.HEALTHY, self._evidence(code, group))
        return None

    def _current_has_stepped(self, group: Group) -> bool:
        before_a, now_a = self._last_current_a, group.current_a
        self._last_current_a = now_a or before_a
        if not before_a or not now_a:
            return False
        return max(before_a, now_a) > STEP_RATIO * min(before_a, now_a)

    def _end_passage(self, frame: int) -> Iterator[Observed]:
        self._groups_measured = 0
        for code in (LOW_CURRENT, TIMING, LOST):
            self._recent[code].clear()
            if episode := self._episodes.end_passage(code):
                yield Observed(frame, code, Observation.CAME_AND_WENT, episode)

    def status(self, frames: Frames) -> AssetStatus:
        current, quality = self._config.current, frames.quality(self._row)
        fresh = (frames.first + len(frames) - self._last_group_frame) * FRAME_S < STALE_S
        group = self._last_group if fresh and quality == "good" and not self._mains_cut else None
        coded = group if group and _is_whole(group) else None
        code_a = coded.current_a if coded else None
        interference_a = max(group.interference_a.values(), default=None) if group else None
        readings = {
            "code_a": _reading(code_a, quality, {"min_a": current.min_a}),
            "interference_a": _reading(interference_a, quality, {"max_a": current.max_interference_a}),
        }
        readings |= {key: frames.shown(row, **relay.contact_limits) for key, (relay, row) in self._relays.items()}
        body = {
            "carrier_hz": current.carrier_hz,
            "code": coded.code if coded else None,
            "last_group": self._last_whole_payload,
        }
        blind = not group or any(reading.quality not in ("good", "no_code") for reading in readings.values())
        healthy = not self._code_is_due(frames)[-1] or bool(coded and not coded.findings)
        return AssetStatus(blind, healthy, readings, body, SteadyState("coded") if body["code"] else None)

    def _code_is_due(self, frames: Frames) -> Flags:
        due = np.ones(len(frames), bool)
        for relay, row in self._relays.values():
            due &= relay.is_picked(frames.reading(Measure.LEVEL, np.array(row)))
        return due

    def _groups(self, frames: Frames) -> Iterator[tuple[int, Group]]:
        """Yields each group, with the frame of the sample that decided it."""
        time_s, values = frames.waves[self._row]
        breaks = np.flatnonzero(np.isnan(values)).tolist()
        for break_before, end in pairwise([-1, *breaks, len(values)]):
            if break_before >= 0:
                self._decoder.restart()
                self._samples_fed = 0
            start = break_before + 1
            stretch: Floats = values[start:end]
            for group in self._decoder.process(stretch):
                decided_s = time_s[start + max(0, group.decided - self._samples_fed)]
                frame = ceil((decided_s + _ROUNDING_S) / FRAME_S) - frames.first
                yield int(np.clip(frame, 0, len(frames) - 1)), group
            self._samples_fed += len(stretch)

    def _can_clear(self, code: str, group: Group) -> bool:
        """A low current is mended only if it is well above its limit where the train enters, where it is least."""
        if code != LOW_CURRENT:
            return True
        at_entry = not self._relays or self._groups_measured <= ENTRY_GROUPS
        return at_entry and (group.current_a or 0) >= MENDED_RATIO * self._config.current.min_a

    def _evidence(self, code: str, group: Group) -> Json:
        current, payload = self._config.current, group.payload()
        if code == LOW_CURRENT:
            return {"current_a": payload["current_a"], "min_a": current.min_a}
        if code == INTERFERENCE:
            loudest_hz = max(group.interference_a, key=group.interference_a.__getitem__)
            return {
                "interference_a": json_number(group.interference_a[loudest_hz], 3),
                "frequency_hz": loudest_hz,
                "max_a": current.max_interference_a,
                "harmonics_a": payload["interference_a"],
            }
        return {"carrier_hz": current.carrier_hz, "pulses_s": payload["pulses_s"], "gaps_s": payload["gaps_s"]}


def _is_whole(group: Group) -> bool:
    """Returns whether the group has pulses, and was not cut short by a silence."""
    return bool(group.lengths_s) and LOST not in group.findings


def _findings(group: Group, was_good: bool, due: bool) -> dict[str, bool]:
    """Returns, for each code on which this group has something to say, whether it has that finding."""
    can_be_judged = {
        LOW_CURRENT: due and group.current_a is not None,
        TIMING: due and LOST not in group.findings,
        LOST: due,
        INTERFERENCE: was_good and bool(group.interference_a),
    }
    return {code: code in group.findings for code in CODES if can_be_judged[code]}


def _reading(value_a: float | None, quality: str, limits: Mapping[str, float]) -> Reading:
    if value_a is None:
        return Reading(None, "no_code" if quality == "good" else quality, limits)
    return Reading(json_number(value_a, 3), quality, limits)


class CabSignals(Diagnostic):
    def __init__(self, assets: Mapping[str, CabSignalConfig], context: Context) -> None:
        self._watches = {
            name: CodeWatch(config, context)
            for name, config in assets.items()
            if all(role.channel in context.rows for _, role in config.roles())
        }
        self.conditions = [
            Condition(name, code, 0.0, yields_to=YIELDS_TO.get(code, ())) for name in self._watches for code in CODES
        ]

    def judge(self, frames: Frames) -> Verdict:
        observations = np.zeros((len(self.conditions), len(frames)), np.int8)
        evidence: dict[tuple[int, int], Json] = {}
        for index, watch in enumerate(self._watches.values()):
            for frame, code, observation, facts in watch.follow(frames):
                row = index * len(CODES) + CODES.index(code)
                observations[row, frame], evidence[row, frame] = observation, facts
        return Verdict(observations, lambda row, frame: evidence[row, frame])

    def statuses(self, frames: Frames) -> dict[str, AssetStatus]:
        return {name: watch.status(frames) for name, watch in self._watches.items()}
