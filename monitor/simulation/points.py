"""What one set of points puts on its channels under a scenario."""

from collections.abc import Iterator, Sequence
from typing import Final, NamedTuple

import numpy as np

from monitor.assets.points.config import PointsConfig, Position
from monitor.assets.points.detection import MINUS, NEITHER, PLUS
from monitor.core.arrays import Floats
from monitor.simulation import induction
from monitor.simulation.motor import MILD_C, STEP_HZ, SUPPLY_V, Circumstances, Machine, dc_current, ends_of
from monitor.simulation.scenario import Throw
from monitor.simulation.track import contact_v
from monitor.simulation.waves import Curve

_VARIANTS: Final = 7  # A throw that repeats goes through so many.
_LONGEST_S: Final = 60.0
_ORDERED_S: Final = 1.0  # So long before a throw, its supply, its temperature and its first position already hold.
_RELEASED_S: Final = 0.2  # The detection drops so long before the current begins.
_BEYOND_V: Final = 2.0  # A detected position reads so far past its limit.


class _Made(NamedTuple):
    curves: dict[str, Curve]  # They are by role.
    motor_s: float
    detected: bool


class PointsModel:
    def __init__(
        self, config: PointsConfig, throws: Sequence[Throw], drive: str, random: np.random.Generator, typical: bool
    ) -> None:
        self._config = config
        self._throws = throws
        self._machine = Machine() if typical else Machine.drawn(random)
        self._seed = int(random.integers(1 << 30))
        self._drive = induction.DRIVES[drive]
        if not typical:
            self._drive = induction.drawn(self._drive, np.random.default_rng(self._seed))
        self._made: dict[tuple[int, int], _Made] = {}

    def value(self, role: str, time_s: Floats) -> Floats:
        """For a phase, that is its RMS."""
        if role == "position" and self._config.position:
            return _position_v(self._config.position, self._setting("position", time_s))
        if role == "position_minus" and self._config.position_minus:
            return contact_v(self._config.position_minus, self._setting("position", time_s) == MINUS)
        if role in ("supply_voltage", "temperature"):
            return self._setting(role, time_s)
        value = np.zeros(len(time_s))
        step_s = float(np.median(np.diff(time_s[-9:]))) or 1e-3
        for index, throw in enumerate(self._throws):
            reversed_ = throw.direction == "negative" and role == "current" and not self._config.position
            for turn, since_s in _turns(throw, time_s):
                value += (-1 if reversed_ else 1) * self._make(index, turn).curves[role].at(since_s, step_s)
        return value

    def _make(self, index: int, turn: int) -> _Made:
        key = index, turn % _VARIANTS
        if key not in self._made:
            throw = self._throws[index]
            seed = self._seed + _VARIANTS * index + turn % _VARIANTS
            how = Circumstances(throw.fault, throw.severity, throw.load, throw.supply, throw.temperature_c, seed)
            self._made[key] = self._dc(how) if self._config.current else self._three_phase(how, throw.direction)
        return self._made[key]

    def _dc(self, how: Circumstances) -> _Made:
        current_a = dc_current(self._machine, how)
        cut_at, clutch = ends_of(how)
        curves = {"current": Curve(current_a, STEP_HZ), "power": Curve(current_a * SUPPLY_V * how.supply, STEP_HZ)}
        detected = cut_at >= 1 and not clutch and how.fault != "POINT_NO_DETECTION"
        return _Made(curves, len(current_a) / STEP_HZ, detected)

    def _three_phase(self, how: Circumstances, direction: str) -> _Made:
        made = induction.three_phase_throw(self._drive, how, direction)
        rows = zip(("phase_a", "phase_b", "phase_c", "power"), (*made.phases_a, made.power_w), strict=True)
        return _Made({role: Curve(row, STEP_HZ) for role, row in rows}, made.motor_s, made.detected)

    def _setting(self, role: str, time_s: Floats) -> Floats:
        """It is as the latest throw has it. The position is given as PLUS, MINUS or NEITHER."""
        before = SUPPLY_V if role == "supply_voltage" else MILD_C
        if role == "position":
            first = min(self._throws, key=lambda throw: throw.at_s, default=None)
            before = PLUS if first is None or first.direction == "negative" else MINUS
        value, latest_s = np.full(len(time_s), before), np.full(len(time_s), np.inf)
        for index, throw in enumerate(self._throws):
            since_s = time_s - throw.at_s + _ORDERED_S
            since_s = np.where(since_s < 0, np.inf, since_s % (throw.every_s or np.inf))
            if not (since_s < latest_s).any():
                continue
            held: float | Floats = SUPPLY_V * throw.supply if role == "supply_voltage" else throw.temperature_c
            if role == "position":
                held = self._position(index, since_s - _ORDERED_S)
            value, latest_s = np.where(since_s < latest_s, held, value), np.minimum(since_s, latest_s)
        return value

    def _position(self, index: int, since_s: Floats) -> Floats:
        made = self._make(index, 0)
        old, new = (MINUS, PLUS) if self._throws[index].direction == "positive" else (PLUS, MINUS)
        moving_or_after = np.where(since_s < made.motor_s, NEITHER, new if made.detected else NEITHER)
        return np.where(since_s < -_RELEASED_S, old, moving_or_after)


def _position_v(role: Position, position: Floats) -> Floats:
    """A channel that cannot read neither reads as minus then."""
    if role.plus_above_v is None:
        return np.where((position == PLUS) == role.inverted, 0.0, 1.0)
    if role.minus_below_v is None:
        minus_v = neither_v = role.plus_above_v - _BEYOND_V
    else:
        minus_v, neither_v = role.minus_below_v - _BEYOND_V, (role.minus_below_v + role.plus_above_v) / 2
    return np.select([position == PLUS, position == MINUS], [role.plus_above_v + _BEYOND_V, minus_v], neither_v)


def _turns(throw: Throw, time_s: Floats) -> Iterator[tuple[int, Floats]]:
    """Yields each repeat of the throw that can touch these times, with the times since it began."""
    period_s = throw.every_s or np.inf
    first, last = (
        int(max(0, edge_s - throw.at_s) // period_s) for edge_s in (time_s.min() - _LONGEST_S, time_s.max() + 0.01)
    )
    for turn in range(first, last + 1):
        since_s = time_s - throw.at_s - (turn * period_s if turn else 0.0)
        if since_s.max() > -0.01 and since_s.min() < _LONGEST_S:
            yield turn, since_s
