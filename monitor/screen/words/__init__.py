"""The screen's words in English and Ukrainian. The English of the fault codes comes with each event."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from monitor.assets.health.codes import WORDS as HEALTH_WORDS
from monitor.assets.kinds import CATALOGUE, KINDS
from monitor.mqtt.payloads import Event

LANGUAGES = ("en", "uk")
_HERE = Path(__file__).parent


@cache
def words(language: str) -> dict[str, Any]:
    """`ui` by key, and `codes` with each one's message and action."""
    both = {key: texts for path in sorted(_HERE.glob("ui*.toml")) for key, texts in _read(path).items()}
    ukrainian = _read(_HERE / "codes.uk.toml")
    for path in (*(kind.words for kind in KINDS), HEALTH_WORDS):
        own = _read(path)
        both, ukrainian = both | own.get("ui", {}), ukrainian | own["codes"]
    english = {code: [entry.message, entry.action] for code, entry in CATALOGUE.codes.items()}
    return {
        "ui": {key: texts[LANGUAGES.index(language)] for key, texts in both.items()},
        "codes": english if language == "en" else ukrainian,
    }


def searchable(event: Event) -> str:
    """Returns all the words by which someone might look for the event, in either language."""
    found = [event.station, event.asset, event.code, event.state, event.severity, event.message]
    found += [value for value in event.evidence.values() if isinstance(value, str)]
    ukrainian = words("uk")
    found += ukrainian["codes"].get(event.code, [])[:1]
    found += [ukrainian["ui"].get(key, "") for key in (f"event_{event.state}", f"severity_{event.severity}")]
    return " ".join(found).casefold().replace("\0", " ")


def _read(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text("utf-8"))
