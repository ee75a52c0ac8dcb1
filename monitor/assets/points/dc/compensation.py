"""How much of a change in a throw the supply voltage and the temperature explain."""

from math import isnan, log, nan
from typing import Final

import numpy as np

from monitor.assets.points.dc.shape import Features
from monitor.assets.points.result import Weather
from monitor.core.arrays import Floats
from monitor.core.json import Json

# These arrays have a row for the supply's logarithm and one for 10 °C, and a column for each of a shape's features.
# A series motor's speed and inrush follow its supply, and its running current follows only its load.
_OF_THE_SUPPLY: Final = Features(inrush=0.75, unloaded=0.3, travel=0.0, duration=-1.0)
_EXPECTED: Final = np.array([_OF_THE_SUPPLY, Features(0.0, 0.0, 0.0, 0.0)])
_TRUST: Final = np.diag([0.02, 1.0])  # The expectation weighs as much as so large a sum of squared differences.
_STEEPEST: Final = np.array([[1.5], [0.06]])
_FORGETTING: Final = 0.998
_SUPPLY, _TEMPERATURE = range(2)

# A supply that reads so far from its last level is believed only if the inrush has gone this share of the way with it.
SUPPLY_STEP_RATIO: Final = 1.15
INRUSH_FOLLOWS_SHARE: Final = 0.4
SUPPLY_IMPOSSIBLE_RATIO: Final = 2.0  # No motor throws its points on a supply that is so far off.


class Compensation:
    """It is learned from the differences between one healthy throw and the next, in which slow wear has no part."""

    def __init__(self, stored: Json | None = None) -> None:
        def restored(key: str, *shape: int, otherwise: float = 0.0) -> Floats:
            return np.array((stored or {}).get(key, np.full(shape, otherwise)), float).reshape(shape)

        self._origin = restored("origin", 2, otherwise=nan)
        self._last_weather, self._last_features = np.split(restored("last", 6, otherwise=nan), [2])
        self._known_weather = restored("known", 2) if stored and "known" in stored else self._last_weather
        self._squares, self._products = restored("squares", 2, 2), restored("products", 2, 4)

    def stored(self) -> Json:
        arrays = {
            "origin": self._origin,
            "last": np.concatenate((self._last_weather, self._last_features)),
            "known": self._known_weather,
            "squares": self._squares,
            "products": self._products,
        }
        return {key: np.where(np.isnan(array), None, array).tolist() for key, array in arrays.items()}  # type: ignore[call-overload]

    @property
    def knows_temperature(self) -> bool:
        return not isnan(self._last_weather[_TEMPERATURE])

    def believed(self, weather: Weather, features: Floats) -> Weather:
        """Returns the weather without a supply that the throw's own inrush rules out."""
        step = _scaled(weather)[_SUPPLY] - self._known_weather[_SUPPLY]
        if not abs(step) > log(SUPPLY_STEP_RATIO):
            return weather
        followed_share = Features(*(features - self._last_features)).inrush / (_OF_THE_SUPPLY.inrush * step)
        possible = abs(step) < log(SUPPLY_IMPOSSIBLE_RATIO) and followed_share >= INRUSH_FOLLOWS_SHARE
        return weather if possible else weather._replace(supply_v=nan)

    def effect(self, weather: Weather) -> Floats:
        """Returns the change in each feature. A reading that is not known is taken to be as it last was."""
        slopes = np.linalg.solve(self._squares + _TRUST, self._products + _TRUST @ _EXPECTED)
        moved = np.nan_to_num(self._or_last_known(_scaled(weather)) - self._origin)
        return np.asarray(moved @ np.clip(slopes, -_STEEPEST, _STEEPEST))

    def learn(self, features: Floats, weather: Weather) -> None:
        now = _scaled(weather)
        self._origin = np.where(np.isnan(self._origin), now, self._origin)
        step, change = np.nan_to_num(now - self._last_weather), np.nan_to_num(features - self._last_features)
        self._last_weather, self._last_features, self._known_weather = now, features, self._or_last_known(now)
        self._squares = _FORGETTING * self._squares + np.outer(step, step)
        self._products = _FORGETTING * self._products + np.outer(step, change)

    def _or_last_known(self, scaled: Floats) -> Floats:
        return np.where(np.isnan(scaled), self._known_weather, scaled)


def _scaled(weather: Weather) -> Floats:
    return np.array([log(weather.supply_v) if weather.supply_v > 0 else nan, weather.temperature_c / 10])
