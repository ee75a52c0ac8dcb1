import json
import sqlite3
from contextlib import closing

from tests.support.live import trackside, wait_until
from tests.support.stations import one_unit


def test_a_baseline_outlives_the_daemon_and_is_learned_again_on_command(cabin):
    throws = [{"points": "1/3", "at_s": 3 + 4.2 * n} for n in range(5)]
    throws.append({"points": "1/3", "at_s": 34, "fault": "POINT_SPRINGING", "every_s": 6})
    _, subscriber, daemon = cabin.running(one_unit(), throws=throws)
    assert wait_until(lambda: subscriber.latest("east/assets/1%2F3"))["learning"]
    wait_until(lambda: not subscriber.latest("east/assets/1%2F3")["learning"], 60)
    daemon.stop()
    daemon.start()
    alarm = wait_until(lambda: subscriber.latest("east/alarms/1%2F3/POINT_SPRINGING"))
    assert alarm["evidence"]["peak_a"] > 1.5 * alarm["evidence"]["normal_a"]
    with closing(sqlite3.connect(cabin.folder / "state" / "journal.sqlite3")) as journal:
        stored = [
            json.loads(payload) for (payload,) in journal.execute("SELECT payload FROM reports WHERE asset = '1/3'")
        ]
    assert len(stored) >= 6 and stored[0]["curve"] == subscriber.on("east/throws/1%2F3")[0]["curve"]

    latest = sorted((cabin.folder / "state" / "captures").iterdir())[-1]
    replay = ("replay", "--config", cabin.config, latest, "--json")
    wait_until(lambda: "POINT_SPRINGING" in trackside(*replay, "--baselines", cabin.folder / "state").stdout)
    assert "POINT_SPRINGING" not in trackside(*replay).stdout

    subscriber.command({"action": "relearn", "asset": "9P"})
    subscriber.command({"action": "relearn", "asset": "1/3", "by": "desk 2"})
    wait_until(
        lambda: ("POINT_RELEARN", "logged") in subscriber.story() and subscriber.latest("east/assets/1%2F3")["learning"]
    )
    wait_until(lambda: [reply["ok"] for reply in subscriber.on("east/replies")] == [False, True])
