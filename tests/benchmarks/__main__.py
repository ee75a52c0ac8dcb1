"""`make bench ARGS="replay load"` runs those benchmarks; with no names it runs all of them, the quickest first."""

import sys
import tempfile
from importlib import import_module
from pathlib import Path

NAMES = (
    *("decoding", "canceller", "start", "replay", "load", "scaling", "capacity", "centre", "daemon", "screen"),
    *("hum", "carriers", "long_files", "backlog", "rails", "points", "field_throws", "wear", "chaos", "week"),
    *("release", "modbus", "polled_traffic", "unsteady", "traffic", "captures"),
    *("diagram", "going_back", "notices", "dialects", "limits", "fuzz", "studies"),
)


def row(name, what, figure, beside="", reach=""):
    print(f"| {name:<10} | {what:<70} | {figure:<44} | {beside:<40} | {reach} |", flush=True)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark {unknown.pop()}; expected some of {', '.join(NAMES)}")
    row("Benchmark", "What", "Figure", "Beside", "Aim")
    row(*["---"] * 5)
    for name in sys.argv[1:] or NAMES:
        with tempfile.TemporaryDirectory() as folder:
            for cells in import_module(f"tests.benchmarks.{name}").measure(Path(folder)):
                row(name, *cells)
