"""Options and argument types that several commands share."""

import codecs
import math
from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click

from drivers.errors import InputError

FILE = click.Path(path_type=Path)
_AFTER_YEAR, _BEFORE_YEAR = 1900, 9000  # A time must lie between these.

config_option = click.option(
    "--config", "config_path", type=FILE, required=True, metavar="FILE", help="The station's TOML file."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON lines.")


class Number(click.ParamType[float]):
    """A finite number, with a decimal point or a decimal comma."""

    name = "number"

    def __init__(self, above: float = -math.inf, zero: bool = False) -> None:
        """It must be over `above`. With `zero`, it may be 0 as well."""
        self._above = above
        self._allows_zero = zero

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            number = float(str(value).replace(",", "."))
        except ValueError:
            number = math.nan
        in_range = number > self._above or (self._allows_zero and number == 0)
        if not (math.isfinite(number) and in_range):
            bound = ""
            if self._above > -math.inf:
                bound = f" from {self._above:g}" if self._allows_zero else f" above {self._above:g}"
            self.fail(f"got {value!r}, expected a number{bound}", param, ctx)
        return number


class Time(click.ParamType[float]):
    """ISO 8601, taken as UTC unless it names a zone. The value is in seconds since 1970."""

    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            moment = datetime.fromisoformat(value)
        except ValueError:
            moment = None
        if moment is None or not _AFTER_YEAR < moment.year < _BEFORE_YEAR:
            self.fail(f"got {value!r}, expected a time such as 2026-01-01T00:04:10Z", param, ctx)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


POSITIVE = Number(above=0)


def by_unit(option: str, pairs: Iterable[str], units: Collection[str]) -> dict[str, str]:
    """Reads `UNIT=VALUE` options. Either side may itself hold an equals sign."""
    found: dict[str, str] = {}
    for pair in pairs:
        unit = max((name for name in units if pair.startswith(f"{name}=")), key=len, default=None)
        if unit is None or pair == f"{unit}=":
            raise InputError(f"{option}: got {pair!r}, expected UNIT=PATH with one of the units {', '.join(units)}")
        if unit in found:
            raise InputError(f"{option}: got {unit} twice, expected it once")
        found[unit] = pair.removeprefix(f"{unit}=")
    return found


def host_and_port(option: str, text: str | None) -> dict[str, object]:
    if text is None:
        return {}
    try:
        url = urlsplit(f"//:{text}" if text.isdecimal() else f"//{text}")
        given = {key: value for key, value in (("host", url.hostname), ("port", url.port)) if value is not None}
        if given and not url.path:
            return dict(given)
    except ValueError:
        pass
    raise InputError(f"{option}: got {text!r}, expected HOST, PORT or HOST:PORT")


def image_form(path: Path) -> str:
    if (form := path.suffix[1:].lower()) not in ("png", "svg", "pdf"):
        raise InputError(f"--plot: got {path}, expected a name that ends in .png, .svg or .pdf")
    return form


class _Encoding(click.ParamType[str]):
    name = "encoding"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            b"0000".decode(value, "replace")
        except (LookupError, ValueError):
            self.fail(f"got {value!r}, expected an encoding such as utf-8, cp1251, cp866, koi8-r or gbk", param, ctx)
        name = codecs.lookup(value).name
        return "utf-8-sig" if name == "utf-8" else name


encoding_option = click.option(
    "--encoding", type=_Encoding(), help="Of a file whose names come out wrong, such as cp866."
)
decimal_option = click.option(
    "--decimal",
    type=click.Choice(["point", "comma"]),
    callback=lambda _context, _option, name: {"point": ".", "comma": ","}.get(name),
    help="For a table in which 1,5 is ambiguous.",
)
sheet_option = click.option("--sheet", metavar="NAME", help="A workbook's sheet, by name or by number from 1.")
