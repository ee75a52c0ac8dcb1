from pathlib import Path

import click

from monitor.cli.options import config_option
from monitor.cli.output import print_table
from monitor.config.load import load_config
from monitor.storage.state_lock import SANDBOX_HINT

_SERVICE_STATE = "/var/lib/trackside"  # the only folder that the unit file lets the daemon write to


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
        inputs = " and ".join(map(str, config.inputs_of(name)))
        rows.append(("unit", name, f"{unit.port} at {unit.rate_hz:.5g} Hz, input {inputs}"))
    used = {role.channel for *_, role in config.roles()}
    for name, c in settings.channels.items():
        low, high = sorted(volts * c.gain + c.offset for volts in (-10, 10))
        where = f"{c.unit} module {c.module} input {c.input}, {c.signal}, reads {low:g} to {high:g}"
        rows.append(("channel", name, where if name in used else f"{where}; no asset uses it"))
    layout = config.layout()
    for name, asset in config.by_name().items():
        rows += [(name, *limit) for limit in (*asset.limits(), *layout.in_words(name))]
    print_table(rows)
    is_installed = config.folder.parts[-2:] == ("etc", "trackside") or Path(settings.storage.directory).is_absolute()
    for note in config.notes:
        click.echo(note, err=True)
    if is_installed and not config.state_directory.is_relative_to(_SERVICE_STATE):
        click.echo(f"storage.directory is {config.state_directory}: {SANDBOX_HINT}", err=True)
