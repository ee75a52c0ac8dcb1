import click

from monitor.cli.traction.bands import bands
from monitor.cli.traction.run import run
from monitor.cli.traction.source import source


@click.group(commands=[bands, source, run])
def traction() -> None:
    """Study traction current: what it puts into the signalling bands, and a run's time against its energy."""
