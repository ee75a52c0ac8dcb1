"""The weekly gauge test, in which a machine is made to slip in each direction."""

from collections.abc import Iterable
from datetime import datetime
from zoneinfo import ZoneInfo

from monitor.assets.points.config import DAYS, WINDOW, GaugeTest
from monitor.core.json import Json, iso_time

DAY_S = 86400
_WEEK_MIN = 7 * 1440
_IMPOSSIBLE_S = 400 * DAY_S  # such a wait can only be a clock that was wrong


class Gauge:
    def __init__(self, config: GaugeTest, stored: Json | None = None) -> None:
        stored = stored or {}
        self._config = config
        self.tests: dict[str, Json] = dict(stored.get("tests", {}))  # the last in each direction
        self._since_utc_s: float | None = stored.get("since_utc_s")
        self._announced_utc_s: tuple[float, ...] = tuple(stored.get("announced_utc_s", (0, 0)))

    def stored(self) -> Json:
        return {"tests": self.tests, "since_utc_s": self._since_utc_s, "announced_utc_s": self._announced_utc_s}

    def announce(self, utc_s: float, minutes: float) -> None:
        self._announced_utc_s = utc_s, utc_s + 60 * minutes

    def expects_a_slip(self, utc_s: float) -> bool:
        if self._announced_utc_s[0] <= utc_s < self._announced_utc_s[1]:
            return True
        for window in self._config.windows:
            local = datetime.fromtimestamp(utc_s, ZoneInfo(self._config.time_zone))
            day, *clock = WINDOW.findall(window)[0]
            begins, ends = (60 * int(hour) + int(minute) for hour, minute in (clock[:2], clock[2:]))
            since = (1440 * (local.weekday() - DAYS.index(day)) + 60 * local.hour + local.minute - begins) % _WEEK_MIN
            if since < (ends - begins if ends > begins else ends - begins + 1440):
                return True
        return False

    def record(self, direction: str, utc_s: float, slip: Json) -> None:
        friction: Json = {key: slip[key] for key in ("friction_a", "friction_w") if key in slip}
        self.tests = self.tests | {direction: {"utc_s": utc_s} | friction}

    def missed(self, directions: Iterable[str], utc_s: float) -> Json | None:
        """The evidence, if a test is overdue in any of these directions."""
        if not self._config.every_days:
            return None
        if self._since_utc_s is None or self._since_utc_s > utc_s + DAY_S:
            self._since_utc_s = utc_s
        last_s = {d: max(self._since_utc_s, self.tests.get(d, {}).get("utc_s", 0)) for d in directions}
        direction = min(last_s, key=last_s.__getitem__)
        if utc_s - last_s[direction] > _IMPOSSIBLE_S:
            self._since_utc_s = utc_s
        elif utc_s - last_s[direction] > (self._config.every_days + self._config.grace_days) * DAY_S:
            return {"direction": direction, "since": iso_time(last_s[direction]), "every_days": self._config.every_days}
        return None
