import signal
import time

from tests.support.live import wait_until
from tests.support.stations import one_unit


def test_a_daemon_that_is_starved_says_so_and_calls_nothing_healthy_until_it_has_caught_up(cabin):
    _, subscriber, daemon = cabin.running(one_unit())
    wait_until(lambda: subscriber.latest("east/assets/1P").get("state") == "healthy")
    daemon.process.send_signal(signal.SIGSTOP)
    time.sleep(6)
    daemon.process.send_signal(signal.SIGCONT)
    wait_until(lambda: subscriber.latest("east/assets/1P").get("overloaded"))
    wait_until(lambda: ("MONITOR_OVERLOADED", "cleared") in subscriber.story())
    assert {asset["state"] for asset in subscriber.on("east/assets/1P") if "overloaded" in asset} == {"unknown"}
    wait_until(lambda: subscriber.latest("east/assets/1P")["state"] == "healthy")
