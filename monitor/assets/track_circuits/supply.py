"""Finds cuts in the mains. A cut is one alarm for the station, and the circuits that it darkens are unknown meanwhile.

A mains channel that reads nothing while its circuits go on working has lost its wire, and is no cut. Where no mains
channel can be read, a cut shows as all the receivers going dead together.
"""

from typing import Final, NamedTuple

import numpy as np

from monitor.alarms.conditions import Condition, Observation
from monitor.assets.base.diagnostic import Context, Verdict
from monitor.assets.base.facts import MAINS_CUT
from monitor.assets.track_circuits.levels import LevelReader, Levels
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import TRACE_HZ, TRACE_POINTS, Frames, Measure, Quality, frames_in
from monitor.core.history import Since
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks

CUT_SHARE: Final = 0.5  # The mains is cut while it is under this share of its nominal voltage.
CUT_S: Final = 0.3  # A cut that lasts this long raises the alarm.
MEASURING_ERROR_S: Final = 0.03  # The RMS is taken over a period, which shortens a cut by up to this much.
BLINK_S: Final = 0.06  # Anything shorter may be a lost packet, which breaks the phase. Longer blinks add up.
NOTHING_SHARE: Final = 0.1  # A mains channel under this share of nominal may have lost its wire.
RIDE_THROUGH_S: Final = 1.5  # No circuit goes on working for longer than this without the mains.
RECOVERY_S: Final = 3.0  # The generators start, and the relays pick again.
FEWEST_DARK_CIRCUITS: Final = 3  # With fewer, one broken cable could be the cause.


class SupplyResult(NamedTuple):
    verdict: Verdict
    doubts: Ints  # These are the qualities to pass to `Frames.doubting`.


class SupplyWatch:
    def __init__(self, reader: LevelReader, context: Context) -> None:
        self._reader = reader
        mains_rows = reader.rows["mains"]
        self._rows, first_users = np.unique(mains_rows[mains_rows >= 0], return_index=True)
        self._nominal_v = reader.limit("mains", "nominal_v")[mains_rows >= 0][first_users]
        # A circuit with no mains role of its own may hang on any of the channels.
        self._hangs_on: Flags = (mains_rows[:, None] == self._rows) | (mains_rows[:, None] < 0)
        self._dead_v = reader.limit("receiver", "shunt_min_v")
        self._channel_count = len(context.rows)
        self._hold_frames = frames_in(context.hold_s)

        channel_of = {row: name for name, row in context.rows.items()}
        channels = [channel_of[row] for row in self._rows.tolist()]
        self.conditions = [Condition(context.station, "SUPPLY_INTERRUPTED", 0.0)]
        self.conditions += [Condition(channel, "CHANNEL_IMPLAUSIBLE", context.hold_s) for channel in channels]

        self._riding_through = Streaks(len(channels))
        self._ruled_out = Streaks(len(channels))
        self._low = Streaks(len(channels))
        self._cut_points, self._mains_present = Streaks(1), Streaks(1)
        self._since_low, self._since_dark = Since(len(channels)), Since(len(mains_rows))

    def judge(self, frames: Frames, levels: Levels) -> SupplyResult:
        fed = self._reader.is_fed(levels)
        trace_v = self._traces_v(frames, self._rows)
        mains_v = trace_v.mean(axis=0)
        mains_present = mains_v >= CUT_SHARE * self._nominal_v
        # A channel is riding through while it reads nothing, and a circuit that hangs on it still works.
        riding_through = (mains_v < NOTHING_SHARE * self._nominal_v) & (self._hangs_on.T @ fed)
        wire_off = self._wire_is_off(riding_through, mains_present)

        # A cut is timed in points of the trace, of which each frame has TRACE_POINTS.
        low_points = np.where(wire_off, 0, (trace_v < CUT_SHARE * self._nominal_v).sum(axis=0))
        low = low_points >= round(BLINK_S * TRACE_HZ)
        unmeasured = (np.isnan(mains_v) | wire_off).all(axis=0)
        all_dark = self._all_dark(frames, levels, unmeasured)
        cut_points = np.where(all_dark, TRACE_POINTS, low_points.max(axis=0, initial=0))
        cut_observations, cut_s = self._cut_observations(
            cut_points,
            believed=(low & ~riding_through).any(axis=0) | all_dark,
            seen_present=(mains_present.any(axis=0) | (unmeasured & fed.any(axis=0))) & (cut_points == 0),
            wire_off=np.asarray(wire_off.any(axis=0)),
        )

        just_fell = low & (self._low.run(low) <= frames_in(RIDE_THROUGH_S))
        dark = (self._hangs_on @ just_fell) | ((self._hangs_on @ low) & ~fed) | all_dark
        recovering = self._since_dark.frames(dark) <= frames_in(RECOVERY_S)
        doubts = self._doubts(recovering, self._since_low.frames(low) <= frames_in(RECOVERY_S), wire_off)

        wire_observations = np.where(np.isnan(mains_v), Observation.UNKNOWN, Observation.NEITHER)
        wire_observations[mains_present] = Observation.HEALTHY
        wire_observations[riding_through] = Observation.HOLDS_MOVING
        wire_observations[wire_off & ~np.isnan(mains_v)] = Observation.HOLDS

        def evidence(condition_index: int, frame: int) -> Json:
            if condition_index > 0:  # The first condition is the cut, and each other one is a channel's wire.
                return {"mains_v": json_number(mains_v[condition_index - 1, frame], 3), "ruled_out_by": "circuits_work"}
            facts: Json = {"duration_s": round(float(cut_s[frame]), 2)} if cut_s[frame] else {}
            if unmeasured[frame]:
                return facts | {"dead_circuits": int((levels.receiver[:, frame] < self._dead_v[:, 0]).sum())}
            index = int(np.nanargmin(mains_v[:, frame] / self._nominal_v[:, 0]))
            least_v = CUT_SHARE * self._nominal_v[index, 0]
            return {"mains_v": json_number(mains_v[index, frame], 3), "min_v": json_number(least_v), **facts}

        observations = np.vstack((cut_observations, wire_observations)).astype(np.int8)
        return SupplyResult(
            Verdict(observations, evidence, facts={MAINS_CUT: np.asarray(recovering.any(axis=0))}), doubts
        )

    def _wire_is_off(self, riding_through: Flags, mains_present: Flags) -> Flags:
        """CHANNEL_IMPLAUSIBLE holds on a mains channel that has ridden through for too long, until it reads again."""
        too_long = self._riding_through.run(riding_through) > frames_in(RIDE_THROUGH_S)
        return self._ruled_out.count(too_long, reset=mains_present) > 0

    def _traces_v(self, frames: Frames, rows: Ints) -> Floats:
        """Returns them shaped (points, rows, frames). A trace follows a cut far sooner than a level does."""
        good = frames.values[Measure.QUALITY, rows] == Quality.GOOD
        return np.where(good, frames.values[Measure.TRACE :, rows], np.nan)

    def _all_dark(self, frames: Frames, levels: Levels, unmeasured: Flags) -> Flags:
        """Returns the frames in which no mains channel can be read, and all the receivers have gone dead together."""
        if len(levels.receiver) < FEWEST_DARK_CIRCUITS or not unmeasured.any():
            return np.zeros(len(frames), bool)
        receiver_v = self._traces_v(frames, self._reader.rows["receiver"]).mean(axis=0)
        dead = receiver_v < self._dead_v
        enough_are_dead = np.count_nonzero(dead, axis=0) >= FEWEST_DARK_CIRCUITS
        none_is_alive = (dead | np.isnan(receiver_v)).all(axis=0)
        return np.asarray(unmeasured & enough_are_dead & none_is_alive)

    def _cut_observations(
        self, cut_points: Ints, believed: Flags, seen_present: Flags, wire_off: Flags
    ) -> tuple[Ints, Floats]:
        """SUPPLY_INTERRUPTED holds when the mains has been cut for CUT_S. A shorter blink is a spell, and those add up.

        A cut is `believed` at once unless the circuits are riding through it. This also returns how long the cut has
        lasted, or had lasted in the frame after its end.
        """
        no_cut = (cut_points == 0)[None]
        points_so_far, points_before = self._cut_points.count_with_previous(cut_points[None], no_cut)
        cut_s = np.where(no_cut, points_before, points_so_far) / TRACE_HZ
        long_enough = cut_s >= CUT_S - MEASURING_ERROR_S
        # A cut that the circuits rode through is told from a lost wire only by the mains coming back.
        ended = no_cut & seen_present & ~wire_off
        holds = long_enough & (believed | ended)
        long_present = self._mains_present.run(seen_present[None]) > self._hold_frames
        observations = np.where(long_present, Observation.HEALTHY, Observation.NEITHER)
        observations[ended & (cut_s >= BLINK_S)] = Observation.CAME_AND_WENT
        observations[holds] = Observation.HOLDS
        return observations, cut_s[0]

    def _doubts(self, dark_circuits: Flags, low_mains: Flags, wire_off: Flags) -> Ints:
        """Returns the quality to give each channel: the readings of a dark circuit say nothing of that circuit."""
        doubts = np.zeros((self._channel_count, dark_circuits.shape[1]), np.int8)
        for index in np.flatnonzero(dark_circuits.any(axis=1)).tolist():
            rows = [rows[index] for rows in self._reader.rows.values() if rows[index] >= 0]
            doubts[np.ix_(rows, dark_circuits[index])] = Quality.NO_SUPPLY
        mains_doubts = np.where(low_mains, Quality.NO_SUPPLY, doubts[self._rows])
        doubts[self._rows] = np.where(wire_off, Quality.IMPLAUSIBLE, mains_doubts)
        return doubts
