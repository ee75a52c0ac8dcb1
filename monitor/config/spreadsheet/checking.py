"""Finds all that is wrong with a draft, where loading a file stops at the first thing.

Each table is checked alone, and then the sound ones are checked against each other. Whatever that refuses is taken
out and the rest is checked again, until nothing more is found.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter, ValidationError

from drivers.errors import InputError
from monitor.assets.kinds import KINDS
from monitor.config.keys import roles_of
from monitor.config.load import cross_check
from monitor.config.model import Config, Settings
from monitor.config.spreadsheet.draft import Draft, KeyPath, Table
from monitor.config.spreadsheet.remarks import Remarks, Spot
from monitor.config.validation import Problem, problems_in
from monitor.core.section import Name, dotted

_STAND_INS: Mapping[str, Any] = {"units": {"any": {}}, "channels": {"any": {}}}  # The real ones are checked singly.


def check_draft(draft: Draft, folder: Path, remarks: Remarks) -> None:
    _check_names(draft, remarks)
    _validated(draft.tables[()], draft.tables[()].nested() | dict(_STAND_INS), remarks)
    sound: dict[KeyPath, Any] = {}
    for table in (*draft.within(("units",)), *draft.within(("channels",))):
        if (model := _validated(table, table.nested(), remarks)) and not table.is_spoilt:
            sound[table.path] = model
    for kind in KINDS:
        for asset in draft.within((kind.table,)):
            sound |= _sound_parts(asset, draft, remarks)
    if not draft.within(("channels",)):
        remarks.error(Spot(), "got no channel, expected a row with a unit and a place on it")
    _cross_check(draft, sound, folder, remarks)


def _check_names(draft: Draft, remarks: Remarks) -> None:
    adapter = TypeAdapter[str](Name)
    for path, table in draft.tables.items():
        if len(path) == 2:
            try:
                adapter.validate_python(path[1])
            except ValidationError as failure:
                remarks.error(table.spot(), problems_in(failure, Name)[0].words)


def _validated(table: Table, data: Mapping[str, Any], remarks: Remarks, skip: KeyPath = ()) -> BaseModel | None:
    """Returns None if the table is refused. What is wrong within the keys in `skip` is not told."""
    if table.model is None:
        return None
    try:
        return table.model.model_validate(data)
    except ValidationError as failure:
        for problem in problems_in(failure, table.model):
            if not (problem.place and problem.place[0] in skip):
                _tell(table, problem, remarks)
    return None


def _tell(table: Table, problem: Problem, remarks: Remarks) -> None:
    """A cell that could not be read has had its error, and what follows from its absence is not another."""
    key = tuple(part for part in problem.place if isinstance(part, str))
    if any(path[: len(key)] == key for path in table.spots.keys() - table.values.keys()):
        return
    is_role = table.model is not None and key[:1] and key[0] in roles_of(table.model)
    spot = table.row.spot("role") if is_role else table.spot(key, problem.words)
    words = "missing, expected a row with this role" if is_role else problem.words
    remarks.error(spot, f"{dotted(*table.path, *key)}: {words}")


def _sound_parts(asset: Table, draft: Draft, remarks: Remarks) -> dict[KeyPath, Any]:
    """Returns the asset's sound roles and keys, each by its path. One bad role must not hide what else is wrong."""
    assert asset.model
    roles = draft.within(asset.path)
    parts: dict[KeyPath, Any] = {asset.path: asset.model}
    for role in roles:
        if (model := _validated(role, role.nested(), remarks)) and not role.is_spoilt:
            parts[role.path] = model
    if all(role.model for role in roles):
        data = {role.path[-1]: role.nested() for role in roles} | asset.nested()
        _validated(asset, data, remarks, skip=tuple(role.path[-1] for role in roles))
    return parts | {(*asset.path, key[0]): value for key, value in asset.values.items() if len(key) == 1}


def _cross_check(draft: Draft, sound: dict[KeyPath, Any], folder: Path, remarks: Remarks) -> None:
    while True:
        _drop_orphans(sound)
        try:
            cross_check(_config_of(sound, folder))
            return
        except InputError as error:
            message = str(error)
        blamed = [path for path in sound if message.startswith((f"{dotted(*path)}:", f"{dotted(*path)}."))]
        if not blamed:
            remarks.error(Spot(), message)
            return
        path = max(blamed, key=len)
        del sound[path]
        if not any(repr(table.path[1]) in message for table in draft.within(("",))):  # Their kind is not known.
            key, _, words = message.removeprefix(dotted(*path)).partition(":")
            remarks.error(draft.spot((*path, *filter(None, key.split("."))), words), message)


def _drop_orphans(sound: dict[KeyPath, Any]) -> None:
    """Takes out the channels whose unit is not sound, and then the roles whose channel is not."""
    for path, part in list(sound.items()):
        if path[0] == "channels" and ("units", part.unit) not in sound:
            del sound[path]
    for path, part in list(sound.items()):
        if len(path) == 3 and hasattr(part, "channel") and ("channels", part.channel) not in sound:
            del sound[path]


def _config_of(sound: Mapping[KeyPath, Any], folder: Path) -> Config:
    """The assets are put together without their own checks, since some of their parts may have been taken out."""
    within: dict[KeyPath, dict[str, Any]] = {}
    for path, part in sound.items():
        within.setdefault(path[:-1], {})[path[-1]] = part
    units, channels = within.get(("units",), {}), within.get(("channels",), {})
    assets = {
        kind.table: {
            name: kind.config.model_construct(**within.get((kind.table, name), {}))
            for name in within.get((kind.table,), {})
        }
        for kind in KINDS
    }
    return Config(Settings.model_construct(station="", units=units, channels=channels), assets, folder)
