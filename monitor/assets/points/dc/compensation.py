"""How much of a change in a throw the supply voltage and the temperature explain.

The logarithm of each feature of a throw is taken to move in a straight line with two inputs: the logarithm of the
supply, and the temperature in tens of degrees. The slopes are fitted by least squares to the differences between one
healthy throw and the next, in which slow wear has no part.

The fit starts from what is expected of a series motor, and leaves that only as the evidence grows.
"""

from math import isnan, log, nan
from typing import Final

import numpy as np

from monitor.assets.points.dc.shape import Features
from monitor.assets.points.result import Environment
from monitor.core.arrays import Floats
from monitor.core.json import Json

_SUPPLY, _TEMPERATURE = range(2)  # These are the places of the two inputs in an array.
_INPUTS: Final = 2
_FEATURES: Final = len(Features._fields)
_TEMPERATURE_UNIT_C: Final = 10

# A series motor's speed and inrush follow its supply, and its running current follows only its load.
_EXPECTED_SUPPLY_SLOPES: Final = Features(inrush=0.75, unloaded=0.3, travel=0.0, duration=-1.0)
_EXPECTED_TEMPERATURE_SLOPES: Final = Features(inrush=0.0, unloaded=0.0, travel=0.0, duration=0.0)
# Each of these three arrays has a row for each input.
_EXPECTED_SLOPES: Final = np.array([_EXPECTED_SUPPLY_SLOPES, _EXPECTED_TEMPERATURE_SLOPES])
_EXPECTATION_WEIGHT: Final = np.diag([0.02, 1.0])  # It weighs as much as so large a sum of squared differences.
_STEEPEST_SLOPES: Final = np.array([[1.5], [0.06]])
_KEPT_SHARE: Final = 0.998  # Each new throw leaves the earlier ones this share of their weight.

# A supply that reads so far from its last level is believed only if the inrush has gone this share of the way with it.
SUPPLY_STEP_RATIO: Final = 1.15
INRUSH_FOLLOWS_SHARE: Final = 0.4
SUPPLY_IMPOSSIBLE_RATIO: Final = 2.0  # No motor throws its points on a supply that is so far off.


class Compensation:
    """All the features here are logarithms, and an input that is not known is NaN."""

    def __init__(self, stored: Json | None = None) -> None:
        def restored(key: str, *shape: int, default: float = 0.0) -> Floats:
            return np.array((stored or {}).get(key, np.full(shape, default)), float).reshape(shape)

        self._first_inputs = restored("origin", _INPUTS, default=nan)
        last_throw = restored("last", _INPUTS + _FEATURES, default=nan)
        self._last_inputs, self._last_features = np.split(last_throw, [_INPUTS])
        self._last_known_inputs = restored("known", _INPUTS) if stored and "known" in stored else self._last_inputs
        # These are the two sums from which least squares finds the slopes.
        self._squares = restored("squares", _INPUTS, _INPUTS)
        self._products = restored("products", _INPUTS, _FEATURES)

    def stored(self) -> Json:
        arrays = {
            "origin": self._first_inputs,
            "last": np.concatenate((self._last_inputs, self._last_features)),
            "known": self._last_known_inputs,
            "squares": self._squares,
            "products": self._products,
        }
        return {key: np.where(np.isnan(array), None, array).tolist() for key, array in arrays.items()}  # type: ignore[call-overload]

    @property
    def knows_temperature(self) -> bool:
        return not isnan(self._last_inputs[_TEMPERATURE])

    def believable(self, environment: Environment, features: Floats) -> Environment:
        """Returns the environment without a supply that the throw's own inrush rules out."""
        supply_step = _inputs(environment)[_SUPPLY] - self._last_known_inputs[_SUPPLY]
        if isnan(supply_step) or abs(supply_step) <= log(SUPPLY_STEP_RATIO):
            return environment
        inrush_step = Features(*(features - self._last_features)).inrush
        followed_share = inrush_step / (_EXPECTED_SUPPLY_SLOPES.inrush * supply_step)
        if abs(supply_step) < log(SUPPLY_IMPOSSIBLE_RATIO) and followed_share >= INRUSH_FOLLOWS_SHARE:
            return environment
        return environment._replace(supply_v=nan)

    def effect(self, environment: Environment) -> Floats:
        """Returns how far this environment moves each feature from where it would be in that of the first throw.

        A reading that is not known is taken to be as it last was.
        """
        squares = self._squares + _EXPECTATION_WEIGHT
        products = self._products + _EXPECTATION_WEIGHT @ _EXPECTED_SLOPES
        slopes = np.clip(np.linalg.solve(squares, products), -_STEEPEST_SLOPES, _STEEPEST_SLOPES)
        input_changes = np.nan_to_num(self._or_last_known(_inputs(environment)) - self._first_inputs)
        return np.asarray(input_changes @ slopes)

    def learn(self, features: Floats, environment: Environment) -> None:
        inputs = _inputs(environment)
        input_steps = np.nan_to_num(inputs - self._last_inputs)
        feature_steps = np.nan_to_num(features - self._last_features)
        self._squares = _KEPT_SHARE * self._squares + np.outer(input_steps, input_steps)
        self._products = _KEPT_SHARE * self._products + np.outer(input_steps, feature_steps)

        self._first_inputs = np.where(np.isnan(self._first_inputs), inputs, self._first_inputs)
        self._last_known_inputs = self._or_last_known(inputs)
        self._last_inputs, self._last_features = inputs, features

    def _or_last_known(self, inputs: Floats) -> Floats:
        return np.where(np.isnan(inputs), self._last_known_inputs, inputs)


def _inputs(environment: Environment) -> Floats:
    log_supply = log(environment.supply_v) if environment.supply_v > 0 else nan
    return np.array([log_supply, environment.temperature_c / _TEMPERATURE_UNIT_C])
