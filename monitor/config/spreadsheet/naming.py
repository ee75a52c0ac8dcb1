"""Works out which unit, channel, asset and role each row speaks of.

People leave a repeated name blank, and a merged cell becomes such blanks in CSV. So a row that needs a name and has
none takes the one above. No number is ever taken from above, since a blank there means the default.
"""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import inf

from pydantic import BaseModel

from monitor.assets.base.kind import Kind
from monitor.assets.kinds import KINDS
from monitor.config.keys import roles_of
from monitor.config.spreadsheet import columns
from monitor.config.spreadsheet.columns import NAMING_COLUMNS, plain
from monitor.config.spreadsheet.names import Names, pairs_in, text_of
from monitor.config.spreadsheet.remarks import Remarks
from monitor.config.spreadsheet.rows import Row
from monitor.core.section import expected

CROSSOVER_TABLE = "points"  # Only assets of this kind are named by two numbers as a custom.
_LATIN_TWINS = str.maketrans("АВЕІКМНОРСТХ", "ABEIKMHOPCTX")  # These Cyrillic letters look like Latin ones.


@dataclass
class Subject:
    """What one row speaks of. A name is empty if the row speaks of no such thing."""

    row: Row
    unit: str = ""
    channel: str = ""
    asset: str = ""
    role: str = ""
    kind: Kind | None = None  # It is None if the row has no asset, or if its kind cannot be told.
    has_channel: bool = False
    asset_cell: object = None
    kind_above: Kind | None = None
    role_above: str = ""


def subjects_of(rows: Sequence[Row], names: Names, remarks: Remarks) -> list[Subject]:
    subjects = _filled_down(rows, remarks)
    by_asset: dict[str, list[Subject]] = {}
    for subject in subjects:
        if subject.asset_cell is not None:
            by_asset.setdefault(text_of(subject.asset_cell), []).append(subject)
    _warn_of_lookalikes(by_asset, remarks)
    for group in by_asset.values():
        kind = _kind_of(group, remarks)
        asset = _asset_name(group[0], kind, names, remarks)
        for subject in group:
            subject.kind, subject.asset = kind, asset
            if kind and (subject.role or subject.has_channel):
                subject.role = _role_of(subject, kind, remarks)
    _name_channels(subjects, names, remarks)
    return subjects


def _filled_down(rows: Iterable[Row], remarks: Remarks) -> list[Subject]:
    of_channels, of_units = columns.columns_of(columns.channel_models()), columns.columns_of(columns.unit_models())
    subjects: list[Subject] = []
    above: dict[str, object] = {}
    units_of_channels: dict[object, object] = {}
    for row in rows:
        cells, given = row.cells, row.cells.keys()
        if subjects and subjects[-1].row.sheet != row.sheet:
            above = {}
        above |= {column: cells[column] for column in NAMING_COLUMNS if column in cells}
        if len(cells) == 1 and given <= {*NAMING_COLUMNS}:
            remarks.warn(row.spot(*given), "the row has nothing else, so it was taken as a heading")
            continue
        unit = cells.get("unit")
        if unit is None and given & (of_channels | of_units):
            unit = units_of_channels.get(cells.get("channel"), above.get("unit"))
        if unit is not None and "channel" in cells:
            units_of_channels.setdefault(cells["channel"], unit)
        subject = Subject(
            row,
            unit="" if unit is None else text_of(unit),
            role=plain(str(cells.get("role", ""))),
            has_channel=bool(given & {"channel", *of_channels}),
            asset_cell=above.get("asset") if "role" in cells else cells.get("asset"),
            kind_above=_kind_named(above.get("kind")),
            role_above=plain(str(above.get("role", ""))),
        )
        if subject.role and subject.asset_cell is None:
            remarks.error(row.spot("asset"), "missing, expected the asset that has this role")
        subjects.append(subject)
    return subjects


def _warn_of_lookalikes(by_asset: Mapping[str, Sequence[Subject]], remarks: Remarks) -> None:
    first_spellings: dict[str, str] = {}
    for name, (subject, *_) in by_asset.items():
        look = "".join(unicodedata.normalize("NFKC", name).upper().translate(_LATIN_TWINS).split()).rstrip(".")
        if (first := first_spellings.setdefault(look, name)) != name:
            problem = f"{name!r} and {first!r} were taken as two assets; they differ only in case, spaces or alphabet"
            remarks.warn(subject.row.spot("asset"), problem)


def _kind_named(cell: object) -> Kind | None:
    word = plain(str(cell)).removesuffix("s")
    spelt = (k for k in KINDS if word in (plain(name).removesuffix("s") for name in (k.table, k.name, k.noun)))
    return next(spelt, None)


def _kind_of(group: Sequence[Subject], remarks: Remarks) -> Kind | None:
    """Takes all the rows of one asset. Where none gives its kind, its roles and its keys mostly tell it."""
    stated = [subject.row for subject in group if "kind" in subject.row.cells]
    kinds = [_kind_named(row.cells["kind"]) for row in stated]
    for row, kind in zip(stated, kinds, strict=True):
        word = text_of(row.cells["kind"])
        if kind is None:
            remarks.error(row.spot("kind"), f"got {word!r}, {expected(word, (each.table for each in KINDS))}")
        elif kinds[0] not in (None, kind):
            remarks.error(row.spot("kind"), f"got {word!r}, but {stated[0].spot()} has an asset of this name too")
    if stated:
        return kinds[0] if all(kind is kinds[0] for kind in kinds) else None

    roles = {subject.role for subject in group}
    most = max(len(roles & roles_of(kind.config).keys()) for kind in KINDS)
    possible = [kind for kind in KINDS if len(roles & roles_of(kind.config).keys()) == most]
    if group[0].kind_above in possible:
        return group[0].kind_above
    misfits = [sum(_misfits(subject, kind) for subject in group) for kind in possible]
    possible = [kind for kind, count in zip(possible, misfits, strict=True) if count == min(misfits)]
    if len(possible) == 1:
        return possible[0]
    if most == 0 and (misspelt := [subject for subject in group if subject.role]):
        every_role = dict.fromkeys(role for kind in KINDS for role in roles_of(kind.config))
        for subject in misspelt:
            remarks.error(subject.row.spot("role"), f"got {subject.role!r}, {expected(subject.role, every_role)}")
        return None
    remarks.error(group[0].row.spot("kind"), f"missing, {expected('', (kind.table for kind in KINDS))}")
    return None


def _misfits(subject: Subject, kind: Kind) -> float:
    """Returns how many keys the row would lack, or have too many, if its asset were of this kind."""
    roles = roles_of(kind.config)
    role = roles.get(subject.role or _implied_role(subject, roles))
    if role is None:
        return inf if subject.has_channel else 0
    given = subject.row.cells.keys() & columns.columns_of(columns.asset_models())
    required = {key for key in columns.cell_keys(role) if key.is_required}
    lacking = required - {key for column, key in columns.keys_by_column(role).items() if column in given}
    return len(lacking) + len(given - columns.columns_of([role, kind.config]))


def _implied_role(subject: Subject, roles: Mapping[str, type[BaseModel]]) -> str:
    return next(iter(roles)) if len(roles) == 1 else subject.role_above


def _role_of(subject: Subject, kind: Kind, remarks: Remarks) -> str:
    roles, row = roles_of(kind.config), subject.row
    role = subject.role or _implied_role(subject, roles)
    if role not in roles:
        got = f"got {text_of(row.cells['role'])!r}" if subject.role else "missing"
        remarks.error(row.spot("role"), f"{got}, {expected(subject.role, roles)}")
    return role or "?"


def _asset_name(subject: Subject, kind: Kind | None, names: Names, remarks: Remarks) -> str:
    may_be_crossover = kind is None or kind.table == CROSSOVER_TABLE
    return read_name(subject.asset_cell, subject.row, "asset", names, remarks, may_be_crossover)


def read_name(cell: object, row: Row, column: str, names: Names, remarks: Remarks, may_be_crossover: bool) -> str:
    """A name that cannot be told is an error. It is then returned as it stands, so that the checks can go on."""
    try:
        name = names.read(cell, may_be_crossover)
    except ValueError as error:
        remarks.error(row.spot(column), str(error))
        return text_of(cell)
    if pairs_in(cell):
        remarks.warn(
            row.spot(column), f"the date {cell} was taken as the name {name}, which a spreadsheet turns into one"
        )
    return name


def _name_channels(subjects: Sequence[Subject], names: Names, remarks: Remarks) -> None:
    """A channel that has no name is called after its asset and its role."""
    for subject in subjects:
        if "channel" in subject.row.cells:
            subject.channel = read_name(subject.row.cells["channel"], subject.row, "channel", names, remarks, True)
    taken = {subject.channel for subject in subjects}
    for subject in subjects:
        if subject.has_channel and not subject.channel:
            stem = name = plain(f"{subject.role} {subject.asset}") or "spare"
            copies = 1
            while name in taken:
                copies += 1
                name = f"{stem}_{copies}"
            subject.channel = name
            taken.add(name)
