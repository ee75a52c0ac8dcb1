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

CUT_SHARE: Final = 0.5  # of the nominal voltage
CUT_S: Final = 0.3
MEASURING_ERROR_S: Final = 0.03  # The RMS is taken over a period, which shortens a cut by up to this much.
BLINK_S: Final = 0.06  # Anything shorter may be a lost packet, which breaks the phase. Longer blinks add up.
NOTHING_SHARE: Final = 0.1  # A mains channel under this share of nominal may have lost its wire.
RIDE_THROUGH_S: Final = 1.5  # No circuit goes on working for longer than this without the mains.
RECOVERY_S: Final = 3.0  # The generators start, and the relays pick again.
FEWEST_DARK_CIRCUITS: Final = 3  # With fewer, one broken cable could be the cause.


class Supply(NamedTuple):
    verdict: Verdict
    doubts: Ints  # For `Frames.doubting`.


class SupplyWatch:
    def __init__(self, reader: LevelReader, context: Context) -> None:
        self._reader = reader
        own = reader.rows["mains"]
        self._rows, first_users = np.unique(own[own >= 0], return_index=True)
        self._nominal_v = reader.limit("mains", "nominal_v")[own >= 0][first_users]
        # A circuit with no mains role of its own may hang on any of the channels.
        self._feeds: Flags = (own[:, None] == self._rows) | (own[:, None] < 0)
        self._dead_v = reader.limit("receiver", "shunt_min_v")
        self._channel_count = len(context.rows)
        self._hold = frames_in(context.hold_s)

        channel_of = {row: name for name, row in context.rows.items()}
        channels = [channel_of[row] for row in self._rows.tolist()]
        self.conditions = [Condition(context.station, "SUPPLY_INTERRUPTED", 0.0)]
        self.conditions += [Condition(channel, "CHANNEL_IMPLAUSIBLE", context.hold_s) for channel in channels]

        self._riding, self._ruled_out, self._low = (Streaks(len(channels)) for _ in range(3))
        self._cut_points, self._sound = Streaks(1), Streaks(1)
        self._since_low, self._since_dark = Since(len(channels)), Since(len(own))

    def judge(self, frames: Frames, levels: Levels) -> Supply:
        fed = self._reader.is_fed(levels)
        trace_v = self._traces_v(frames, self._rows)
        mains_v = trace_v.mean(axis=0)
        riding = (mains_v < NOTHING_SHARE * self._nominal_v) & (self._feeds.T @ fed)
        back = mains_v >= CUT_SHARE * self._nominal_v
        too_long = self._riding.run(riding) > frames_in(RIDE_THROUGH_S)
        wire_off = self._ruled_out.count(too_long, back) > 0

        low_points = np.where(wire_off, 0, (trace_v < CUT_SHARE * self._nominal_v).sum(axis=0))
        low = low_points >= round(BLINK_S * TRACE_HZ)
        unmeasured = (np.isnan(mains_v) | wire_off).all(axis=0)
        all_dark = self._all_dark(frames, levels, unmeasured)
        points = np.maximum(low_points.max(axis=0, initial=0), TRACE_POINTS * all_dark)
        cut_signals, cut_s = self._cut_signals(
            points,
            believed=(low & ~riding).any(axis=0) | all_dark,
            seen_sound=(back.any(axis=0) | (unmeasured & fed.any(axis=0))) & (points == 0),
            wire_off=np.asarray(wire_off.any(axis=0)),
        )

        just_fell = low & (self._low.run(low) <= frames_in(RIDE_THROUGH_S))
        dark = (self._feeds @ just_fell) | ((self._feeds @ low) & ~fed) | all_dark
        recovering = self._since_dark.frames(dark) <= frames_in(RECOVERY_S)
        doubts = self._doubts(recovering, self._since_low.frames(low) <= frames_in(RECOVERY_S), wire_off)

        wire_signals = np.where(back, Observation.HEALTHY, np.isnan(mains_v) * Observation.UNKNOWN)
        wire_signals[riding] = Observation.HOLDS_MOVING
        wire_signals[wire_off & ~np.isnan(mains_v)] = Observation.HOLDS

        def evidence(index: int, frame: int) -> Json:
            if index:
                return {"mains_v": json_number(mains_v[index - 1, frame], 3), "ruled_out_by": "circuits_work"}
            facts: Json = {"duration_s": round(float(cut_s[frame]), 2)} if cut_s[frame] else {}
            if unmeasured[frame]:
                return facts | {"dead_circuits": int((levels.receiver[:, frame] < self._dead_v[:, 0]).sum())}
            at = int(np.nanargmin(mains_v[:, frame] / self._nominal_v[:, 0]))
            least_v = CUT_SHARE * self._nominal_v[at, 0]
            return {"mains_v": json_number(mains_v[at, frame], 3), "min_v": json_number(least_v), **facts}

        observations = np.vstack((cut_signals, wire_signals)).astype(np.int8)
        return Supply(Verdict(observations, evidence, facts={MAINS_CUT: np.asarray(recovering.any(axis=0))}), doubts)

    def _traces_v(self, frames: Frames, rows: Ints) -> Floats:
        """Shaped (points, rows, frames). A trace follows a cut far sooner than a level does."""
        good = frames.values[Measure.QUALITY, rows] == Quality.GOOD
        return np.where(good, frames.values[Measure.TRACE :, rows], np.nan)

    def _all_dark(self, frames: Frames, levels: Levels, unmeasured: Flags) -> Flags:
        if len(levels.receiver) < FEWEST_DARK_CIRCUITS or not unmeasured.any():
            return np.zeros(len(frames), bool)
        receiver_v = self._traces_v(frames, self._reader.rows["receiver"]).mean(axis=0)
        dead = receiver_v < self._dead_v
        return np.asarray(
            unmeasured & (dead.sum(axis=0) >= FEWEST_DARK_CIRCUITS) & (dead | np.isnan(receiver_v)).all(axis=0)
        )

    def _cut_signals(self, points: Ints, believed: Flags, seen_sound: Flags, wire_off: Flags) -> tuple[Ints, Floats]:
        """Also returns how long the cut has lasted, or had lasted in the frame after its end."""
        over = (points == 0)[None]
        so_far, before = self._cut_points.count_with_previous(points[None], over)
        cut_s = np.where(over, before, so_far) / TRACE_HZ
        long_enough = cut_s >= CUT_S - MEASURING_ERROR_S
        # A cut that the circuits rode through is told from a lost wire only by the mains coming back.
        ended = over & seen_sound & ~wire_off
        holds = long_enough & (believed | ended)
        observations = np.where(
            self._sound.run(seen_sound[None]) > self._hold, Observation.HEALTHY, Observation.NEITHER
        )
        observations[ended & (cut_s >= BLINK_S)] = Observation.CAME_AND_WENT
        observations[holds] = Observation.HOLDS
        return observations, cut_s[0]

    def _doubts(self, dark_circuits: Flags, low_mains: Flags, wire_off: Flags) -> Ints:
        doubts = np.zeros((self._channel_count, dark_circuits.shape[1]), np.int8)
        for at in np.flatnonzero(dark_circuits.any(axis=1)).tolist():
            rows = [rows[at] for rows in self._reader.rows.values() if rows[at] >= 0]
            doubts[np.ix_(rows, dark_circuits[at])] = Quality.NO_SUPPLY
        of_mains = np.where(low_mains, Quality.NO_SUPPLY, doubts[self._rows])
        doubts[self._rows] = np.where(wire_off, Quality.IMPLAUSIBLE, of_mains)
        return doubts
