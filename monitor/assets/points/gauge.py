"""The weekly gauge test, in which a machine is made to slip in each direction."""

from collections.abc import Iterable
from datetime import datetime
from typing import Final
from zoneinfo import ZoneInfo

from monitor.assets.points.config import DAYS, WINDOW, GaugeTest
from monitor.core.json import Json, iso_time

DAY_S: Final = 86400
_DAY_MINUTES: Final = 24 * 60
_WEEK_MINUTES: Final = 7 * _DAY_MINUTES
_IMPOSSIBLE_WAIT_S: Final = 400 * DAY_S  # So long a wait can only come of a clock that was wrong.


class Gauge:
    """Knows when one machine's gauge tests are expected, and when they were last done."""

    def __init__(self, config: GaugeTest, stored: Json | None = None) -> None:
        stored = stored or {}
        self._config = config
        self.last_tests: dict[str, Json] = dict(stored.get("tests", {}))  # There is one for each direction.
        self._watched_since_utc_s: float | None = stored.get("since_utc_s")
        self._announced_utc_s: tuple[float, ...] = tuple(stored.get("announced_utc_s", (0, 0)))

    def stored(self) -> Json:
        return {
            "tests": self.last_tests,
            "since_utc_s": self._watched_since_utc_s,
            "announced_utc_s": self._announced_utc_s,
        }

    def announce(self, utc_s: float, minutes: float) -> None:
        self._announced_utc_s = utc_s, utc_s + 60 * minutes

    def expects_a_slip(self, utc_s: float) -> bool:
        """A test has been announced for this time, or the time lies in one of the weekly windows."""
        from_utc_s, until_utc_s = self._announced_utc_s
        if from_utc_s <= utc_s < until_utc_s:
            return True
        return any(_is_in_window(utc_s, window, self._config.time_zone) for window in self._config.windows)

    def record(self, direction: str, utc_s: float, slip: Json) -> None:
        friction: Json = {key: slip[key] for key in ("friction_a", "friction_w") if key in slip}
        # A new dict is made, so that what `stored` returned earlier does not change.
        self.last_tests = self.last_tests | {direction: {"utc_s": utc_s} | friction}

    def missed(self, directions: Iterable[str], utc_s: float) -> Json | None:
        """POINT_GAUGE_TEST_MISSED: one of these directions has had no test for over `every_days` plus `grace_days`.

        Returns the evidence if that holds. The wait is counted from no earlier than when the watching began, and it
        begins afresh if the clock has plainly been wrong.
        """
        if not self._config.every_days:
            return None
        if self._watched_since_utc_s is None or self._watched_since_utc_s > utc_s + DAY_S:
            self._watched_since_utc_s = utc_s
        waiting_since_utc_s = {
            direction: max(self._watched_since_utc_s, self.last_tests.get(direction, {}).get("utc_s", 0))
            for direction in directions
        }
        most_overdue = min(waiting_since_utc_s, key=lambda direction: waiting_since_utc_s[direction])
        since_utc_s = waiting_since_utc_s[most_overdue]
        waited_s = utc_s - since_utc_s
        if waited_s > _IMPOSSIBLE_WAIT_S:
            self._watched_since_utc_s = utc_s
            return None
        if waited_s > (self._config.every_days + self._config.grace_days) * DAY_S:
            return {"direction": most_overdue, "since": iso_time(since_utc_s), "every_days": self._config.every_days}
        return None


def _is_in_window(utc_s: float, window: str, time_zone: str) -> bool:
    """A window that does not end after it begins, such as "Sun 23:00-01:00", runs on into the next day."""
    day, from_hour, from_minute, to_hour, to_minute = WINDOW.findall(window)[0]
    begins = 60 * int(from_hour) + int(from_minute)
    ends = 60 * int(to_hour) + int(to_minute)
    if ends <= begins:
        ends += _DAY_MINUTES
    local = datetime.fromtimestamp(utc_s, ZoneInfo(time_zone))
    minute_of_week = _DAY_MINUTES * local.weekday() + 60 * local.hour + local.minute
    minutes_since_it_began = (minute_of_week - (_DAY_MINUTES * DAYS.index(day) + begins)) % _WEEK_MINUTES
    return minutes_since_it_began < ends - begins
