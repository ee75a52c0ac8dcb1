"""A command for each calculation. The defaults of the code current are the published check case."""

from functools import partial
from typing import Any

import click
import numpy as np

from drivers.errors import InputError
from monitor.cli.line.common import KM, SIZE, Impedance, Size, Z, option, options
from monitor.cli.line.sheet import Curves, Sheet, sheet_options, show
from monitor.cli.options import Number
from monitor.rail_line.circuit import Circuit
from monitor.rail_line.code_current import Loop, saturated_choke
from monitor.rail_line.twoport import TEST_SHUNT_OHM, Rails, usual_rails

_PLOT_POINTS = 201
_POINTS_PER_ROW = 10  # A table shows only one in this many of the points that are plotted.
_BALLAST_POINTS = 25
_MODES_ROWS = np.s_[::6, ::20]  # The table of `modes` shows five of the ballasts, each at eleven places.
# The table of a pulse has this many rows for each period of the carrier, and the plot has more points for each row.
_PULSE_ROWS_PER_PERIOD = 8
_FEWEST_PULSE_ROWS = 10
_PULSE_POINTS_PER_ROW = 4
_END_SHARE = 1e-6  # A break is kept this share of the length from either end, where its formula has no value.
_MAX_ATTENUATION_NEPERS = 200  # Beyond this the hyperbolic functions overflow.
_rail = option("--rail", Z, "Ω/km. Default: the usual figure at the carrier.", required=False)
_loop = options(
    option("--carrier", Size(10_000), "Hz.", 25.0),
    _rail,
    option("--ballast", SIZE, "Ω·km.", 1.0),
    option("--source-v", SIZE, "The code's source, RMS.", 100.0),
    option("--source", Z, "Its impedance.", "0.25@20"),
    option("--train", Z, "The shunt, with the rails from the coils to the first axle.", "0.06698@7.096"),
)


@click.command("modes")
@option("--length-km", KM, "Of the circuit.")
@option("--carrier", Size(10_000), "Hz.")
@_rail
@option("--feed", Z, "The feed end, as the rails see it.", "0.4")
@option("--load", Z, "The receiving end, as the rails see it.", "0.4")
@option("--feed-ratio", SIZE, "Of the feed's transformer.", 1.0)
@option("--receiver-ratio", SIZE, "Of the receiver's transformer.", 1.0)
@option("--choke", Z, "The main winding of the choke transformer at each end, if there are any.", required=False)
@option("--ends", click.Choice(["insulated", "chokes", "jointless"]), "Default: by --choke.", required=False)
@option("--shunt", Z, "The train's.", str(TEST_SHUNT_OHM))
@option("--min-ballast", SIZE, "Ω·km.", 1.0)
@option("--max-ballast", SIZE, "Ω·km.", 50.0)
@option("--min-v", SIZE, "The least that shows the receiver clear.", 0.4)
@option("--max-v", SIZE, "The most that it may have.", 1.4)
@option("--shunt-max-v", SIZE, "The most at which it is sure to drop.", 0.2)
@option("--feed-v", SIZE, "For the table. Default: the least that shows it clear.", required=False)
@sheet_options
def modes(length_km: float, carrier: float, min_ballast: float, max_ballast: float, **given: Any) -> None:
    """The receiver's voltage when clear, shunted and with a broken rail, and the feeds that satisfy all three."""
    if min_ballast >= max_ballast or not given["shunt_max_v"] < given["min_v"] < given["max_v"]:
        raise InputError("expected --min-ballast below --max-ballast, and --shunt-max-v below --min-v below --max-v")
    rail = _rails(carrier, given["rail"], min_ballast, length_km).ohm_km
    # Each array of voltages has a row for each ballast, and a column for each place.
    ballast = np.geomspace(min_ballast, max_ballast, _BALLAST_POINTS)[:, None]
    at_km = np.linspace(0, length_km, _PLOT_POINTS)
    circuit = Circuit(
        length_km,
        Rails(rail, ballast),
        feed_ohm=given["feed"],
        load_ohm=given["load"],
        feed_ratio=given["feed_ratio"],
        receiver_ratio=given["receiver_ratio"],
        choke_ohm=given["choke"],
    )
    ends = given["ends"] or ("chokes" if given["choke"] else "insulated")
    clear, shunted = np.abs(circuit.clear_v()), np.abs(circuit.shunted_v(at_km, given["shunt"]))
    broken = np.abs(circuit.broken_v(np.clip(at_km, _END_SHARE * length_km, (1 - _END_SHARE) * length_km), ends))
    least_v = given["min_v"] / clear.min()
    bounds_v = {
        "the shunt": given["shunt_max_v"] / shunted.max(),
        "a broken rail": given["shunt_max_v"] / broken.max(),
        "the receiver's maximum": given["max_v"] / clear.max(),
    }
    tightest = min(bounds_v, key=bounds_v.__getitem__)
    feed_v = given["feed_v"] or least_v
    possible = bool(least_v <= bounds_v[tightest])
    volts = {"clear_v": clear * feed_v, "shunted_v": shunted * feed_v, "broken_v": broken * feed_v}
    columns = {"ballast_ohm_km": ballast, "at_km": at_km, **volts}
    limits = {"min_v": given["min_v"], "shunt_max_v": given["shunt_max_v"]}
    sheet = Sheet(
        {name: np.broadcast_to(column, shunted.shape)[_MODES_ROWS].ravel() for name, column in columns.items()},
        {
            "feed_v": feed_v,
            "min_feed_v": least_v,
            "max_feed_v": bounds_v[tightest],
            "limited_by": tightest,
            "possible": possible,
        },
        [
            Curves(
                "ballast, Ω·km",
                "V, at the worst place",
                ballast[:, 0],
                {name: values_v.max(axis=1) for name, values_v in volts.items()},
                limits,
                logarithmic=True,
            ),
            Curves(
                "km from the feed",
                "V, at the worst ballast",
                at_km,
                {name: volts[name].max(axis=0) for name in ("shunted_v", "broken_v")},
                limits,
            ),
        ],
        None if possible else f"no feed voltage satisfies all three: {tightest} allows less than a clear line needs",
    )
    show(sheet, given["as_json"], given["plot"])


@click.command("code-current")
@option("--length-km", KM, "Of the circuit.", 1.0)
@_loop
@option("--min-current", SIZE, "Amperes.", 1.2)
@option("--step-m", SIZE, "Also give the error of holding the line constant over such steps.", required=False)
@sheet_options
def code_current(length_km: float, min_current: float, step_m: float | None, **given: Any) -> None:
    """The code current under a locomotive, along the circuit."""
    loop, at_km = _loop_of(given, length_km), np.linspace(0, length_km, _PLOT_POINTS)
    current = loop.current_a(at_km)
    summary = {"entry_a": abs(current[-1]), "min_source_v": loop.source_v * min_current / np.abs(current).min()}
    if step_m:
        if step_m > 1000 * length_km:
            raise InputError(f"--step-m ({step_m:g}) must not be longer than the circuit")
        summary["step_error_percent"], summary["step_error_deg"] = loop.step_error(length_km, step_m / 1000)
    columns = {"at_km": at_km, "current_a": np.abs(current), "current_deg": np.angle(current, deg=True)}
    curves = Curves("km from the source", "A", at_km, {"current_a": np.abs(current)}, {"least": min_current})
    warning = f"the current falls below {min_current:g} A" if np.abs(current).min() < min_current else None
    table = {name: column[::_POINTS_PER_ROW] for name, column in columns.items()}
    show(Sheet(table, summary, [curves], warning), given["as_json"], given["plot"])


@click.command("moving-shunt")
@option("--at-km", KM, "From the source, as the pulse begins.", 0.5)
@option("--speed", Size(200, zero=True), "m/s, towards the source.", 50.0)
@option("--pulse-s", Size(2), "The pulse's length.", 0.35)
@option("--phase", Number(), "Of the source as the pulse begins, in degrees.", 0.0)
@_loop
@sheet_options
def moving_shunt(at_km: float, speed: float, pulse_s: float, phase: float, **given: Any) -> None:
    """One pulse under a moving train, beside the steady-state answer."""
    if speed * pulse_s > 1000 * at_km:
        raise InputError(f"in {pulse_s:g} s the train would pass the source, {1000 * at_km:g} m away")
    loop = _loop_of(given, at_km)
    rows = max(_FEWEST_PULSE_ROWS, round(_PULSE_ROWS_PER_PERIOD * loop.carrier_hz * pulse_s))
    time_s = np.linspace(0, pulse_s, _PULSE_POINTS_PER_ROW * rows + 1)
    try:
        current, steady = loop.moving_a(at_km, speed, phase, time_s)
    except ValueError as error:
        raise InputError(str(error)) from None
    last_period = time_s >= pulse_s - 1 / loop.carrier_hz
    difference_a = np.abs(current - steady)[last_period].max()
    summary = {
        "peak_a": np.abs(current).max(),
        "steady_peak_a": np.abs(steady).max(),
        "last_period_difference_percent": 100 * difference_a / np.abs(steady[last_period]).max(),
    }
    both = {"current_a": current, "steady_a": steady}
    columns = {name: column[::_PULSE_POINTS_PER_ROW] for name, column in {"time_s": time_s, **both}.items()}
    show(Sheet(columns, summary, [Curves("s", "A", time_s, both, {})]), given["as_json"], given["plot"])


@click.command("choke")
@option("--choke-km", Size(20, zero=True), "From the source to the choke.", 0.5)
@option("--at-km", KM, "From the source to the train.", 1.0)
@option("--choke", Impedance(), "Its main winding at the carrier, unsaturated.", "0.5@85")
@click.option("--tuned", is_flag=True, help="A capacitor brings it to resonance at the carrier.")
@option("--half-a", SIZE, "The difference between the rails' currents that halves its inductance.", 240.0)
@option("--asymmetry", Size(1), "That difference as a share of the traction current.", 0.12)
@option("--traction-a", SIZE, "The table goes up to this.", 8000.0)
@_loop
@option("--min-current", SIZE, "Amperes.", 2.0)
@sheet_options
def choke(choke_km: float, at_km: float, traction_a: float, min_current: float, **given: Any) -> None:
    """The code current that reaches a train, as traction current saturates a choke transformer before it."""
    if choke_km > at_km:
        raise InputError(f"--choke-km ({choke_km:g}) must not be beyond --at-km ({at_km:g})")
    if given["choke"].imag <= 0:
        raise InputError("--choke: expected an angle above 0, since a choke is an inductance")
    current_behind_a = partial(_loop_of(given, at_km).behind_choke_a, choke_km, at_km)
    traction = np.linspace(0, traction_a, _PLOT_POINTS)
    ohms = saturated_choke(given["choke"], traction * given["asymmetry"] / given["half_a"], given["tuned"])
    current = np.abs(current_behind_a(ohms))
    loss_percent = 100 * (1 - current / current[0])
    lost_from_a = warning = None
    if (too_low := current < min_current).any():
        lost_from_a = traction[too_low][0]
        warning = f"the code falls below {min_current:g} A from {lost_from_a:g} A of traction current"
    columns = {"traction_a": traction, "choke_ohm": np.abs(ohms), "current_a": current, "loss_percent": loss_percent}
    sheet = Sheet(
        {name: column[::_POINTS_PER_ROW] for name, column in columns.items()},
        {"max_loss_percent": loss_percent.max(), "code_lost_from_a": lost_from_a},
        [Curves("traction current, A", "code current, A", traction, {"current_a": current}, {"least": min_current})],
        warning,
    )
    show(sheet, given["as_json"], given["plot"])


def _rails(carrier_hz: float, rail: complex | None, ballast: float, length_km: float) -> Rails:
    try:
        rails = Rails(rail or usual_rails(carrier_hz), ballast)
    except ValueError as error:
        raise InputError(f"{error}; give --rail") from None
    if rails.gamma.real * length_km > _MAX_ATTENUATION_NEPERS:
        raise InputError(f"no signal gets through {length_km:g} km of such a line")
    return rails


def _loop_of(given: dict[str, Any], length_km: float) -> Loop:
    rails = _rails(given["carrier"], given["rail"], given["ballast"], length_km)
    return Loop(given["carrier"], given["source_v"], given["source"], rails, given["train"])


COMMANDS = (modes, code_current, moving_shunt, choke)
