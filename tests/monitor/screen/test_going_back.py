"""What the server records, read by the same script that the page uses."""

import json
from contextlib import closing

import pytest

from monitor.screen.past import chunks
from monitor.screen.routes import STATIC
from tests.support import payloads
from tests.support.browser import QUICKEST, chromium
from tests.support.screens import START_S, Desk, change, layout

SHOWN = """async ([text, time]) => {
    const record = JSON.parse(text);
    const { samplesOf, stateAt, stepsOf } = await import("/past/timeline.js");
    const { assets, ...state } = stateAt(record, time);
    const sample = samplesOf(record, "1P").find(({ from, to }) => from <= time && time < to);
    return { ...state, assets: Object.fromEntries(assets), steps: stepsOf(record), readings: sample?.values ?? null };
}"""
PLAYED = """async ([records, time, moves]) => {
    const { Player } = await import("/past/player.js");
    const load = async (at) => records.find(({ from_s, to_s }) => from_s <= at && at <= to_s);
    const player = new Player({ load, onChange() {}, time });
    await player.reload(time);
    const seen = [];
    for (const move of moves) {
        await player[move]();
        seen.push([player.time, player.state.assets.get("1P").occupancy]);
    }
    return seen;
}"""


@pytest.fixture(scope="module")
def page(need):
    need(QUICKEST)
    with chromium(QUICKEST) as browser:
        page = browser.open("about:blank")
        page.route("**/*", lambda route: route.fulfill(path=STATIC / route.request.url.split("/", 3)[3]))
        page.goto("http://127.0.0.1/icon.svg")
        yield page


@pytest.fixture
def shown(page):
    return lambda desk, time_s: page.evaluate(SHOWN, [json.dumps(desk.window(time_s)), time_s])


@pytest.fixture
def desk(tmp_path):
    with closing(Desk(tmp_path / "state")) as desk:
        desk.wait(10)
        yield desk


def occupy(desk, state="occupied", was="clear"):
    """The change comes first, and the asset's own message up to two seconds later."""
    desk.hear(change("east", "1P", desk.station_s, state, was))
    desk.assets["1P"] = {"occupancy": state, "level_v": 0.1 if state == "occupied" else 0.9}
    return desk.utc_s


def raise_fr4(desk, seq, **more):
    desk.hear(*(make("east", "1P", seq, desk.station_s, **more) for make in (payloads.event, payloads.alarm)))
    return desk.utc_s


def assert_not_known(state, why):
    assert (state["why"], state["alarms"], state["readings"]) == (why, [], None)
    assert state["assets"] == {"1P": {"kind": "track_circuit", "state": "stale", "alarm": None}}


def test_the_state_the_alarms_the_readings_and_the_layout_are_those_of_the_moment(desk, shown):
    desk.hear(layout("east", "1P", "2P"))
    desk.wait(400)
    occupied_s = occupy(desk)
    desk.wait(10)
    raised_s = raise_fr4(desk, 1)
    desk.wait(400)
    desk.hear(payloads.alarm("east", "1P", 1, raised_s, acknowledged=True, acknowledged_by="desk 2"))
    desk.hear(layout("east", "1P", "2P", "3P"))
    desk.wait(1000)
    desk.hear(("trackside/east/alarms/1P/FR4", b""), ("trackside/east/layout", b""))
    desk.wait(10)

    times = occupied_s - 0.1, occupied_s, raised_s, raised_s + 900, desk.utc_s
    before, entered, raised, handled, after = (shown(desk, time_s) for time_s in times)
    assert [state["assets"]["1P"]["occupancy"] for state in (before, entered)] == ["clear", "occupied"]
    assert [state["readings"] for state in (before, entered)] == [{"receiver_v": 0.9}, {"receiver_v": 0.1}]
    assert entered["alarms"] == after["alarms"] == []
    assert raised["assets"]["1P"]["alarm"] == {"severity": "critical", "code": "FR4", "acknowledged": False}
    assert handled["alarms"][0]["acknowledged_by"] == "desk 2"
    assert [(step["t"], step["type"]) for step in raised["steps"]] == [(occupied_s, "change"), (raised_s, "event")]
    assert "3P" not in json.dumps(desk.window(raised_s)["drawings"][raised["layout"]])
    assert "3P" in json.dumps(desk.window(raised_s + 900)["drawings"][handled["layout"]])
    assert after["layout"] is None


def test_a_silence_is_not_known_from_the_last_message_and_nor_is_a_time_with_no_broker(desk, shown):
    raise_fr4(desk, 1)
    desk.wait(286)  # The silence is noticed only in the next chunk.
    silent_s = desk.utc_s
    desk.wait(60, heard=False)
    desk.wait(20)
    cut_s = desk.utc_s
    desk.stations.set_connected(False)
    desk.wait(4, heard=False)
    desk.stations.set_connected(True)
    desk.wait(10)
    assert shown(desk, silent_s - 1)["alarms"] and shown(desk, silent_s + 70)["alarms"]
    assert_not_known(shown(desk, silent_s + 1), "silent")
    assert_not_known(shown(desk, cut_s + 1), "no_broker")
    assert shown(desk, START_S - 1)["why"] == "not_recorded"


def test_an_asset_that_falls_silent_alone_is_not_known_from_its_last_message(desk, shown):
    desk.assets = {"2P": {}}
    desk.wait(30)
    assert [shown(desk, START_S + s)["assets"]["1P"]["state"] for s in (9, 11)] == ["healthy", "stale"]
    assert shown(desk, START_S + 20)["assets"]["2P"]["state"] == "healthy"


@pytest.mark.parametrize("end", [Desk.close, Desk.kill])
def test_the_past_the_trends_and_the_changes_outlast_the_screen_and_its_absence_is_not_known(tmp_path, shown, end):
    first = Desk(tmp_path)
    first.wait(10)
    occupied_s = occupy(first)
    raise_fr4(first, 1)
    first.wait(24)
    end(first)
    with closing(Desk(tmp_path, first.utc_s + 3600)) as desk:
        desk.wait(10)
        desk.hear(payloads.event("east", "1P", 2, first.utc_s + 100, state="cleared"))
        assert shown(desk, occupied_s + 10)["assets"]["1P"]["occupancy"] == "occupied"
        assert shown(desk, occupied_s + 10)["alarms"] and not shown(desk, desk.utc_s)["alarms"]
        for absent_s in (1, 101, 3000):
            assert_not_known(shown(desk, first.utc_s + absent_s), "not_recorded")
        assert shown(desk, first.utc_s + 101)["steps"][-1]["state"] == "cleared"  # It was fetched late.
        (kept,) = desk.stations.by_name["east"].changes["1P"]
        assert (kept["state"], kept["was"], kept["skipped"]) == ("occupied", "clear", 0)
        assert desk.trends("1P", "day")["receiver_v"]["values"] == {"low": [0.1, None, 0.9], "high": [0.9, None, 0.9]}


@pytest.mark.parametrize("step_s", [-3600, 3600, -START_S + 1000])
def test_a_station_whose_clock_steps_is_recorded_on_the_screens(desk, shown, step_s):
    desk.status = {"seq": 0}
    desk.wait(4000)
    desk.fast_s = step_s
    at_once_s = raise_fr4(desk, 1)  # No heartbeat has told of the step yet.
    occupy(desk)
    desk.wait(10)
    cleared_s = occupy(desk, "clear", "occupied")
    desk.wait(10)
    assert desk.history()[0]["at_s"] == at_once_s and shown(desk, at_once_s)["alarms"]
    times = at_once_s - 3599, at_once_s + 2, cleared_s
    assert [shown(desk, time_s)["assets"]["1P"]["occupancy"] for time_s in times] == ["clear", "occupied", "clear"]
    assert shown(desk, cleared_s)["behindS"] == -step_s


def test_a_leap_of_the_screens_own_clock_is_not_known_and_a_time_that_comes_twice_is_the_later(desk, shown):
    desk.wait(600)
    desk.utc_s -= 300
    occupy(desk)
    desk.wait(100)
    leapt_s = desk.utc_s
    desk.utc_s += 5000
    desk.wait(10)
    assert [shown(desk, leapt_s - ago_s)["assets"]["1P"]["occupancy"] for ago_s in (110, 10)] == ["clear", "occupied"]
    assert_not_known(shown(desk, leapt_s + 1000), "not_recorded")


def test_a_chattering_contact_is_kept_whole_while_there_is_room_and_costs_the_rest_nothing(tmp_path, shown):
    with closing(Desk(tmp_path)) as desk:
        desk.store.past_bytes = 60_000
        for count in range(1800):
            state, was = ("open", "closed") if count % 2 else ("closed", "open")
            desk.assets["door"] = {"kind": "contact", "contact": state, "readings": {}}
            desk.wait(2)
            desk.hear(change("east", "door", desk.utc_s, state, was))
        sizes = dict(desk.rows("SELECT stream, size FROM past_sizes"))
        assert sizes[chunks.SURPLUS] <= 6000 and sizes[chunks.STATES] < 12 * 800
        long_ago, lately = shown(desk, START_S + 101), shown(desk, desk.utc_s - 99)
        assert (long_ago["assets"]["1P"]["occupancy"], long_ago["assets"]["door"]["state"]) == ("clear", "unknown")
        assert long_ago["assets"]["door"]["thinned"] and lately["assets"]["door"]["contact"] == "open"


def test_the_station_that_takes_the_most_room_gives_way_first(desk):
    def fill(db):
        for station, count in (("quiet", 3), ("busy", 200)):
            for from_s in range(0, 300 * count, 300):
                chunks.add(db, station, chunks.Chunk(from_s, from_s + 300, [], []))
        chunks.seal(db, "busy", 20_000)
        return db.execute("SELECT station, min(from_s), max(to_s), sum(size) FROM past GROUP BY 1").fetchall()

    busy, quiet = desk.ask(fill)
    assert quiet[1:3] == (0, 900) and busy[1] > 0 and busy[2] == 60_000 and 9000 < busy[3] + quiet[3] <= 10_000


def test_a_damaged_chunk_is_not_known_and_the_next_is_whole(desk, shown):
    desk.wait(900)
    desk.store.do(lambda db: db.execute("UPDATE past SET entries = x'00' WHERE from_s = ?", (START_S + 300,)))
    assert_not_known(shown(desk, START_S + 400), "not_recorded")
    assert shown(desk, START_S + 601)["assets"]["1P"]["state"] == "healthy"


def test_a_step_crosses_a_quiet_hour_and_a_blip_between_two_messages_is_a_step(desk, page):
    desk.wait(3000)
    blip_s = desk.utc_s - 0.5
    desk.hear(change("east", "1P", blip_s, "occupied", "clear"))
    desk.hear(change("east", "1P", blip_s + 0.25, "clear", "occupied"))
    desk.wait(3600)
    occupied_s = occupy(desk)
    desk.wait(1000)
    records = [desk.window(time_s) for time_s in (blip_s - 1500, blip_s, occupied_s)]
    moves = ["stepForward"] * 3 + ["stepBack"] * 2
    forward = [[blip_s, "occupied"], [blip_s + 0.25, "clear"], [occupied_s, "occupied"]]
    assert page.evaluate(PLAYED, [records, blip_s - 1500, moves]) == [*forward, forward[1], forward[0]]
