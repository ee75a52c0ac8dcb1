from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from statistics import mode

import click

from drivers.errors import InputError
from drivers.whole_file import whole_file
from monitor.analysis.currents import Currents
from monitor.analysis.throws import RecordingJudge, default_config
from monitor.assets.points.throw import Flaw
from monitor.cli.options import FILE, POSITIVE, Number, image_form
from monitor.cli.output import progress
from monitor.cli.source import RecordingOptions, note, size_of, source_options
from monitor.cli.throw_files import ChannelHints, FoundCurrents, Place, ThrowFiles, files_in
from monitor.cli.throw_listing import MOST_DRAWN, Listing
from monitor.core.frames import TRACE_HZ

_FIRST_FEW = 5  # The kind of machine is taken from so many recordings at the start.


@click.command()
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=FILE)
@click.option(
    "--baseline", "baselines", multiple=True, type=FILE, metavar="FILE", help="A file or a folder of healthy throws."
)
@click.option("--json", "as_json", is_flag=True, help="Print a JSON line for each throw.")
@click.option("--plot", type=FILE, metavar="IMAGE", help="Draw each throw over its baseline: .png, .svg or .pdf.")
@click.option(
    "--three-phase", is_flag=True, help="Three channels, or each three files, are one machine's RMS currents."
)
@click.option("--power", "is_power", is_flag=True, help="The one channel is the power, whatever it is called.")
@click.option("--idle", "idle_a", type=POSITIVE, metavar="AMPERES", help="A smaller current is no throw. Default 0.3.")
@click.option("--idle-power", "idle_w", type=POSITIVE, metavar="WATTS", help="The same for a power. Default 40.")
@click.option("--max-duration", "max_duration_s", type=POSITIVE, metavar="SECONDS", help="Default 6, or 12 for AC.")
@click.option("--max-friction-ratio", type=Number(above=1), help="Of the running current. Default 1.3.")
@source_options
def throws(
    paths: tuple[Path, ...],
    baselines: tuple[Path, ...],
    as_json: bool,
    plot: Path | None,
    three_phase: bool,
    is_power: bool,
    source: RecordingOptions,
    **limits: float | None,
) -> None:
    """Find and judge the throws in recordings of one point machine's currents or power.

    A FILE may also be a folder of recordings, or a monitoring system's file of many throws. With no baseline it learns
    from the first healthy throws, as the daemon does, and finds gross faults until then.
    """
    form = image_form(plot) if plot else None
    hints = ChannelHints(source.scale, three_phase, is_power)
    listing = Listing(as_json)
    healthy = _read_baselines(
        baselines, ThrowFiles(replace(source, since=None, until=None), hints, listing.tell, _refuse_a_baseline)
    )
    files = [file for path in paths for file in files_in(path)]

    with progress("judging", sum(map(size_of, files))) as advance:
        machines = ThrowFiles(source, hints, listing.tell, listing.refuse).machines(paths, advance)
        if first := list(islice(machines, _FIRST_FEW)):
            like = _typical(first)
            given_limits = {key: value for key, value in limits.items() if value}
            judge = RecordingJudge(default_config(like).model_copy(update=given_limits), like, healthy)
            for found in chain(first, machines):
                _judge_recording(found, judge, listing, source.skipped_s, has_baseline=bool(healthy))
        elif listing.refused:
            raise InputError("nothing could be judged, as the messages above say")

    if plot and form and listing.count:
        from monitor.analysis.throw_figure import draw_throws

        with whole_file(plot, (*files, *(file for path in baselines for file in files_in(path)))) as partial:
            draw_throws(partial, form, listing.to_draw())
        if listing.count > MOST_DRAWN:
            note(plot, [f"it shows {MOST_DRAWN} of the throws, those with findings first"])
    listing.finish()


def _read_baselines(paths: tuple[Path, ...], files: ThrowFiles) -> list[Currents]:
    return [found.currents for found in files.machines(paths, lambda _: None)]


def _typical(first: list[FoundCurrents]) -> Currents:
    """Returns one of the commonest kind, so that an odd file at the top of a folder does not shut out the rest."""
    kind = mode(found.currents.kind for found in first) if first[0].place.one_of_many else first[0].currents.kind
    return next(found.currents for found in first if found.currents.kind == kind)


def _refuse_a_baseline(place: Place, error: InputError) -> None:
    raise InputError(f"{place}: {error}")


def _judge_recording(
    found: FoundCurrents, judge: RecordingJudge, listing: Listing, skipped_s: float, has_baseline: bool
) -> None:
    try:
        results = list(judge.results(found.currents))
        if has_baseline and any(result.not_diagnosed is Flaw.ANOTHER_KIND for result in results):
            raise InputError(f"{Flaw.ANOTHER_KIND}: their currents and durations are far apart")
    except InputError as error:
        listing.refuse(found.place, error)
        return
    for result in results:
        listing.add(found.place, round(skipped_s + result.throw.start / TRACE_HZ, 2), result)
    if not results:
        listing.pass_over(found.place, f"no throw: {judge.why_no_throw(found.currents)}")
