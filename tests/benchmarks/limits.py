"""Oversized input under a cap of 2 GB, and how time and memory grow with the size of other input."""

import json
import resource
import shlex
import subprocess
import sys

import numpy as np
import soundfile

from tests.benchmarks.meters import aim
from tests.support.live import TRACKSIDE
from tests.support.oversized import OVERSIZED
from tests.support.workbooks import write_workbook

CAP_BYTES, RATE_HZ, LONGEST_S = 2 << 30, 1000, 10


def measure(folder):
    for kind, make in OVERSIZED.items():
        command, words = make(folder)
        took_s, peak_mb, code, said = _capped(command, folder)
        is_refused = code == 2 and words in said
        yield (
            f"refusing {kind}",
            f"{took_s:.1f} s, {peak_mb:.0f} MB",
            "",
            aim("seconds", is_refused and took_s < LONGEST_S),
        )
    for kind, (write, usual) in GROWING.items():
        runs = [_capped(write(folder, size), folder) for size in (usual // 100, usual, 10 * usual)]
        assert [code for _, _, code, _ in runs] == [0] * 3, runs
        (start_s, *_), (usual_s, usual_mb, *_), (large_s, large_mb, *_) = runs
        growth = (large_s - start_s) / (usual_s - start_s)
        figure = f"{large_s:.1f} s, {large_mb:.0f} MB; {growth:.1f} times"
        yield f"{kind}: ten times {usual:,}, without the start", figure, f"{usual_s:.1f} s, {usual_mb:.0f} MB"


def _capped(command, folder):
    """Returns the processor time, the peak MB of the command or its child, the exit code and the standard error."""
    # The peak that the kernel reports includes that of the process before its exec, so a small one starts the command.
    launcher = "import os,subprocess,sys; p=subprocess.Popen(sys.argv[1:],stdout=subprocess.DEVNULL)\n"
    launcher += "_,s,u=os.wait4(p.pid,0); print(os.waitstatus_to_exitcode(s),u.ru_maxrss,u.ru_utime+u.ru_stime)"
    done = subprocess.run(
        [sys.executable, "-c", launcher, TRACKSIDE, *shlex.split(command)],
        cwd=folder,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
    )
    code, peak_kb, processor_s = map(float, done.stdout.split())
    return processor_s, peak_kb / 1000, code, done.stderr


def _signal(samples):
    return np.column_stack((np.arange(samples) / RATE_HZ, *np.random.default_rng(1).normal(size=(2, samples)))).round(4)


def _table(folder, samples):
    np.savetxt(folder / "a.csv", np.delete(_signal(samples), 500, 0), "%.4f", ";", header="Time (s);a;b", comments="")
    return "export a.csv out.wav"


def _record(folder, samples):
    counts = np.column_stack((np.arange(1, samples + 1), _signal(samples) * 1000))
    np.savetxt(folder / "a.dat", counts, "%d", ",")
    channels = "".join(f"{n},c{n},,,V,0.001,0,0,-32767,32767,1,1,P\n" for n in (1, 2))
    moment = "01/01/2026,10:00:00.000000\n"
    (folder / "a.cfg").write_text(f"a,b,1999\n2,2A,0D\n{channels}50\n1\n{RATE_HZ},{samples}\n{moment * 2}ASCII\n1000\n")
    return "export a.cfg out.wav"


def _flac(folder, samples):
    soundfile.write(folder / "a.flac", np.random.default_rng(1).integers(-9999, 9999, samples, np.int16), 48000)
    return "export a.flac out.wav"


def _throws(folder, count):
    current_a = np.interp(np.arange(450), [50, 51, 80, 369, 370], [0, 5, 0.8, 0.8, 0]) + np.sin(np.arange(450)) / 500
    (folder / "a.json").write_text(json.dumps([{"rate_hz": 100, "current": current_a.tolist()}] * count))
    return "throws a.json --json"


def _workbook(folder, samples):
    write_workbook(folder / "a.xlsx", {"Data": [["Time (s)", "a", "b"], *_signal(samples).tolist()]})
    return "export a.xlsx out.wav"


GROWING = {
    "a table's rows": (_table, 1_000_000),
    "a COMTRADE record's samples in ASCII": (_record, 1_000_000),
    "FLAC samples": (_flac, 30_000_000),
    "throws in JSON": (_throws, 1000),
    "a workbook's rows": (_workbook, 100_000),
}
