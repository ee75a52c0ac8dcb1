from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path

import click

from drivers.errors import InputError
from drivers.recordings.open import errors_named
from drivers.units import Quantity
from monitor.alsn.carrier import check_rate
from monitor.alsn.codes import CARRIERS_HZ
from monitor.alsn.decoder import Group, Limits
from monitor.analysis.codes import decode
from monitor.analysis.quantities import in_base_unit
from monitor.cli.options import FILE, POSITIVE, json_option
from monitor.cli.output import print_table
from monitor.cli.source import RecordingOptions, note, source_options, watched_blocks
from monitor.core.json import Json, to_json

_MOST_NAMED_CHANNELS = 20


@click.command()
@click.argument("path", metavar="FILE", type=FILE)
@click.option("--carrier", "carrier_hz", type=POSITIVE, required=True, metavar="HZ", help="25, 50 or 75.")
@click.option("--min-current", type=POSITIVE, default=Limits.min_a, metavar="A", show_default=True)
@click.option("--max-interference", type=POSITIVE, default=Limits.max_interference_a, metavar="A", show_default=True)
@json_option
@source_options
def alsn(
    path: Path, carrier_hz: float, min_current: float, max_interference: float, as_json: bool, source: RecordingOptions
) -> None:
    """Decode the cab signal code in a recording of the current: a line for each group of pulses."""
    if carrier_hz not in CARRIERS_HZ:
        raise InputError(f"--carrier: got {carrier_hz:g}, expected 25, 50 or 75")
    _, recording = source.open(path)
    try:
        check_rate(carrier_hz, recording.rate_hz)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if len(recording.channels) > 1:
        names = ", ".join(channel.name for channel in recording.channels[:_MOST_NAMED_CHANNELS])
        raise InputError(f"{path}: got {len(recording.channels)} channels ({names}); choose one with --channel")
    if source.scale is None:
        notes: list[str] = []
        with errors_named(path):
            recording = in_base_unit(recording, Quantity.CURRENT, notes)
        note(path, notes)
    blocks = (block[0] for block in watched_blocks(recording, "decoding"))
    limits = Limits(min_current, max_interference)
    groups = list(decode(blocks, recording.rate_hz, carrier_hz, limits, recording.from_unit))
    payloads = _payloads(groups, recording.duration_s, source.skipped_s)
    if as_json:
        for payload in payloads:
            click.echo(to_json(payload))
    elif payloads:
        columns = ("start_s", "code", "current_a", "pulses_s", "gaps_s", "interference", "findings")
        print_table([columns, *map(_row, payloads)])
    if not any(payload["transmitter"] for payload in payloads):
        why = ": none of its pulses has a code's timing" if payloads else ""
        note(path, [f"no code on {carrier_hz:g} Hz{why}"])
    if interference_a := _interference_in_silences_a(groups):
        worst_hz = max(interference_a, key=lambda hz: interference_a[hz])
        note(path, [f"INTERFERENCE while there is no code: up to {interference_a[worst_hz]:.3g} A at {worst_hz:g} Hz"])


def _payloads(groups: Sequence[Group], duration_s: float, skipped_s: float) -> list[Json]:
    """Returns one for each group that has pulses. A lost code's last gap lasts until the next such group."""
    with_pulses = [group for group in groups if group.lengths_s]
    payloads = []
    for group, following in zip_longest(with_pulses, with_pulses[1:]):
        if "ALSN_LOST" in group.findings:
            silence_ends_s = following.start_s if following else duration_s
            group.lengths_s[-1] += silence_ends_s - group.start_s - sum(group.lengths_s)
        payloads.append({"start_s": round(group.start_s + skipped_s, 3), **group.payload()})
    return payloads


def _interference_in_silences_a(groups: Sequence[Group]) -> dict[float, float]:
    """Returns the strongest interference at each frequency, over the groups that have no pulses."""
    strongest_a: dict[float, float] = {}
    for group in groups:
        if not group.lengths_s and "INTERFERENCE" in group.findings:
            for hz, current_a in group.interference_a.items():
                strongest_a[hz] = max(current_a, strongest_a.get(hz, 0))
    return strongest_a


def _row(payload: Json) -> tuple[object, ...]:
    pulses = " ".join(f"{length_s:.2f}" for length_s in payload["pulses_s"])
    gaps = " ".join(f"{length_s:.2f}" for length_s in payload["gaps_s"])
    interference = "–"
    if interference_a := payload["interference_a"]:
        worst_hz = max(interference_a, key=lambda hz: interference_a[hz])
        interference = f"{interference_a[worst_hz]:.2g} A at {worst_hz} Hz"
    findings = ", ".join(payload["findings"])
    if not findings:
        findings = "awaits its repeat" if payload["code"] == "invalid" else "none"
    current = payload["current_a"] or "–"
    return f"{payload['start_s']:.2f}", payload["code"], current, pulses, gaps, interference, findings
