"""Many units live, with captures, journal and Mosquitto. Each three are a circuit with every role and four points."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from monitor.core.json import iso_time, utc_seconds
from monitor.dsp.tracker import DELAY_S
from monitor.simulation.play import dump
from tests.benchmarks.meters import aim, cpu_s, memory_mb
from tests.support.live import Cabin, wait_until
from tests.support.offline import station_of
from tests.support.stations import tables

LOOP_S = 70  # a whole number of packets, and of periods of the mains


def measure(folder):
    bare = bare_share(folder, 64)
    run = run_daemon(folder, 64, 120)
    figure = f"{run.share:.0%} of a core, {run.peak_mb:.0f} MB, {run.lost} packets lost"
    reached = run.share <= 0.35 and run.peak_mb <= 200 and not run.lost
    yield "64 units live", figure, f"a bare loop {bare:.1%}", aim("35 %, 200 MB", reached)
    p50, p99 = np.percentile(run.late_s, (50, 99))
    what = f"lateness of {len(run.late_s)} events, beyond the hold time and the canceller's 1 s"
    yield what, f"median {p50:.2f} s, 99 % within {p99:.2f} s", "", aim("0.25 s", p99 <= 0.25)
    for kind, (count, size) in sorted(run.traffic.items()):
        yield f"messages on {kind}", f"{count / 120:.2f} a second, {size / count:.0f} bytes with the topic"


@dataclass
class Run:
    share: float
    peak_mb: float
    lost: int
    late_s: list
    codes: set
    traffic: dict


def three_units():
    data = tables()
    for n in range(1, 4):
        data["channels"][f"points_{n}"] = data["channels"]["points_1_3"] | {"module": n}
        data["points"][f"p{n}"] = {"current": {"channel": f"points_{n}"}}
    return data


def station(count):
    one, data = three_units(), {"station": "east", "units": {}, "channels": {}, "track_circuits": {}, "points": {}}
    for n in range(count):
        data["units"][f"u{n}"] = {"port": f"ports/u{n}", "rate_hz": 171.4286}
        mine = {name: c for name, c in one["channels"].items() if c["unit"] == f"rack{n % 3 + 1}"}
        data["channels"] |= {f"{n // 3}-{name}": c | {"unit": f"u{n}"} for name, c in mine.items()}
        for kind in ("track_circuits", "points"):
            for name, asset in one[kind].items():
                for role, table in asset.items():
                    if table.get("channel") in mine:
                        channel = {"channel": f"{n // 3}-{table['channel']}"}
                        data[kind].setdefault(f"{n // 3}-{name}", {})[role] = table | channel
    return data


@contextmanager
def _process(*arguments):
    command = [sys.executable, "-m", "tests.benchmarks.feeder", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def write_dumps(folder):
    data = three_units()
    played = station_of(
        data,
        {
            "mains": {"drift_hz": 0},
            "trains": [{"circuit": "1P", "at_s": 5}],
            "faults": [{"circuit": "1P", "code": "FR4", "at_s": at_s, "until_s": at_s + 7} for at_s in (22, 37, 52)],
            "throws": [{"points": name, "at_s": 4 + 15 * n} for n, name in enumerate(data["points"])],
        },
    )
    for unit in data["units"]:
        (folder / f"{unit}.bin").write_bytes(b"".join(dump(played, unit, LOOP_S)))


@contextmanager
def _feeder(folder, count):
    write_dumps(folder)
    with _process("feed", folder, count) as feeder:
        feeder.stdout.readline()
        yield feeder


def _share(pid, duration_s):
    before_s = cpu_s(pid)
    time.sleep(duration_s)
    return (cpu_s(pid) - before_s) / duration_s


def bare_share(folder, count):
    with _feeder(folder, count) as feeder, _process("read", folder, count) as reader:
        feeder.send_signal(signal.SIGUSR1)
        time.sleep(2)
        return _share(reader.pid, 10)


def run_daemon(folder, count, duration_s, **env):
    with Cabin(folder) as cabin, _feeder(folder, count) as feeder:
        broker = cabin.broker()
        subscriber, heard = cabin.subscriber(broker.port), []
        subscriber.client.message_callback_add("trackside/#", lambda _c, _u, m: heard.append((time.time(), m)))
        cabin.configure(station(count) | {"storage": {"directory": f"state-{count}"}}, broker.port)
        daemon = cabin.daemon(**env)

        def on(kind, since_s=0):
            return [(s, json.loads(m.payload)) for s, m in heard[:] if m.topic.endswith(kind) and s > since_s]

        wait_until(lambda: on("status"))
        time.sleep(0.5)
        feeder.send_signal(signal.SIGUSR1)
        time.sleep(12)
        began_s = time.time()
        share = _share(daemon.process.pid, duration_s)
        events, peak_mb = on("events", began_s), memory_mb(daemon.process.pid, "VmHWM")
        traffic, ended = {}, iso_time(time.time())
        for _, message in (pair for pair in heard[:] if pair[0] > began_s):
            number, size = traffic.get(kind := message.topic.split("/")[2], (0, 0))
            traffic[kind] = number + 1, size + len(message.payload) + len(message.topic)
        feeder.send_signal(signal.SIGUSR1)
        sent, _ = map(int, feeder.stdout.readline().split())
        time.sleep(7)
        came = sum(unit["packets"] for unit in on("status")[-1][1]["units"].values())
    late_s = [s - utc_seconds(event["time"]) - DELAY_S for s, event in events if event["code"] == "FR4"]
    return Run(
        share,
        peak_mb,
        sent - came,
        late_s,
        {event["code"] for _, event in on("events") if event["time"] < ended},
        traffic,
    )
