"""Track circuits, as a kind of asset."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from drivers.errors import InputError
from monitor.assets.base.changes import CHANGES
from monitor.assets.base.commands import Relearn
from monitor.assets.base.kind import Assets, Kind
from monitor.assets.base.places import SIDES, Track, TrackEnd
from monitor.assets.track_circuits import report
from monitor.assets.track_circuits.codes import CAUSES, CODES
from monitor.assets.track_circuits.commands import ShuntTest
from monitor.assets.track_circuits.config import TrackCircuitConfig
from monitor.assets.track_circuits.diagnostic import TrackCircuits
from monitor.assets.track_circuits.layout import Layout, LayoutError
from monitor.assets.track_circuits.payloads import PASSAGES, CircuitDetails
from monitor.core.section import dotted, expected


def _check_layout(circuits: Mapping[str, TrackCircuitConfig], _every_kind: Mapping[str, Assets]) -> None:
    try:
        Layout(circuits)
    except LayoutError as error:
        choices = f", {expected(error.unknown, error.choices)}" if error.unknown is not None else ""
        raise InputError(f"{dotted('track_circuits', error.circuit, error.key)}: {error}{choices}") from None


def _describe_layout(circuits: Mapping[str, TrackCircuitConfig]) -> dict[str, list[tuple[str, str]]]:
    layout = Layout(circuits)
    return {name: layout.in_words(name) for name in circuits}


def _places(circuits: Mapping[str, TrackCircuitConfig], _every_kind: Mapping[str, Assets]) -> Iterator[Track]:
    """A circuit has a place once anything is said of either of its ends, or of its row."""
    for name, ends in Layout(circuits).ends.items():
        circuit = circuits[name]
        left, right = (TrackEnd(joins=list(ends[side].neighbours), open=ends[side].is_open) for side in SIDES)
        if circuit.diagram_row or any(end.joins or not end.open for end in (left, right)):
            yield Track(
                name=name,
                kind=TRACK_CIRCUITS.name,
                left=left,
                right=right,
                jointless=circuit.jointless,
                row=circuit.diagram_row,
            )


TRACK_CIRCUITS = Kind(
    table="track_circuits",
    name="track_circuit",
    noun="track circuit",
    config=TrackCircuitConfig,
    diagnostic=TrackCircuits,
    codes=CODES,
    words=Path(__file__).with_name("words.toml"),
    check=_check_layout,
    describe=_describe_layout,
    places=_places,
    causes=CAUSES,
    commands=(Relearn, ShuntTest),
    records=(PASSAGES, CHANGES),
    details=CircuitDetails,
    spare_details={"criteria": lambda _: {}},
    tile_details=("occupancy",),
    changing_detail="occupancy",
    day_reading="receiver_v",
    report_tables=report.tables,
    remark_keys=("lost", "no_train"),
)
