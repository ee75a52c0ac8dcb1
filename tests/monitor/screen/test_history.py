from contextlib import closing

import pytest

from monitor.screen import event_page
from tests.support import payloads
from tests.support.screens import START_S, Desk


@pytest.fixture
def desk(tmp_path):
    with closing(Desk(tmp_path)) as desk:
        desk.status = {"seq": 0, "epoch": "first"}
        desk.wait(4)
        yield desk


def tell(desk, seq, ago_s=0.0, station="east", asset="1P", **more):
    desk.hear(payloads.event(station, asset, seq, desk.station_s - ago_s, **more))


def order(desk):
    return [(event["station"], event["seq"]) for event in reversed(desk.history())]


def test_a_raising_comes_after_the_acknowledgement_before_it_though_its_sample_is_older(desk):
    tell(desk, 1, 1.5, station="west")
    tell(desk, 1, state="acknowledged")
    tell(desk, 2, 1.2)
    desk.wait(2)
    tell(desk, 2, 1.2, station="west")
    assert order(desk) == [("west", 1), ("east", 1), ("east", 2), ("west", 2)]


def test_events_that_are_fetched_late_keep_their_order_across_a_step_of_the_clock(desk):
    tell(desk, 1)
    desk.wait(600, heard=False)
    desk.fast_s, desk.status["seq"] = -3600, 4
    desk.wait(6)
    tell(desk, 5)
    desk.wait(6)
    for seq, ago_s in ((4, 100), (2, -3100), (3, 200)):
        tell(desk, seq, ago_s)
    assert order(desk) == [("east", seq) for seq in range(1, 6)]


def test_a_wiped_stations_new_numbers_come_after_its_old_ones_also_after_a_restart(tmp_path):
    with closing(Desk(tmp_path)) as desk:
        desk.status = {"seq": 0, "epoch": "first"}
        for seq in (1, 2, 3):
            desk.wait(2)
            tell(desk, seq)
            desk.status["seq"] = seq
        desk.wait(100, heard=False)
        tell(desk, 1, 50, asset="new")  # It comes before any heartbeat tells of the wiping.
        desk.status = {"seq": 3, "epoch": "second"}
        desk.wait(4)
        tell(desk, 3, 10, asset="new")
    with closing(Desk(tmp_path, desk.utc_s + 10)) as desk:
        tell(desk, 2, 19, asset="new", state="acknowledged")
        assert [seq for _, seq in order(desk)] == [1, 2, 3, 1, 2, 3]


def test_an_alarm_that_chatters_pushes_out_only_its_own_events(desk):
    for seq in range(1, 2500):
        tell(desk, seq, asset="door" if seq > 300 else f"{seq % 50}P")
    query = "SELECT asset = 'door', count(*), max(seq) FROM events GROUP BY 1"
    others, door = desk.rows(query)
    assert others == (0, 300, 300) and 690 <= door[1] <= 700 and door[2] == 2499


def test_a_full_history_of_many_assets_loses_its_oldest(desk):
    for seq in range(1, 1101):
        tell(desk, seq, asset=f"{seq % 500}P")
    assert desk.rows("SELECT min(seq), count(*) FROM events") == [(111, 990)]


def test_an_events_page_has_the_outcomes_of_its_own_raising_the_latest_first(desk):
    for seq, state in enumerate(("raised", "cleared", "raised"), 1):
        tell(desk, seq, state=state)
    for seq, outcome in ((4, "nothing_found"), (5, "true_fault")):
        tell(desk, seq, state="outcome", evidence={"outcome": outcome, "raised_seq": 1})
    ids = [event["id"] for event in reversed(desk.history())]
    pages = desk.ask(lambda db: [event_page.find(db, "east", id_) for id_ in ids])
    assert [page.raised_seq for page in pages] == [1, 1, 3, 1, 1]
    assert [event["evidence"]["outcome"] for event in pages[1].outcomes] == ["true_fault", "nothing_found"]
    assert pages[2].outcomes == []


@pytest.mark.parametrize("ending", ["emptied", "will", "silence"])
def test_a_replay_is_marked_leaves_no_past_and_is_taken_off_however_it_ends(tmp_path, ending):
    with closing(Desk(tmp_path)) as desk:
        desk.hear(payloads.asset("east", "1P", 1000, replay=True))
        assert desk.stations.summary("east") is None
        desk.status = {"replay": True, "seq": 7}
        desk.wait(20)
        desk.hear(*(make("east", "1P", 7, 1000, replay=True) for make in (payloads.event, payloads.alarm)))
        summary = desk.stations.summary("east")
        assert (summary["replay"], summary["contact"], summary["missing_events"]) == (True, "online", 0)
        if ending == "emptied":
            desk.hear(("trackside/east/status", b""))
        elif ending == "will":
            desk.hear(payloads.status("east", state="offline", replay=True))
        else:
            desk.wait(16, heard=False)
        assert desk.stations.summary("east") is None
        assert desk.history()[0]["replay"] and desk.window(START_S + 10)["entries"] == []
    with closing(Desk(tmp_path)) as desk:
        assert not desk.stations.by_name and not desk.trends("1P", "year")


def test_a_replay_under_a_real_stations_name_leaves_it_its_numbers_and_none_of_its_alarms(desk):
    tell(desk, 1)
    desk.status = {"seq": 1, "epoch": "first"}
    desk.wait(4)
    real, desk.status = desk.status, {"replay": True, "seq": 50, "epoch": "other"}
    desk.wait(4)
    desk.hear(*(make("east", "2P", 50, replay=True) for make in (payloads.event, payloads.alarm)))
    desk.wait(16, heard=False)
    assert [desk.stations.summary("east")[key] for key in ("contact", "replay", "items")] == ["never_heard", False, []]
    desk.status = real
    desk.wait(4)
    desk.hear(payloads.alarm("east", "2P", 50, replay=True), retained=True)
    assert [desk.stations.summary("east")[key] for key in ("contact", "missing_events", "items")] == ["online", 0, []]
