"""What the commands of `trackside line` share."""

import re
from collections.abc import Callable
from typing import Any

import click

from monitor.cli.options import Number
from monitor.rail_line.twoport import polar

_SMALLEST, _LARGEST = 1e-6, 1e6


class Size(Number):
    """A number above zero, and within what the arithmetic can carry."""

    def __init__(self, largest: float = _LARGEST, zero: bool = False) -> None:
        super().__init__(above=0, zero=zero)
        self._largest = largest

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if number and not _SMALLEST <= number <= self._largest:
            self.fail(f"got {value!r}, expected {_SMALLEST:f} to {self._largest:.0f}", param, ctx)
        return number


class Impedance(click.ParamType[complex]):
    name = "Z"

    def __init__(self, zero: bool = False) -> None:
        self._size = Size(zero=zero)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> complex:
        size, *angle = re.split("[@∠]", str(value).replace("−", "-").strip().removesuffix("°"), maxsplit=1)
        try:
            ohms = self._size.convert(size, param, ctx)
            degrees = Number().convert(angle[0] if angle else 0, param, ctx)
        except click.BadParameter:
            self.fail(f"got {value!r}, expected ohms above 0 at degrees, such as 0.52@31", param, ctx)
        if abs(degrees) >= 90:
            self.fail(f"got {value!r}, and nothing passive has an angle of 90° or more", param, ctx)
        return polar(ohms, degrees)


KM, SIZE, Z = Size(20), Size(), Impedance()


def options(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Joins several options into one decorator."""

    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def option(name: str, type_: Any, text: str, default: object = None, **more: Any) -> Callable[[Any], Any]:
    """Returns an option that is required unless it has a default, or says otherwise."""
    given = {"required": True} if default is None else {"default": default, "show_default": True}
    return click.option(*name.split(), type=type_, help=text, **given | more)
