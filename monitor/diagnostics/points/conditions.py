"""How much of a change in a throw the supply voltage and the temperature explain."""

import numpy as np

from firmware_protocol.converter import Floats
from monitor.alarms.events import Payload

# By row, the effect of the supply's logarithm and of 10 °C; by column, on each of a shape's features.
# A series motor's speed and inrush follow its supply, and its running current follows only its load.
_EXPECTED = np.array([[0.75, 0.3, 0.0, -1.0], [0.0, 0.0, 0.0, 0.0]])
_TRUST = np.diag([0.02, 1.0])  # in that, as much as in so large a sum of squared differences
_MOST = np.array([[1.5], [0.06]])
_FORGET = 0.998


class Conditions:
    """Learned from the differences between one healthy throw and the next, in which slow wear has no part."""

    def __init__(self, stored: Payload | None = None) -> None:
        def restored(key: str, *shape: int, otherwise: float = 0.0) -> Floats:
            return np.array((stored or {}).get(key, np.full(shape, otherwise)), float).reshape(shape)

        self._origin = restored("origin", 2, otherwise=np.nan)
        self._last = restored("last", 6, otherwise=np.nan)
        self._squares, self._products = restored("squares", 2, 2), restored("products", 2, 4)

    def stored(self) -> Payload:
        arrays = {"origin": self._origin, "last": self._last, "squares": self._squares, "products": self._products}
        return {key: np.where(np.isnan(array), None, array).tolist() for key, array in arrays.items()}  # type: ignore[call-overload]

    @property
    def knows_temperature(self) -> bool:
        return not np.isnan(self._last[1])

    def effect(self, readings: Floats) -> Floats:
        """`readings` are volts and °C, NaN where unknown."""
        slopes = np.linalg.solve(self._squares + _TRUST, self._products + _TRUST @ _EXPECTED)
        return np.asarray(np.nan_to_num(_scaled(readings) - self._origin) @ np.clip(slopes, -_MOST, _MOST))

    def learn(self, features: Floats, readings: Floats) -> None:
        now = np.concatenate((_scaled(readings), features))
        self._origin = np.where(np.isnan(self._origin), now[:2], self._origin)
        step, self._last = np.nan_to_num(now - self._last), now
        self._squares = _FORGET * self._squares + np.outer(step[:2], step[:2])
        self._products = _FORGET * self._products + np.outer(step[:2], step[2:])


def _scaled(readings: Floats) -> Floats:
    supply_v, temperature_c = readings
    return np.array([np.log(supply_v) if supply_v > 0 else np.nan, temperature_c / 10])
