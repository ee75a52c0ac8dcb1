import re
from pathlib import Path

import click
import numpy as np

from drivers.errors import InputError
from drivers.recordings.open import errors_named
from drivers.recordings.recording import Recording, Trace
from drivers.units import Quantity
from monitor.analysis.quantities import factor_to
from monitor.cli.line.common import option
from monitor.cli.options import FILE
from monitor.cli.source import RecordingOptions, note, source_options
from monitor.cli.study import all_samples, channel_names, draw, read_settings, result_options, show
from monitor.core.arrays import Floats
from monitor.core.json import Json
from monitor.studies.pictures import Curve, Panel
from monitor.studies.relay_forces import RelayType
from monitor.studies.relay_pressure import MAX_SAMPLES, Contact, PickUp, study_pick_up

MAX_GROUPS = 12


@click.command()
@click.argument("path", metavar="FILE", type=FILE)
@option("--type type_path", FILE, "A TOML file of the relay's figures. The example writes one.", metavar="FILE")
@result_options
@source_options
def relay(path: Path, type_path: Path, as_json: bool, plot: Path | None, source: RecordingOptions) -> None:
    """Find a relay's contact times, joint travels and pressures, from one recorded pick-up.

    The channels are the coil's current in A, the gap in mm, each back contact, and each front contact.

    \b
    trackside simulate --study relay --out pickup.csv
    trackside relay pickup.csv --type pickup.toml --plot pickup.png
    """
    relay_type = read_settings(type_path, RelayType)
    if source.scale is not None:
        raise InputError("--scale would change the current and the gap alike; give their units in the file")
    _, recording = source.open(path, with_status=True)
    notes: list[str] = []
    with errors_named(path):
        current_a, gap_m, contacts = _signals(recording, notes)
        note(path, notes)
        found = study_pick_up(current_a, gap_m, contacts, recording.rate_hz, relay_type)

    totals = {"back": found.back_total, "front": found.front_total}
    for side in (side for side, total in totals.items() if not total.is_well_recorded):
        advice = "record it again with a lower supply, so that the armature moves more slowly"
        note(
            path,
            [f"the {side} contacts' sum is doubtful: they are closed too briefly for this noise and rate; {advice}"],
        )
    # Times are from switching on. If that is not in the recording, they are from its start.
    origin_s = found.switched_on_s or 0.0
    rows = [
        _row(trace, contact, origin_s) for trace, contact in zip(recording.channels[2:], found.contacts, strict=True)
    ]
    if as_json:
        show([_totals(found, origin_s, source.skipped_s) | {"contacts": rows}], True)
    else:
        show(rows, False)
        since = "the start of the recording" if found.switched_on_s is None else "switching on"
        click.echo(f"\nTimes are from {since}. The armature stops at {1000 * (found.stop_s - origin_s):.1f} ms.")
        for side, (value_gf, uncertainty_gf, _) in totals.items():
            click.echo(f"The {side} contacts press with {value_gf:.0f} ± {uncertainty_gf:.0f} gf in all.")
    if plot:
        time_ms, gap_mm = 1000 * (np.arange(len(gap_m)) / recording.rate_hz - origin_s), 1000 * gap_m
        switched_ms = [row["time_ms"] for row in rows]
        gaps = [
            Curve("measured", time_ms, gap_mm),
            Curve("fitted", time_ms[found.moving], 1000 * found.fitted_gap_m, "--"),
        ]
        gaps.append(Curve("a contact switches", switched_ms, np.interp(switched_ms, time_ms, gap_mm), "ko"))
        current = Panel("The coil's current", "ms", "mA", [Curve("measured", time_ms, 1000 * current_a)])
        draw(plot, (*recording.paths, type_path), current, Panel("The gap", "ms", "mm", gaps))


def _signals(recording: Recording, notes: list[str]) -> tuple[Floats, Floats, Floats]:
    groups, is_odd = divmod(len(recording.channels) - 2, 2)
    if is_odd or not 1 <= groups <= MAX_GROUPS:
        raise InputError(
            f"got the channels {channel_names(recording)}, expected the current, the gap, each back contact and as "
            "many front ones; a channel is missing, or --channel must pick them"
        )
    samples = all_samples(recording, MAX_SAMPLES)
    if np.isnan(samples).any():
        raise InputError("it has gaps, expected an unbroken pick-up")
    current, gap = recording.channels[:2]
    return samples[0] * factor_to(Quantity.CURRENT, current, notes), samples[1] * _metres_in(gap, notes), samples[2:]


def _metres_in(gap: Trace, notes: list[str]) -> float:
    in_the_name = re.fullmatch(r".*[\W_](m|um|µm|м|мкм)", gap.name)
    unit = gap.unit or (in_the_name[1] if in_the_name else "mm")
    return 1.0 if unit in ("m", "м") else factor_to(Quantity.LENGTH, Trace(gap.name, unit), notes)


def _row(trace: Trace, contact: Contact, origin_s: float) -> Json:
    value_gf, uncertainty_gf, _ = contact.pressure or (None, None, None)
    return {
        "name": trace.name,
        "side": "back" if contact.is_back else "front",
        "time_ms": 1000 * (contact.time_s - origin_s),
        "joint_travel_mm": contact.joint_travel_mm,
        "switchings": contact.switchings,
        "pressure_gf": value_gf,
        "uncertainty_gf": uncertainty_gf,
    }


def _totals(found: PickUp, origin_s: float, skipped_s: float) -> Json:
    return {
        "back_total_gf": found.back_total.value_gf,
        "back_uncertainty_gf": found.back_total.uncertainty_gf,
        "front_total_gf": found.front_total.value_gf,
        "front_uncertainty_gf": found.front_total.uncertainty_gf,
        "doubtful": not (found.back_total.is_well_recorded and found.front_total.is_well_recorded),
        "switched_on_s": None if found.switched_on_s is None else found.switched_on_s + skipped_s,
        "stop_ms": 1000 * (found.stop_s - origin_s),
        "pull_factor": found.pull_factor,
        "ideal_magnet": found.has_an_ideal_magnet,
        "gap_from_current": found.is_seen_by_the_coil,
    }
