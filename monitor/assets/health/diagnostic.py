"""The monitor's own units and channels."""

from collections.abc import Mapping, Sequence

import numpy as np

from drivers.port import LinkState
from monitor.alarms.conditions import Condition, Observation
from monitor.assets.base.diagnostic import Context, Verdict
from monitor.assets.health.steadiness import Steadiness
from monitor.core.arrays import Ints
from monitor.core.frames import FRAME_S, LINK_STATES, MAX_DAMAGED_SHARE, Frames, Measure, Quality, frames_in
from monitor.core.history import History
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks

UNSTEADY = "UNIT_UNSTEADY"
MENDED_DAMAGED_SHARE = 0.02
_RECENT_S = 2.0  # a channel that clips on every peak or pulse is as blind as one that stays clipped
_STEP_S = 0.8  # A step in the mains, as at a change of feeder, looks like distortion for so long.

_LINK_CODES = {
    "UNIT_ABSENT": LinkState.ABSENT,
    "UNIT_SILENT": LinkState.SILENT,
    "UNIT_GARBLED": LinkState.GARBLED,
    "UNIT_WRONG_RATE": LinkState.WRONG_RATE,
    "UNIT_INPUT_UNCONFIRMED": LinkState.INPUT_UNCONFIRMED,
}
_UNIT_CODES = (*_LINK_CODES, "UNIT_DAMAGED_PACKETS")
_AWAY_CODES = ("UNIT_ABSENT", "UNIT_SILENT")  # Their short spells add up as UNIT_UNSTEADY.
_YIELDS_TO = {"UNIT_DAMAGED_PACKETS": (UNSTEADY,)}  # Its breaks count as damage too.
_FAULTY = np.array([LINK_STATES.index(state) for state in _LINK_CODES.values()])[:, None]
_OK, _STARTING = LINK_STATES.index(LinkState.OK), LINK_STATES.index(LinkState.STARTING)


class Health:
    def __init__(self, units: Mapping[str, Sequence[str]], mains_channels: Sequence[str], context: Context) -> None:
        """`units` has the channels of each."""
        self._units = units
        self._is_on_unit = np.array([[name in channels for name in context.rows] for channels in units.values()], bool)
        self._steadiness = Steadiness(len(units), context.hold_s)
        self._failing, self._hold = Streaks(len(units) * len(_UNIT_CODES)), frames_in(context.hold_s)
        self._mains = np.array([context.rows[channel] for channel in mains_channels], int)
        self._clipped = History(len(context.rows), round(_RECENT_S / FRAME_S), before=False)
        self._distorted = Streaks(len(mains_channels))
        hold_s = context.hold_s
        self.conditions = [
            Condition(unit, code, hold_s, adds_up=code not in _AWAY_CODES, yields_to=_YIELDS_TO.get(code, ()))
            for unit in units
            for code in _UNIT_CODES
        ]
        self.conditions += [
            Condition(c, code, hold_s) for code in ("CHANNEL_CLIPPED", "CHANNEL_STUCK") for c in context.rows
        ]
        self.conditions += [Condition(channel, "CHANNEL_DISTORTED", hold_s) for channel in mains_channels]
        self._first_unsteady = len(self.conditions)
        self.conditions += [Condition(unit, UNSTEADY, 0.0, yields_to=_UNIT_CODES) for unit in units]

    def judge(self, frames: Frames) -> Verdict:
        state, damaged = frames.links.state[:, None], frames.links.damaged_share[:, None]
        failing = state == _FAULTY, (state == _OK) & (damaged > MAX_DAMAGED_SHARE)
        # One trouble of the link clears when another takes its place.
        mended = (state != _FAULTY) & (state != _STARTING), (state == _OK) & (damaged < MENDED_DAMAGED_SHARE)
        holds, healthy = ([np.hstack(codes).reshape(-1, len(frames))] for codes in (failing, mended))
        quality = frames.values[Measure.QUALITY]
        good, clipped = quality == Quality.GOOD, quality == Quality.CLIPPED
        lately_clipped = self._clipped.windows(clipped).any(axis=0)
        distorted = good[self._mains] & np.isnan(frames.values[Measure.AC_RMS, self._mains])
        holds += [clipped, quality == Quality.STUCK, distorted]
        healthy += [good, good, good[self._mains] & ~distorted]
        observations = np.where(
            np.vstack(holds), np.int8(Observation.HOLDS), np.vstack(healthy) * np.int8(Observation.HEALTHY)
        )
        first = len(self._units) * len(_UNIT_CODES)
        for code in _AWAY_CODES:  # a unit that keeps starting and never gets going is still away
            observations[_UNIT_CODES.index(code) : first : len(_UNIT_CODES)][state[:, 0] == _STARTING] = (
                Observation.HOLDS_ELSEWHERE
            )
        observations[first : first + len(quality)][lately_clipped & ~clipped] = Observation.HOLDS_ELSEWHERE
        just_distorted = distorted & (self._distorted.run(distorted) <= frames_in(_STEP_S))
        observations[len(observations) - len(self._mains) :][just_distorted] = Observation.HOLDS_MOVING
        observations = np.vstack((observations, self._unsteady(frames, observations[:first])))

        def evidence(row: int, frame: int) -> Json:
            asset, code = self.conditions[row].key
            if code.startswith("CHANNEL"):
                return {"level": json_number(frames.values[Measure.LEVEL, frames.rows[asset], frame])}
            unit = row - self._first_unsteady if code == UNSTEADY else row // len(_UNIT_CODES)
            if code == "UNIT_DAMAGED_PACKETS":
                return {"damaged_share": json_number(damaged[unit, 0, frame], 2), "max_share": MAX_DAMAGED_SHARE}
            return {"link": LINK_STATES[state[unit, 0, frame]].value, **frames.links.details[unit][frame]}

        return Verdict(observations, evidence)

    def _unsteady(self, frames: Frames, unit_signals: Ints) -> Ints:
        """`unit_signals` are those of the units' other codes."""
        quality = frames.values[Measure.QUALITY]
        blind = self._is_on_unit @ ((quality == Quality.MISSING) | (quality == Quality.DAMAGED))
        holds = unit_signals == Observation.HOLDS
        raised = holds & (self._failing.run(holds | (unit_signals == Observation.HOLDS_ELSEWHERE)) > self._hold)
        has_other_alarm = raised.reshape(len(self._units), len(_UNIT_CODES), -1).any(axis=1)
        return self._steadiness.observations(blind, frames.links.state == _OK, has_other_alarm)
