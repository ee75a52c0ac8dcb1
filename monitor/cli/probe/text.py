"""What `probe` shows and says of a text board."""

import math
from collections import deque
from collections.abc import Mapping

from drivers.port import LinkState, LinkStatus
from monitor.cli.probe.inspector import Cell, Options, PortInspector, given
from monitor.core.frames import Frames
from monitor.core.json import Json
from monitor.sources.common.timebase import SILENT_S
from monitor.sources.text.config import TextChannel, TextUnit
from monitor.sources.text.lines import LineReader

ANY_RATE_HZ = 1  # A unit must have some rate. With none given, a board that runs at another is not called wrong.
RATE_WINDOW_S = 10.0
MIN_RATE_SPAN_S = 0.5
SHOWN_BYTES = 48


class TextInspector(PortInspector):
    unit: TextUnit
    options = ("rate", "baud")
    count_names = ("samples", "other lines")
    advice_for_damage = "Many lines are no samples. Unless they were a banner, check the sketch and the cable."

    def __init__(self, unit: TextUnit, channels: Mapping[str, TextChannel]) -> None:
        super().__init__(unit, channels)
        self._lines = LineReader()
        self._last_bytes = b""
        self._numbers: list[float] = []
        self._arrivals: deque[tuple[float, int]] = deque()  # Each has a time, and the count of samples up to then.

    @staticmethod
    def tables(options: Options) -> tuple[Json, list[Json]]:
        return {"rate_hz": options.get("rate", ANY_RATE_HZ)} | given(options, "baud"), [{"column": 1}]

    def feed(self, time_s: float, data: bytes) -> None:
        self._last_bytes = (self._last_bytes + data)[-SHOWN_BYTES:]
        if samples := self._lines.feed(data):
            self._numbers = samples[-1].numbers
            self._arrivals.append((time_s, self._lines.samples))
            while time_s - self._arrivals[0][0] > RATE_WINDOW_S:
                self._arrivals.popleft()
        elif self._arrivals and time_s - self._arrivals[-1][0] > SILENT_S:
            self._arrivals.clear()

    def cells(self, frames: Frames | None) -> dict[str, Cell]:
        return {
            f"column {column}": Cell(f"{number:.7g}", number if math.isfinite(number) else None)
            if self._arrivals
            else Cell("-")
            for column, number in enumerate(self._numbers, 1)
        }

    def link_alone(self, link: LinkStatus, options: Options) -> LinkStatus:
        rate_hz = self._measured_hz()
        if "rate" not in options and rate_hz and link.state is not LinkState.ABSENT:
            link = link._replace(state=LinkState.OK)
        return link._replace(rate_hz=rate_hz)

    def advice_for(self, link: LinkStatus) -> str:
        if link.state is LinkState.WRONG_RATE:
            return (
                f"The board does not print {self.unit.rate_hz:g} lines a second.\n"
                f"Write rate_hz = {self._measured_hz() or link.rate_hz or 0:.3g}, or mend the sketch's timing. "
                f"Its lines may be too long for {self.unit.baud} baud."
            )
        if link.state is LinkState.SILENT and not self._last_bytes:
            return (
                "The board prints nothing. Check its power, its cable and that its sketch runs. "
                f"A baud rate that is far from {self.unit.baud} can look the same."
            )
        trouble = (
            "The board has stopped printing lines" if link.state is LinkState.SILENT else "Bytes come, but no lines"
        )
        return (
            f"{trouble} of numbers. Check that it runs at {self.unit.baud} baud, "
            f"and prints only numbers and a line end.\nIts last bytes were {repr(self._last_bytes).removeprefix('b')}."
        )

    def why_refused(self, channel: TextChannel) -> str:
        return f"the board's lines have no column {channel.column}, but end at column {len(self._numbers)}"

    def findings(self, link: LinkStatus) -> list[str]:
        if link.state is not LinkState.OK or not link.rate_hz:
            return []
        keys = f'type = "text", baud = {self.unit.baud}, rate_hz = {link.rate_hz:.3g}'
        return [f"The board's lines end at column {len(self._numbers)}.\nThe keys of its unit: {keys}"]

    def _measured_hz(self) -> float | None:
        if not self._arrivals:
            return None
        (first_s, first_count), (last_s, last_count) = self._arrivals[0], self._arrivals[-1]
        return (last_count - first_count) / (last_s - first_s) if last_s - first_s >= MIN_RATE_SPAN_S else None
