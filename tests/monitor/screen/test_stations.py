import asyncio
import json
import re
import time
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic_core import to_json

from monitor.assets.kinds import CATALOGUE
from monitor.mqtt.payloads import schemas
from monitor.screen import event_page
from monitor.screen import feed as feed_module
from monitor.screen.feed import Feed
from monitor.screen.gaps import Gaps
from monitor.screen.routes import STATIC
from monitor.screen.stations import Stations
from monitor.screen.store import Store
from monitor.screen.words import words
from tests.support import payloads

EVER = (-1e99, 1e99)


class Scene:
    def __init__(self, folder=None):
        self.now_s, self.began_s = 100.0, time.time()
        self.stations = Stations(Store(folder, 1000), clock=lambda: self.now_s)
        self.stations.set_connected(True)
        self.close = self.stations.store.close

    def hear(self, *messages, retained=False):
        for name, payload in messages:
            self.stations.hear(name, payload, retained)

    def beat(self, after_s, **more):
        self.now_s += after_s
        self.hear(payloads.status("east", self.began_s + self.now_s, **more))

    def east(self):
        return self.stations.by_name["east"].summary(self.now_s)


@pytest.fixture
def scene():
    with closing(Scene()) as scene:
        yield scene


def test_an_old_retained_online_is_not_believed_even_when_a_bridge_sends_it_again(scene):
    old = payloads.status("east", time.time() - 3600), payloads.asset("east", "1P", time.time() - 3600)
    scene.hear(*old, retained=True)
    scene.hear(*old)
    assert (scene.east()["contact"], scene.east()["blind"]) == ("silent", 1)


def test_a_station_with_a_wrong_clock_is_online_while_it_beats_and_its_silent_asset_is_stale(scene):
    scene.hear(payloads.status("east", 1000), payloads.asset("east", "1P", 1000))
    assert (scene.east()["contact"], scene.east()["blind"]) == ("online", 0)
    scene.beat(13)
    assert (scene.east()["contact"], scene.east()["blind"]) == ("online", 1)
    scene.now_s += 16
    assert scene.east()["contact"] == "silent"


def test_an_alarm_that_went_while_the_broker_was_away_goes_only_once_the_station_is_heard(scene):
    scene.hear(payloads.alarm("east", "1P"), payloads.alarm("east", "2P", 2))
    scene.stations.set_connected(True)
    scene.hear(payloads.alarm("east", "2P", 2), retained=True)
    assert len(scene.east()["items"]) == 2
    scene.beat(5)
    assert [item["alarms"][0]["asset"] for item in scene.east()["items"]] == ["2P"]


def test_a_critical_alarm_is_not_folded_under_a_lesser_one_whatever_the_daemon_says(scene):
    group = {"id": "x", "cause": "new"}
    for seq, severity in enumerate(("warning", "major", "critical"), 1):
        scene.hear(payloads.alarm("east", f"{seq}P", seq, severity=severity, group=group))
    assert [(item["severity"], len(item["alarms"])) for item in scene.east()["items"]] == [
        ("major", 2),
        ("critical", 1),
    ]


def test_a_station_cannot_put_words_in_anothers_mouth(scene):
    scene.hear(("trackside/east/alarms/1P/FR4", payloads.alarm("west", "1P")[1]))
    assert list(scene.stations.by_name) == ["east"] and scene.east()["garbled"] and not scene.east()["items"]


ODD = st.sampled_from([None, True, -1, 10**30, 1e308, float("nan"), "", "\0", "\ud800", "x" * 200, [], {"a": [1e999]}])
ODD |= st.sampled_from(["0001-01-01T00:00:00+23:00", "9999-12-31T23:59:59-23:00", "2026-01-01T00:00:00", {"x": None}])


@given(st.data())
def test_no_value_in_any_field_stops_the_screen_or_spoils_what_it_sends(data):
    with closing(Scene()) as scene:
        for name, payload in (
            *(make("east", "1P") for make in (payloads.alarm, payloads.event, payloads.asset)),
            payloads.status("east", seq=1),
        ):
            body = json.loads(payload)
            for key in data.draw(st.sets(st.sampled_from(sorted(body)), min_size=1, max_size=2)):
                body[key] = data.draw(ODD)
            scene.hear((name, payload), (name, json.dumps(body).encode()))
        scene.now_s += 31
        scene.stations.tick()
        assert json.loads(to_json(scene.east(), inf_nan_mode="null"), parse_constant=pytest.fail)["items"]
        assert asyncio.run(scene.stations.store.search("", "", "", EVER, 0)) and scene.stations.store.writable


def test_a_gap_is_asked_for_until_it_is_filled_and_a_lost_tail_shows_in_the_heartbeats():
    gaps = Gaps(10)
    gaps.came(15, 0)
    assert (gaps.to_ask(0), gaps.to_ask(1), gaps.to_ask(3)) == ((11, 14), None, (11, 14))
    for seq in (11, 12, 14, 15):
        gaps.came(seq, 4)
    assert gaps.to_ask(7) == (13, 13)
    gaps.announced(18)
    assert gaps.count == 1  # they may still be on their way
    gaps.announced(18)
    assert gaps.missing == [[13, 13], [16, 18]]


def test_events_that_the_station_no_longer_has_are_counted_and_a_new_journal_starts_afresh():
    gaps = Gaps(10)
    gaps.came(1_700_000_000, 0)
    for now_s in range(0, 60, 3):
        if gaps.to_ask(now_s):
            gaps.answered()
    assert (gaps.missing, gaps.lost) == ([], 1_699_999_989)
    gaps.announced(2)
    gaps.announced(2)
    assert (gaps.last, gaps.missing) == (2, [[1, 2]])


def test_the_history_its_readings_and_the_gaps_outlast_a_restart(tmp_path):
    with closing(Scene(tmp_path)) as scene:
        scene.hear(*(payloads.asset("east", "1P", 1000 + s, s / 100) for s in (0, 2, 20)))
        scene.hear(*(payloads.event("east", name, seq, 1010) for seq, name in ((1, "1P"), (1, "1P"), (4, "2-4СП%"))))
        scene.now_s += 31
        scene.stations.tick()
    with closing(Scene(tmp_path)) as scene:
        store = scene.stations.store
        found = {
            text: asyncio.run(store.search(text, "east", "", EVER, 0)) for text in ("", "сп%", "1p HIGH", "_", "'")
        }
        assert [len(events) for events in found.values()] == [2, 1, 1, 0, 0]
        id_ = json.loads(found["1p HIGH"][0])["id"]
        readings = asyncio.run(store.ask(lambda db: event_page.find(db, "east", id_))).readings
        assert json.loads(readings)["values"] == {"receiver_v": [0, 0.02, None, 0.2]}
        assert (scene.east()["contact"], scene.east()["missing_events"]) == ("never_heard", 2)


def test_a_stalled_browser_is_dropped_and_holds_up_no_other(scene, monkeypatch):
    monkeypatch.setattr(feed_module, "STALL_S", 0.2)

    async def story():
        feed, received = Feed(scene.stations), asyncio.Queue()
        tasks = [
            asyncio.create_task(job)
            for job in (feed.serve(lambda _: asyncio.Event().wait()), feed.serve(received.put), feed.run())
        ]
        scene.hear(payloads.alarm("east", "1P"))
        while b"FR4" not in await received.get():
            pass
        with pytest.raises(TimeoutError):
            await tasks[0]
        assert not tasks[1].done()

    asyncio.run(story())


def test_every_code_and_every_word_on_the_pages_is_in_both_languages():
    english, ukrainian = words("en"), words("uk")
    assert ukrainian["codes"].keys() == CATALOGUE.codes.keys()
    used = {key for path in STATIC.rglob("*.js") for key in re.findall(r'\bt\("(\w+)"', path.read_text())}
    assert len(used) > 50 and used <= english["ui"].keys()
    for key, text in english["ui"].items():
        assert set(re.findall(r"{\w+}", text)) == set(re.findall(r"{\w+}", ukrainian["ui"][key])), key


def test_the_schemas_in_the_docs_are_those_of_the_models():
    folder = Path(__file__).parents[3] / "docs" / "schemas"
    for kind, schema in schemas().items():
        shipped = json.loads((folder / f"{kind}.json").read_text())
        for part in ("properties", "required", "$defs"):
            assert list(shipped.get(part, ())) == list(schema.get(part, ())), "run: trackside schemas docs/schemas"


def test_two_cabins_of_one_name_behind_two_bridges_are_remarked_on_and_do_not_take_away_each_others_alarms(scene):
    scene.hear(payloads.alarm("east", "1P"))
    for instance in ("first", "clone", "first", "clone", "clone"):
        scene.beat(2.5, instance=instance, listed=["alarms/1P/FR4"] * (instance == "first"))
    assert scene.east()["name_clash"] and scene.east()["items"]
    for _ in range(8):
        scene.beat(5, instance="clone", listed=[])
    assert not scene.east()["name_clash"] and not scene.east()["items"]


def test_one_heartbeat_that_trails_a_new_alarm_does_not_take_it_away(scene):
    for _ in range(3):
        scene.hear(payloads.alarm("east", "1P"))
        scene.beat(5, listed=[])
        assert scene.east()["items"]
