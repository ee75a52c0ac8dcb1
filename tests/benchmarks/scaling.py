"""Replays of ten times the units, and of ten times the length. The time is without the start-up."""

from tests.benchmarks import load
from tests.benchmarks.meters import aim, timed_command
from tests.support.stations import write_toml


def measure(folder):
    load.write_dumps(folder)

    def replay(units, loops):
        for n in (1, 2, 3):
            (folder / f"{n}.bin").write_bytes(
                (folder / f"rack{n}.bin").read_bytes()[: None if loops else 1600] * max(1, loops)
            )
        config = write_toml(folder / "station.toml", load.station(units))
        return timed_command(
            "replay", "--config", config, *(f"--raw=u{n}={folder}/{n % 3 + 1}.bin" for n in range(units))
        )

    start_s, _ = replay(3, 0)
    base_s, base_mb = replay(3, 20)
    for what, units, loops in (("units", 30, 20), ("length", 3, 200)):
        took_s, peak_mb = replay(units, loops)
        times = (took_s - start_s) / (base_s - start_s)
        reached = times <= 12 and (what == "units" or peak_mb <= 1.1 * base_mb)
        beside = f"3 units for 23 minutes: {base_s - start_s:.1f} s, {base_mb:.0f} MB"
        yield f"ten times the {what}", f"{times:.1f} times the time, {peak_mb:.0f} MB", beside, aim("tenfold", reached)
