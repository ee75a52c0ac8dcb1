"""The long fuzz run. Each target has a process of its own, under a cap of 2 GB, and each input has 20 s."""

import os
import resource
import signal
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from tests.benchmarks.meters import aim, memory_mb
from tests.support.fuzzing import TARGETS, run

INPUTS = int(os.environ.get("FUZZ_INPUTS", "10000"))
# These take far longer for each input, and get this share of them.
SHARES = {"workbook": 0.05, "table_of_channels": 0.2, "ad7714_bytes": 0.1, "modbus_bytes": 0.1, "text_bytes": 0.1}
FIRST_SEED, CAP_BYTES, LONGEST_S = 1000, 2 << 30, 20


def measure(folder):
    with ProcessPoolExecutor(mp_context=get_context("spawn"), max_tasks_per_child=1) as pool:
        yield from pool.map(_fuzz, TARGETS, [folder / name for name in TARGETS])


def _hung(*_):
    raise TimeoutError


def _fuzz(target, folder):
    folder.mkdir()
    resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    signal.signal(signal.SIGALRM, _hung)
    count, failures, slowest_s = round(INPUTS * SHARES.get(target, 1)), {}, 0.0
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        signal.alarm(LONGEST_S)
        began = time.monotonic()
        try:
            run(target, folder, seed)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            failures.setdefault((type(error), place.filename, place.lineno), (seed, traceback.format_exc(-3)))
        slowest_s = max(slowest_s, time.monotonic() - began)
    signal.alarm(0)
    for seed, text in failures.values():
        print(f"{target}, seed {seed}:\n{text[-1500:]}", flush=True)
    figures = f"slowest {slowest_s:.2f} s, {memory_mb(field='VmHWM'):.0f} MB"
    return f"{count} inputs to {target}", f"{len(failures)} kinds of failure", figures, aim("none", not failures)
