from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from drivers.errors import InputError
from monitor.alsn.carrier import check_rate
from monitor.alsn.codes import CARRIERS_HZ
from monitor.alsn.decoder import Group, Limits
from monitor.analysis.codes import decode
from monitor.cli.options import FILE, POSITIVE, json_option
from monitor.cli.output import print_table
from monitor.cli.source import Source, note, source_options, watched_blocks
from monitor.core.json import Json, to_json


@click.command()
@click.argument("path", metavar="FILE", type=FILE)
@click.option("--carrier", "carrier_hz", type=POSITIVE, required=True, metavar="HZ", help="25, 50 or 75.")
@click.option("--min-current", type=POSITIVE, default=Limits.min_a, metavar="A", show_default=True)
@click.option("--max-interference", type=POSITIVE, default=Limits.max_interference_a, metavar="A", show_default=True)
@json_option
@source_options
def alsn(
    path: Path, carrier_hz: float, min_current: float, max_interference: float, as_json: bool, source: Source
) -> None:
    """Decode the cab signal code in a recording of the current, in amperes: a line for each group of pulses."""
    if carrier_hz not in CARRIERS_HZ:
        raise InputError(f"--carrier: got {carrier_hz:g}, expected 25, 50 or 75")
    recording = source.open(path)[1]
    try:
        check_rate(carrier_hz, recording.rate_hz)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if len(recording.channels) > 1:
        names = ", ".join(channel.name for channel in recording.channels[:20])
        raise InputError(f"{path}: got {len(recording.channels)} channels ({names}); choose one with --channel")
    blocks = (block[0] for block in watched_blocks(recording, "decoding"))
    limits = Limits(min_current, max_interference)
    groups = decode(blocks, recording.rate_hz, carrier_hz, limits, recording.from_unit)
    offset_s = source.since.seconds if source.since and not source.since.is_utc else 0
    loudest: dict[float, float] = {}
    lines = [
        line | {"start_s": round(line["start_s"] + offset_s, 3)}
        for line in _lines(groups, recording.duration_s, loudest)
    ]
    if as_json:
        for line in lines:
            click.echo(to_json(line))
    elif lines:
        print_table(
            [("start_s", "code", "current_a", "pulses_s", "gaps_s", "interference", "findings"), *map(_row, lines)]
        )
    if not any(line["transmitter"] for line in lines):
        note(path, [f"no code on {carrier_hz:g} Hz" + (": none of its pulses has a code's timing" if lines else "")])
    if loudest:
        hz = max(loudest, key=loudest.__getitem__)
        note(path, [f"INTERFERENCE while there is no code: up to {loudest[hz]:.3g} A at {hz:g} Hz"])


def _lines(groups: Iterable[Group], duration_s: float, loudest: dict[float, float]) -> Iterator[Json]:
    """A lost code's last gap lasts until the next group. `loudest` gathers the interference in such silences."""
    waiting: Group | None = None
    for group in (*groups, None):
        if group and not group.lengths_s:
            if "INTERFERENCE" in group.findings:
                loudest |= {hz: max(size, loudest.get(hz, 0)) for hz, size in group.interference_a.items()}
            continue
        if waiting:
            if "ALSN_LOST" in waiting.findings:
                waiting.lengths_s[-1] += (
                    (group.start_s if group else duration_s) - waiting.start_s - sum(waiting.lengths_s)
                )
            yield {"start_s": waiting.start_s, **waiting.payload()}
        waiting = group


def _row(line: Json) -> tuple[object, ...]:
    timing = (" ".join(f"{length:.2f}" for length in line[key]) for key in ("pulses_s", "gaps_s"))
    worst = max(line["interference_a"].items(), key=lambda pair: pair[1], default=None)
    interference = f"{worst[1]:.2g} A at {worst[0]} Hz" if worst else "–"
    findings = ", ".join(line["findings"]) or ("awaits its repeat" if line["code"] == "invalid" else "none")
    return f"{line['start_s']:.2f}", line["code"], line["current_a"] or "–", *timing, interference, findings
