"""Judges all the measured values at once, against their limits and against what a current loop can give."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Final

import numpy as np

from monitor.alarms.catalogue import rank
from monitor.alarms.conditions import Condition
from monitor.assets.base.diagnostic import Context, Diagnostic, Verdict
from monitor.assets.base.own_alarm import ChatterGuard
from monitor.assets.base.status import AssetStatus, SteadyState
from monitor.assets.values.config import IN_USE, ValueConfig
from monitor.core.frames import Frames, Measure, Quality, Reading, frames_in
from monitor.core.history import Since
from monitor.core.json import Json, json_number

LOW: Final = "VALUE_LOW"
HIGH: Final = "VALUE_HIGH"
LOOP_BROKEN: Final = "CHANNEL_LOOP_BROKEN"
# A level is smoothed, so it passes through false values for so long when its loop opens or closes.
SETTLE_S: Final = 0.5
DIGITS: Final = 5


class Values(Diagnostic):
    def __init__(self, assets: Mapping[str, ValueConfig], context: Context) -> None:
        self._wired = {name: value for name, value in assets.items() if value.reading.channel in context.rows}
        self._configs = list(self._wired.values())
        channels = [value.reading.channel for value in self._configs]
        self._rows = np.array([context.rows[channel] for channel in channels], int)
        measures = [Measure.AC_RMS if context.is_waveform(channel) else Measure.LEVEL for channel in channels]
        self._measures = np.array(measures, int)
        believed = np.array([value.believed for value in self._configs]).reshape(-1, 2)
        self._believed_from, self._believed_to = believed.T[:, :, None]
        limits = [
            (value.bounds.get("min", -inf), value.bounds.get("max", inf), value.margin) for value in self._configs
        ]
        self._min, self._max, self._margin = np.array(limits).reshape(-1, 3).T[:, :, None]
        self._since_broken = Since(len(channels))
        self._is_doubted = [False] * len(channels)  # In the last frame, the loop was broken or had only just been.

        # Each value could have three conditions, which lie in three blocks. Only those that it does have are kept.
        possible = [
            _condition(name, value, code, context)
            for code in (LOW, HIGH, LOOP_BROKEN)
            for name, value in self._wired.items()
        ]
        self._kept = np.array([index for index, condition in enumerate(possible) if condition], int)
        self.conditions = [condition for condition in possible if condition]
        self._guard = ChatterGuard(self.conditions)

    @property
    def has_assets(self) -> bool:
        return bool(self._wired)

    def judge(self, frames: Frames) -> Verdict:
        readings = frames.reading(self._measures, self._rows)
        broken = (readings < self._believed_from) | (readings > self._believed_to)
        doubted = self._since_broken.frames(broken) <= frames_in(SETTLE_S)
        self._is_doubted = doubted[:, -1].tolist()
        values = np.where(doubted, np.nan, readings)

        holds = np.vstack((values < self._min, values > self._max, broken))
        mended = np.vstack((values >= self._min + self._margin, values <= self._max - self._margin, ~broken))
        unknown = np.isnan(np.vstack((values, values, readings)))
        observations = self._guard.observe(holds[self._kept], mended[self._kept], unknown[self._kept])

        def evidence(condition: int, frame: int) -> Json:
            index = self._kept[condition] % len(self._configs)
            return _evidence(self._configs[index], self.conditions[condition].code, readings[index, frame])

        return Verdict(observations, evidence)

    def statuses(self, frames: Frames) -> dict[str, AssetStatus]:
        latest = frames.last().reading(self._measures, self._rows)
        within = ((latest >= self._min) & (latest <= self._max))[:, 0].tolist()
        statuses = {}
        for index, (name, config) in enumerate(self._wired.items()):
            value, quality = json_number(latest[index, 0], DIGITS), frames.quality(self._rows[index])
            if quality == "good" and value is None:
                quality = "distorted"
            elif quality == "good" and self._is_doubted[index]:
                value, quality = None, Quality.NAMES[Quality.IMPLAUSIBLE]
            is_seen, readings = value is not None, {"value": Reading(value, quality, config.bounds)}
            details = {"unit": config.unit}
            statuses[name] = AssetStatus(not is_seen, is_seen and within[index], readings, details, SteadyState(IN_USE))
        return statuses


def _condition(name: str, value: ValueConfig, code: str, context: Context) -> Condition | None:
    if code == LOOP_BROKEN:
        # Blindness to a critical value is critical too. Values may share a channel, so each is a situation of its own.
        severity = max(value.severity, "major", key=rank)
        broken = Condition(value.reading.channel, code, context.hold_s, situation=name, severity=severity)
        return broken if value.is_loop else None
    if (value.min if code == LOW else value.max) is None:
        return None
    condition = value.condition(name, code, context.hold_s)
    return replace(condition, hold_s=max(condition.hold_s, SETTLE_S)) if value.is_loop else condition


def _evidence(config: ValueConfig, code: str, reading: float) -> Json:
    if code == LOOP_BROKEN:
        return {"loop_ma": json_number(config.loop_ma(reading), 3)}
    limit = {"min": config.min} if code == LOW else {"max": config.max}
    return {"value": json_number(reading, DIGITS), **limit, "unit": config.unit}
