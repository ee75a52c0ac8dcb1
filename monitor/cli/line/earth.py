"""`trackside line earth` and `trackside line neighbour`."""

import cmath
import math
from itertools import combinations
from pathlib import Path
from typing import Any

import click
import numpy as np

from drivers.errors import InputError
from monitor.cli.line.common import SIZE, Impedance, Size, Z, option, options
from monitor.cli.options import Number
from monitor.cli.study import draw, result_options, show
from monitor.core.json import Json
from monitor.rail_line.twoport import usual_rails
from monitor.studies.earth_return import METHODS, Earth, Wire
from monitor.studies.neighbour_track import Induced, Screen, Tracks, induced_cases
from monitor.studies.pictures import Curve, Panel

MAX_METRES = 10_000
NEAREST_M = 0.05
_SHORT_FORM_HOLDS_SHARE = 0.03


class _Place(click.ParamType[Wire]):
    name = "X:H"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Wire:
        across, _, height = str(value).replace("−", "-").partition(":")
        try:
            wire = Wire(Number().convert(across, param, ctx), Size(MAX_METRES).convert(height, param, ctx))
        except click.BadParameter:
            wire = Wire(math.inf, 0)
        if abs(wire.across_m) > MAX_METRES:
            self.fail(
                f"got {value!r}, expected metres across the track and a height above 0, such as 0.8:6.25", param, ctx
            )
        return wire


_METHOD = click.Choice(list(METHODS), case_sensitive=False)
_earth_options = options(option("--earth-ohm-m", SIZE, "The earth's resistivity."), result_options)


@click.command()
@option("--hz", SIZE, "The frequency.")
@option(
    "--wire wires", _Place(), "Metres across the track, and the height. Two give their mutual impedance.", multiple=True
)
@option("--method", click.Choice([*METHODS, "all"], case_sensitive=False), "How the earth is taken.", "carson")
@option("--radius-mm", Size(1000), "One wire's, for its own impedance.", required=False)
@option("--internal", Impedance(zero=True), "That wire's internal impedance, in Ω/km.", 0)
@_earth_options
def earth(
    hz: float,
    wires: tuple[Wire, ...],
    method: str,
    radius_mm: float | None,
    internal: complex,
    earth_ohm_m: float,
    as_json: bool,
    plot: Path | None,
) -> None:
    """A wire's own impedance with earth return, or the mutual impedance of two.

    \b
    trackside line earth --hz 50 --wire 0:6.25 --wire 0.8:0.5 --earth-ohm-m 167 --method all
    """
    is_own = len(set(wires)) == 1
    if len(wires) > 2 or is_own != bool(radius_mm) or (internal and not is_own):
        raise InputError("give two --wire at different places, or one with its --radius-mm and any --internal")
    if radius_mm and radius_mm / 1000 >= wires[0].height_m:
        raise InputError(f"--radius-mm: got {radius_mm:g}, expected less than the wire's height")

    def ohm_km(name: str, frequency_hz: float) -> complex:
        ground = Earth(frequency_hz, earth_ohm_m, name)
        return ground.own_ohm_km(wires[0], radius_mm / 1000) + internal if radius_mm else ground.mutual_ohm_km(*wires)

    found = {name: ohm_km(name, hz) for name in (METHODS if method == "all" else [method])}
    show(
        [{"method": n, "r_ohm_km": z.real, "x_ohm_km": z.imag, "modulus_ohm_km": abs(z)} for n, z in found.items()],
        as_json,
    )
    if "pollaczek" in found and (error := abs(found["pollaczek"] / ohm_km("carson", hz) - 1)) > _SHORT_FORM_HOLDS_SHARE:
        click.echo(f"warning: Pollaczek's short form is {error:.0%} off Carson's integral here", err=True)
    if plot:
        frequencies_hz = np.geomspace(min(hz, 10), max(hz, 1e4), 25).tolist()
        sweeps = {name: np.array([ohm_km(name, each_hz) for each_hz in frequencies_hz]) for name in found}
        curves = [Curve(f"{name}: resistance", frequencies_hz, z.real) for name, z in sweeps.items()]
        curves += [Curve(f"{name}: reactance", frequencies_hz, z.imag, "--") for name, z in sweeps.items()]
        draw(plot, (), Panel("Impedance with earth return", "Hz", "Ω/km", curves, "xy"))


@click.command()
@option("--amperes", SIZE, "In the other track's contact wire.")
@option("--hz", SIZE, "Its frequency.", 50)
@option("--spacing-m", Size(MAX_METRES), "Between the tracks' centres.", 4.1)
@option("--contact-wire", _Place(), "From its own track's centre; the victim is on the plus side.", "0:6.25")
@option("--gauge-m", Size(3), "Between the rails' centres.", 1.6)
@option("--rail-height-m", Size(100), "Above the earth.", 0.5)
@option("--rails", Z, "The loop's impedance in Ω/km. Default: the usual one.", required=False)
@option("--screen", _Place(), "The screening wire's place.", "-3.3:7")
@option("--screen-ohm-km", Size(zero=True), "Its resistance.", 0.17)
@option("--screen-radius-mm", Size(50), "Its geometric mean radius.", 6.5)
@option("--method", _METHOD, "How the earth is taken.", "carson")
@_earth_options
def neighbour(as_json: bool, plot: Path | None, **given: Any) -> None:
    """The voltages that the next track's traction induces: with no screen, a passive one and a driven one.

    \b
    trackside line neighbour --amperes 300 --earth-ohm-m 167
    """
    try:
        rails_ohm_km = given["rails"] or usual_rails(given["hz"])
    except ValueError as error:
        raise InputError(f"{error}; give --rails") from None
    ground = Earth(given["hz"], given["earth_ohm_m"], given["method"])
    tracks = Tracks(given["contact_wire"], given["gauge_m"], given["rail_height_m"], rails_ohm_km, given["spacing_m"])
    screen = Screen(given["screen"], given["screen_ohm_km"], given["screen_radius_mm"] / 1000)
    wires = [tracks.contact_wire, screen.wire, *tracks.rails(0), *tracks.rails(tracks.spacing_m)]
    if tracks.spacing_m <= tracks.gauge_m or any(math.dist(*pair) < NEAREST_M for pair in combinations(wires, 2)):
        raise InputError("the two tracks overlap, or two wires are in one place")
    cases = induced_cases(ground, tracks, given["amperes"], screen)
    show([_case_row(name, case) for name, case in cases.items()], as_json)
    if plot:
        spacings_m = np.geomspace(tracks.spacing_m, 5 * tracks.spacing_m, 9).tolist()
        sweep = [
            induced_cases(ground, tracks._replace(spacing_m=metres), given["amperes"], screen) for metres in spacings_m
        ]
        loops = [Curve(name, spacings_m, [abs(each[name].loop_v_km) for each in sweep]) for name in cases]
        commons = [Curve(name, spacings_m, [abs(each[name].common_v_km) for each in sweep]) for name in cases]
        across = "Between the tracks, m"
        draw(
            plot,
            (),
            Panel("In the loop of the rails", across, "V/km", loops),
            Panel("Common to both", across, "V/km", commons),
        )


def _case_row(name: str, case: Induced) -> Json:
    sizes = {key: round(abs(value), 9) for key, value in case._asdict().items()}
    return {
        "case": name,
        **sizes,
        "screen_degrees": math.degrees(cmath.phase(case.screen_a)) if case.screen_a else None,
    }
