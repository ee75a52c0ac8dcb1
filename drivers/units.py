"""The one table of units and prefixes, in Latin and in Cyrillic. It serves headers, settings and COMTRADE alike.

Files are careless about case, as in `MSEC`, `mS` and `MA`. So case counts only where both mega and milli are in real
use: for hertz, watts and ohms.
"""

import re
from enum import Enum
from functools import lru_cache
from typing import NamedTuple


class Quantity(Enum):
    """Each value is the name of the base unit, for messages."""

    TIME = "seconds"
    FREQUENCY = "hertz"
    CURRENT = "amperes"
    VOLTAGE = "volts"
    POWER = "watts"
    RESISTANCE = "ohms"
    LENGTH = "metres"
    OTHER = "another unit"


class Unit(NamedTuple):
    quantity: Quantity
    factor: float  # One of it is so many of the base unit.


_PREFIXES = {
    1e-12: "p pico п пико піко",
    1e-9: "n nano н нано",
    1e-6: "u μ micro mikro мк микро мікро 微",
    1e-3: "m milli м милли мілі 毫",
    1.0: "",
    1e3: "k kilo к кило кіло 千",
    1e6: "mega meg мега 兆",
    1e9: "g giga г гига гіга",
}
_BASES = {
    Quantity.TIME: "s sec secs second seconds sek sekunde sekunden с сек секунд секунда секунды секунди 秒",
    Quantity.FREQUENCY: "hz hertz гц герц sa/s s/s sps sample/s samples/s samples/sec samples/second 1/s выб/с отсч/с",
    Quantity.CURRENT: "a amp amps ampt ampere amperes ampère а ампер 安",
    Quantity.VOLTAGE: "v volt volts в вольт 伏",
    Quantity.POWER: "w watt watts вт ватт ват 瓦",
    Quantity.RESISTANCE: "ohm ohms ω ом",
    Quantity.OTHER: "va var wh ва вар",
}
_WITHOUT_PREFIXES = {
    Unit(Quantity.TIME, 1e-6): "micros",
    Unit(Quantity.TIME, 1e-3): "millis",
    Unit(Quantity.TIME, 60.0): "min mins minute minutes мин минут минуты хв",
    Unit(Quantity.TIME, 3600.0): "h hr hrs hour hours ч год",
    Unit(Quantity.TIME, 86400.0): "day days сут",
    Unit(Quantity.LENGTH, 1e-6): "um μm мкм",
    Unit(Quantity.LENGTH, 1e-3): "mm мм",
    Unit(Quantity.OTHER, 1.0): "% ‰ ° °c °f °с ℃ degc degf deg rad db dbm dbv dbfs pu p.u. rpm bar kpa mpa kn kg кг"
    " sequence count counts lsb tick ticks cycle cycles div samples points отсч такт такты",
}
_MEGA_IS_IN_USE = (Quantity.FREQUENCY, Quantity.POWER, Quantity.RESISTANCE)
_TABLE = {
    prefix + base: Unit(quantity, factor)
    for quantity, bases in _BASES.items()
    for base in bases.split()
    for factor, prefixes in _PREFIXES.items()
    for prefix in prefixes.split() or [""]
} | {name: unit for unit, names in _WITHOUT_PREFIXES.items() for name in names.split()}
_TABLE["pa"] = Unit(Quantity.OTHER, 1.0)  # Pascals are commoner than picoamperes.

_LONGEST_CHARS = 32
_MULTIPLE = re.compile(r"[x×*]? ?(?:10\^(?P<power>-?\d\d?)|(?P<number>\d+(?:[.,]\d+)?(?:e-?\d\d?)?)) ?[*·]? ?", re.I)
_KIND_OF_VALUE = re.compile(r"[ _,]?(rms|dc|ac|pk|peak|pp|eff|эфф|~|=)$", re.IGNORECASE)
_CYRILLIC = re.compile("[а-я]", re.IGNORECASE)
_LATIN_LOOK_ALIKES = str.maketrans("cCBT", "сСВТ")


@lru_cache(maxsize=1024)
def unit_named(text: str) -> Unit | None:
    """Returns None for what is not understood. A unit may have a multiple, as `100 µs` has, or a tail such as `rms`."""
    text = text.strip("()[]. ")
    if len(text) > _LONGEST_CHARS:
        return None
    if unit := _plain_unit(text) or _plain_unit(_KIND_OF_VALUE.sub("", text)):
        return unit
    multiple = _MULTIPLE.match(text)
    if multiple and (unit := _plain_unit(text[multiple.end() :])):
        times = 10.0 ** int(multiple["power"]) if multiple["power"] else float(multiple["number"].replace(",", "."))
        return Unit(unit.quantity, unit.factor * times) if times else None
    return None


def seconds_in(text: str) -> float | None:
    """Returns None for what is no unit of time. A Latin c stands for the Cyrillic second in many files."""
    unit = unit_named("с" if text == "c" else text)
    return unit.factor if unit and unit.quantity is Quantity.TIME else None


def _plain_unit(text: str) -> Unit | None:
    if _CYRILLIC.search(text):
        text = text.translate(_LATIN_LOOK_ALIKES)
    unit = _TABLE.get(text.casefold())
    if unit and unit.factor == 1e-3 and unit.quantity in _MEGA_IS_IN_USE and not text.casefold().startswith("milli"):
        # Nothing is sampled at millihertz, so a careless `mhz` is mega too.
        is_mega = text[0].isupper() or (unit.quantity is Quantity.FREQUENCY and text.islower())
        return Unit(unit.quantity, 1e6) if is_mega else unit
    return unit
