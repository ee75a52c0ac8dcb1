"""32 Modbus TCP modules at 10 Hz, with 500 contacts, 32 circuits and 32 values, beside 64 AD7714 units.

The two daemons run at the same time. Each contact closes for two polls, once in 30 s.
"""

import asyncio
import json
import struct
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from tests.benchmarks.load import run_daemon
from tests.benchmarks.meters import aim, cpu_s, memory_mb
from tests.support.live import Cabin, wait_until

MODULES, CONTACTS, RATE_HZ = 32, 500, 10
PULSE_S, EVERY_S, PULSES = 2 / RATE_HZ, 30, 4
RECEIVER = {"shunt_min_v": 0.02, "shunt_max_v": 0.2, "min_v": 0.4, "max_v": 1.4}


def measure(folder):
    for name in ("modbus", "ad7714"):
        (folder / name).mkdir()
    with ThreadPoolExecutor() as pool:
        beside = pool.submit(run_daemon, folder / "ad7714", 64, PULSES * EVERY_S)
        share, peak_mb, changes, codes = _run(folder / "modbus")
    units = beside.result()
    yield "share of a core", f"{share:.1%}", f"64 AD7714 units: {units.share:.1%}", aim("no more", share <= units.share)
    yield (
        "memory",
        f"{peak_mb:.0f} MB",
        f"64 AD7714 units: {units.peak_mb:.0f} MB",
        aim("no more", peak_mb <= units.peak_mb),
    )
    made = 2 * PULSES * CONTACTS
    yield "changes published", f"{changes} of {made}", f"codes raised: {sorted(codes)}", aim("all", changes == made)


def station(ports):
    data = {"station": "east", "metrics": {"enabled": False}, "units": {}, "channels": {}}
    data |= {"track_circuits": {}, "values": {}, "contacts": {}}
    for n, port in enumerate(ports):
        data["units"][f"u{n}"] = {"type": "modbus", "port": f"tcp://127.0.0.1:{port}", "rate_hz": RATE_HZ}
        for register, name in enumerate(("receiver", "relay", "battery")):
            data["channels"][f"{name}{n}"] = {"unit": f"u{n}", "table": "input", "register": register, "gain": 0.001}
        data["track_circuits"][f"{n}P"] = {
            "receiver": {"channel": f"receiver{n}", **RECEIVER},
            "relay": {"channel": f"relay{n}"},
        }
        data["values"][f"B{n}"] = {"reading": {"channel": f"battery{n}"}, "unit": "V", "min": 21.6, "max": 31.0}
    for n in range(CONTACTS):
        data["channels"][f"c{n}"] = {"unit": f"u{n % MODULES}", "table": "discrete", "register": n // MODULES}
        data["contacts"][f"K{n}"] = {"state": {"channel": f"c{n}"}}
    return data


def _run(folder):
    command = [sys.executable, "-m", "tests.benchmarks.modbus"]
    with Cabin(folder) as cabin:
        servers = cabin.enter_context(
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        )
        cabin.callback(servers.kill)
        broker = cabin.broker()
        subscriber = cabin.subscriber(broker.port)
        cabin.configure(station(json.loads(servers.stdout.readline())), broker.port)
        pid = cabin.daemon().process.pid
        wait_until(lambda: subscriber.latest("east/status"))
        time.sleep(15)
        before_s, heard_before = cpu_s(pid), len(subscriber.messages)
        print(file=servers.stdin, flush=True)
        time.sleep(PULSES * EVERY_S)
        share, peak_mb = (cpu_s(pid) - before_s) / (PULSES * EVERY_S), memory_mb(pid, "VmHWM")
        time.sleep(3)
        heard = subscriber.messages[heard_before:]
        changes = [json.loads(payload) for topic, payload in dict.fromkeys(heard) if "/changes/K" in topic]
        last, moves = {}, 0
        for change in (change for change in changes if change["state"] != "unknown"):
            moves += change["state"] != last.get(change["asset"], "open")
            last[change["asset"]] = change["state"]
        return share, peak_mb, moves, {code for code, _ in subscriber.story()}


async def _serve():
    """The pulses begin when a line comes on standard input."""
    began = [float("inf")]

    def is_closed(contact):
        since_s = time.monotonic() - began[0] - contact * (EVERY_S - 1) / CONTACTS
        return 0 <= since_s < PULSES * EVERY_S - 1 and since_s % EVERY_S < PULSE_S

    async def module(number, reader, writer):
        while request := await reader.read(12):
            transaction, _, _, address, function, _, size = struct.unpack(">HHHBBHH", request)
            noise = transaction % 7
            data = struct.pack(">3H", 900 + noise, 6000 + noise, 26000 + noise)
            if function == 2:
                data = sum(is_closed(number + MODULES * bit) << bit for bit in range(size)).to_bytes(2, "little")
            writer.write(struct.pack(">HHHBBB", transaction, 0, 3 + len(data), address, function, len(data)) + data)

    servers = [await asyncio.start_server(lambda r, w, n=n: module(n, r, w), "127.0.0.1", 0) for n in range(MODULES)]
    print(json.dumps([server.sockets[0].getsockname()[1] for server in servers]), flush=True)
    await asyncio.to_thread(sys.stdin.readline)
    began[0] = time.monotonic()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve())
