"""A kind of asset: everything that the rest of the monitor needs to know of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from monitor.alarms.catalogue import FaultCode
from monitor.assets.base.commands import AssetCommand
from monitor.assets.base.diagnostic import Diagnostic
from monitor.assets.base.period import Period
from monitor.assets.base.places import Place
from monitor.assets.base.records import RecordType, SpareKeys
from monitor.assets.base.report import Table, Trend
from monitor.assets.base.roles import AssetConfig
from monitor.core.payloads import Open

Assets = Mapping[str, Any]  # These are one kind's configurations, by the assets' names.


@dataclass(frozen=True, kw_only=True)
class Kind:
    """Only the first seven are needed."""

    table: str  # Its name in the configuration, such as "points".
    name: str  # Its `kind` in payloads.
    noun: str  # One such asset in a message, such as "set of points".
    config: type[AssetConfig]
    diagnostic: type[Diagnostic]
    codes: Mapping[str, FaultCode]
    words: Path  # This TOML file has its codes in Ukrainian, and the screen's words for it in both languages.

    # It is given this kind's assets and those of every kind by table, and raises InputError if they disagree.
    check: Callable[[Assets, Mapping[str, Assets]], None] = lambda assets, every_kind: None
    # `trackside check` prints these rows after an asset's limits. They are by the asset's name.
    describe: Callable[[Assets], Mapping[str, Sequence[tuple[str, str]]]] = lambda assets: {}
    # It is given the same as `check`, and says where the assets lie. One that it leaves out is shown as a tile.
    places: Callable[[Assets, Mapping[str, Assets]], Iterable[Place]] = lambda assets, every_kind: ()

    causes: Mapping[str, str] = field(default_factory=dict)  # A `cause` in the evidence puts this before the advice.
    commands: tuple[type[AssetCommand], ...] = ()
    records: tuple[RecordType, ...] = ()

    details: type[Open] | None = None  # It describes the keys of `AssetStatus.details`, for the schema and the screen.
    spare_details: SpareKeys = field(default_factory=dict)
    tile_details: tuple[str, ...] = ()  # The screen shows these on the asset's tile, and in the track diagram.
    changing_detail: str | None = None  # Its changes in the sequence of events are those of this one.
    tile_reading: str | None = None  # It shows the value of this reading there too.
    day_reading: str | None = None  # The screen keeps this reading's range for a day.

    report_tables: Callable[[Assets, Period], Sequence[Table]] = lambda assets, period: ()
    report_trends: Callable[[Assets, Period], Iterable[Trend]] = lambda assets, period: ()
    remark_keys: tuple[str, ...] = ()  # The report's table of faults quotes the values of these keys of the evidence.
