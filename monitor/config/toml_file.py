"""Reads a TOML file that a user wrote, within limits that keep the parser's time and memory small."""

import re
import tomllib
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.text import is_unicode, unicode_encoding

MAX_BYTES = 4 << 20
MAX_LINE_CHARS = 1 << 20
MAX_DEPTH = 32  # This limits both the parts of a dotted key and the brackets within brackets.
MAX_TABLES = 200_000  # Each bracket and each dot in a key makes a table or a list, at about 1 kB.

_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|'
    r"'''(?:[^']|'(?!''))*+'{0,5}|"
    r'"(?:[^"\\\n]|\\.)*+"?|'
    r"'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
# A number has a dot too, so words with dots are a key only before an equals sign or at the start of a heading.
_DOTTED_WORDS = re.compile(
    r"(?P<heading>^[ \t\[]*\[[ \t]*+)?(?P<words>[\w-]++(?:[ \t]*+\.[ \t]*+[\w-]*+)*+)(?P<is_key>[ \t]*+=)?"
)
_BRACKET = re.compile(r"[][{}]")


def read_toml(path: Path) -> tuple[dict[str, Any], str]:
    """Returns the tables, and the file's encoding."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(error.strerror) from None
    if len(data) > MAX_BYTES:
        raise InputError(f"larger than {MAX_BYTES >> 20} MB, expected a TOML file")
    encoding = unicode_encoding(data) if is_unicode(data) else _windows_code_page(data)
    try:
        text = re.sub("\r\n?", "\n", data.decode(encoding))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line}: got byte {data[error.start]:#x}, expected UTF-8 or UTF-16") from None
    _check_limits(text)
    try:
        return tomllib.loads(text), encoding
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from None


def _windows_code_page(data: bytes) -> str:
    """Cyrillic letters come in runs, and Latin accents alone.

    Names become topics and keys of the journal, so this choice must never change. A library's guess could.
    """
    beside_latin = re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", data)
    high_letters = re.findall(rb"[\xc0-\xff]", data)
    return "cp1251" if len(high_letters) > 2 * len(beside_latin) else "cp1252"


def _check_limits(text: str) -> None:
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE_CHARS:
            raise InputError(f"line {number}: longer than {MAX_LINE_CHARS} characters, expected a TOML file")
    # Each string becomes one letter, and keeps its line ends.
    bare = _STRING_OR_COMMENT.sub(lambda found: "s" + "\n" * found[0].count("\n"), text)
    depth = tables = 0
    for number, line in enumerate(bare.split("\n"), 1):
        for found in _DOTTED_WORDS.finditer(line):
            dots = found["words"].count(".")
            if dots >= MAX_DEPTH:
                raise InputError(f"line {number}: a key has {dots + 1} dotted parts, expected up to {MAX_DEPTH}")
            if found["heading"] or found["is_key"]:
                tables += dots
        for bracket in _BRACKET.findall(line):
            if bracket in "[{":
                depth, tables = depth + 1, tables + 1
            else:
                depth = max(0, depth - 1)
            if depth > MAX_DEPTH:
                raise InputError(f"line {number}: brackets are nested too deeply, expected up to {MAX_DEPTH} levels")
        if tables > MAX_TABLES:
            raise InputError(f"line {number}: too many tables and lists, expected up to {MAX_TABLES} in all")
