"""Writes a configuration as TOML, laid out as the manual's examples are."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from monitor.assets.kinds import KINDS

MAX_WIDTH = 120
_CHANNELS_NOTE = "# A channel's value is what its unit reads * gain + offset."


def toml_text(data: Mapping[str, Any]) -> str:
    """The station's own tables come first, and then its units, its channels and its assets."""
    by_name = ["units", "channels", *(kind.table for kind in KINDS)]
    settings = {key: value for key, value in data.items() if key not in by_name}
    blocks = [[_line(key, value) for key, value in settings.items() if not isinstance(value, dict)]]
    for key, value in settings.items():
        if isinstance(value, dict):
            blocks += _blocks((key,), value)
    for table in by_name:
        if table == "channels":
            blocks.append([_CHANNELS_NOTE, "[channels]", *(_line(name, keys) for name, keys in data[table].items())])
        else:
            blocks += [block for name, keys in data.get(table, {}).items() for block in _blocks((table, name), keys)]
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def _blocks(path: tuple[str, ...], keys: Mapping[str, Any]) -> Iterator[list[str]]:
    """A table within this one takes one line if it fits, and else a heading of its own."""
    long = [key for key, value in keys.items() if isinstance(value, dict) and len(_line(key, value)) > MAX_WIDTH]
    yield [f"[{'.'.join(map(_key, path))}]", *(_line(key, value) for key, value in keys.items() if key not in long)]
    for key in long:
        yield from _blocks((*path, key), keys[key])


def _line(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_line(key, each) for key, each in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    # JSON spells numbers, truth and text as TOML does, but for the one control character that it leaves bare.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
