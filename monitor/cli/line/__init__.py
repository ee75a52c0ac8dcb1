from importlib import import_module

import click

from monitor.cli.line import calculations, methods

# These studies need SciPy, so each one's module is loaded only when it is asked for.
_STUDIES = {"earth": "earth", "neighbour": "earth", "fill": "fill"}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted([*self.commands, *_STUDIES])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _STUDIES:
            return super().get_command(ctx, cmd_name)
        command: click.Command = getattr(import_module(f"{__name__}.{_STUDIES[cmd_name]}"), cmd_name)
        return command


@click.group(cls=_Commands, commands=[*methods.COMMANDS, *calculations.COMMANDS])
def line() -> None:
    """Work out a rail line from field measurements, or calculate what it does. An impedance is written 0.52@31."""
