"""The station's configuration. Each kind of asset brings its own table's model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import Field, model_validator

from monitor.assets.base.roles import AssetConfig, Role
from monitor.core.channels import ChannelInfo
from monitor.core.section import Name, Section, Text
from monitor.sources.base import ChannelConfig, Device, UnitConfig

AssetT = TypeVar("AssetT", bound=AssetConfig)
TcpPort = Annotated[int, Field(ge=1, le=65535)]


class Mqtt(Section):
    host: Text = "127.0.0.1"
    port: TcpPort = 1883
    version: Literal["5", "3.1.1"] = "5"
    confirm: bool = True  # An event counts as delivered only once it has been heard back from the broker.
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
    captures_mb: Annotated[float, Field(ge=0)] = 2000.0  # With 0, nothing is captured.
    reserve_mb: Annotated[float, Field(ge=0)] = 200.0  # Captures leave this much of the disk free.


class Alarms(Section):
    hold_s: Annotated[float, Field(ge=0, le=3600)] = 3.0


class Metrics(Section):
    enabled: bool = True
    host: Text = "127.0.0.1"
    port: TcpPort = 9714


class _Common(Section):
    station: Name
    mqtt: Mqtt = Mqtt()
    storage: Storage = Storage()
    alarms: Alarms = Alarms()
    metrics: Metrics = Metrics()


class Outline(_Common):
    """The settings as they are first read. What keys a unit and its channels have depends on the unit's type."""

    units: Annotated[dict[Name, dict[str, Any]], Field(min_length=1)]
    channels: Annotated[dict[Name, dict[str, Any]], Field(min_length=1)]


class Settings(_Common):
    """Every table but the assets'."""

    units: dict[str, UnitConfig]
    channels: dict[str, ChannelConfig]


class RoleInUse(NamedTuple):
    table: str  # It is the kind's table, such as "points".
    asset: str
    name: str
    role: Role


@dataclass(frozen=True)
class Config:
    settings: Settings
    assets: Mapping[str, Mapping[str, AssetConfig]]  # They are by their kind's table and their name.
    folder: Path  # Relative paths start here.
    notes: tuple[str, ...] = field(default=(), compare=False)  # These say what had to be guessed.

    @property
    def state_directory(self) -> Path:
        return self.folder / self.settings.storage.directory

    def port_of(self, unit: str) -> str:
        port = self.settings.units[unit].port
        return port if "://" in port else str(self.folder / port)

    def devices_by_port(self) -> dict[str, dict[str, Device[Any, Any]]]:
        """Returns the units on each port. Two names may lead to one port, as when adapters share a serial number."""
        ports: dict[str, dict[str, Device[Any, Any]]] = {}
        for name, unit in self.settings.units.items():
            port = self.port_of(name)
            real_port = port if "://" in port else str(Path(port).resolve())
            ports.setdefault(real_port, {})[name] = Device(unit, self.channels_of(name))
        return ports

    def with_ports(self, ports: Mapping[str, str]) -> "Config":
        units = {n: u.model_copy(update={"port": ports.get(n, u.port)}) for n, u in self.settings.units.items()}
        return replace(self, settings=self.settings.model_copy(update={"units": units}))

    def channels_of(self, unit: str) -> dict[str, ChannelConfig]:
        return {name: channel for name, channel in self.settings.channels.items() if channel.unit == unit}

    def channel_info(self) -> dict[str, ChannelInfo]:
        of_units = (unit.channel_info(self.channels_of(name)) for name, unit in self.settings.units.items())
        return {name: info for channels in of_units for name, info in channels.items()}

    def by_name(self) -> dict[str, AssetConfig]:
        return {name: asset for assets in self.assets.values() for name, asset in assets.items()}

    def assets_of(self, model: type[AssetT]) -> dict[str, AssetT]:
        return {name: asset for name, asset in self.by_name().items() if isinstance(asset, model)}

    def roles(self) -> Iterator[RoleInUse]:
        for table, assets in self.assets.items():
            for asset, config in assets.items():
                yield from (RoleInUse(table, asset, name, role) for name, role in config.roles())
