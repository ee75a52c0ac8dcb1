"""The screen's words in English and Ukrainian. The English of the fault codes comes with each event."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

from monitor.alarms.catalogue import CATALOGUE
from monitor.mqtt.payloads import Event

LANGUAGES = ("en", "uk")


@cache
def words(language: str) -> dict[str, Any]:
    """`ui` by key, and `codes` with each one's message and action."""
    both = _read("ui.toml")
    english = {code: [entry.message, entry.action] for code, entry in CATALOGUE.items()}
    return {
        "ui": {key: texts[LANGUAGES.index(language)] for key, texts in both.items()},
        "codes": english if language == "en" else _read("codes.uk.toml"),
    }


def searchable(event: Event) -> str:
    """All by which someone might look for it, in either language."""
    found = [event.station, event.asset, event.code, event.state, event.severity, event.message]
    found += [value for value in event.evidence.values() if isinstance(value, str)]
    ukrainian = words("uk")
    found += ukrainian["codes"].get(event.code, [])[:1]
    found += [ukrainian["ui"].get(key, "") for key in (f"event_{event.state}", f"severity_{event.severity}")]
    return " ".join(found).casefold().replace("\0", " ")


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((files(__name__) / name).read_text("utf-8"))
