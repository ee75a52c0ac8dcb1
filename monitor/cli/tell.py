"""Sends a command. Its actions and their options come from the commands' own models."""

import asyncio
import getpass
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

import click
from pydantic import AwareDatetime

from drivers.errors import InputError
from monitor.assets.base.commands import AssetCommand
from monitor.assets.kinds import ASSET_COMMANDS
from monitor.cli.options import Number, Time, json_option
from monitor.cli.station_access import access_to, printable, station_options
from monitor.config.keys import Key, keys_of
from monitor.core.json import Json, iso_time, to_json
from monitor.core.section import expected
from monitor.mqtt.commands import Command, parse_command
from monitor.mqtt.visit import ask

_FILLED_IN = ("action", "request")  # Every command has these, and the user gives neither as a key.
_TYPES: Mapping[Any, click.ParamType[Any]] = {int: click.INT, float: Number(), AwareDatetime: Time()}
_KEYS: Mapping[str, Mapping[str, Key]] = {
    model.action_name(): {key.path[0]: key for key in keys_of(model) if key.path[0] not in _FILLED_IN}
    for model in (*get_args(Command), *ASSET_COMMANDS)
    if model is not AssetCommand
}


def _option(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _usage(action: str) -> str:
    words = [name.upper() if key.is_required else f"[{_option(name)} …]" for name, key in _KEYS[action].items()]
    return " ".join([action, *words])


@click.command(epilog="\b\nActions:\n" + "\n".join(f"  {_usage(action)}" for action in _KEYS))
@click.argument("action")
@click.argument("words", nargs=-1, metavar="[VALUE]...")
@station_options
@json_option
def tell(
    action: str,
    words: tuple[str, ...],
    config_path: Path | None,
    broker: str | None,
    station: str | None,
    timeout_s: float,
    as_json: bool,
    **options: str | None,
) -> None:
    """Send a command to a station, and print its reply.

    Give the values in the order below, or each by its name, as in --minutes 90. --by is your login unless it is given,
    and a time is in UTC unless it names a zone.
    """
    command = _command(action.replace("-", "_"), words, options)
    access, name = access_to(config_path, broker, station)
    reply = asyncio.run(ask(access, name, command, timeout_s))
    body = reply.model_dump(mode="json", exclude_unset=True)
    if as_json:
        click.echo(to_json(body))
    if not reply.ok:
        raise InputError(printable(f"station {name} refused {command['action']}: {reply.error}"))
    if not as_json:
        facts = "".join(f", {key} {value}" for key, value in body.items() if key not in ("ok", *_FILLED_IN))
        click.echo(printable(f"ok: station {name} took {command['action']}{facts}"))


_NAMES = dict.fromkeys(name for keys in _KEYS.values() for name in keys)
tell.params += [click.Option([_option(name)], hidden=True) for name in _NAMES]


def _command(action: str, words: Sequence[str], options: Mapping[str, str | None]) -> Json:
    """It is checked as the daemon will check it, so that a slip is told without a broker."""
    if action not in _KEYS:
        raise InputError(f"ACTION: got {action!r}, {expected(action, _KEYS)}")
    keys, usage = _KEYS[action], f"expected tell {_usage(action)}"
    given = {name: text for name, text in options.items() if text is not None}
    if foreign := [name for name in given if name not in keys]:
        raise InputError(f"got {_option(foreign[0])}, {usage}")
    unnamed = [name for name, key in keys.items() if key.is_required and name not in given]
    if len(words) != len(unnamed):
        got = (
            f"got {words[len(unnamed)]!r} too" if len(words) > len(unnamed) else f"got no {unnamed[len(words)].upper()}"
        )
        raise InputError(f"{got}, {usage}")
    given |= dict(zip(unnamed, words, strict=True))
    if "by" in keys:
        given.setdefault("by", _login())
    command = {"action": action} | {name: _value(keys[name], text) for name, text in given.items()}
    try:
        parse_command(to_json(command).encode(), retained=False)
    except ValueError as error:
        raise InputError(f"{action}: {error}") from None
    return command


def _value(key: Key, text: str) -> Any:
    try:
        value = _TYPES.get(key.type, click.STRING).convert(text, None, None)
    except click.BadParameter as error:
        raise InputError(f"{key.path[0]}: {error.message}") from None
    return iso_time(value) if key.type is AwareDatetime else value


def _login() -> str:
    """The password's file is often root's alone, so the person may be behind sudo."""
    with suppress(KeyError, OSError):
        return os.environ.get("SUDO_USER") or getpass.getuser()
    return ""
