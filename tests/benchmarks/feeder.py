"""Another process, that plays one station's dumps round and round into many ptys. And a bare loop that reads them."""

import os
import signal
import sys
import time
import tty
from pathlib import Path

import serial

RATE_HZ = 19200 / 112
BATCH_S = 0.016  # as a USB adapter


def feed(folder, count):
    """Unit n plays dump n % 3, and each three are out of step with the others. Prints the packets sent and refused."""
    dumps = [(folder / f"rack{n}.bin").read_bytes() * 2 for n in (1, 2, 3)]
    packets, masters = len(dumps[0]) // 32, []
    (folder / "ports").mkdir(exist_ok=True)
    for n in range(count):
        master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        (folder / "ports" / f"u{n}").unlink(missing_ok=True)
        (folder / "ports" / f"u{n}").symlink_to(os.ttyname(slave))
        masters.append(master)
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGUSR1})
    print("ready", flush=True)
    signal.sigwait({signal.SIGUSR1})
    began, sent, refused = time.monotonic(), [0] * count, 0
    while not signal.sigtimedwait({signal.SIGUSR1}, BATCH_S):
        for n, master in enumerate(masters):
            due = int((time.monotonic() - began - n * 0.0137 % 0.25) * RATE_HZ)  # real units start at odd moments
            if due > sent[n]:
                first = (sent[n] + n // 3 * 379) % packets
                data = dumps[n % 3][16 * first : 16 * (first + due - sent[n])]
                try:
                    refused += len(data) - os.write(master, data)
                except BlockingIOError:
                    refused += len(data)
                sent[n] = due
    print(sum(sent), refused // 16, flush=True)
    signal.pause()


def read(folder, count):
    ports = [serial.Serial(str(folder / "ports" / f"u{n}"), 115200, timeout=0) for n in range(count)]
    while True:
        time.sleep(0.05)
        for port in ports:
            port.read(4095)


if __name__ == "__main__":
    {"feed": feed, "read": read}[sys.argv[1]](Path(sys.argv[2]), int(sys.argv[3]))
