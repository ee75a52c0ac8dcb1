"""The monitor's own units and channels."""

from collections.abc import Sequence

import numpy as np

from monitor.alarms import layer
from monitor.alarms.events import Payload
from monitor.alarms.layer import Condition
from monitor.diagnostics.base import Context, Verdict
from monitor.diagnostics.frames import FRAME_S, LINK_STATES, Frames, LinkState, Measure, Quality, number
from monitor.diagnostics.history import History

MAX_DAMAGED_SHARE = 0.05
MENDED_DAMAGED_SHARE = 0.02
_RECENT_S = 2.0  # a channel that clips on every peak or pulse is as blind as one that stays clipped

_LINK_CODES = {
    "UNIT_ABSENT": LinkState.ABSENT,
    "UNIT_SILENT": LinkState.SILENT,
    "UNIT_GARBLED": LinkState.GARBLED,
    "UNIT_WRONG_RATE": LinkState.WRONG_RATE,
    "UNIT_INPUT_UNCONFIRMED": LinkState.INPUT_UNCONFIRMED,
}
_UNIT_CODES = (*_LINK_CODES, "UNIT_DAMAGED_PACKETS")
_FAULTY = np.array([LINK_STATES.index(state) for state in _LINK_CODES.values()])[:, None]


class Hardware:
    def __init__(self, units: Sequence[str], mains_channels: Sequence[str], context: Context) -> None:
        self._units = units
        self._mains = np.array([context.rows[channel] for channel in mains_channels], int)
        self._clipped = History(len(context.rows), round(_RECENT_S / FRAME_S), before=0)
        hold_s = context.hold_s
        self.conditions = [Condition(unit, code, hold_s) for unit in units for code in _UNIT_CODES]
        self.conditions += [
            Condition(c, code, hold_s) for code in ("CHANNEL_CLIPPED", "CHANNEL_STUCK") for c in context.rows
        ]
        self.conditions += [Condition(channel, "CHANNEL_DISTORTED", hold_s) for channel in mains_channels]

    def judge(self, frames: Frames) -> Verdict:
        holds, healthy = [], []
        for unit in (frames.units[name] for name in self._units):
            working = unit.state == LINK_STATES.index(LinkState.OK)
            holds += [unit.state == _FAULTY, working & (unit.damaged_share > MAX_DAMAGED_SHARE)]
            # One trouble of the link clears when another takes its place.
            healthy += [
                (unit.state != _FAULTY) & (unit.state != LINK_STATES.index(LinkState.STARTING)),
                working & (unit.damaged_share < MENDED_DAMAGED_SHARE),
            ]
        quality = frames.values[Measure.QUALITY]
        good, clipped = quality == Quality.GOOD, quality == Quality.CLIPPED
        lately_clipped = self._clipped.windows(clipped.astype(float)).any(axis=2)
        distorted = good[self._mains] & np.isnan(frames.values[Measure.AC_RMS, self._mains])
        holds += [clipped, quality == Quality.STUCK, distorted]
        healthy += [good, good, good[self._mains] & ~distorted]
        signals = np.where(np.vstack(holds), layer.HOLDS, np.where(np.vstack(healthy), layer.HEALTHY, layer.NEITHER))
        for at, name in enumerate(self._units):  # a unit that keeps starting and never gets going is still away
            starting = frames.units[name].state == LINK_STATES.index(LinkState.STARTING)
            for code in ("UNIT_ABSENT", "UNIT_SILENT"):
                signals[at * len(_UNIT_CODES) + _UNIT_CODES.index(code), starting] = layer.HOLDS_ELSEWHERE
        first = len(self._units) * len(_UNIT_CODES)
        signals[first : first + len(quality)][lately_clipped & ~clipped] = layer.HOLDS_ELSEWHERE

        def evidence(row: int, frame: int) -> Payload:
            asset, code = self.conditions[row].key
            if code.startswith("CHANNEL"):
                return {"level": number(frames.values[Measure.LEVEL, frames.rows[asset], frame])}
            unit = frames.units[asset]
            if code == "UNIT_DAMAGED_PACKETS":
                return {"damaged_share": number(unit.damaged_share[frame], 2), "max_share": MAX_DAMAGED_SHARE}
            return {"link": LINK_STATES[unit.state[frame]].value, **unit.details[unit.detail[frame]]}

        return Verdict(signals, evidence)
