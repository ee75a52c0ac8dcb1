"""What the kinds share whose alarms the user defines: the keys, and the guard against chatter."""

from collections.abc import Sequence
from typing import Annotated, Final

from pydantic import Field

from monitor.alarms.catalogue import Severity
from monitor.alarms.conditions import Condition, Observation, observed
from monitor.assets.base.roles import AssetConfig
from monitor.core.arrays import Flags, Ints
from monitor.core.frames import frames_in
from monitor.core.history import Delay, Since
from monitor.core.streaks import Streaks

# A condition chatters once it has begun so many times, each within CHATTER_APART_S of the time before.
CHATTER_TIMES: Final = 10
CHATTER_APART_S: Final = 60.0


class OwnAlarmConfig(AssetConfig):
    severity: Severity = "major"
    hold_s: Annotated[float, Field(ge=0, le=86400)] | None = None  # The station's serves unless this is given.
    intermittent: bool = True  # Spells that are shorter than the hold time add up.

    def condition(self, name: str, code: str, usual_hold_s: float) -> Condition:
        hold_s = usual_hold_s if self.hold_s is None else self.hold_s
        return Condition(name, code, hold_s, severity=self.severity, adds_up=self.intermittent)

    def alarm_in_words(self) -> str:
        after = "" if self.hold_s is None else f" after {self.hold_s:g} s"
        return f"{self.severity}{after}" + ("" if self.intermittent else "; shorter spells do not add up")


class ChatterGuard:
    """Makes one alarm of a condition that chatters, however short its spells or its hold time are.

    Such a condition is not called healthy, so its alarm is not cleared and raised again at each turn. Each of its
    spells also counts towards an intermittent alarm, even one that is too brief to count otherwise.
    """

    def __init__(self, conditions: Sequence[Condition]) -> None:
        self._one_frame_earlier = Delay(len(conditions), 1, before=False)
        self._since_begun = Since(len(conditions))
        self._times_begun = Streaks(len(conditions))

    def observe(self, holds: Flags, healthy: Flags, unknown: Flags) -> Ints:
        """Each array is shaped (conditions, frames)."""
        held_before = self._one_frame_earlier.of(holds)
        begins = holds & ~held_before
        at_rest = self._since_begun.frames(begins) > frames_in(CHATTER_APART_S)
        chatters = self._times_begun.count(begins, reset=at_rest) >= CHATTER_TIMES
        observations = observed(holds, healthy & ~chatters)
        observations[chatters & held_before & ~holds] = Observation.CAME_AND_WENT
        observations[unknown] = Observation.UNKNOWN
        return observations
