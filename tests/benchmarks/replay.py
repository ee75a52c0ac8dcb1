"""Four hours of a circuit with every role and a set of points, a train every 50 s; start-up included."""

from monitor.simulation.play import dump
from tests.benchmarks.meters import aim, timed_command
from tests.support.offline import station_of
from tests.support.stations import tables, write_toml

DURATION_S = 4 * 3600


def write_dumps(folder):
    """Returns the arguments that replay them."""
    config, units = write_toml(folder / "station.toml", tables()), tables()["units"]
    trains = [{"circuit": "1P", "at_s": 10, "every_s": 50}]
    station = station_of(tables(), {"trains": trains, "throws": [{"points": "1/3", "at_s": 6, "every_s": 50}]})
    for unit in units:
        with (folder / f"{unit}.bin").open("wb") as file:
            file.writelines(dump(station, unit, DURATION_S))
    return ("replay", "--config", config, *(f"--raw={unit}={folder}/{unit}.bin" for unit in units))


def measure(folder):
    arguments = write_dumps(folder)
    took_s, peak_mb = min(timed_command(*arguments) for _ in range(2))
    speed = DURATION_S / took_s
    yield "replay of four hours", f"{speed:.0f} times real time, {peak_mb:.0f} MB", "", aim("1,000", speed >= 1000)
