"""Keeps the last seconds of each role's readings, and says how each stands."""

from collections import deque
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from drivers.errors import InputError
from monitor.assets.base.roles import Expectation
from monitor.cli.probe.hints import hints_for, rereading_hints, working_level
from monitor.cli.probe.inspector import Inspector
from monitor.config.model import Config
from monitor.core.arrays import Floats
from monitor.core.frames import Frames, Measure, Quality, frames_in
from monitor.core.json import Json, json_number
from monitor.core.section import expected
from monitor.sources.base import ChannelConfig

RECENT_S = 10.0  # A hint goes this long after its cause has been mended.

_ADVICE_OF_QUALITY = {
    Quality.CLIPPED: "its input is beyond its range; check the transducer and its divider",
    Quality.STUCK: "its converter repeats one code; restart the unit",
}


class Row(NamedTuple):
    """A channel that no asset uses has a row too, with no asset and no role."""

    asset: str | None
    role: str | None
    name: str
    channel: ChannelConfig
    expectation: Expectation

    @property
    def measure(self) -> int:
        return self.expectation.measure if self.channel.signal == "waveform" else Measure.LEVEL


def rows_of(config: Config, assets: Collection[str]) -> list[Row]:
    """Returns a row for each role of these assets, or for each role and each spare channel if none is named."""
    channels = config.settings.channels
    expectations = {name: asset.expectations() for name, asset in config.by_name().items()}
    for asset in assets:
        if asset not in expectations:
            raise InputError(f"--asset: got {asset!r}, {expected(asset, expectations)}")
    rows = [
        Row(asset, name, role.channel, channels[role.channel], expectations[asset][name])
        for _, asset, name, role in config.roles()
        if not assets or asset in assets
    ]
    if assets:
        return rows
    used, anything = {row.name for row in rows}, Expectation("", may_be_negative=True, measure=Measure.AC_RMS)
    return rows + [Row(None, None, name, channel, anything) for name, channel in channels.items() if name not in used]


class Readings:
    def __init__(self, rows: list[Row]) -> None:
        self._rows = rows
        self._measures = np.array([row.measure for row in rows])
        self._recent: deque[Floats] = deque([np.full(len(rows), np.nan)], maxlen=frames_in(RECENT_S))
        self._qualities = [Quality.MISSING] * len(rows)

    def add(self, frames: Frames) -> None:
        places = np.array([frames.rows[row.name] for row in self._rows])
        self._recent += list(frames.reading(self._measures, places).T)
        self._qualities = frames.values[Measure.QUALITY, places, -1].astype(int).tolist()

    def as_json(self, inspectors: Mapping[str, Inspector]) -> list[Json]:
        return [
            _described(row, recent, quality, inspectors[row.channel.unit])
            for row, recent, quality in zip(self._rows, np.array(self._recent).T, self._qualities, strict=True)
        ]


def _described(row: Row, recent: Floats, quality: int, inspector: Inspector) -> Json:
    numbers = recent[np.isfinite(recent)]
    return {
        "asset": row.asset,
        "role": row.role,
        "channel": row.name,
        "value": json_number(recent[-1]),
        "lowest": json_number(numbers.min()) if len(numbers) else None,
        "highest": json_number(numbers.max()) if len(numbers) else None,
        "in": row.expectation.unit,
        "quality": Quality.NAMES[quality],
        "limits": {key: json_number(limit) for key, limit in row.expectation.limits.items()},
        "advice": [] if inspector.misreads_all() else _advice(row, numbers, quality, inspector),
    }


def _advice(row: Row, numbers: Floats, quality: int, inspector: Inspector) -> list[str]:
    if quality in _ADVICE_OF_QUALITY:
        return [_ADVICE_OF_QUALITY[quality]]
    if quality == Quality.REFUSED:
        return [inspector.why_refused(row.channel)]
    if quality == Quality.NOT_A_NUMBER:
        hints = rereading_hints(row.expectation, inspector.other_readings(row.channel, np.nan), is_sane=False)
        return hints or [f"{row.channel.place()} holds no number; check the sensor, and where the channel is read from"]
    if quality != Quality.GOOD or not len(numbers):
        return []
    other_readings = inspector.other_readings(row.channel, working_level(numbers))
    return hints_for(row.expectation, row.channel, numbers, other_readings)
