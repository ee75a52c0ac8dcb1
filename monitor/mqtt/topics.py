"""Topic names. Users' names are free text, and stay one level each."""

_ESCAPES = str.maketrans({character: f"%{ord(character):02X}" for character in "%/+#"})


def topic(station: str, *levels: str) -> str:
    return "/".join(("trackside", *(level.translate(_ESCAPES) for level in (station, *levels))))
