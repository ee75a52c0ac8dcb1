"""The screen's configuration."""

import ipaddress
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from drivers.errors import InputError
from monitor.config.model import Mqtt, TcpPort
from monitor.config.toml_file import read_toml
from monitor.config.validation import validated
from monitor.core.section import Name, Section, Text
from monitor.screen.passwords import checked_hash


class Http(Section):
    host: Text = "127.0.0.1"
    port: TcpPort = 8714
    names: list[Text] = Field(default_factory=list)  # Browsers may reach it by these names, beside its addresses.
    cert_file: Text | None = None
    key_file: Text | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("got key_file, expected cert_file beside it")
        return self


class User(Section):
    password_hash: Annotated[str, AfterValidator(checked_hash)]
    may_act: bool = False


class Storage(Section):
    directory: Text | None = None  # Without one, the history lasts only as long as the process.
    events: Annotated[int, Field(ge=100)] = 500_000
    past_mb: Annotated[int, Field(ge=10, le=10**7)] = 2000  # Going back has so much room, for all the stations.


class ScreenSettings(Section):
    stations: list[Name] = Field(default_factory=list)  # These are shown as offline even if they have never been heard.
    mqtt: Mqtt = Mqtt()
    http: Http = Http()
    storage: Storage = Storage()
    users: dict[Name, User] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if not self.users and not all(map(is_loopback, (self.http.host, *self.http.names))):
            named = next(name for name in (self.http.host, *self.http.names) if not is_loopback(name))
            raise ValueError(f"{named} is not a loopback address, so a login is needed: add [users.NAME] to the file")
        return self


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def load_settings(path: Path | None, overrides: dict[str, dict[str, object]]) -> ScreenSettings:
    """From a station's own file, only its name and its broker are taken."""
    try:
        data = read_toml(path)[0] if path else {}
        if "station" in data and "units" in data:
            data = {"stations": [data["station"]], "mqtt": data.get("mqtt", {})}
        for table, keys in overrides.items():
            if isinstance(data.setdefault(table, {}), dict):
                data[table] |= keys
        return validated(ScreenSettings, data)
    except InputError as error:
        raise InputError(f"{path}: {error}" if path else str(error)) from None
