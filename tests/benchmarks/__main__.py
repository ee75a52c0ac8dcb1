"""`make bench ARGS="replay daemon"` runs those benchmarks; with no names it runs all of them."""

import sys
import tempfile
from importlib import import_module
from pathlib import Path

NAMES = (
    "replay",
    "daemon",
    "screen",
    "passages",
    "points",
    "rails",
    "hum",
    "carriers",
    "long_files",
    "backlog",
    "chaos",
    "week",
)

if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        if name not in NAMES:
            sys.exit(f"no benchmark {name}; expected some of {', '.join(NAMES)}")
        with tempfile.TemporaryDirectory() as folder:
            for what, figure in import_module(f"tests.benchmarks.{name}").measure(Path(folder)):
                print(f"{name:<11}{what:<68}{figure}", flush=True)
