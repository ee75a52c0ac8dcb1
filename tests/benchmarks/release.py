"""This code beside the first release, on the same dumps and the same 64 units.

The two run at the same time and are compared by processor time, so that both meet the machine in the same mood.
"""

import compileall
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from tests.benchmarks import replay
from tests.benchmarks.load import run_daemon
from tests.benchmarks.meters import aim
from tests.support.live import TRACKSIDE

ROOT = Path(__file__).parents[2]
RELEASED = "e48bccc"
MOST = 1.25
REPLAYS, LOAD_S = 3, 120


def measure(folder):
    released = folder / "released"
    released.mkdir()
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASED], capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
    trees = {"now": ROOT, "then": released}
    for tree in trees.values():
        for package in ("monitor", "drivers", "firmware_protocol"):
            compileall.compile_dir(tree / package, quiet=1)

    arguments = replay.write_dumps(folder)
    with ThreadPoolExecutor(len(trees)) as pool:
        rounds = [list(pool.map(lambda tree: _processor_s(tree, arguments), trees.values())) for _ in range(REPLAYS)]
        now_s, then_s = map(median, zip(*rounds, strict=True))
        yield _row("replay of four hours, processor time", now_s, then_s, "{:.1f} s")

        for name in trees:
            (folder / name).mkdir()
        now, then = pool.map(lambda name: run_daemon(folder / name, 64, LOAD_S, PYTHONPATH=str(trees[name])), trees)
    yield _row("64 units live, share of a core", now.share, then.share, "{:.1%}")
    yield _row("64 units live, memory", now.peak_mb, then.peak_mb, "{:.0f} MB")
    yield "packets lost, and codes raised", f"{now.lost}, {sorted(now.codes)}", f"{then.lost}, {sorted(then.codes)}"


def _processor_s(tree, arguments):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([TRACKSIDE, *map(str, arguments)], env=os.environ | {"PYTHONPATH": str(tree)}, **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0
    return usage.ru_utime + usage.ru_stime


def _row(what, now, then, form):
    ratio = now / then
    return what, f"{form.format(now)}, {ratio:.2f} times", f"{RELEASED}: {form.format(then)}", aim(MOST, ratio <= MOST)
