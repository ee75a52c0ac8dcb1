import shlex
import signal
import tempfile
from pathlib import Path
from urllib.parse import quote, urlsplit

import click

from drivers.errors import InputError
from drivers.simulated.tcp_server import LOOPBACK
from drivers.whole_file import whole_file
from monitor.cli.options import FILE, POSITIVE
from monitor.cli.output import print_table, progress
from monitor.config.load import load_config
from monitor.config.model import Config
from monitor.process.signals import set_by_signal
from monitor.simulation.loading import load_scenario, routine
from monitor.simulation.play import Place, dump, play, plugged_in
from monitor.simulation.simulated_station import SimulatedStation

_ROUGH_BYTES_PER_SAMPLE = 16  # This only sizes the progress bar.


@click.command()
@click.option("--config", "config_path", type=FILE, metavar="FILE", help="The station's TOML file.")
@click.option(
    "--scenario", "scenario_path", type=FILE, metavar="FILE", help="What happens. Default: healthy trains and throws."
)
@click.option(
    "--duration", "duration_s", type=POSITIVE, metavar="SECONDS", help="Default: the scenario's, or until stopped."
)
@click.option("--dump", "folder", type=FILE, metavar="FOLDER", help="Write UNIT.bin files here, as fast as possible.")
@click.option("--study", type=click.Choice(["traction", "axles", "fill", "relay"]), help="In place of a station.")
@click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change one of the settings that --study prints."
)
@click.option("--out", type=FILE, metavar="FILE", help="The study's recording: .wav, .csv or .cfg.")
def simulate(
    config_path: Path | None,
    scenario_path: Path | None,
    duration_s: float | None,
    folder: Path | None,
    study: str | None,
    settings: tuple[str, ...],
    out: Path | None,
) -> None:
    """Play a scenario through the configured units, on ptys or into raw dumps. Or write a recording for a study."""
    if study and out and not (config_path or scenario_path or duration_s or folder):
        from monitor.cli.simulate_study import simulate_study  # It needs SciPy, which is slow to load.

        simulate_study(study, settings, out)
        return
    if not config_path or study or settings or out:
        raise InputError("give either --config FILE, or --study with --out FILE and any --set")
    config = load_config(config_path)
    scenario = load_scenario(scenario_path, config) if scenario_path else routine(config)
    station = SimulatedStation(config, scenario, scenario_path.parent if scenario_path else Path())
    duration_s = duration_s or scenario.duration_s
    if folder is None:
        _on_ptys(station, config_path, duration_s)
    elif duration_s is None:
        raise InputError("--dump needs a length: give --duration, or duration_s in the scenario")
    else:
        _to_dumps(station, folder, duration_s)


def _on_ptys(station: SimulatedStation, config_path: Path, duration_s: float | None) -> None:
    stop = set_by_signal(signal.SIGTERM, signal.SIGINT)
    with tempfile.TemporaryDirectory(prefix="trackside-") as temporary_folder:
        config = station.config
        places = {name: _place_of(config, name, Path(temporary_folder)) for name in config.settings.units}
        with plugged_in(station, places) as ports:
            addresses = {name: port.address for name, port in zip(places, ports, strict=True)}
            print_table(list(addresses.items()))
            moved = {name: address for name, address in addresses.items() if address != config.port_of(name)}
            port_options = [word for name, address in moved.items() for word in ("--port", f"{name}={address}")]
            command = shlex.join(["trackside", "run", "--config", str(config_path), *port_options])
            click.echo(f"In another terminal: {command}", err=True)
            play(ports, stop, duration_s)


def _to_dumps(station: SimulatedStation, folder: Path, duration_s: float) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--dump: cannot make {folder}: {error.strerror}") from None
    units = station.config.settings.units
    paths = {name: folder / f"{_file_name(name)}.bin" for name in units}
    expected_bytes = sum(_ROUGH_BYTES_PER_SAMPLE * unit.rate_hz * duration_s for unit in units.values())
    with progress("simulating", expected_bytes) as advance:
        for name, path in paths.items():
            with whole_file(path) as partial, partial.open("wb") as file:
                for block in dump(station, name, duration_s):
                    advance(file.write(block))
    print_table(list(paths.items()))


def _place_of(config: Config, unit: str, temporary_folder: Path) -> Place:
    """A simulated unit must not take the name of a real port, so it is then given a temporary one."""
    port = config.port_of(unit)
    if port.startswith("tcp://"):
        url = urlsplit(port)
        return (url.port or 0) if url.hostname == LOOPBACK else 0
    is_real = "://" in port or (port.startswith("/dev/") and not port.startswith("/dev/shm/"))
    return temporary_folder / _file_name(unit) if is_real else Path(port)


def _file_name(unit: str) -> str:
    """Returns the unit's name with all but letters, digits, hyphens and underscores escaped as in a URL."""
    return "".join(
        character if character.isalnum() or character in "-_" else quote(character, safe="").replace(".", "%2E")
        for character in unit
    )
