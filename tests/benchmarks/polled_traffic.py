"""Busy, healthy hours at the seeded stations, with every level on Modbus modules and every relay on a contact."""

from multiprocessing import Pool

from tests.benchmarks.traffic import FIRST_SEED, HOUR_S, counted
from tests.support.offline import simulate, station_of
from tests.support.traffic import JOINTS, day_of_traffic, small_station

HOURS = 6
RATES_HZ = (10, 5)
TOO_FAST_FOR_A_MODULE = ("supply", "code_transformer")


def measure(_folder):
    for rate_hz in RATES_HZ:
        with Pool() as pool:
            hours = pool.starmap(_hour, [(FIRST_SEED + n, rate_hz) for n in range(HOURS)], chunksize=1)
        passages, _, false_alarms = map(sum, zip(*hours, strict=True))
        yield (
            f"{HOURS * len(JOINTS)} circuit-hours at {rate_hz} Hz, {passages:,} passages",
            f"{false_alarms} false alarms",
        )


def _hour(seed, rate_hz):
    data, lengths_m = small_station(seed, jointless=bool(seed % 2), cab_signal=False)
    channels = {}
    for circuit in data["track_circuits"].values():
        for name, role in [(name, role) for name, role in circuit.items() if "channel" in str(role)]:
            place = {"unit": "io", "register": len(channels)}
            if name in TOO_FAST_FOR_A_MODULE:
                del circuit[name]
            elif role.pop("picked_above_v", None):
                channels[role["channel"]] = place | {"table": "discrete"}
            else:
                gain = data["channels"][role["channel"]]["gain"] / 1000
                channels.setdefault(role["channel"], place | {"table": "input", "gain": gain})
    data |= {"units": {"io": {"type": "modbus", "port": "tcp://127.0.0.1", "rate_hz": rate_hz}}, "channels": channels}
    scenario = day_of_traffic(seed, lengths_m, HOUR_S, trains_per_day=400)
    outcome = simulate(HOUR_S, data, scenario)
    return counted(seed, station_of(data, scenario).scenario, outcome.events, outcome.records)
