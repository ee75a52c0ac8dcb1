"""Shows the unit on one port, a line each second, with no configuration."""

import contextlib
import re
from collections.abc import Mapping
from pathlib import Path

import click

from drivers.errors import InputError
from drivers.port import LinkStatus
from monitor.cli.probe.inspector import Cell, Options, PortInspector
from monitor.cli.probe.types import INSPECTORS
from monitor.cli.probe.watch import Watch
from monitor.config.load import parse_config
from monitor.config.model import Config
from monitor.core.json import json_number, to_json

UNIT = "unit"
SETTLED_S = 5.0  # Advice waits this long, since a link takes a few seconds to show what it is.


def show_port(port: str, type_name: str, options: Options, duration_s: float, as_json: bool) -> None:
    with Watch(_config_for(port, type_name, options), [UNIT]) as watch:
        view = _View(watch, options, as_json)
        shown_s = 0
        with contextlib.suppress(KeyboardInterrupt):
            for _ in watch.polls(duration_s):
                if watch.tick.absent and not view.link().packets:
                    raise InputError(f"{port}: {view.advice()[0]}")
                if watch.tick.time_s >= shown_s + 1:
                    shown_s += 1
                    view.show_line()
                    if shown_s >= SETTLED_S:
                        view.show_new_advice()
        view.show_new_advice()


def _config_for(port: str, type_name: str, options: Options) -> Config:
    unit, channels = INSPECTORS[type_name].tables(options)
    tables = {
        "station": "probe",
        "units": {UNIT: {"type": type_name, "port": port, **unit}},
        "channels": {str(number): {"unit": UNIT, **channel} for number, channel in enumerate(channels)},
    }
    try:
        return parse_config(tables, Path.cwd())
    except InputError as error:
        # The user wrote no tables, so only the keys are named.
        raise InputError(re.sub(rf"(units\.{UNIT}|channels\.\d+)(\.|: )", "", str(error))) from None


class _View:
    def __init__(self, watch: Watch, options: Options, as_json: bool) -> None:
        inspector = watch.inspectors[UNIT]
        assert isinstance(inspector, PortInspector)
        self._inspector = inspector
        self._watch = watch
        self._options = options
        self._as_json = as_json
        self._headings: list[str] | None = None
        self._advised: set[str] = set()

    def link(self) -> LinkStatus:
        return self._inspector.link_alone(self._watch.pipeline.links()[UNIT], self._options)

    def advice(self) -> list[str]:
        link = self.link()
        return self._inspector.advice(link, self._watch.tick.absent.get(UNIT)) + self._inspector.findings(link)

    def show_line(self) -> None:
        link, cells = self.link(), self._inspector.cells(self._watch.pipeline.latest)
        if self._as_json:
            click.echo(self._json_line(link, cells))
            return
        if self._headings != list(cells):  # A text board's columns are known only once it has printed.
            self._headings = list(cells)
            click.echo(self._line("link", "rate, Hz", self._headings, *self._inspector.count_names, "dropped bytes"))
        rate, texts = f"{link.rate_hz:.2f}" if link.rate_hz else "-", [cell.text for cell in cells.values()]
        click.echo(self._line(link.state, rate, texts, link.packets, link.damaged_packets, link.dropped_bytes))

    def show_new_advice(self) -> None:
        """It goes to standard error, so that standard output is nothing but the table."""
        for advice in self.advice():
            if (heading := advice.partition("\n")[0]) not in self._advised:
                self._advised.add(heading)
                click.echo(advice, err=True)

    def _line(self, state: str, rate: str, cells: list[str], whole: object, damaged: object, dropped: object) -> str:
        middle = "".join(f"{cell} ".ljust(self._inspector.cell_width) for cell in cells)
        damaged_width = len(self._inspector.count_names[1]) + 2
        return f"{state:<18}{rate:<10}{middle}{whole:<9}{damaged:<{damaged_width}}{dropped}"

    def _json_line(self, link: LinkStatus, cells: Mapping[str, Cell]) -> str:
        line = self._watch.pipeline.units()[UNIT] | {
            "state": link.state.value,
            "rate_hz": json_number(link.rate_hz, 6) if link.rate_hz else None,
            "values": {heading: cell.value for heading, cell in cells.items()},
        }
        return to_json({"time_s": round(self._watch.tick.time_s, 1), **line})
