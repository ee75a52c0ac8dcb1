"""Checks what a user wrote against a model, and says in one line what is wrong with it."""

import json
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar, get_args

from pydantic import BaseModel, TypeAdapter, ValidationError

from drivers.errors import InputError
from monitor.core.section import dotted, expected

T = TypeVar("T")

_EXPECTED = {
    "model_type": "a table",
    "dict_type": "a table",
    "list_type": "a list",
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "too_short": "at least one entry",
    "string_too_short": "some text",
    "string_pattern_mismatch": "plain text",
}


class Problem(NamedTuple):
    place: tuple[str | int, ...]
    words: str
    type: str  # This is pydantic's name for it, such as "missing".


def validated(model: type[T], data: object, within: Sequence[str] = (), other_keys: Iterable[str] = ()) -> T:
    try:
        return TypeAdapter(model).validate_python(data)
    except ValidationError as failure:
        # A misspelt key is also a missing one, and the spelling is the cause.
        place, words, _ = min(problems_in(failure, model, other_keys), key=lambda each: each.type != "extra_forbidden")
    raise InputError(f"{dotted(*within, *place)}: {words}" if place or within else words)


def problems_in(failure: ValidationError, model: Any, other_keys: Iterable[str] = ()) -> list[Problem]:
    """Returns all that pydantic found wrong, in the user's words."""
    problems = []
    for error in failure.errors():
        place = tuple(part for part in error["loc"] if part != "[key]")
        if error["type"] == "extra_forbidden":
            keys = _keys_at(model, place[:-1]) + (list(other_keys) if len(place) == 1 else [])
            words = f"unknown key, {expected(str(place[-1]), keys)}"
        elif error["type"] == "missing":
            words = "missing, expected a value"
        elif error["type"] == "value_error":
            words = str(error["ctx"]["error"])
        else:
            wanted = _EXPECTED.get(error["type"]) or error["msg"].removeprefix("Input should be ")
            words = f"got {json.dumps(error['input'], ensure_ascii=False, default=str)[:80]}, expected {wanted}"
        problems.append(Problem(place, words, error["type"]))
    return problems


def _keys_at(annotation: Any, place: Sequence[str | int]) -> list[str]:
    """Returns the keys of the model that `place` leads to. Names and indices on the way are passed over."""
    model = _model_in(annotation)
    if model is None:
        return []
    if model is not annotation and getattr(annotation, "__origin__", None) in (dict, list):
        place = place[1:]
    if place and place[0] in model.model_fields:
        return _keys_at(model.model_fields[str(place[0])].annotation, place[1:])
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
