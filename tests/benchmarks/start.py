import subprocess
import sys

from tests.benchmarks.meters import aim, best_s
from tests.support.live import TRACKSIDE
from tests.support.stations import with_line, write_toml


def measure(folder):
    def took_s(*command):
        return best_s(lambda: subprocess.run(command, check=True, capture_output=True), 10)

    peer_s = took_s(sys.executable, "-c", "import numpy, pydantic")
    for arguments in (("--help",), ("check", "--config", write_toml(folder / "station.toml", with_line()))):
        ours_s = took_s(TRACKSIDE, *arguments)
        figure, beside = f"{ours_s:.2f} s, {ours_s / peer_s:.1f} times", f"import numpy, pydantic {peer_s:.2f} s"
        yield f"trackside {arguments[0]}", figure, beside, aim("3", ours_s <= 3 * peer_s)
