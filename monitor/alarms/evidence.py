"""An event's evidence, made short enough for a line of text. JSON always has the whole of it."""

from collections.abc import Iterator
from typing import Any

from monitor.core.json import Json

MOST_ITEMS = 6  # A longer list of names is cut short. A longer list of numbers is a curve, and is left out.
MOST_CHARACTERS = 160


def brief_facts(evidence: Json) -> Iterator[tuple[str, str | float | None]]:
    """Yields every fact but the curves, in their order. No fact is dropped for the number of the others."""
    for key, value in evidence.items():
        if value is None or isinstance(value, int | float):
            yield key, value
        elif not _holds_a_curve(value):
            text = _as_text(value)
            yield key, text if len(text) <= MOST_CHARACTERS else f"{text[: MOST_CHARACTERS - 1]}…"


def _holds_a_curve(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_holds_a_curve, value.values()))
    if not isinstance(value, list | tuple):
        return False
    is_all_numbers = all(item is None or isinstance(item, int | float) for item in value)
    return len(value) > MOST_ITEMS if is_all_numbers else any(map(_holds_a_curve, value))


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        return _listed([f"{key} {_as_text(item)}" for key, item in value.items()])
    if isinstance(value, list | tuple):
        return _listed([_as_text(item) for item in value])
    return str(value)


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - MOST_ITEMS} more" if len(items) > MOST_ITEMS else ""
    return f"[{', '.join(items[:MOST_ITEMS])}{more}]"
