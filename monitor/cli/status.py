import asyncio
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import click

from monitor.cli.options import json_option
from monitor.cli.output import facts_line, print_table
from monitor.cli.station_access import access_to, printable, station_options
from monitor.core.json import Json, to_json
from monitor.mqtt.visit import look

_HEADLINES = {"online": "is online", "offline": "is OFFLINE", "stale": "is NOT HEARD FROM"}
_NO_VALUE_IS_DUE = ("good", "not_coded", "not_estimated", "no_code")  # These qualities do not make an asset unknown.


@click.command()
@station_options
@json_option
def status(config_path: Path | None, broker: str | None, station: str | None, timeout_s: float, as_json: bool) -> None:
    """Show what stands at a station: its links, alarms and shelves, and the assets that are not healthy."""
    access, name = access_to(config_path, broker, station)
    standing = asyncio.run(look(access, name, timeout_s)).as_json()
    if as_json:
        click.echo(to_json(standing))
        return
    if standing["replay"]:
        click.echo(printable(f"REPLAY: {name} is recorded data being played again, and not a live station."))
    click.echo(printable(f"Station {name} {_HEADLINES[standing['state']]}. {_verdict(standing)}"))
    for doubt in standing["doubts"]:
        click.echo(printable(f"{doubt[0].upper()}{doubt[1:]}."))
    is_online = standing["state"] == "online"
    if is_online:
        _print_section("Units", [_unit_row(unit, health) for unit, health in standing["units"].items()])
    _print_alarms("Alarms" if is_online else "Alarms when it was last heard", standing["alarms"])
    _print_section("Set aside", [_mute_row(mute) for mute in (*standing["shelves"], *standing["maintenance"])])
    if is_online:
        ailing = [asset for asset in standing["assets"] if asset["state"] != "healthy"]
        _print_section("Assets that are not healthy", [_asset_row(asset) for asset in ailing])


def _verdict(standing: Json) -> str:
    if standing["state"] != "online":
        return "The state of its assets is not known."
    states = Counter(asset["state"] for asset in standing["assets"])
    assets = ", ".join(f"{count} {state}" for state, count in sorted(states.items())) or "none"
    if standing["all_well"]:
        return f"All is well. Assets: {assets}."
    raised = sum(alarm["state"] != "cleared" for alarm in standing["alarms"])
    unacknowledged = sum(not alarm["acknowledged"] for alarm in standing["alarms"])
    return f"Alarms: {raised} standing, {unacknowledged} to acknowledge. Assets: {assets}."


def _print_section(title: str, rows: Sequence[Sequence[object]]) -> None:
    if rows:
        click.echo(f"\n{title}")
        print_table([["", *map(printable, row)] for row in rows])


def _print_alarms(title: str, alarms: Sequence[Json]) -> None:
    if alarms:
        click.echo(f"\n{title}")
    for alarm in alarms:
        by = f" by {alarm['acknowledged_by']}" if alarm.get("acknowledged_by") else ""
        handling = [f"{alarm['state']} {_time(alarm['time'])}"]
        handling.append(f"acknowledged{by}" if alarm["acknowledged"] else "not acknowledged")
        for key, words in (("shelved_until", "shelved"), ("maintenance_until", "under maintenance")):
            if alarm.get(key):
                handling.append(f"{words} until {_time(alarm[key])}")
        click.echo(printable(f"  {alarm['severity']}  {alarm['asset']}  {alarm['code']}  {', '.join(handling)}"))
        click.echo(printable(f"      {alarm['message']}. {alarm['action']}"))
        if facts := facts_line((alarm.get("raised") or alarm)["evidence"]):
            click.echo(printable(f"      {facts}"))


def _unit_row(name: str, health: Json) -> tuple[str, str, str]:
    facts = [f"{health['rate_hz']:.4g} Hz"] if health["rate_hz"] else []
    if health["damaged_packets"]:
        facts.append(f"{health['damaged_packets']} damaged packets")
    return name, health["state"], ", ".join(facts)


def _mute_row(mute: Json) -> tuple[str, str, str]:
    span = f"from {_time(mute['from'])} until {_time(mute['until'])}"
    by = f", by {mute['by']}" if mute["by"] else ""
    what = f"{mute['code']} shelved" if mute.get("code") else "maintenance"
    return mute["asset"], what, f"{span}{by}: {mute['reason']}"


def _asset_row(asset: Json) -> tuple[str, str, str]:
    qualities = {name: reading["quality"] for name, reading in asset["readings"].items()}
    flaws = [f"{name} is {quality}" for name, quality in qualities.items() if quality not in _NO_VALUE_IS_DUE]
    return asset["asset"], asset["state"], ", ".join([*asset["alarms"], *flaws])


def _time(text: str) -> str:
    return f"{datetime.fromisoformat(text):%Y-%m-%d %H:%M:%S %Z}"
