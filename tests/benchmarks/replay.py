"""Four hours of a circuit with every role and a set of points, a train every 50 s; start-up included."""

from tests.benchmarks.meters import timed_command
from tests.support.stations import tables, write_toml

DURATION_S = 4 * 3600


def measure(folder):
    config = write_toml(folder / "station.toml", tables())
    took_s, _ = timed_command("simulate", "--config", config, "--dump", folder, "--duration", DURATION_S)
    yield "simulating four hours into dumps", f"{DURATION_S / took_s:.0f} x real time"
    took_s, peak_mb = timed_command(
        "replay", "--config", config, *(f"--raw={u}={folder}/{u}.bin" for u in tables()["units"])
    )
    yield "replaying them", f"{DURATION_S / took_s:.0f} x real time, {peak_mb:.0f} MB"
