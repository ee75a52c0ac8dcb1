"""How `status` and `tell` are told which station to reach, and through which broker."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from drivers.errors import InputError
from monitor.cli.options import FILE, POSITIVE, host_and_port
from monitor.config.validation import validated
from monitor.core.section import Name
from monitor.mqtt.broker import BrokerAccess
from monitor.screen.settings import load_settings

Command = TypeVar("Command", bound=Callable[..., Any])

TIMEOUT_S = 15.0  # This is three heartbeats.
_OPTIONS = (
    click.option("--config", "config_path", type=FILE, metavar="FILE", help="The station's file, or the screen's."),
    click.option("--broker", metavar="HOST[:PORT]", help="Default: the file's, or 127.0.0.1:1883."),
    click.option("--station", metavar="NAME", help="Default: the file's."),
    click.option(
        "--timeout",
        "timeout_s",
        type=POSITIVE,
        default=TIMEOUT_S,
        metavar="S",
        help=f"Wait so long. Default {TIMEOUT_S:g}.",
    ),
)


def station_options(command: Command) -> Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def access_to(config_path: Path | None, broker: str | None, station: str | None) -> tuple[BrokerAccess, str]:
    """Only the file's name and broker are read, so a slip elsewhere in it does not cut its user off."""
    settings = load_settings(config_path, {"mqtt": host_and_port("--broker", broker)})
    if station is None and len(settings.stations) != 1:
        raise InputError("give --config with the station's file, or --station NAME")
    name = settings.stations[0] if station is None else validated(Name, station, ["--station"])
    return BrokerAccess.load(settings.mqtt, config_path.absolute().parent if config_path else Path.cwd()), name


def printable(text: object) -> str:
    """Anyone on the broker may have written it, and it must not steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in str(text))
