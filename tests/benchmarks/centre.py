"""What a central Mosquitto spends on readings: 1,000 connections send to one subscriber, at QoS 0 as bridges do."""

import socket
import subprocess
import time

from tests.benchmarks.meters import cpu_s, memory_mb
from tests.support.live import Cabin

ASSETS, BYTES, EVERY_S = 20, 700, 2


def _packet(kind, body):
    length = bytes([len(body)] if len(body) < 128 else [len(body) & 127 | 128, len(body) >> 7])
    return bytes([kind]) + length + body


def _text(text):
    return len(text).to_bytes(2) + text.encode()


def measure(folder):
    for cabins in (100, 1000):
        with Cabin(folder) as centre:
            broker = centre.broker()
            links = [centre.enter_context(socket.create_connection(("127.0.0.1", broker.port))) for _ in range(cabins)]
            for n, link in enumerate(links):
                link.sendall(_packet(0x10, _text("MQTT") + b"\x04\x02\0\0" + _text(f"c{n}")))
            rounds = [
                b"".join(_packet(0x31, _text(f"trackside/c{n}/assets/{a}") + bytes(BYTES)) for a in range(ASSETS))
                for n in range(cabins)
            ]
            count = 10 * cabins * ASSETS
            command = [
                "mosquitto_sub",
                "-h",
                "127.0.0.1",
                "-p",
                str(broker.port),
                "-t",
                "trackside/#",
                "-C",
                str(count),
            ]
            reader = subprocess.Popen(command, stdout=subprocess.DEVNULL)
            centre.callback(reader.kill)
            time.sleep(1)
            began, before_s = time.monotonic(), cpu_s(broker.process.pid)
            for step in range(10 * cabins):
                time.sleep(max(0, began + step * EVERY_S / cabins - time.monotonic()))
                links[step % cabins].sendall(rounds[step % cabins])
            assert reader.wait(60) == 0
            share = (cpu_s(broker.process.pid) - before_s) / (time.monotonic() - began)
            figure = f"{share:.0%} of a core, {memory_mb(broker.process.pid, 'VmHWM'):.0f} MB"
            yield f"the central broker with {cabins} cabins of {ASSETS} assets, none lost", figure
