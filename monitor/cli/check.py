from collections.abc import Sequence
from pathlib import Path

import click

from drivers.errors import InputError
from monitor.assets.kinds import KINDS
from monitor.cli.options import config_option
from monitor.cli.output import print_table
from monitor.config.load import load_config, port_loads
from monitor.config.model import Config
from monitor.config.slips import find_slips
from monitor.storage.state_lock import SANDBOX_HINT

_SERVICE_STATE = "/var/lib/trackside"  # The unit file lets the daemon write to no other folder.


@click.command()
@config_option
@click.option("--strict", is_flag=True, help="Exit with 2 on a warning too.")
def check(config_path: Path, strict: bool) -> None:
    """Check a configuration, print the limits in force, and warn of likely slips."""
    config = load_config(config_path)
    mqtt = config.settings.mqtt
    if mqtt.tls or mqtt.password_file:
        from monitor.mqtt.broker import BrokerAccess

        BrokerAccess.load(mqtt, config.folder)
    print_table([*_station_rows(config), *_channel_rows(config), *_asset_rows(config)])
    warnings = [*config.notes, *map(str, find_slips(config)), *_sandbox_warnings(config)]
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)
    if strict and warnings:
        raise InputError(f"{config_path}: --strict allows no warning, and got {len(warnings)}")


def _station_rows(config: Config) -> list[Sequence[str]]:
    settings, mqtt = config.settings, config.settings.mqtt
    return [
        ("station", settings.station, f"alarms are raised and cleared after {settings.alarms.hold_s:g} s"),
        ("broker", f"{mqtt.host}:{mqtt.port}", "TLS" if mqtt.tls else "no TLS"),
        *(("unit", name, unit.in_words(config.channels_of(name))) for name, unit in settings.units.items()),
        *(
            ("port", settings.units[name].port, f"busy for at least {load:.0%} of its time")
            for name, load in port_loads(config).items()
        ),
    ]


def _channel_rows(config: Config) -> list[Sequence[str]]:
    used = {role.channel for *_, role in config.roles()}
    channel_info = config.channel_info()
    rows: list[Sequence[str]] = []
    for name, channel in config.settings.channels.items():
        words = f"{channel.unit} {channel.place()}, {channel.signal}, gain {channel.gain:g}"
        if channel.offset:
            words += f", offset {channel.offset:g}"
        if reads := channel_info[name].range:
            words += ", reads {:g} to {:g}".format(*reads)
        else:
            words += ", range not known, so its limits are not checked"
        if name not in used:
            words += "; no asset uses it"
        rows.append(("channel", name, words))
    return rows


def _asset_rows(config: Config) -> list[Sequence[str]]:
    rows: list[Sequence[str]] = []
    for kind in KINDS:
        assets = config.assets[kind.table]
        described = kind.describe(assets)
        for name, asset in assets.items():
            rows += [(name, *row) for row in (*asset.limits(), *described.get(name, ()))]
    return rows


def _sandbox_warnings(config: Config) -> list[str]:
    is_absolute = Path(config.settings.storage.directory).is_absolute()
    is_installed = is_absolute or config.folder.parts[-2:] == ("etc", "trackside")
    if is_installed and not config.state_directory.is_relative_to(_SERVICE_STATE):
        return [f"storage.directory is {config.state_directory}: {SANDBOX_HINT}"]
    return []
