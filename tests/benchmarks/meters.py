import os
import subprocess
import time
import timeit
from pathlib import Path

from tests.support.live import TRACKSIDE


def memory_mb(pid="self", field="VmRSS"):
    status = dict(line.split(":") for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(status[field].split()[0]) * 1024 / 1e6


def cpu_s(pid):
    return sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")


def timed_command(*arguments):
    """Seconds from start to exit, and the peak memory in MB."""
    began, peak_mb = time.monotonic(), 0
    with subprocess.Popen(
        [TRACKSIDE, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None:
            try:
                peak_mb = memory_mb(process.pid, "VmHWM")
            except (KeyError, OSError):  # it has just ended
                break
            time.sleep(0.01)
    assert process.returncode == 0, arguments
    return time.monotonic() - began, peak_mb


def best_s(call, times=3):
    return min(timeit.repeat(call, number=1, repeat=times))


def aim(text, reached):
    return f"{text}: {'reached' if reached else 'MISSED'}"
