"""Decodes each coded current, and says which findings last. One damaged group raises nothing, but several add up."""

from collections import deque
from collections.abc import Iterator, Mapping
from itertools import pairwise
from math import ceil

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

LOW, TIMING, LOST, INTERFERENCE = CODES = ("ALSN_LOW_CURRENT", "ALSN_TIMING", "ALSN_LOST", "INTERFERENCE")
# A finding is raised when so many of the latest groups have it, and cleared when none of those has.
RULES = {LOW: (2, 2), TIMING: (4, 6), INTERFERENCE: (2, 3)}
YIELDS_TO = {TIMING: (LOST,)}  # A code that keeps dropping out has its groups cut short.
MENDED = 1.02  # times the least current
AGE_S = 3.3  # of a group when it is given out: until then, it may be from before the train or the blind spell
ENTRY_GROUPS = 3  # the current is least where a train enters, so only these can clear a low one
STEP_RATIO = 1.5  # from one group's current to the next
STALE_S = 8.0  # with no word from the decoder


class Code:
    def __init__(self, config: CabSignalConfig, context: Context) -> None:
        self._config = config
        current, channel = config.current, context.channels[config.current.channel]
        self._row = context.rows[current.channel]
        relays = {"occupancy_v": config.occupancy, "coding_v": config.coding}
        self._relays = {key: (relay, context.rows[relay.channel]) for key, relay in relays.items() if relay}
        limits = Limits(current.min_a, current.max_interference_a)
        self._decoder = Decoder(current.carrier_hz, channel.rate_hz, limits, channel.gain_at)
        self._fed = 0
        silences = max(2, ceil(context.hold_s / LOST_S))
        self._rules = RULES | {LOST: (silences, silences)}
        self._recent: dict[str, deque[bool]] = {code: deque(maxlen=of) for code, (_, of) in self._rules.items()}
        self._streaks = Streaks(2)  # frames for which it has been seen, and for which a code has been due
        self._episodes = Episodes()
        self._was_due = self._mains_cut = False
        self._last_current_a: float | None = None
        self._measured = 0  # groups since a code became due
        self._last: Group | None = None
        self._last_frame = -np.inf
        self._last_whole: Json | None = None  # stays between trains

    def follow(self, frames: Frames) -> Iterator[tuple[int, str, int, Json]]:
        """A frame, a code, its signal and the evidence."""
        good = (frames.values[Measure.QUALITY, self._row] == Quality.GOOD) & ~frames.fact(MAINS_CUT)
        so = np.stack((good, good & self._due(frames)))
        seen, due = self._streaks.count(so, ~so) * FRAME_S >= AGE_S
        no_longer_due = deque(np.flatnonzero(~due & np.append(self._was_due, due[:-1])).tolist())
        self._was_due, self._mains_cut = bool(due[-1]), bool(frames.fact(MAINS_CUT)[-1])
        for frame, group in self._groups(frames):
            while no_longer_due and no_longer_due[0] <= frame:
                yield from self._end_passage(no_longer_due.popleft())
            self._last, self._last_frame = group if seen[frame] else None, frames.first + frame
            if seen[frame] and group.lengths_s and LOST not in group.findings:
                self._last_whole = group.payload()
            findings = self._findings(group, seen[frame], due[frame])
            if self._current_has_stepped(group):
                # The weaker pulses beside the step are missed, and then seem to be interference in a gap.
                for code in (TIMING, INTERFERENCE):
                    findings.pop(code, None)
                    self._recent[code].clear()
                    self._episodes.forget(code)
            for code, found in findings.items():
                if said := self._judge(code, found, group):
                    yield frame, code, *said
            if findings.get(LOST):
                self._episodes.forget(TIMING)  # A silence cuts the groups on either side of it.
        for frame in no_longer_due:
            yield from self._end_passage(frame)

    def _judge(self, code: str, found: bool, group: Group) -> tuple[int, Json] | None:
        recent, (needed, _) = self._recent[code], self._rules[code]
        recent.append(found)
        if found and sum(recent) >= needed:
            self._episodes.forget(code)
            return Observation.HOLDS, self._evidence(code, group)
        if found:
            self._episodes.note_fault(code, self._evidence(code, group))
        elif brief := self._episodes.note_sound(code, group.seen if code == TIMING else None):
            return Observation.CAME_AND_WENT, brief
        elif len(recent) >= min(needed, 3) and not any(recent) and self._can_clear(code, group):
            return Observation.HEALTHY, self._evidence(code, group)
        return None

    def _current_has_stepped(self, group: Group) -> bool:
        before_a, now_a = self._last_current_a, group.current_a
        self._last_current_a = now_a or before_a
        return bool(before_a and now_a and max(before_a, now_a) > STEP_RATIO * min(before_a, now_a))

    def _end_passage(self, frame: int) -> Iterator[tuple[int, str, int, Json]]:
        self._measured = 0
        for code in (LOW, TIMING, LOST):
            self._recent[code].clear()
            if brief := self._episodes.end_passage(code):
                yield frame, code, Observation.CAME_AND_WENT, brief

    def view(self, frames: Frames) -> AssetStatus:
        current, quality = self._config.current, frames.quality(self._row)
        fresh = (frames.first + len(frames) - self._last_frame) * FRAME_S < STALE_S
        group = self._last if fresh and quality == "good" and not self._mains_cut else None
        coded = group if group and group.lengths_s and LOST not in group.findings else None
        values = {
            "code_a": (coded and coded.current_a, {"min_a": current.min_a}),
            "interference_a": (
                group and max(group.interference_a.values(), default=None),
                {"max_a": current.max_interference_a},
            ),
        }
        readings = {
            key: Reading(json_number(value, 3), quality, limit)
            if isinstance(value, float)
            else Reading(None, "no_code" if quality == "good" else quality, limit)
            for key, (value, limit) in values.items()
        }
        readings |= {key: frames.shown(row) for key, (_, row) in self._relays.items()}
        body = {
            "carrier_hz": current.carrier_hz,
            "code": coded and coded.code,
            "last_group": self._last_whole,
        }
        blind = not group or any(reading.quality not in ("good", "no_code") for reading in readings.values())
        healthy = not self._due(frames)[-1] or bool(coded and not coded.findings)
        return AssetStatus(blind, healthy, readings, body, SteadyState("coded") if body["code"] else None)

    def _due(self, frames: Frames) -> Flags:
        due = np.ones(len(frames), bool)
        for relay, row in self._relays.values():
            due &= relay.is_picked(frames.reading(Measure.LEVEL, np.array(row)))
        return due

    def _groups(self, frames: Frames) -> Iterator[tuple[int, Group]]:
        """Each in the frame of the sample that decided it."""
        time_s, values = frames.waves[self._row]
        for first, last in pairwise([-1, *np.flatnonzero(np.isnan(values)).tolist(), len(values)]):
            if first >= 0:
                self._decoder.restart()
                self._fed = 0
            stretch: Floats = values[first + 1 : last]
            for group in self._decoder.process(stretch):
                decided_s = time_s[first + 1 + max(0, group.decided - self._fed)]
                yield int(np.clip(ceil((decided_s + 1e-6) / FRAME_S) - frames.first, 0, len(frames) - 1)), group
            self._fed += len(stretch)

    def _findings(self, group: Group, seen: bool, due: bool) -> dict[str, bool]:
        """Those on which this group has something to say."""
        self._measured += due and group.current_a is not None
        said = {
            LOW: due and group.current_a is not None,
            TIMING: due and LOST not in group.findings,
            LOST: due,
            INTERFERENCE: seen and bool(group.interference_a),
        }
        return {code: code in group.findings for code, so in said.items() if so}

    def _can_clear(self, code: str, group: Group) -> bool:
        if code != LOW:
            return True
        at_entry = not self._relays or self._measured <= ENTRY_GROUPS
        return at_entry and (group.current_a or 0) >= MENDED * self._config.current.min_a

    def _evidence(self, code: str, group: Group) -> Json:
        current, shown = self._config.current, group.payload()
        if code == LOW:
            return {"current_a": shown["current_a"], "min_a": current.min_a}
        if code == INTERFERENCE:
            loudest_hz = max(group.interference_a, key=group.interference_a.__getitem__)
            return {
                "interference_a": json_number(group.interference_a[loudest_hz], 3),
                "frequency_hz": loudest_hz,
                "max_a": current.max_interference_a,
                "harmonics_a": shown["interference_a"],
            }
        return {"carrier_hz": current.carrier_hz, "pulses_s": shown["pulses_s"], "gaps_s": shown["gaps_s"]}


class CabSignals(Diagnostic):
    def __init__(self, assets: Mapping[str, CabSignalConfig], context: Context) -> None:
        self._codes = {
            name: Code(config, context)
            for name, config in assets.items()
            if all(role.channel in context.rows for _, role in config.roles())
        }
        self.conditions = [
            Condition(name, code, 0.0, yields_to=YIELDS_TO.get(code, ())) for name in self._codes for code in CODES
        ]

    def judge(self, frames: Frames) -> Verdict:
        observations = np.zeros((len(self.conditions), len(frames)), np.int8)
        evidence: dict[tuple[int, int], Json] = {}
        for at, followed in enumerate(self._codes.values()):
            for frame, code, signal, facts in followed.follow(frames):
                row = at * len(CODES) + CODES.index(code)
                observations[row, frame], evidence[row, frame] = signal, facts
        return Verdict(observations, lambda row, frame: evidence[row, frame])

    def statuses(self, frames: Frames) -> dict[str, AssetStatus]:
        return {name: code.view(frames) for name, code in self._codes.items()}
