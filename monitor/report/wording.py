"""How the report writes times, durations, shares and evidence."""

import re
import tomllib
from functools import cache
from typing import NamedTuple

from monitor.alarms.evidence import brief_facts
from monitor.assets.health.codes import WORDS as HEALTH_WORDS
from monitor.assets.kinds import KINDS
from monitor.core.json import Json, iso_time

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86400

_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)\.\d+Z")
_UNIT_BY_SUFFIX = {
    "_ohm_km": "Ω·km",
    "_percent": "%",
    "_hz": "Hz",
    "_ma": "mA",
    "_a": "A",
    "_c": "°C",
    "_s": "s",
    "_v": "V",
    "_w": "W",
}


class Quantity(NamedTuple):
    name: str
    unit: str  # It is empty if the key names none.


def quantity_of(key: str) -> Quantity:
    """Takes a key such as `max_friction_a`."""
    suffix = next((suffix for suffix in _UNIT_BY_SUFFIX if key.endswith(suffix)), "")
    return Quantity(key.removesuffix(suffix).replace("_", " "), _UNIT_BY_SUFFIX.get(suffix, ""))


def is_iso_time(text: str) -> bool:
    return _ISO_TIME.fullmatch(text) is not None


def short_time(text: str) -> str:
    """Shortens an ISO time to its date and whole seconds. Any other text is left alone."""
    found = _ISO_TIME.fullmatch(text)
    return " ".join(found.groups()) if found else text


def moment(utc_s: float) -> str:
    return short_time(iso_time(utc_s))


def duration(seconds: float) -> str:
    """It has the two largest units that apply, and under a minute the fractions of a second."""
    if round(seconds, 2) < MINUTE_S:
        return f"{round(seconds, 2):g} s"
    whole_s = round(seconds)
    if whole_s < HOUR_S:
        return f"{whole_s // MINUTE_S} min {whole_s % MINUTE_S} s"
    if whole_s < DAY_S:
        return f"{whole_s // HOUR_S} h {whole_s % HOUR_S // MINUTE_S} min"
    return f"{whole_s // DAY_S} d {whole_s % DAY_S // HOUR_S} h"


def percentage(share: float) -> str:
    """Rounding never turns a part into all, or into none."""
    percent = round(100 * share)
    if percent == 100 and share < 1:
        return "over 99 %"
    if percent == 0 and share > 0:
        return "under 1 %"
    return f"{percent} %"


def word(value: str) -> str:
    """Returns what a word in the evidence means. `broken_rail`, for one, stands for a broken rail or bond."""
    return _english().get(f"word_{value}", value.replace("_", " "))


def facts(evidence: Json, but: tuple[str, ...] = ()) -> str:
    """Returns the facts as words and units, less those with these keys."""
    return "; ".join(_fact(key, value) for key, value in brief_facts(evidence) if key not in but and value is not None)


def _fact(key: str, value: str | float) -> str:
    name, unit = quantity_of(key)
    if isinstance(value, bool):
        return f"{name}: {'yes' if value else 'no'}"
    if isinstance(value, str):  # It may be a name that the user chose, and so it is not reworded unless it is known.
        return f"{name}: {_english().get(f'word_{value}', short_time(value))}"
    return f"{name} {duration(value)}" if unit == "s" else f"{name} {value:g} {unit}".rstrip()


@cache
def _english() -> dict[str, str]:
    """The kinds' own words, so that the report and the screen call a thing the same."""
    tables = [tomllib.loads(path.read_text("utf-8")) for path in (*(kind.words for kind in KINDS), HEALTH_WORDS)]
    return {key: english for table in tables for key, (english, _ukrainian) in table.get("ui", {}).items()}
