"""How each asset's measures moved over a period."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median

from monitor.config.model import Config
from monitor.report.period import Period
from monitor.storage.hourly_summary import LEVELS

FEWEST = 4


@dataclass(frozen=True)
class Trend:
    asset: str
    quantity: str
    values: list[tuple[float, float]]  # with their times
    limits: tuple[float | None, float | None] = (None, None)
    bad_way: int = 0  # 1 if only a rise is bad, and -1 if only a fall

    @property
    def ends(self) -> tuple[float, float]:
        quarter = len(self.values) // 4
        return median(v for _, v in self.values[:quarter]), median(v for _, v in self.values[-quarter:])

    @property
    def change(self) -> float:
        first, last = self.ends
        return last / first - 1 if first else 0.0

    @property
    def worsening(self) -> float:
        return self.bad_way * self.change if self.bad_way else abs(self.change)


_OF_CIRCUITS = {
    ("receiver_v", "clear"): ("clear voltage, V", 0),
    ("receiver_v", "occupied"): ("shunted voltage, V", 1),
    ("ballast_ohm_km", "clear"): ("ballast, Ω·km", -1),
    ("code_a", "coded"): ("code current, A", -1),
}
_OF_POINTS = {"running_a": "running current, A", "running_w": "running power, W", "duration_s": "duration, s"}


def trends(config: Config, period: Period) -> list[Trend]:
    return [
        trend for trend in (*_of_circuits(config, period), *_of_points(config, period)) if len(trend.values) >= FEWEST
    ]


def _of_circuits(config: Config, period: Period) -> Iterator[Trend]:
    for name, asset in config.by_name().items():
        for reading, state, low, high in asset.regulation():
            if (reading, state) in _OF_CIRCUITS:
                quantity, bad_way = _OF_CIRCUITS[reading, state]
                hours = [(span.to_s, span.summary.get(state, {}).get(reading)) for span in period.spans[LEVELS, name]]
                yield Trend(name, quantity, [(time_s, hour[1]) for time_s, hour in hours if hour], (low, high), bad_way)


def _of_points(config: Config, period: Period) -> Iterator[Trend]:
    """Of the throws in which the blades went all the way."""
    broken_off = {"POINT_FRICTION", "POINT_INTERRUPTED", "POINT_PHASE_LOST", "POINT_NO_START"}
    for name in config.assets["points"]:
        throws = [
            (time_s, throw)
            for time_s, throw in period.reports["throws", name]
            if not (throw["not_diagnosed"] or throw["gauge_test"] or broken_off.intersection(throw["findings"]))
        ]
        for direction in ("positive", "negative"):
            for key, quantity in _OF_POINTS.items():
                own = [(time_s, throw.get(key)) for time_s, throw in throws if throw["direction"] == direction]
                values = [(time_s, value) for time_s, value in own if value is not None]
                yield Trend(name, f"{direction} {quantity}", values, bad_way=1)
