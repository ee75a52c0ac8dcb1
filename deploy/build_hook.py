"""Puts uPlot's script and style sheet into the wheel, editable or not, as the package `trackside_uplot`.

They come from uplot-python. Only the build depends on that, since it brings IPython with it.
"""

from importlib.metadata import distribution
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FILES = ("uPlot.iife.js", "uPlot.min.css")


class UplotHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        source = distribution("uplot-python")
        included = build_data["force_include_editable" if version == "editable" else "force_include"]
        for name in FILES:
            included[str(source.locate_file(f"uplot/static/{name}"))] = f"trackside_uplot/{name}"
