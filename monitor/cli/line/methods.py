"""A command for each field method."""

import cmath
import math
import statistics
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import click

from drivers.errors import InputError
from monitor.cli.line.common import KM, SIZE, Impedance, Size, Z, option, options
from monitor.cli.options import json_option
from monitor.cli.output import print_table
from monitor.core.json import Json, json_number, to_json
from monitor.rail_line import field
from monitor.rail_line.twoport import Rails

# A warning is given beyond each of these three.
ILL_CONDITIONED_PERCENT = 10.0
METHOD_ERROR_PERCENT = 5.0
BALLAST_ANGLE_DEG = 15
UNEVEN_SHARE = 0.5  # The ballast is uneven if one ISB-1 reading is under this share of the mean.
ISB_ERROR_PERCENT = 10.0
_OPEN_OHM = 1e12

_meter = options(
    option("--meter-error size_percent", Size(20, zero=True), "Of each reading's size, in percent.", 1.0),
    option("--phase-error angle_deg", Size(20, zero=True), "Of each reading's angle, in degrees.", 0.5),
    json_option,
)


@click.command("open-short")
@option("--length-km", KM, "To the far end.")
@option("--open opened", Z, "With the far end open.")
@option("--short shorted", Z, "With the far end shorted.")
@_meter
def open_short(length_km: float, opened: complex, shorted: complex, **meter: Any) -> None:
    """From the far end open, and shorted. Exact; weak on a long line, where the two nearly agree."""
    _answer(partial(field.open_short, length_km), (opened, shorted), **meter)


@click.command("two-shorts")
@option("--length-km", KM, "To the nearer short.")
@option("--near", Z, "With a short at that distance.")
@option("--far", Z, "With a short at twice that distance.")
@_meter
def two_shorts(length_km: float, near: complex, far: complex, **meter: Any) -> None:
    """From shorts at one distance and at twice it. Exact while the ballast is even and linear."""
    _answer(partial(field.two_shorts, length_km), (near, far), **meter)


@click.command("two-loads")
@option("--length-km", KM, "To the far end.")
@option("--load1", Impedance(zero=True), "The first load at the far end.")
@option("--input1", Z, "The reading with it.")
@option("--load2", Impedance(zero=True), "The second load.")
@option("--input2", Z, "The reading with it.")
@_meter
def two_loads(length_km: float, load1: complex, input1: complex, load2: complex, input2: complex, **meter: Any) -> None:
    """From two known loads at the far end. Exact; best with loads that are far apart."""
    if load1 == load2:
        raise InputError("--load1 and --load2 are the same, expected two different loads")
    _answer(partial(field.two_loads, length_km, (load1, load2)), (input1, input2), **meter)


@click.command("long-line")
@option("--length-km", KM, "To the short.")
@option("--input whole", Z, "Of the whole line, with no short.")
@option("--short shorted", Z, "With the short.")
@option("--line-km", KM, "The whole line's length, from which the method's own error follows.")
@_meter
def long_line(length_km: float, whole: complex, shorted: complex, line_km: float, **meter: Any) -> None:
    """From a line so long that its far end does not show, and one short. Approximate."""
    if line_km <= length_km:
        raise InputError(f"--length-km ({length_km:g}) must be below --line-km ({line_km:g})")

    def on_exact_readings(rails: Rails) -> list[Rails]:
        short = rails.stretch(length_km).input_impedance(0)
        wholes = (rails.stretch(line_km).input_impedance(end) for end in (0, _OPEN_OHM))
        return [field.long_line(length_km, whole, short) for whole in wholes]

    _answer(partial(field.long_line, length_km), (whole, shorted), on_exact_readings, **meter)


@click.command("near-short")
@option("--length-km", KM, "To the short.", 0.05)
@option("--short shorted", Z, "Volts over amperes with the short, less its own resistance.")
@option("--wave", Z, "The wave impedance, from another method.")
@_meter
def near_short(length_km: float, shorted: complex, wave: complex, **meter: Any) -> None:
    """From a short at 50 m, and the wave impedance. Approximate."""

    def on_exact_readings(rails: Rails) -> list[Rails]:
        return [field.near_short(length_km, rails.stretch(length_km).input_impedance(0), rails.wave_ohm)]

    _answer(partial(field.near_short, length_km), (shorted, wave), on_exact_readings, **meter)


@click.command("isb")
@click.argument("readings", nargs=-1, required=True, type=SIZE, metavar="OHM_KM...")
@json_option
def isb(readings: tuple[float, ...], as_json: bool) -> None:
    """From the readings of an ISB-1 meter, evenly spread along the circuit. Approximate."""
    ballast = statistics.harmonic_mean(readings)
    warnings = []
    if min(readings) < UNEVEN_SHARE * ballast:
        warnings.append(f"the ballast is uneven: reading {readings.index(min(readings)) + 1} is under half the mean")
    found = {
        "rail_ohm_km": None,
        "rail_deg": None,
        "ballast_ohm_km": json_number(ballast, 5),
        "ballast_error_percent": ISB_ERROR_PERCENT,
        "method_error_percent": ISB_ERROR_PERCENT,
    }
    _print(found, warnings, as_json)


def _answer(
    method: field.Method,
    readings: Sequence[complex],
    on_exact_readings: Callable[[Rails], list[Rails]] | None = None,
    *,
    size_percent: float,
    angle_deg: float,
    as_json: bool,
) -> None:
    """Applies a method to the readings, and prints the line that it finds.

    `on_exact_readings` applies an approximate method to exact readings of that line, which shows its own error.
    """
    try:
        answer = field.measure(method, readings, size_percent / 100, angle_deg)
        rails, errors = answer.rails, answer.errors
        method_percent = field.worst_errors(rails, on_exact_readings(rails)).worst_percent if on_exact_readings else 0.0
    except (ValueError, ArithmeticError) as error:
        raise InputError(str(error)) from None
    ballast_deg = math.degrees(cmath.phase(rails.ballast_ohm_km))
    warnings = []
    if errors.worst_percent > ILL_CONDITIONED_PERCENT:
        warnings.append(
            f"ill-conditioned: meter errors of {size_percent:g} % and {angle_deg:g}° can move the answer by "
            f"{errors.worst_percent:.0f} %"
        )
    if method_percent > METHOD_ERROR_PERCENT:
        warnings.append(f"the method itself may be out by {method_percent:.0f} % on this line")
    if not answer.passive:
        warnings.append("as they stand these readings fit no passive line, though some within the meter's error do")
    if abs(ballast_deg) > BALLAST_ANGLE_DEG:
        warnings.append(f"the ballast comes out at {ballast_deg:.0f}°, not as a resistance: check the readings")
    found = {
        "rail_ohm_km": json_number(abs(rails.ohm_km), 5),
        "rail_deg": round(math.degrees(cmath.phase(rails.ohm_km)), 2),
        "ballast_ohm_km": json_number(abs(rails.ballast_ohm_km), 5),
        "ballast_deg": round(ballast_deg, 2) + 0.0,  # Adding zero turns -0.0 into 0.0.
        "wave_ohm": json_number(abs(rails.wave_ohm), 5),
        "wave_deg": round(math.degrees(cmath.phase(rails.wave_ohm)), 2),
        "rail_error_percent": json_number(errors.rail_percent, 2),
        "rail_error_deg": json_number(errors.rail_deg, 2),
        "ballast_error_percent": json_number(errors.ballast_percent, 2),
        "method_error_percent": json_number(method_percent, 2),
    }
    _print(found, warnings, as_json)


def _print(found: Json, warnings: list[str], as_json: bool) -> None:
    if as_json:
        click.echo(to_json(found | {"warnings": warnings}))
    else:
        print_table([(name, value) for name, value in found.items() if value is not None])
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)


COMMANDS = (open_short, two_shorts, two_loads, long_line, near_short, isb)
