"""Puts each cell into the table of the configuration that it belongs to, and remembers where it came from."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from monitor.config.keys import Key, roles_of
from monitor.config.model import Outline
from monitor.config.spreadsheet import columns
from monitor.config.spreadsheet.columns import MEASURED_IN, NAMING_COLUMNS
from monitor.config.spreadsheet.names import Names, pairs_in, text_of
from monitor.config.spreadsheet.naming import Subject, read_name, subjects_of
from monitor.config.spreadsheet.numbers import decimal_marks
from monitor.config.spreadsheet.remarks import Remarks, Spot
from monitor.config.spreadsheet.rows import Row
from monitor.config.spreadsheet.values import entries_of, value_of
from monitor.core.section import dotted, expected
from monitor.sources.base import DEFAULT_TYPE
from monitor.sources.types import SOURCE_TYPES

KeyPath = tuple[str, ...]

_SCALE_KEYS = ("raw_range", "gain", "offset", "signal")


@dataclass
class Table:
    """The station, a unit, a channel, an asset or a role."""

    path: KeyPath
    model: type[BaseModel] | None  # It is None where an error hides what keys the table has.
    row: Row  # The table is first named in this row and column.
    column: str
    values: dict[KeyPath, Any] = field(default_factory=dict)
    spots: dict[KeyPath, Spot] = field(default_factory=dict)  # A key whose cell could not be read has only a spot.

    @property
    def keys(self) -> Mapping[str, Key]:
        """They are by column."""
        return columns.keys_by_column(self.model) if self.model else {}

    @property
    def is_spoilt(self) -> bool:
        return self.model is None or self.spots.keys() != self.values.keys()

    def nested(self) -> dict[str, Any]:
        """Returns its values as TOML would. The name that links it comes first, and a channel's scale last."""
        order = [key.path for key in columns.cell_keys(self.model)] if self.model else []
        order.sort(key=lambda path: path[0] in _SCALE_KEYS)
        nested: dict[str, Any] = {}
        for path in sorted(self.values, key=lambda path: order.index(path) if path in order else -1):
            inner = nested
            for part in path[:-1]:
                inner = inner.setdefault(part, {})
            inner[path[-1]] = self.values[path]
        return nested

    def spot(self, key: KeyPath = (), message: str = "") -> Spot:
        """Returns a key's cell, or the one in which it is missing. A key within it that `message` names is nearer."""
        within = {path[-1]: path for path in self.spots if path[: len(key)] == key}
        # Most messages say "channel" or "unit" in passing, so those are the last choice.
        named = sorted((word for word in re.findall(r"\w+", message) if word in within), key=NAMING_COLUMNS.count)
        key = within[named[0]] if named else key
        if not key:
            return self.row.spot(self.column)
        if given := next((spot for path, spot in self.spots.items() if path[: len(key)] == key), None):
            return given
        present = (column for column in self.row.header if column in self.keys and self.keys[column].path == key)
        return self.row.spot(next(present, columns.plain(".".join(key))))


class Draft:
    def __init__(self, rows: Sequence[Row], remarks: Remarks) -> None:
        self._remarks = remarks
        self._marks = decimal_marks(cell for row in rows for cell in row.cells.values())
        self._names = Names(row.cells["asset"] for row in rows if "asset" in row.cells)
        station_row = next((row for row in rows if "station" in row.header), rows[0])
        self.tables: dict[KeyPath, Table] = {(): Table((), Outline, station_row, "station")}
        subjects = subjects_of(rows, self._names, remarks)
        self._add_units_and_channels(subjects)
        self._measured_in = {s.asset: text_of(s.row.cells[MEASURED_IN]) for s in subjects if MEASURED_IN in s.row.cells}
        for subject in subjects:
            tables = list(self._tables_of(subject))
            for column in subject.row.cells:
                if column not in NAMING_COLUMNS:
                    self._take(subject, column, tables)

    def data(self) -> dict[str, Any]:
        """Returns the whole configuration, as TOML would."""
        data = self.tables[()].nested()
        for path, table in self.tables.items():
            if len(path) == 2:
                roles = {role.path[-1]: role.nested() for role in self.within(path)}
                data.setdefault(path[0], {})[path[1]] = roles | table.nested()
        return data

    def within(self, path: KeyPath) -> list[Table]:
        """Returns the units, the channels, the assets of a kind, or the roles of an asset."""
        return [table for table in self.tables.values() if table.path and table.path[:-1] == path]

    def spot(self, path: KeyPath, message: str) -> Spot:
        """Returns the cell that a message about this table or key is best shown at."""
        table = next(self.tables[path[:end]] for end in range(len(path), -1, -1) if path[:end] in self.tables)
        return table.spot(path[len(table.path) :], message)

    def _add_units_and_channels(self, subjects: Sequence[Subject]) -> None:
        by_unit: dict[str, list[Subject]] = {}
        for subject in subjects:
            if subject.unit:
                by_unit.setdefault(subject.unit, []).append(subject)
        for unit, group in by_unit.items():
            type_name = self._type_of([subject.row for subject in group])
            source = SOURCE_TYPES.get(type_name)
            first = next((subject.row for subject in group if "port" in subject.row.header), group[0].row)
            table = self._table(("units", unit), source.unit_config if source else None, first, "unit")
            if type_name != DEFAULT_TYPE:
                self._set(table, ("type",), type_name, first.spot("type"))
            for subject in group:
                if subject.channel:
                    model = source.channel_config if source else None
                    channel = self._table(("channels", subject.channel), model, subject.row, "channel")
                    self._set(channel, ("unit",), unit, subject.row.spot("unit"))

    def _type_of(self, rows: Sequence[Row]) -> str:
        """Takes all the rows of one unit. Where none gives its type, the columns that they fill tell it."""
        for row in rows:
            if "type" in row.cells:
                word = text_of(row.cells["type"])
                if columns.plain(word) not in SOURCE_TYPES:
                    self._remarks.error(row.spot("type"), f"got {word!r}, {expected(word, SOURCE_TYPES)}")
                return columns.plain(word)
        filled = {column for row in rows for column in row.cells}

        def columns_taken(name: str) -> int:
            return len(filled & columns.columns_of([SOURCE_TYPES[name].unit_config, SOURCE_TYPES[name].channel_config]))

        return max([DEFAULT_TYPE, *SOURCE_TYPES], key=columns_taken)

    def _tables_of(self, subject: Subject) -> Iterator[Table]:
        """Yields the tables that a row's cells may belong to, from the narrowest to the station."""
        row, kind = subject.row, subject.kind
        if subject.asset:
            path = (kind.table if kind else "", subject.asset)
            asset = self._table(path, kind.config if kind else None, row, "asset")
            if kind and subject.role:
                role = self._table((*path, subject.role), roles_of(kind.config).get(subject.role), row, "role")
                if subject.channel:
                    self._set(role, ("channel",), subject.channel, row.spot("channel"))
                yield role
            yield asset
        if subject.channel and ("channels", subject.channel) not in self.tables:
            problem = f"missing, expected the unit of channel {subject.channel}, which no other row gives"
            self._remarks.error(row.spot("unit"), problem)
        if subject.channel:
            yield self._table(("channels", subject.channel), None, row, "channel")
        if subject.unit:
            yield self.tables["units", subject.unit]
        yield self.tables[()]

    def _table(self, path: KeyPath, model: type[BaseModel] | None, row: Row, column: str) -> Table:
        return self.tables.setdefault(path, Table(path, model, row, column if column in row.header else "unit"))

    def _take(self, subject: Subject, column: str, tables: Sequence[Table]) -> None:
        row = subject.row
        if column == "mqtt_host" and (address := re.fullmatch(r"([^:]+):(\d+)", str(row.cells[column]))):
            self._set(self.tables[()], ("mqtt", "host"), address[1], row.spot(column))
            self._set(self.tables[()], ("mqtt", "port"), int(address[2]), row.spot(column))
            return
        for table in tables:
            if key := table.keys.get(column):
                try:
                    self._set(table, key.path, self._value(subject, column, key), row.spot(column))
                except ValueError as error:
                    table.spots.setdefault(key.path, row.spot(column))
                    self._remarks.error(row.spot(column), str(error))
                return
        if all(table.model for table in tables):
            named = " or ".join(dotted(*table.path) for table in tables[:-1])
            whose = f"which is no key of {named}" if named else "but the row names no unit, channel or asset"
            self._remarks.error(row.spot(column), f"got {text_of(row.cells[column])!r}, {whose}; expected a blank")

    def _value(self, subject: Subject, column: str, key: Key) -> Any:
        cell = subject.row.cells[column]
        is_list = get_origin(key.type) is list
        if pairs_in(cell) and (get_args(key.type) == (str,) if is_list else key.type is str):
            cell = read_name(cell, subject.row, column, self._names, self._remarks, may_be_crossover=False)
            return entries_of(cell) if is_list else cell
        if key.path == ("type",):
            return columns.plain(text_of(cell))
        return value_of(cell, key, self._marks, self._measured_in.get(subject.asset, ""))

    def _set(self, table: Table, key: KeyPath, value: Any, spot: Spot) -> None:
        """A value may be repeated in other rows, as long as it is the same."""
        earlier = table.values.setdefault(key, value)
        if earlier != value:
            clash = f"got {value!r}, but {table.spots[key]} has {earlier!r}; expected the same"
            self._remarks.error(spot, f"{dotted(*table.path, *key)}: {clash}")
        table.spots.setdefault(key, spot)
