"""The alarms of channels whose readings cannot be used. Every array is shaped (channels, frames)."""

from collections.abc import Sequence

import numpy as np

from monitor.alarms.conditions import Condition, Observation, observed
from monitor.assets.base.diagnostic import Context, Verdict
from monitor.core.arrays import Flags, Floats, Ints
from monitor.core.frames import Frames, Measure, Quality, frames_in
from monitor.core.history import Since
from monitor.core.json import Json, json_number
from monitor.core.streaks import Streaks

CLIPS_APART_S = 2.0  # Clips that are closer than this are one spell, as on every peak or pulse of a signal.
MAINS_STEP_S = 0.8  # A step in the mains, as at a change of feeder, looks like distortion for so long.


class ChannelWatch:
    def __init__(self, mains_channels: Sequence[str], context: Context) -> None:
        channels, hold_s = context.rows, context.hold_s
        self._channels = context.channels
        self._hold_frames = frames_in(hold_s)
        may_be_invalid = [name for name in channels if context.channels[name].may_give_no_number]
        self._rows_that_may_be_invalid = np.array([channels[name] for name in may_be_invalid], int)
        self._mains_rows = np.array([channels[channel] for channel in mains_channels], int)
        self._since_clipped = Since(len(channels))
        self._spell_length, self._late_clips = Streaks(len(channels)), Streaks(len(channels))
        self._distorted_for = Streaks(len(mains_channels))
        self.conditions = [
            *(Condition(channel, "CHANNEL_CLIPPED", hold_s) for channel in channels),
            *(Condition(channel, "CHANNEL_STUCK", hold_s) for channel in channels),
            *(Condition(channel, "CHANNEL_DISTORTED", hold_s) for channel in mains_channels),
            *(Condition(channel, "CHANNEL_INVALID", hold_s) for channel in may_be_invalid),
        ]

    def judge(self, frames: Frames) -> Verdict:
        quality = frames.values[Measure.QUALITY]
        good = quality == Quality.GOOD
        stuck = observed(holds=quality == Quality.STUCK, healthy=good)
        clipped = self._clipped(quality == Quality.CLIPPED, good)
        observations = clipped, stuck, self._distorted(frames, good), self._invalid(quality)

        def evidence(row: int, frame: int) -> Json:
            channel, code = self.conditions[row].key
            if code == "CHANNEL_INVALID":
                its_quality = Quality.NAMES[int(quality[frames.rows[channel], frame])]
                return {"place": self._channels[channel].place, "quality": its_quality}
            return {"level": json_number(frames.values[Measure.LEVEL, frames.rows[channel], frame])}

        return Verdict(np.vstack(observations), evidence)

    def _invalid(self, quality_of_all: Floats) -> Ints:
        """CHANNEL_INVALID holds while the unit refuses the channel, or gives something for it that is no number."""
        quality = quality_of_all[self._rows_that_may_be_invalid]
        invalid = (quality == Quality.NOT_A_NUMBER) | (quality == Quality.REFUSED)
        return observed(holds=invalid, healthy=(quality == Quality.GOOD) | (quality == Quality.CLIPPED))

    def _clipped(self, clipped: Flags, good: Flags) -> Ints:
        """The hold time runs from a spell's first clip, and a clip that comes after it raises the alarm."""
        in_a_spell = self._since_clipped.frames(clipped) < frames_in(CLIPS_APART_S)
        observations = observed(holds=clipped, healthy=good)
        observations[in_a_spell & ~clipped] = Observation.HOLDS_ELSEWHERE

        # The wait for another clip can take a spell past the hold time with nothing raised. It must still add up.
        length, length_before = self._spell_length.count_with_previous(in_a_spell, ~in_a_spell)
        _, late_clips = self._late_clips.count_with_previous(clipped & (length > self._hold_frames), ~in_a_spell)
        observations[~in_a_spell & (length_before > self._hold_frames) & (late_clips == 0)] = Observation.CAME_AND_WENT
        return observations

    def _distorted(self, frames: Frames, good: Flags) -> Ints:
        """CHANNEL_DISTORTED holds while a waveform in the `mains` role has good samples, and yet no RMS.

        `dsp.ac` gives none where its fit of the mains and its harmonics leaves over more than MAX_RESIDUAL_SHARE.
        """
        is_seen = good[self._mains_rows]
        distorted = is_seen & np.isnan(frames.values[Measure.AC_RMS, self._mains_rows])
        observations = observed(holds=distorted, healthy=is_seen)
        may_be_a_step = distorted & (self._distorted_for.run(distorted) <= frames_in(MAINS_STEP_S))
        observations[may_be_a_step] = Observation.HOLDS_MOVING
        return observations
