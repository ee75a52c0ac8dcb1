"""What keys a table of the configuration has, as its model tells them."""

from collections.abc import Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel

from monitor.assets.base.roles import Role


class Key(NamedTuple):
    path: tuple[str, ...]  # It has several parts if the key is in a table within the table.
    type: Any
    is_required: bool


def plain_type(annotation: Any) -> Any:
    """Returns the type without its constraints, and without the choice of None."""
    if get_origin(annotation) is Annotated:
        return plain_type(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return plain_type(next(choice for choice in get_args(annotation) if choice is not NoneType))
    return annotation


@cache
def roles_of(model: type[BaseModel]) -> Mapping[str, type[Role]]:
    types = {name: plain_type(field.annotation) for name, field in model.model_fields.items()}
    return {name: each for name, each in types.items() if _is_a(each, Role)}


@cache
def keys_of(model: type[BaseModel]) -> tuple[Key, ...]:
    """Returns each key that holds a value. The keys of its roles, and tables by name, are left out."""
    keys = []
    for name, field in model.model_fields.items():
        held = plain_type(field.annotation)
        if _is_a(held, Role) or get_origin(held) is dict:
            continue
        if _is_a(held, BaseModel):
            keys += [Key((name, *key.path), key.type, is_required=False) for key in keys_of(held)]
        else:
            keys.append(Key((field.alias or name,), held, field.is_required()))
    return tuple(keys)


def _is_a(annotation: Any, base: type) -> bool:
    return get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, base)
