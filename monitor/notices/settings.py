"""The notifier's configuration. A destination's URL is a secret, so no message here quotes one."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from drivers.errors import InputError
from monitor.alarms.catalogue import Severity
from monitor.config.model import Mqtt
from monitor.config.toml_file import read_toml
from monitor.config.validation import validated
from monitor.core.section import Name, Section, Text

Language = Literal["en", "uk"]
WEEK_S = 7 * 86400
_URL = re.compile(r"\w+:/.*", re.DOTALL)


def _texts(value: object) -> object:
    """One entry needs no brackets. Pydantic's own message would quote what it got."""
    entries = [value] if isinstance(value, str) else value
    if not isinstance(entries, list) or not all(isinstance(entry, str) and entry.strip() for entry in entries):
        raise ValueError("expected a list of texts in quotes, none of them empty")
    return entries


def _tables(value: object) -> object:
    if not isinstance(value, list) or not value or not all(isinstance(entry, dict) for entry in value):
        raise ValueError("expected at least one table, each under a line [[rules]]")
    return value


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"got {name!r}, expected a zone such as 'Europe/Kyiv'") from None
    return name


class Rule(Section):
    to: Annotated[list[str], BeforeValidator(_texts)] = Field(default_factory=list, repr=False)
    to_files: Annotated[list[str], BeforeValidator(_texts)] = Field(default_factory=list)  # Each has a URL a line.
    severity: Severity = "info"
    after_s: Annotated[float, Field(ge=0, le=WEEK_S)] = 0.0
    stations: list[Name] = Field(default_factory=list)
    only_standing: bool = False
    language: Language | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.to and not self.to_files:
            raise ValueError("it has no destination, expected to or to_files")
        if any("://" in name or "\0" in name for name in self.to_files):
            raise ValueError("to_files: expected the names of files; a URL goes in to")
        if self.only_standing and not self.after_s:
            raise ValueError("got only_standing, expected after_s beside it")
        return self


class Silence(Section):
    after_s: Annotated[float, Field(ge=1, le=WEEK_S)] = 20.0
    severity: Severity = "critical"  # A station that is not heard may have any fault.


class Storage(Section):
    directory: Text = "notify-state"


class NotifySettings(Section):
    stations: list[Name] = Field(default_factory=list)  # These are missed even if they have never been heard.
    language: Language = "en"
    time_zone: Annotated[str, AfterValidator(_zone)] | None = None
    gather_s: Annotated[float, Field(ge=0.1, le=30)] = 3.0
    mqtt: Mqtt = Mqtt()
    storage: Storage = Storage()
    silence: Silence = Silence()
    rules: Annotated[list[Rule], BeforeValidator(_tables)]

    @model_validator(mode="after")
    def _each_station_has_a_rule(self) -> Self:
        for name in self.stations:
            if not any(not rule.stations or name in rule.stations for rule in self.rules):
                raise ValueError(f"stations: no rule takes {name!r}, so nobody would be told that it is missed")
        return self

    @property
    def expected_stations(self) -> set[str]:
        return {*self.stations, *(name for rule in self.rules for name in rule.stations)}


def parse_settings(data: dict[str, Any]) -> NotifySettings:
    return validated(NotifySettings, data)


def load_settings(path: Path) -> NotifySettings:
    try:
        return parse_settings(read_toml(path)[0])
    except InputError as error:
        # A URL that was put under the wrong key would else be quoted.
        raise InputError(f"{path}: {_URL.sub('a URL, which is not shown and belongs in to', str(error))}") from None
