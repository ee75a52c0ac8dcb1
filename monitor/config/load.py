"""Loads a configuration, and checks what its tables say of each other."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from monitor.alsn.carrier import check_rate
from monitor.assets.base.roles import Role
from monitor.assets.kinds import KINDS
from monitor.config.model import Config, Outline, Settings
from monitor.config.places import check_places
from monitor.config.toml_file import read_toml
from monitor.config.validation import validated
from monitor.core.channels import ChannelInfo, Need
from monitor.core.section import Name, dotted, expected
from monitor.sources.base import DEFAULT_TYPE, ChannelConfig, UnitConfig
from monitor.sources.types import SOURCE_TYPES


def load_config(path: Path) -> Config:
    try:
        data, encoding = read_toml(path)
        config = parse_config(data, path.absolute().parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    guessed = f"{path} is not Unicode, and was read as {encoding}; if a name looks wrong, save it as UTF-8"
    return config if encoding.startswith("utf") else replace(config, notes=(guessed,))


def parse_config(data: Mapping[str, Any], folder: Path) -> Config:
    tables = [kind.table for kind in KINDS]
    outline = validated(Outline, {key: value for key, value in data.items() if key not in tables}, other_keys=tables)
    units = {name: _unit(name, table) for name, table in outline.units.items()}
    channels = {name: _channel(name, table, units) for name, table in outline.channels.items()}
    settings = Settings.model_validate(dict(outline) | {"units": units, "channels": channels})
    assets = {
        kind.table: validated(dict[Name, kind.config], data.get(kind.table, {}), [kind.table])  # type: ignore[name-defined]
        for kind in KINDS
    }
    config = Config(settings, assets, folder)
    cross_check(config)
    return config


def cross_check(config: Config) -> None:
    """Raises InputError if the tables disagree. Its message begins with the key that is wrong."""
    channels, assets = config.settings.channels, config.assets
    _check_ports(config)
    places = [(name, f"{channel.unit} {place}") for name, channel in channels.items() for place in channel.places()]
    _refuse_twins([(dotted("channels", name), place) for name, place in places], "input")
    _refuse_twins([(dotted(table, name), name) for table in assets for name in assets[table]], "name")
    _check_roles(config)
    for kind in KINDS:
        kind.check(assets[kind.table], assets)
    check_places(config)


def _unit(name: str, table: Mapping[str, Any]) -> UnitConfig:
    type_name = table.get("type", DEFAULT_TYPE)
    if not isinstance(type_name, str) or type_name not in SOURCE_TYPES:
        raise InputError(
            f"{dotted('units', name, 'type')}: got {type_name!r}, {expected(str(type_name), SOURCE_TYPES)}"
        )
    return validated(SOURCE_TYPES[type_name].unit_config, table, ["units", name])


def _channel(name: str, table: Mapping[str, Any], units: Mapping[str, UnitConfig]) -> ChannelConfig:
    unit = table.get("unit")
    if isinstance(unit, str) and unit not in units:
        raise InputError(f"{dotted('channels', name, 'unit')}: got {unit!r}, {expected(unit, units)}")
    # Where no unit is named, any type's model says what is wrong.
    type_name = units[unit].type if isinstance(unit, str) else DEFAULT_TYPE
    return validated(SOURCE_TYPES[type_name].channel_config, table, ["channels", name])


def port_loads(config: Config) -> dict[str, float]:
    """Returns the least share of its time for which each port is busy, if that is known, by its first unit's name."""
    loads = {}
    for devices in config.devices_by_port().values():
        name, (unit, _) = next(iter(devices.items()))
        try:
            load = SOURCE_TYPES[unit.type].port_load(devices)
        except ValueError as error:
            raise InputError(f"{dotted('units', name, 'port')}: on {unit.port}, {error}") from None
        if load is not None:
            loads[name] = load
    return loads


def _check_ports(config: Config) -> None:
    for port, devices in config.devices_by_port().items():
        units = {name: device.unit for name, device in devices.items()}
        can_share = len({unit.type for unit in units.values()}) == 1 and all(u.place_on_port() for u in units.values())
        if can_share:
            claims = [(dotted("units", name), f"{port} {unit.place_on_port()}") for name, unit in units.items()]
            _refuse_twins(claims, "address")
        else:
            _refuse_twins([(dotted("units", name, "port"), port) for name in units], "port")
    for name, load in port_loads(config).items():
        if load > 1:
            raise InputError(
                f"{dotted('units', name, 'rate_hz')}: the port {config.settings.units[name].port} cannot carry "
                f"the rates of its units, which need {load:.0%} of its time; "
                "expected lower rates, a higher baud or a second port"
            )


def _refuse_twins(claims: list[tuple[str, str]], what: str) -> None:
    owners: dict[str, str] = {}
    for key, value in claims:
        if owners.setdefault(value, key) != key:
            raise InputError(f"{key}: got {value!r}, as {owners[value]} has; expected its own {what}")


def _check_roles(config: Config) -> None:
    channels = config.channel_info()
    carriers_hz: dict[str, float | None] = {}
    for table, asset, name, role in config.roles():
        key = dotted(table, asset, name)
        if role.channel not in channels:
            raise InputError(f"{key}.channel: got {role.channel!r}, {expected(role.channel, config.settings.channels)}")
        _check_needs(config, key, role, channels[role.channel])
        _check_carrier(config, key, role, channels[role.channel])
        if carriers_hz.setdefault(role.channel, role.code_carrier_hz) != role.code_carrier_hz:
            raise InputError(f"{key}: another role reads {role.channel} on another carrier")
    for table, assets in config.assets.items():
        for asset, settings in assets.items():
            _refuse_twins([(dotted(table, asset, name), role.channel) for name, role in settings.roles()], "channel")


def _check_needs(config: Config, key: str, role: Role, channel: ChannelInfo) -> None:
    unit = config.settings.channels[role.channel].unit
    need = role.needs.get(channel.signal)
    if need is None:
        wanted = " or ".join(f'"{signal}"' for signal in role.needs)
        raise InputError(f'{key}: channel {role.channel} has signal = "{channel.signal}", expected {wanted}')
    role.check(key, channel)
    if not need.is_met_by_rate(channel):
        rates = ", ".join(f"{rate_hz:.7g}" for rate_hz in _rates_that_serve(config, role.channel, need))
        raise InputError(
            f"{key}: {dotted('units', unit, 'rate_hz')} is {channel.rate_hz:.5g}, which cannot serve this role; "
            f"expected {f'one of {rates}' if rates else need.rate_in_words()}"
        )
    if need.continuous and channel.has_breaks_because:
        raise InputError(f"{key}: unit {unit} {channel.has_breaks_because}, as this role needs an unbroken stream")


def _rates_that_serve(config: Config, channel: str, need: Need) -> list[float]:
    name = config.settings.channels[channel].unit
    unit, channels = config.settings.units[name], config.channels_of(name)
    return [
        rate_hz
        for rate_hz in unit.possible_rates_hz
        if need.is_met_by_rate(unit.model_copy(update={"rate_hz": rate_hz}).channel_info(channels)[channel])
    ]


def _check_carrier(config: Config, key: str, role: Role, channel: ChannelInfo) -> None:
    if "carrier_hz" in type(role).model_fields and (channel.signal == "waveform") != bool(role.code_carrier_hz):
        wanted = "no carrier_hz" if role.code_carrier_hz else 'carrier_hz (25, 50 or 75), or signal = "level"'
        raise InputError(f'{key}: channel {role.channel} has signal = "{channel.signal}", expected {wanted}')
    if role.code_carrier_hz:
        try:
            check_rate(role.code_carrier_hz, channel.rate_hz)
        except ValueError as error:
            raise InputError(
                f"{key}.carrier_hz: on unit {config.settings.channels[role.channel].unit}, {error}"
            ) from None
