"""The alarms of the units' links. Every array is shaped (units, frames)."""

from collections.abc import Mapping, Sequence

import numpy as np

from drivers.port import LinkState
from monitor.alarms.conditions import Condition, Observation, observed
from monitor.assets.base.diagnostic import Context, Verdict
from monitor.assets.health.steadiness import Steadiness
from monitor.core.arrays import Flags, Ints
from monitor.core.frames import LINK_STATES, MAX_DAMAGED_SHARE, Frames, Measure, Quality, frames_in
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks

MENDED_DAMAGED_SHARE = 0.02
UNSTEADY, DAMAGED_PACKETS = "UNIT_UNSTEADY", "UNIT_DAMAGED_PACKETS"

# Each of these codes holds while the link is in that state.
_STATE_OF_CODE = {
    "UNIT_ABSENT": LinkState.ABSENT,
    "UNIT_SILENT": LinkState.SILENT,
    "UNIT_GARBLED": LinkState.GARBLED,
    "UNIT_WRONG_RATE": LinkState.WRONG_RATE,
    "UNIT_INPUT_UNCONFIRMED": LinkState.INPUT_UNCONFIRMED,
}
_CODES = (*_STATE_OF_CODE, DAMAGED_PACKETS)
_AWAY_CODES = ("UNIT_ABSENT", "UNIT_SILENT")
# These are indices into LINK_STATES, with the codes along an axis of their own.
_FAULTY_STATES = np.array([LINK_STATES.index(state) for state in _STATE_OF_CODE.values()])[:, None]
_IS_AWAY_CODE = np.array([code in _AWAY_CODES for code in _STATE_OF_CODE])[:, None]
_OK, _STARTING = LINK_STATES.index(LinkState.OK), LINK_STATES.index(LinkState.STARTING)


class LinkWatch:
    def __init__(self, units: Mapping[str, Sequence[str]], context: Context) -> None:
        """`units` has the channels of each."""
        self._is_on_unit = np.array([[name in channels for name in context.rows] for channels in units.values()], bool)
        self._steadiness = Steadiness(len(units), context.hold_s)
        self._hold_frames = frames_in(context.hold_s)
        self._holding_for = Streaks(len(units) * len(_CODES))
        self.conditions = [_condition(unit, code, context.hold_s) for unit in units for code in _CODES]
        self.unsteady_conditions = [Condition(unit, UNSTEADY, 0.0, yields_to=_CODES) for unit in units]

    def judge(self, frames: Frames) -> tuple[Verdict, Verdict]:
        """Returns the verdicts on `conditions` and on `unsteady_conditions`."""
        links = frames.links
        by_code = np.concatenate((_in_a_faulty_state(frames), _too_many_packets_damaged(frames)[:, None]), axis=1)
        observations = by_code.reshape(-1, len(frames))
        unsteady = self._steadiness.observations(
            self._is_blind(frames), links.state == _OK, self._has_raised_an_alarm(observations)
        )

        def link_evidence(unit: int, frame: int) -> Json:
            return {"link": LINK_STATES[links.state[unit, frame]].value, **links.details[unit][frame]}

        def evidence(row: int, frame: int) -> Json:
            unit, code = divmod(row, len(_CODES))
            if _CODES[code] != DAMAGED_PACKETS:
                return link_evidence(unit, frame)
            return {"damaged_share": json_number(links.damaged_share[unit, frame], 2), "max_share": MAX_DAMAGED_SHARE}

        return Verdict(observations, evidence), Verdict(unsteady, link_evidence)

    def _is_blind(self, frames: Frames) -> Flags:
        """A unit is blind while any of its channels has no reading because of the link."""
        quality = frames.values[Measure.QUALITY]
        return np.asarray(self._is_on_unit @ ((quality == Quality.MISSING) | (quality == Quality.DAMAGED)))

    def _has_raised_an_alarm(self, observations: Ints) -> Flags:
        holds = observations == Observation.HOLDS
        held_for = self._holding_for.run(holds | (observations == Observation.HOLDS_ELSEWHERE))
        raised = holds & (held_for > self._hold_frames)
        return np.asarray(raised.reshape(len(self._is_on_unit), len(_CODES), -1).any(axis=1))


def _condition(unit: str, code: str, hold_s: float) -> Condition:
    # Short absences and the breaks that they leave are the business of UNIT_UNSTEADY.
    yields_to = (UNSTEADY,) if code == DAMAGED_PACKETS else ()
    return Condition(unit, code, hold_s, adds_up=code not in _AWAY_CODES, yields_to=yields_to)


def _in_a_faulty_state(frames: Frames) -> Ints:
    """Returns (units, codes, frames). A code holds in its own state, and is mended in any other but the start."""
    state = frames.links.state[:, None]
    observations = observed(holds=state == _FAULTY_STATES, healthy=state != _STARTING)
    # A unit that keeps starting and never gets going is still away, so the hold time runs on.
    observations[(state == _STARTING) & _IS_AWAY_CODE] = Observation.HOLDS_ELSEWHERE
    return observations


def _too_many_packets_damaged(frames: Frames) -> Ints:
    is_ok, share = frames.links.state == _OK, frames.links.damaged_share
    return observed(holds=is_ok & (share > MAX_DAMAGED_SHARE), healthy=is_ok & (share < MENDED_DAMAGED_SHARE))
