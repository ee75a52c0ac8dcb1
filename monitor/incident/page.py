"""Writes an incident as one HTML file, with the screen's own scripts, styles and words inside it.

A page that is opened from a file may not import other files. So each script becomes a data address in an import map,
and its imports are rewritten to the names in that map.
"""

import base64
import re
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from monitor.core.json import Json
from monitor.screen.words import LANGUAGES, words

_HERE = Path(__file__).resolve().parent
_PACKAGE = _HERE.parent
_MAIN_SCRIPT = _HERE / "static/main.js"
_STYLES = (
    *(_PACKAGE / "screen/static" / name for name in ("screen.css", "diagram/diagram.css", "past/past.css")),
    _HERE / "static/incident.css",
)
_IMPORT = re.compile(r'^(import .* from ")(\.[^"]*)";$', re.MULTILINE)


def page(contents: Json) -> str:
    uplot = files("trackside_uplot")
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    return environment.from_string((_HERE / "page.html").read_text("utf-8")).render(
        station=contents["station"],
        styles=[_address("text/css", path.read_text("utf-8")) for path in (uplot / "uPlot.min.css", *_STYLES)],
        uplot=_address("text/javascript", (uplot / "uPlot.iife.js").read_text("utf-8")),
        import_map={"imports": _scripts()},
        main=_name_of(_MAIN_SCRIPT),
        data=contents | {"words": {language: words(language) for language in LANGUAGES}},
    )


def _scripts() -> dict[str, str]:
    """Returns the main script and all that it imports, each as a data address under its name."""
    scripts, waiting = {}, [_MAIN_SCRIPT]
    while waiting:
        path = waiting.pop()
        if _name_of(path) not in scripts:
            text, imported = _with_named_imports(path)
            scripts[_name_of(path)] = _address("text/javascript", text)
            waiting += imported
    return scripts


def _with_named_imports(path: Path) -> tuple[str, list[Path]]:
    imported: list[Path] = []

    def named(match: re.Match[str]) -> str:
        imported.append((path.parent / match[2]).resolve())
        return f'{match[1]}{_name_of(imported[-1])}";'

    return _IMPORT.sub(named, path.read_text("utf-8")), imported


def _name_of(script: Path) -> str:
    return script.relative_to(_PACKAGE).as_posix()


def _address(media_type: str, text: str) -> str:
    return f"data:{media_type};charset=utf-8;base64,{base64.b64encode(text.encode()).decode()}"
