"""`trackside simulate --study`: a recording with which to try a study."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

import click

from drivers.errors import InputError
from drivers.recordings.write import check_output, write_recording
from drivers.whole_file import whole_file
from monitor.config.validation import validated
from monitor.simulation.studies.axles import PassingTrain
from monitor.simulation.studies.base import Experiment
from monitor.simulation.studies.fill import SortingTrack
from monitor.simulation.studies.relay import PickingRelay
from monitor.simulation.studies.traction import TractionCurrent

EXPERIMENTS: dict[str, type[Experiment]] = {
    "traction": TractionCurrent,
    "axles": PassingTrain,
    "fill": SortingTrack,
    "relay": PickingRelay,
}
_LONGEST_SETTING = 200


def simulate_study(name: str, settings: Sequence[str], out: Path) -> None:
    """Prints every setting, so that the study's result can be compared with the truth."""
    check_output(out)
    given: dict[str, object] = {}
    for setting in settings:
        try:
            given |= tomllib.loads(setting[:_LONGEST_SETTING])
        except ValueError:
            raise InputError(f"--set: got {setting!r}, expected KEY=VALUE, such as seed=2") from None
    experiment = validated(EXPERIMENTS[name], given, ["--set"])
    others = {out.with_suffix(suffix): text for suffix, text in experiment.other_files().items()}
    for path, text in others.items():
        if path.exists() and path.read_bytes() != text.encode():
            raise InputError(f"{path} is there already, and would be replaced; give --out another name")
    recording = experiment.record()
    write_recording(out, recording, recording.blocks)
    for path, text in others.items():
        with whole_file(path) as partial:
            partial.write_text(text)
    for key, value in experiment:
        click.echo(f"{key} = {value}")
    click.echo(f"Wrote {' and '.join(map(str, (out, *others)))}.", err=True)
