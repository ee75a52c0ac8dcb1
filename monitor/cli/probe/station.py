"""Shows a station's links, and each role's live value beside its limits."""

import contextlib
import math
import sys
from collections.abc import Collection

import click

from monitor.cli.output import print_table
from monitor.cli.probe.roles import RECENT_S, Readings, rows_of
from monitor.cli.probe.watch import Watch
from monitor.config.model import Config
from monitor.core.json import Json, to_json

REDRAW_S = 1.0  # A terminal is drawn again this often.
REPEAT_S = 5.0  # Any other output gets a report this often, unless it is to get just one, at the end.


def show_station(config: Config, assets: Collection[str], duration_s: float, as_json: bool) -> None:
    rows = rows_of(config, assets)
    readings = Readings(rows)
    redraws = sys.stdout.isatty() and not as_json
    every_s = REDRAW_S if redraws else REPEAT_S if math.isinf(duration_s) else math.inf

    def report() -> None:
        units, roles = _units(watch), readings.as_json(watch.inspectors)
        if as_json:
            for line in (*units, *roles):
                click.echo(to_json({"time_s": round(watch.tick.time_s, 1), **line}))
            return
        if redraws:
            click.clear()
        _print_tables(units, roles)

    with Watch(config, {row.channel.unit for row in rows} if assets else config.settings.units) as watch:
        reported_s = 0.0
        with contextlib.suppress(KeyboardInterrupt):
            for frames in watch.polls(duration_s):
                if frames:
                    readings.add(frames)
                if watch.tick.time_s - reported_s >= every_s:
                    reported_s = watch.tick.time_s
                    report()
        report()


def _units(watch: Watch) -> list[Json]:
    links, healths = watch.pipeline.links(), watch.pipeline.units()
    return [
        {
            "unit": name,
            "type": inspector.unit.type,
            "port": inspector.unit.port,
            **healths[name],
            "advice": inspector.advice(links[name], watch.tick.absent.get(name)),
        }
        for name, inspector in watch.inspectors.items()
    ]


def _print_tables(units: list[Json], roles: list[Json]) -> None:
    print_table([("unit", "type", "link", "rate, Hz", "whole", "damaged", "port"), *map(_unit_cells, units)])
    click.echo()
    print_table([("asset", "role", "channel", "value", f"last {RECENT_S:g} s", "limits"), *map(_role_cells, roles)])
    click.echo()
    for unit in units:
        for advice in unit["advice"]:
            click.echo(f"{unit['unit']}: {advice}")
    for role in roles:
        subject = f"{role['asset']} {role['role']} ({role['channel']})" if role["asset"] else role["channel"]
        for advice in role["advice"]:
            click.echo(f"{subject}: {advice}")


def _unit_cells(unit: Json) -> tuple[object, ...]:
    rate = f"{unit['rate_hz']:.2f}" if unit["rate_hz"] else "-"
    return unit["unit"], unit["type"], unit["state"], rate, unit["packets"], unit["damaged_packets"], unit["port"]


def _role_cells(role: Json) -> tuple[str, ...]:
    if role["value"] is not None:
        value = f"{role['value']:.4g} {role['in']}"
    else:
        value = "-" if role["quality"] == "good" else role["quality"]
    recent = "-" if role["lowest"] is None else f"{role['lowest']:.4g} to {role['highest']:.4g}"
    limits = ", ".join(f"{key} {limit:g}" for key, limit in role["limits"].items())
    return role["asset"] or "-", role["role"] or "-", role["channel"], value, recent, limits or "-"
