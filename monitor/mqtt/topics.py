"""Topic names. Users' names are free text, and stay one level each."""

from urllib.parse import unquote

_ESCAPES = str.maketrans({character: f"%{ord(character):02X}" for character in "%/+#"})


def topic(station: str, *names: str) -> str:
    return "/".join(("trackside", *(level.translate(_ESCAPES) for level in (station, *names))))


def levels(name: str) -> list[str]:
    """Returns the station's name and the levels after it."""
    return [unquote(level) for level in name.split("/")[1:]]
