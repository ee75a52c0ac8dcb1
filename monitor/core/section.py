"""The tables of a TOML file that a user writes, and the words in which their errors are told."""

import difflib
import json
import re
import unicodedata
from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

MAX_NAME = 100
Positive = Annotated[float, Field(gt=0)]


class Section(BaseModel):
    """A table of a TOML file that a user writes."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    def require_rising(self, *keys: str) -> None:
        for low, high in pairwise(keys):
            if getattr(self, low) >= getattr(self, high):
                raise ValueError(f"{low} ({getattr(self, low):g}) must be below {high} ({getattr(self, high):g})")


def _name(text: str) -> str:
    """Free text, but for what MQTT forbids in a topic."""
    unfit = any(
        unicodedata.category(c) in ("Cc", "Cs") or ord(c) & 0xFFFE == 0xFFFE or "\ufdd0" <= c <= "\ufdef" for c in text
    )
    if unfit or not text.strip() or len(text) > MAX_NAME:
        raise ValueError(f"got the name {text[:120]!r}, expected 1 to {MAX_NAME} characters, none a control character")
    return text


Name = Annotated[str, AfterValidator(_name)]
Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]


def dotted(*parts: str | int) -> str:
    """A key as TOML spells it; an entry of a list is counted from 1."""
    words = (
        str(p + 1) if isinstance(p, int) else p if re.fullmatch(r"[\w-]+", p) else json.dumps(p, ensure_ascii=False)
        for p in parts
    )
    return ".".join(words)


def expected(got: str, choices: Iterable[str]) -> str:
    names = list(choices)
    close = difflib.get_close_matches(got, names, n=1, cutoff=0.75)
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    hint = f" (did you mean {close[0]}?)" if close else ""
    return f"expected one of {listed}{hint}" if names else "but the configuration has none"
