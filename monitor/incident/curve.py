"""A channel's samples over the period, in a form that is small enough for a page."""

import base64
import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.json import Json

GAP = 0  # This code stands for a moment with no sample.
HIGHEST_CODE = 0xFFFF


class Curve:
    """Where the page has no room for every sample, each point holds the lowest and the highest of several."""

    def __init__(self, from_s: float, to_s: float, rate_hz: float, max_values: int) -> None:
        samples = math.ceil((to_s - from_s) * rate_hz) + 1
        self.samples_per_point = 1 if samples <= max_values else math.ceil(2 * samples / max_values)
        self._from_s = from_s
        self._rate_hz = rate_hz
        self._first_sample_s: float | None = None
        self._low, self._high = np.full((2, math.ceil(samples / self.samples_per_point)), np.nan)

    def add(self, first_s: float, values: Floats) -> None:
        """The values follow one another at the curve's rate. Those outside the period are passed over."""
        if self._first_sample_s is None:  # The points are laid on the samples' own grid.
            self._first_sample_s = self._from_s + (first_s - self._from_s) % (1 / self._rate_hz)
        first = round((first_s - self._first_sample_s) * self._rate_hz)
        points = (first + np.arange(len(values))) // self.samples_per_point
        inside = (points >= 0) & (points < len(self._low))
        np.fmin.at(self._low, points[inside], values[inside])
        np.fmax.at(self._high, points[inside], values[inside])

    def as_json(self) -> Json | None:
        """Returns None if it has no sample. A code c from 1 on stands for `lowest` + (c - 1) * `per_code`."""
        if not np.isfinite(self._low).any():
            return None
        is_whole = self.samples_per_point == 1
        values = self._low if is_whole else np.column_stack((self._low, self._high)).ravel()
        known = np.isfinite(values)
        lowest, highest = float(values[known].min()), float(values[known].max())
        per_code = (highest - lowest) / (HIGHEST_CODE - 1) or 1.0
        codes = np.full(len(values), GAP, "<u2")
        codes[known] = 1 + np.rint((values[known] - lowest) / per_code)
        return {
            "from_s": self._first_sample_s,
            "step_s": self.samples_per_point / self._rate_hz / (1 if is_whole else 2),
            "lowest": lowest,
            "per_code": per_code,
            "codes": base64.b64encode(codes.tobytes()).decode(),
        }
