from dataclasses import replace
from pathlib import Path

import click

from drivers.errors import InputError
from drivers.whole_file import whole_file
from monitor.alarms.catalogue import CATALOGUE
from monitor.alarms.events import to_json
from monitor.analysis.throws import Bench, as_machines, default_config
from monitor.cli.options import FILE, POSITIVE, Number, image_form
from monitor.cli.output import print_table
from monitor.cli.source import Source, note, source_options, watched_blocks
from monitor.diagnostics.frames import TRACE_HZ
from monitor.diagnostics.points.judge import ANOTHER_KIND, Result

_MAX_DRAWN = 20


@click.command()
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=FILE)
@click.option(
    "--baseline", "baselines", multiple=True, type=FILE, metavar="FILE", help="A recording of a healthy throw."
)
@click.option("--json", "as_json", is_flag=True, help="Print a JSON line for each throw.")
@click.option("--plot", type=FILE, metavar="IMAGE", help="Draw each throw over its baseline: .png, .svg or .pdf.")
@click.option(
    "--three-phase", is_flag=True, help="Three channels, or each three files, are one machine's RMS currents."
)
@click.option("--idle", "idle_a", type=POSITIVE, metavar="AMPERES", help="A smaller current is no throw. Default 0.3.")
@click.option("--max-duration", "max_duration_s", type=POSITIVE, metavar="SECONDS", help="Default 6, or 12 for AC.")
@click.option("--max-friction-ratio", type=Number(above=1), help="Of the running current. Default 1.3.")
@source_options
def throws(
    paths: tuple[Path, ...],
    baselines: tuple[Path, ...],
    as_json: bool,
    plot: Path | None,
    three_phase: bool,
    source: Source,
    **limits: float | None,
) -> None:
    """Find and judge the throws in recordings of one point machine's current, in amperes.

    With no baseline it learns from the first healthy throws, as the daemon does, and finds gross faults until then.
    """
    form = plot and image_form(plot)
    recordings = [source.open(path)[1] for path in paths]
    for recording in recordings:
        for _ in watched_blocks(recording, "checking"):  # for its gaps
            pass
    machines = as_machines(recordings, three_phase)
    known = as_machines([replace(source, since=None, until=None).open(path)[1] for path in baselines], three_phase)
    config = default_config(machines[0]).model_copy(update={key: value for key, value in limits.items() if value})
    bench = Bench(config, machines[0], known)

    found: list[tuple[Path, float, Result]] = []
    for currents in machines:
        path = currents.recording.paths[0]
        bench.require_same_kind(currents)
        results = list(bench.results(currents))
        if known and any(result.not_diagnosed == ANOTHER_KIND for result in results):
            raise InputError(f"{path}: {ANOTHER_KIND}: their currents and durations are far apart")
        offset_s = source.since.seconds if source.since and not source.since.is_utc else 0
        found += [(path, round(offset_s + result.throw.start / TRACE_HZ, 2), result) for result in results]
        note(
            path, [] if results else [f"no throw: the current never leaves its zero by {config.idle_a:g} A for 0.15 s"]
        )
    for path, start_s, result in found:
        note(
            path, [f"the throw at {start_s:g} s is not diagnosed: {result.not_diagnosed}"] * bool(result.not_diagnosed)
        )

    if plot and form and found:
        from monitor.analysis.throw_figure import draw_throws

        drawn = sorted(found, key=lambda item: not item[2].findings)[:_MAX_DRAWN] if len(found) > _MAX_DRAWN else found
        with whole_file(plot, (*paths, *baselines)) as partial:
            draw_throws(partial, form, [(f"{path.name} at {start_s:g} s", result) for path, start_s, result in drawn])
        note(plot, [f"it shows {_MAX_DRAWN} of the throws, those with findings first"] * (len(found) > _MAX_DRAWN))
    if as_json:
        for path, start_s, result in found:
            evidence = {code: facts | {"action": CATALOGUE[code].action} for code, facts in result.findings.items()}
            more = {"evidence": evidence, "phases": result.throw.stages(), "currents": len(result.throw.phases_a)}
            click.echo(to_json({"file": str(path), "start_s": start_s, **result.summary(), **more}))
    elif found:
        _print(found)


def _print(found: list[tuple[Path, float, Result]]) -> None:
    def verdict(result: Result) -> str:
        if result.not_diagnosed:
            return f"not diagnosed: {result.not_diagnosed}"
        return ", ".join(result.findings) or ("none" if result.norm else "no gross fault (no baseline yet)")

    rows = [(path, start_s, *result.throw.measures().values(), verdict(result)) for path, start_s, result in found]
    print_table([("file", "start_s", "duration_s", "inrush_a", "running_a", "findings"), *rows])
    for path, start_s, result in found:
        for code, evidence in result.findings.items():
            facts = ", ".join(f"{key} {value}" for key, value in evidence.items())
            click.echo(
                f"\n{path.name} at {start_s:g} s, {code}: {CATALOGUE[code].message} ({facts}). {CATALOGUE[code].action}"
            )
    if any(result.norm and not result.has_spectrum and result.whole for *_, result in found):
        click.echo("\nPOINT_MOTOR was not evaluated: it needs a DC current recorded at 2 kHz or more.")
