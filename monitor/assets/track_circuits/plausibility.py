"""Finds the transducers whose wire is off: those that read nothing while the circuit's other readings rule that out.

Such a reading counts as unknown, so it raises no fault of the railway. A train can hide the readings that ruled it out,
so it stays in doubt until it reads something again. `Plausibility._findings` lists what rules out each role.
"""

from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from monitor.alarms.conditions import Condition, Observation
from monitor.assets.base.diagnostic import Context, Verdict
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.assets.track_circuits.levels import LevelReader, Levels
from monitor.assets.track_circuits.relays import OCCUPANCY_LAG_S
from monitor.core.arrays import Flags, Ints
from monitor.core.frames import Frames, Measure, Quality, frames_in
from monitor.core.history import Since
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks

NOTHING_SHARE: Final = 0.03  # A reading under this share of its role's usual size is nothing.
# A receiver or a relay is low in healthy working too, so those two must be far below even that.
NOTHING_SHARE_OF_LOW: Final = 0.1
LEAST_SUPPLY_V: Final = 1.0
LEAST_USUAL_FEED_A: Final = 0.15  # This serves where no calibration gives the feed's current.
FLOWING_TIMES: Final = 10  # A current of so many times "nothing" is surely flowing.
FED_SHARE_OF_SHUNT_MAX: Final = 0.25  # A receiver above this gets more than stray signal, so some current must flow.
CODE_GAP_S: Final = 2.0  # A code that has been away for longer is not being sent.
TRANSDUCER_LAG_S: Final = 0.5  # As a generator dies, one transducer may be so far ahead of another.
SURE_S: Final = 2.0  # A reading that has been ruled out for this long stays in doubt until it reads something.
RETURN_S: Final = 0.4  # A level takes this long to rise once its wire is back.


class _Rule(NamedTuple):
    role: str
    reading: str
    ruled_out_by: str
    lag_s: float = 0.0  # A healthy circuit can look like this for as long as that.


_RULES: Final = (
    _Rule("supply", "supply_v", "circuit_is_fed"),
    _Rule("generator", "generator_v", "circuit_is_fed"),
    _Rule("filter", "filter_v", "circuit_is_fed"),
    _Rule("feed_current", "feed_a", "circuit_is_fed"),
    _Rule("receiver", "receiver_v", "relay_is_up"),
    _Rule("relay", "relay_v", "circuit_shows_clear", OCCUPANCY_LAG_S),
)


class PlausibilityResult(NamedTuple):
    verdict: Verdict
    doubts: Ints  # These are the qualities to pass to `Frames.doubting`.


class Plausibility:
    def __init__(self, circuits: Sequence[TrackCircuitConfig], reader: LevelReader, context: Context) -> None:
        self._reader = reader
        calibrated_a = [circuit.line.calibration.feed_a if circuit.line else None for circuit in circuits]
        usual_a = [[feed_a or LEAST_USUAL_FEED_A] for feed_a in calibrated_a]
        shunt_min_v = reader.limit("receiver", "shunt_min_v")
        self._nothing_below = {
            "supply": np.full((len(circuits), 1), LEAST_SUPPLY_V),
            "generator": NOTHING_SHARE * reader.limit("generator", "max_v"),
            "filter": NOTHING_SHARE * reader.limit("filter", "max_v"),
            "feed_current": NOTHING_SHARE * np.array(usual_a),
            # Where the table lets a shunt leave nothing at all, no reading is too low.
            "receiver": np.where(shunt_min_v > 0, NOTHING_SHARE_OF_LOW * shunt_min_v, -np.inf),
            "relay": NOTHING_SHARE_OF_LOW * reader.limit("relay", "dropped_max_v"),
        }
        self._no_ripple_v = NOTHING_SHARE_OF_LOW * reader.limit("supply", "max_ripple_v")
        self._fed_v = FED_SHARE_OF_SHUNT_MAX * reader.limit("receiver", "shunt_max_v")
        self._relay_min_v = reader.limit("relay", "min_v")
        self._relay_max_v = reader.limit("relay", "max_v")
        self._no_code_v = NOTHING_SHARE_OF_LOW * reader.limit("code_transformer", "min_v")
        picked_v = [circuit.occupancy.picked_v if circuit.occupancy else (np.nan, np.nan) for circuit in circuits]
        self._picked_above_v, self._picked_below_v = np.array(picked_v).T[:, :, None]
        self._since_code, self._had_supply = Since(len(circuits)), Streaks(len(circuits))

        # Circuits may share a channel. Each channel is judged once, and any of its circuits can rule it out.
        # A use is one role of one circuit. The uses are sorted by channel, so that each channel's lie together.
        role_rows = np.concatenate([reader.rows[rule.role] for rule in _RULES])
        wired = np.flatnonzero(role_rows >= 0)
        self._wired_uses = wired[np.argsort(role_rows[wired], kind="stable")]
        self._rows, self._first_uses = np.unique(role_rows[self._wired_uses], return_index=True)
        self._rules = [_RULES[index // len(circuits)] for index in self._wired_uses[self._first_uses].tolist()]
        self._lag_frames = np.array([[frames_in(rule.lag_s)] for rule in self._rules])
        channel_of = {row: name for name, row in context.rows.items()}
        channels = [channel_of[row] for row in self._rows.tolist()]
        self.conditions = [Condition(channel, "CHANNEL_IMPLAUSIBLE", context.hold_s) for channel in channels]
        self._channel_count = len(context.rows)
        self._suspected, self._sure = Streaks(len(channels)), Streaks(len(channels))
        self._since_doubt = Since(len(channels))
        stood_before_the_restart = np.array([[condition.key in context.standing] for condition in self.conditions])
        self._sure.count(stood_before_the_restart, ~stood_before_the_restart)

    def judge(self, frames: Frames, levels: Levels) -> PlausibilityResult:
        """CHANNEL_IMPLAUSIBLE holds where a channel reads nothing, and its circuit's other readings rule that out."""
        level = frames.reading(Measure.LEVEL, self._rows)
        nothing, ruled_out = self._by_channel(*self._findings(frames, levels))
        reads_something = ~nothing & ~np.isnan(level)
        suspected_frames = self._suspected.run(ruled_out) - self._lag_frames
        sure = self._sure.count(suspected_frames > frames_in(SURE_S), reads_something) > 0
        in_doubt = (suspected_frames > 0) | (sure & nothing)

        may_be_lag = ~sure & (suspected_frames <= frames_in(TRANSDUCER_LAG_S))
        observations = np.where(np.isnan(level), np.int8(Observation.UNKNOWN), np.int8(Observation.NEITHER))
        observations[reads_something] = Observation.HEALTHY
        observations[in_doubt] = Observation.HOLDS
        observations[in_doubt & may_be_lag] = Observation.HOLDS_MOVING
        lately_in_doubt = self._since_doubt.frames(in_doubt) <= frames_in(RETURN_S)
        doubts = np.zeros((self._channel_count, len(frames)), np.int8)
        doubts[self._rows] = np.where(lately_in_doubt, Quality.IMPLAUSIBLE, Quality.GOOD)

        def evidence(condition_index: int, frame: int) -> Json:
            rule = self._rules[condition_index]
            reason = {"ruled_out_by": rule.ruled_out_by} if in_doubt[condition_index, frame] else {}
            return {rule.reading: json_number(level[condition_index, frame], 3), **reason}

        return PlausibilityResult(Verdict(observations, evidence), doubts)

    def _findings(self, frames: Frames, levels: Levels) -> tuple[dict[str, Flags], dict[str, Flags]]:
        """Returns, by role, where it reads nothing, and where the other readings say that it cannot."""
        reader = self._reader
        nothing = {rule.role: getattr(levels, rule.role) < self._nothing_below[rule.role] for rule in _RULES}
        # A transducer that passes only the ripple never reads the supply's own voltage, and is in order.
        never = np.zeros_like(nothing["supply"])
        had_supply = self._had_supply.count(levels.supply >= LEAST_SUPPLY_V, never) > 0
        nothing["supply"] &= had_supply | (frames.reading(Measure.RIPPLE, reader.rows["supply"]) < self._no_ripple_v)

        clear = reader.is_clear(levels)
        current_flows = (levels.feed_current >= FLOWING_TIMES * self._nothing_below["feed_current"]) & ~nothing[
            "generator"
        ]
        relay_up = (levels.relay >= self._relay_min_v) & (levels.relay < self._relay_max_v)
        shows_occupied = (levels.occupancy >= self._picked_above_v) & (levels.occupancy < self._picked_below_v)
        shows_clear = ~shows_occupied & ~np.isnan(levels.occupancy)
        coded = self._since_code.frames(levels.code_transformer > self._no_code_v) <= frames_in(CODE_GAP_S)
        cannot_be_nothing = {
            "supply": reader.is_fed(levels),
            "generator": reader.filter_works(levels) | clear,
            "filter": clear | current_flows,
            "feed_current": (levels.receiver >= self._fed_v) & ~reader.feed_has_stopped(levels),
            # A relay that stays up under a train is the worst fault there is, so any sign of a train speaks for that.
            "receiver": relay_up & ~shows_occupied & ~coded,
            "relay": clear & shows_clear,
        }
        return nothing, cannot_be_nothing

    def _by_channel(self, nothing: dict[str, Flags], cannot_be_nothing: dict[str, Flags]) -> tuple[Flags, Flags]:
        """Returns, for each channel, where it reads nothing, and where any of its circuits rules that out."""
        nothing_by_use = np.concatenate([nothing[rule.role] for rule in _RULES])
        impossible_by_use = np.concatenate([cannot_be_nothing[rule.role] for rule in _RULES])
        both = np.stack((nothing_by_use, nothing_by_use & impossible_by_use))[:, self._wired_uses]
        reads_nothing, ruled_out = np.logical_or.reduceat(both, self._first_uses, axis=1)
        return reads_nothing, ruled_out
