import signal
from dataclasses import replace
from pathlib import Path

import click

from monitor.cli.options import by_unit, config_option


@click.command()
@config_option
@click.option(
    "--port", "ports", multiple=True, metavar="UNIT=PATH", help="Read a unit from here, not from its configured port."
)
@click.option("--log-json", is_flag=True, help="Log JSON lines.")
def run(config_path: Path, ports: tuple[str, ...], log_json: bool) -> None:
    """Run the daemon. SIGHUP reloads the configuration; SIGTERM or Ctrl-C stops it."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # There is nothing to reload yet, and the imports take a while.
    from monitor.config.load import load_config
    from monitor.config.model import Config
    from monitor.config.slips import find_slips
    from monitor.process.logs import configure_logging
    from monitor.process.tasks import run_service
    from monitor.service.daemon import Daemon

    def load() -> Config:
        config = load_config(config_path)
        config = replace(config, notes=(*config.notes, *map(str, find_slips(config))))
        given = by_unit("--port", ports, config.settings.units)
        return config.with_ports({name: p if "://" in p else str(Path(p).absolute()) for name, p in given.items()})

    configure_logging(as_json=log_json)
    run_service(Daemon(load).run())
