import math
from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from drivers.errors import InputError
from drivers.recordings.recording import Hints
from monitor.cli.line.common import SIZE, option
from monitor.cli.options import FILE, decimal_option, encoding_option, sheet_option
from monitor.cli.output import print_table, progress
from monitor.cli.study import draw, read_columns, read_settings, result_options, show
from monitor.studies.pictures import Curve, Panel
from monitor.studies.traction_run import COASTING_RATIO, Step, TradeOff, Train, coasting_loss_kmh, divided, trade_off

MAX_LENGTH_M, MAX_GRADE, MAX_LIMIT_KMH = 1e7, 500, 1000
_MOST_LISTED = 30


@click.command()
@click.argument("route_path", metavar="ROUTE", type=FILE)
@option("--train train_path", FILE, "A TOML file with the keys of the example.", metavar="FILE")
@option("--speed-step-kmh", SIZE, "The grid's speeds are so far apart.")
@option("--step-m", SIZE, "Divide each row into equal steps of no more than this.", required=False)
@option("--within-s", SIZE, "The timetable. The last line is then the cheapest run within it.", required=False)
@decimal_option
@encoding_option
@sheet_option
@result_options
def run(
    route_path: Path,
    train_path: Path,
    speed_step_kmh: float,
    step_m: float | None,
    within_s: float | None,
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    as_json: bool,
    plot: Path | None,
) -> None:
    """Find the whole trade-off of time against energy, from rest to rest. The grade is in ‰, and above 0 uphill.

    \b
    route.csv:  length_m,grade,limit_kmh    train.toml:  mass_t = 1000
                500,0,80                                 rotating = 0.06
                500,5,80                                 force_kn = 300
                500,-3,60                                power_kw = 4000
                500,0,60                                 brake_kn = 400
                                                         efficiency = 0.85
                                                         resistance = [1, 0.01, 0.0003]
    trackside traction run route.csv --train train.toml --speed-step-kmh 2 --step-m 100 --within-s 240
    """
    train = read_settings(train_path, Train)
    hints = Hints(decimal=decimal, encoding=encoding, sheet=sheet)
    steps = divided(_route(route_path, hints), step_m)
    with progress("searching", len(steps)) as advance:
        found = trade_off(steps, train, speed_step_kmh, within_s or math.inf, advance)

    _state_the_grid(steps, train, speed_step_kmh, float(found.time_s[-1 if within_s else 0]))
    places_m = np.cumsum([0, *(step.length_m for step in steps)])
    if as_json:
        for time_s, energy_kwh, speeds_kmh in zip(*found, strict=True):
            show([{"time_s": float(time_s), "energy_kwh": float(energy_kwh), "speeds_kmh": speeds_kmh.tolist()}], True)
    else:
        _print(found, places_m.tolist(), within_s)
    if plot:
        limits = Curve("limit", places_m.repeat(2)[1:-1], np.repeat([step.limit_kmh for step in steps], 2), "r:")
        runs = [
            Curve(name, places_m, np.pad(found.speeds_kmh[at], 1)) for name, at in (("fastest", 0), ("cheapest", -1))
        ]
        points = Curve("runs that none beats", found.time_s, found.energy_kwh, ".")
        panels = Panel("Time against energy", "s", "kWh", [points]), Panel("Speed", "m", "km/h", [limits, *runs])
        draw(plot, (route_path, train_path), *panels)


def _route(path: Path, hints: Hints) -> list[Step]:
    route = [Step(*row) for row in read_columns(path, Step._fields, hints)]
    for number, row in enumerate(route, 1):
        if not (
            1e-3 < row.length_m <= MAX_LENGTH_M and abs(row.grade) <= MAX_GRADE and 0 < row.limit_kmh <= MAX_LIMIT_KMH
        ):
            raise InputError(
                f"{path}: row {number} under the header: got {row.length_m:g} m, {row.grade:g} ‰ and "
                f"{row.limit_kmh:g} km/h, expected a length and a limit above 0, and a grade within {MAX_GRADE} ‰"
            )
    return route


def _state_the_grid(steps: Sequence[Step], train: Train, speed_step_kmh: float, time_s: float) -> None:
    longest_m = max(step.length_m for step in steps)
    click.echo(
        f"The grid has {len(steps)} steps of up to {longest_m:g} m, and speeds {speed_step_kmh:g} km/h apart.", err=True
    )
    loss_kmh = coasting_loss_kmh(steps, train, time_s)
    if 0 < COASTING_RATIO * loss_kmh < speed_step_kmh:
        click.echo(
            f"warning: it is too coarse to coast, which loses {loss_kmh:.2g} km/h in a step; finer speeds save energy",
            err=True,
        )


def _print(found: TradeOff, places_m: Sequence[float], within_s: float | None) -> None:
    count = len(found.time_s)
    listed = sorted(set(np.linspace(0, count - 1, _MOST_LISTED).round().astype(int).tolist()))
    rows = [
        (f"{found.time_s[at]:.3f}", f"{found.energy_kwh[at]:.3f}", f"{found.speeds_kmh[at].max():g}") for at in listed
    ]
    print_table([("time_s", "energy_kwh", "top_speed_kmh"), *rows])
    if len(listed) < count:
        click.echo(f"These are {len(listed)} of its {count} points; --json gives them all.")
    if within_s:
        click.echo(
            f"\nThe cheapest within {within_s:g} s takes {found.time_s[-1]:.1f} s and {found.energy_kwh[-1]:.3f} kWh:"
        )
        speeds = zip(places_m, np.pad(found.speeds_kmh[-1], 1), strict=True)
        print_table([("at_m", "speed_kmh"), *((f"{at_m:g}", f"{speed:g}") for at_m, speed in speeds)])
