import json
from contextlib import closing
from dataclasses import replace

import pytest
import structlog

from monitor.assets.base.status import AssetState, AssetStatus
from monitor.config.model import Mqtt
from monitor.mqtt.broker import BrokerAccess
from monitor.mqtt.topics import topic
from monitor.process import systemd
from monitor.process.logs import SUMMARY_S, Summariser
from monitor.screen.station_state import ASSET_STALE_S
from monitor.service.outbox import Outbox
from monitor.service.overload import Moment, OverloadWatch
from monitor.service.publisher import Publisher
from tests.support.states import asset_state


def test_a_name_stays_one_level_of_a_topic():
    assert topic("east #2", "alarms", "1/3+СП%", "FR4") == "trackside/east %232/alarms/1%2F3%2BСП%25/FR4"


def test_a_repeated_error_is_logged_once_and_then_summarised():
    now_s = 0
    summariser = Summariser(lambda: now_s)
    assert summariser(None, "error", {"event": "no"}) == {"event": "no"}
    for _ in range(50):
        with pytest.raises(structlog.DropEvent):
            summariser(None, "error", {"event": "no"})
    assert summariser(None, "error", {"event": "no", "unit": "rack2"})
    now_s = SUMMARY_S
    assert summariser(None, "error", {"event": "no"}) == {"event": "no", "repeats": 50}


def test_the_watchdog_is_fed_only_while_the_judging_moves_on(monkeypatch):
    sent = []
    monkeypatch.setattr(systemd, "notify", sent.append)
    watchdog = systemd.Watchdog()
    for judged_s in (0, 1, 2, *[2.5] * 100):
        watchdog.progress(judged_s)
    assert sent == ["WATCHDOG=1"] * 3


def test_polls_that_stay_far_apart_are_an_overload_and_one_stall_is_not():
    load, now_s = OverloadWatch(), 0.0

    def poll(gap_s, times):
        nonlocal now_s
        for _ in range(times):
            load.polled(now_s := now_s + gap_s)
        marked = load.marked({"1P": asset_state("healthy"), "2P": asset_state("fault")})
        return {name: {"state": asset.state, **asset.status.details} for name, asset in marked.items()}

    poll(0.05, 100)
    assert poll(3, 1) == poll(0.05, 300) == {"1P": {"state": "healthy"}, "2P": {"state": "fault"}}
    assert poll(0.6, 10) == {
        "1P": {"state": "unknown", "overloaded": True},
        "2P": {"state": "fault", "overloaded": True},
    }
    assert poll(0.05, 100)["1P"]["state"] == "unknown" and poll(0.05, 100)["1P"]["state"] == "healthy"


@pytest.mark.parametrize(("processor_s", "overloaded"), [(1.2, True), (0.3, False)], ids=["busy", "slow broker"])
def test_sending_that_the_judging_crowds_out_is_an_overload_though_the_polls_are_on_time(processor_s, overloaded):
    load = OverloadWatch()
    load.polled(0, Moment(10, 5).busy_until(Moment(11.5, 5 + processor_s)))
    for tick in range(1, 220):
        load.polled(tick / 20, 0.2)
        assert bool(load.overload) == (overloaded and tick < 200)


def test_a_contact_at_rest_is_published_seldom_but_never_goes_stale_and_a_change_goes_at_once(tmp_path):
    closed = AssetStatus(False, True, {}, {"contact": "closed"}, is_still=True)
    published_s = set()
    with closing(Outbox("east", tmp_path, 100)) as outbox:
        publisher = Publisher(BrokerAccess(Mqtt()), outbox)
        for now_s in range(21):
            status = closed if now_s < 19 else replace(closed, details={"contact": "open"})
            publisher.show({"door": AssetState("contact", str(now_s), "healthy", [], status)}, {}, now_s)
            published_s |= {int(json.loads(payload)["time"]) for payload in publisher.readings().values()}
    assert sorted(published_s) == [0, 8, 16, 19] and ASSET_STALE_S > 8 + 2
