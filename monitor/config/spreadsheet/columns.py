"""The columns that a table may have, and the key that each stands for."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from pydantic import BaseModel

from monitor.assets.kinds import KINDS
from monitor.config.keys import Key, keys_of, roles_of
from monitor.config.model import Outline
from monitor.sources.base import ChannelConfig
from monitor.sources.types import SOURCE_TYPES

NAMING_COLUMNS = ("asset", "kind", "role", "channel", "unit")  # These say what a row speaks of.
FREE_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "description", "no", "n")
MEASURED_IN = "measured_in"  # This column holds an asset's key `unit`, since the column `unit` names a device.
UNIT_OF_SUFFIX = {
    "ohm_km": "Ω·km",
    "v": "V",
    "a": "A",
    "w": "W",
    "s": "s",
    "hz": "Hz",
    "km": "km",
    "ohm": "Ω",
    "deg": "°",
    "mb": "MB",
    "days": "days",
}
_OTHER_NAMES = {
    "broker": "mqtt_host",
    "broker_host": "mqtt_host",
    "broker_port": "mqtt_port",
    "unit_type": "type",
    "baud_rate": "baud",
    **{f"{column}_name": column for column in ("station", "asset", "channel", "unit")},
}


def plain(text: str) -> str:
    """Returns a word in one spelling, so that `Max, V`, `max (V)` and `max_v` are the same."""
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def column_of(heading: str) -> str:
    return _OTHER_NAMES.get(plain(heading), plain(heading))


def heading_of(key: Key) -> str:
    return MEASURED_IN if key.path == ("unit",) else ".".join(key.path)


def split_unit(name: str) -> tuple[str, str]:
    """Returns a key's name without its unit of measure, and that unit."""
    for suffix, unit in UNIT_OF_SUFFIX.items():
        if name.endswith(f"_{suffix}"):
            return name.removesuffix(f"_{suffix}"), unit
    return name, ""


def cell_keys(model: type[BaseModel]) -> list[Key]:
    """Leaves out a channel's `unit` and a role's `channel`, which a row gives by naming both."""
    link = ("unit",) if issubclass(model, ChannelConfig) else ("channel",)
    return [key for key in keys_of(model) if key.path != link]


@cache
def keys_by_column(model: type[BaseModel]) -> Mapping[str, Key]:
    """A column may leave out its unit, as `max` does for `max_v`, where only one key could be meant."""
    exact = {plain(heading_of(key)): key for key in cell_keys(model)}
    stems = [split_unit(column)[0] for column in exact]
    return {stem: key for stem, key in zip(stems, exact.values(), strict=True) if stems.count(stem) == 1} | exact


def columns_of(models: Iterable[type[BaseModel]]) -> set[str]:
    return {column for model in models for column in keys_by_column(model)}


def unit_models() -> Sequence[type[BaseModel]]:
    return [each.unit_config for each in SOURCE_TYPES.values()]


def channel_models() -> Sequence[type[BaseModel]]:
    return [each.channel_config for each in SOURCE_TYPES.values()]


def asset_models() -> Sequence[type[BaseModel]]:
    """Returns the model of each kind of asset, and those of its roles."""
    return [model for kind in KINDS for model in (*roles_of(kind.config).values(), kind.config)]


def known_columns() -> set[str]:
    return {*NAMING_COLUMNS, *columns_of([Outline, *unit_models(), *channel_models(), *asset_models()])}
