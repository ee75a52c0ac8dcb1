"""Loads a configuration, and checks what its tables say of each other."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from firmware_protocol.converter import divider_for
from monitor.alsn.carrier import check_rate
from monitor.assets.base import Role
from monitor.assets.kinds import KINDS
from monitor.assets.track_circuits.layout import LayoutError
from monitor.config.model import Config, Settings
from monitor.config.toml_file import read_toml, validated
from monitor.core.section import Name, dotted, expected


def load_config(path: Path) -> Config:
    try:
        data, encoding = read_toml(path)
        config = parse_config(data, path.absolute().parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    guessed = f"{path} is not Unicode, and was read as {encoding}; if a name looks wrong, save it as UTF-8"
    return config if encoding.startswith("utf") else replace(config, notes=(guessed,))


def parse_config(data: Mapping[str, Any], folder: Path) -> Config:
    settings = validated(Settings, {key: value for key, value in data.items() if key not in KINDS}, other_keys=KINDS)
    assets = {
        kind: validated(dict[Name, diagnostic.config_model], data.get(kind, {}), [kind])  # type: ignore[name-defined]
        for kind, diagnostic in KINDS.items()
    }
    config = Config(settings, assets, folder)
    _check_wiring(config)
    _refuse_twins([(dotted(kind, name), name) for kind in assets for name in assets[kind]], "name")
    for kind, asset, name, role in config.roles():
        _check_role(config, dotted(kind, asset, name), role)
    try:
        config.layout()
    except LayoutError as error:
        choices = f", {expected(error.unknown, error.choices)}" if error.unknown is not None else ""
        raise InputError(f"{dotted('track_circuits', error.circuit, error.key)}: {error}{choices}") from None
    for name, points in assets["points"].items():
        if points.section is not None and points.section not in (circuits := assets["track_circuits"]):
            problem = f"got {points.section!r}, which is no track circuit"
            choices = f", {expected(points.section, circuits)}" if circuits else ""
            raise InputError(f"{dotted('points', name, 'section')}: {problem}{choices}")
    carriers: dict[str, float | None] = {}
    for kind, asset, name, role in config.roles():
        if carriers.setdefault(role.channel, role.code_carrier_hz) != role.code_carrier_hz:
            raise InputError(f"{dotted(kind, asset, name)}: another role reads {role.channel} on another carrier")
    for kind in assets:
        for asset, table in assets[kind].items():
            _refuse_twins([(dotted(kind, asset, name), role.channel) for name, role in table.roles()], "channel")
    return config


def _check_wiring(config: Config) -> None:
    units, channels = config.settings.units, config.settings.channels
    _refuse_twins([(dotted("units", name, "port"), _device(config.port_of(name))) for name in units], "port")
    for name, channel in channels.items():
        if channel.unit not in units:
            raise InputError(
                f"{dotted('channels', name, 'unit')}: got {channel.unit!r}, {expected(channel.unit, units)}"
            )
    inputs = [(dotted("channels", n), f"{c.unit} module {c.module} input {c.input}") for n, c in channels.items()]
    _refuse_twins(inputs, "input")


def _device(port: str) -> str:
    """Two names may be links to one device, as when adapters share a serial number."""
    return port if "://" in port else os.path.realpath(port)


def _refuse_twins(claims: list[tuple[str, str]], what: str) -> None:
    owners: dict[str, str] = {}
    for key, value in claims:
        if owners.setdefault(value, key) != key:
            raise InputError(f"{key}: got {value!r}, as {owners[value]} has; expected its own {what}")


def _check_role(config: Config, key: str, role: Role) -> None:
    channels = config.settings.channels
    if role.channel not in channels:
        raise InputError(f"{key}.channel: got {role.channel!r}, {expected(role.channel, channels)}")
    channel = channels[role.channel]
    need = role.needs.get(channel.signal)
    if need is None:
        wanted = " or ".join(f'"{signal}"' for signal in role.needs)
        raise InputError(f'{key}: channel {role.channel} has signal = "{channel.signal}", expected {wanted}')
    rate_hz = config.settings.units[channel.unit].rate_hz
    if need.rates_hz and divider_for(rate_hz) not in map(divider_for, need.rates_hz):
        rates = ", ".join(f"{rate:.7g}" for rate in need.rates_hz)
        raise InputError(
            f"{key}: {dotted('units', channel.unit, 'rate_hz')} is {rate_hz:.5g}, which cannot serve this role; "
            f"expected one of {rates}"
        )
    if need.unbroken and len(config.inputs_of(channel.unit)) > 1:
        raise InputError(
            f"{key}: unit {channel.unit} is scanned, since it uses both inputs; "
            "expected a unit on one input, as this role needs an unbroken stream"
        )
    if "carrier_hz" in type(role).model_fields and (channel.signal == "waveform") != bool(role.code_carrier_hz):
        wanted = "no carrier_hz" if role.code_carrier_hz else 'carrier_hz (25, 50 or 75), or signal = "level"'
        raise InputError(f'{key}: channel {role.channel} has signal = "{channel.signal}", expected {wanted}')
    if role.code_carrier_hz:
        try:
            check_rate(role.code_carrier_hz, rate_hz)
        except ValueError as error:
            raise InputError(f"{key}.carrier_hz: on unit {channel.unit}, {error}") from None
