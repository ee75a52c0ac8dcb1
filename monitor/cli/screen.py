from pathlib import Path

import click

from monitor.cli.options import FILE, host_and_port
from monitor.screen.settings import load_settings


@click.command()
@click.option("--config", "config_path", type=FILE, metavar="FILE", help="The screen's TOML file, or a station's.")
@click.option("--broker", metavar="HOST[:PORT]", help="Default 127.0.0.1:1883.")
@click.option("--listen", metavar="HOST[:PORT]", help="Default 127.0.0.1:8714. Any but loopback needs a login.")
@click.option("--state", type=FILE, metavar="FOLDER", help="Keep the history here. Default: only while it runs.")
@click.option("--log-json", is_flag=True, help="Log JSON lines.")
@click.option("--check", is_flag=True, help="Only check the configuration and its secrets.")
def screen(
    config_path: Path | None, broker: str | None, listen: str | None, state: Path | None, log_json: bool, check: bool
) -> None:
    """Serve the dispatcher's screen, for every station that the broker knows."""
    overrides = {"mqtt": host_and_port("--broker", broker), "http": host_and_port("--listen", listen)}
    overrides["storage"] = {"directory": str(state.absolute())} if state else {}
    settings = load_settings(config_path, overrides)
    from monitor.process.logs import configure_logging
    from monitor.process.tasks import run_service
    from monitor.screen.server import read_secrets, serve

    folder = config_path.absolute().parent if config_path else Path.cwd()
    if check:
        read_secrets(settings, folder)
        click.echo("The screen's configuration is sound.")
        return
    configure_logging(as_json=log_json)
    run_service(serve(settings, folder, lambda address: click.echo(f"The screen is at {address}")))
