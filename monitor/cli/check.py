from pathlib import Path

import click

from monitor.assets.kinds import KINDS
from monitor.cli.options import config_option
from monitor.cli.output import print_table
from monitor.config.load import load_config
from monitor.storage.state_lock import SANDBOX_HINT

_SERVICE_STATE = "/var/lib/trackside"  # The unit file lets the daemon write to no other folder.


@click.command()
@config_option
def check(config_path: Path) -> None:
    """Check a configuration, and print the limits in force."""
    config = load_config(config_path)
    settings, mqtt = config.settings, config.settings.mqtt
    if mqtt.tls or mqtt.password_file:
        from monitor.mqtt.broker import BrokerAccess

        BrokerAccess.load(config.settings.mqtt, config.folder)
    rows = [
        ("station", settings.station, f"alarms are raised and cleared after {settings.alarms.hold_s:g} s"),
        ("broker", f"{mqtt.host}:{mqtt.port}", "TLS" if mqtt.tls else "no TLS"),
    ]
    for name, unit in settings.units.items():
        rows.append(("unit", name, unit.in_words(config.channels_of(name))))
    used = {role.channel for *_, role in config.roles()}
    for name, channel in settings.channels.items():
        words = f"{channel.unit} {channel.place()}, {channel.signal}"
        if reads := channel.range():
            words += ", reads {:g} to {:g}".format(*reads)
        if name not in used:
            words += "; no asset uses it"
        rows.append(("channel", name, words))
    for kind in KINDS:
        assets = config.assets[kind.table]
        described = kind.describe(assets)
        for name, asset in assets.items():
            rows += [(name, *row) for row in (*asset.limits(), *described.get(name, ()))]
    print_table(rows)
    is_installed = config.folder.parts[-2:] == ("etc", "trackside") or Path(settings.storage.directory).is_absolute()
    for note in config.notes:
        click.echo(note, err=True)
    if is_installed and not config.state_directory.is_relative_to(_SERVICE_STATE):
        click.echo(f"storage.directory is {config.state_directory}: {SANDBOX_HINT}", err=True)
