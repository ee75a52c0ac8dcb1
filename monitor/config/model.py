"""The station's configuration. Each kind of asset brings its own table's model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from firmware_protocol.converter import CLOCK_HZ, divider_for
from monitor.assets.base import AssetConfig, Role, Signal
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.assets.track_circuits.layout import Layout
from monitor.core.section import Name, Section, Text


def _rate(rate_hz: float) -> float:
    return CLOCK_HZ / divider_for(rate_hz)


def _port(port: str) -> str:
    if "://" in port:
        try:
            url = urlsplit(port)
            sound = url.scheme in ("socket", "rfc2217") and url.hostname and url.port
        except ValueError:
            sound = False
        if not sound:
            raise ValueError(f"got {port!r}, expected a device, socket://HOST:PORT or rfc2217://HOST:PORT")
    return port


def _not_zero(gain: float) -> float:
    if not gain:
        raise ValueError("got 0, expected a number other than 0")
    return gain


TcpPort = Annotated[int, Field(ge=1, le=65535)]


class Mqtt(Section):
    host: Text = "127.0.0.1"
    port: TcpPort = 1883
    version: Literal["5", "3.1.1"] = "5"
    confirm: bool = True  # an event is delivered only once it has been heard back from the broker
    keepalive_s: Annotated[int, Field(ge=2, le=600)] = 10
    username: Text | None = None
    password_file: Text | None = None
    tls: bool = False
    ca_file: Text | None = None
    cert_file: Text | None = None
    key_file: Text | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key, needed in (
            ("password_file", "username"),
            ("ca_file", "tls"),
            ("cert_file", "tls"),
            ("key_file", "cert_file"),
        ):
            if getattr(self, key) and not getattr(self, needed):
                raise ValueError(f"got {key}, expected {'tls = true' if needed == 'tls' else needed} beside it")
        return self


class Storage(Section):
    directory: Text = "state"
    journal_events: Annotated[int, Field(ge=100)] = 1_000_000
    captures_mb: Annotated[float, Field(ge=0)] = 2000.0  # 0: no captures
    reserve_mb: Annotated[float, Field(ge=0)] = 200.0  # captures leave this much of the disk free


class Alarms(Section):
    hold_s: Annotated[float, Field(ge=0, le=3600)] = 3.0


class Metrics(Section):
    enabled: bool = True
    host: Text = "127.0.0.1"
    port: TcpPort = 9714


class UnitConfig(Section):
    port: Annotated[Text, AfterValidator(_port)]
    rate_hz: Annotated[float, AfterValidator(_rate)] = 150.0  # made exact


class Channel(Section):
    unit: str
    module: Annotated[int, Field(ge=0, le=3)]
    input: Annotated[int, Field(ge=0, le=1)] = 0
    gain: Annotated[float, Field(ge=-1e9, le=1e9), AfterValidator(_not_zero)] = 1.0
    offset: Annotated[float, Field(ge=-1e9, le=1e9)] = 0.0
    signal: Literal["level", "waveform"] = "level"


class Settings(Section):
    """Every table but the assets'."""

    station: Name
    mqtt: Mqtt = Mqtt()
    storage: Storage = Storage()
    alarms: Alarms = Alarms()
    metrics: Metrics = Metrics()
    units: Annotated[dict[Name, UnitConfig], Field(min_length=1)]
    channels: Annotated[dict[Name, Channel], Field(min_length=1)]


@dataclass(frozen=True)
class Config:
    settings: Settings
    assets: Mapping[str, Mapping[str, AssetConfig]]  # by kind and name
    folder: Path  # relative paths start here
    notes: tuple[str, ...] = field(default=(), compare=False)  # what had to be guessed

    @property
    def state_directory(self) -> Path:
        return self.folder / self.settings.storage.directory

    def port_of(self, unit: str) -> str:
        port = self.settings.units[unit].port
        return port if "://" in port else str(self.folder / port)

    def with_ports(self, ports: Mapping[str, str]) -> "Config":
        units = {n: u.model_copy(update={"port": ports.get(n, u.port)}) for n, u in self.settings.units.items()}
        return replace(self, settings=self.settings.model_copy(update={"units": units}))

    def channels_of(self, unit: str) -> dict[str, Channel]:
        return {name: channel for name, channel in self.settings.channels.items() if channel.unit == unit}

    def inputs_of(self, unit: str) -> tuple[int, ...]:
        """A unit that uses both is scanned."""
        return tuple(sorted({channel.input for channel in self.channels_of(unit).values()})) or (0,)

    def by_name(self) -> dict[str, AssetConfig]:
        return {name: asset for assets in self.assets.values() for name, asset in assets.items()}

    def circuits(self) -> dict[str, TrackCircuitConfig]:
        return {name: asset for name, asset in self.by_name().items() if isinstance(asset, TrackCircuitConfig)}

    def layout(self) -> Layout:
        return Layout(self.circuits())

    def roles(self) -> Iterator[tuple[str, str, str, Role]]:
        """Each role, after its asset's kind, its asset's name and its own name."""
        for kind, assets in self.assets.items():
            for asset, config in assets.items():
                yield from ((kind, asset, name, role) for name, role in config.roles())

    def signal_of(self, channel: str) -> Signal:
        return self.settings.channels[channel].signal
