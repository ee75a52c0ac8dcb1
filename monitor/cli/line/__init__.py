import click

from monitor.cli.line import calculations, methods


@click.group(commands=[*methods.COMMANDS, *calculations.COMMANDS])
def line() -> None:
    """Work out a rail line from field measurements, or calculate what it does. An impedance is written 0.52@31."""
