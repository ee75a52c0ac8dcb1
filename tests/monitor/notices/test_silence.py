"""A station that is not heard, and a lost broker."""

import pytest

from tests.support.notice_timeline import Timeline

GRAVE = {"to": "duty", "severity": "critical"}


def fall_silent(timeline, east):
    east.running = False


def cut_the_link(timeline, east):
    east.running = False
    timeline.publish("trackside/east/link", "0", retain=True)


@pytest.mark.parametrize(
    ("lose", "within_s", "reason"),
    [
        (lambda timeline, east: east.stop(), 24, "Its monitor has stopped"),
        (fall_silent, 39, "Its heartbeats have stopped"),
        (cut_the_link, 24, "The link between"),
    ],
)
def test_a_lost_station_is_told_once_with_the_reason_also_across_a_restart_and_so_is_its_return(
    begin, lose, within_s, reason
):
    timeline, east = begin(GRAVE)
    lose(timeline, east)
    (notice,) = timeline.run(within_s)
    assert notice.headline.startswith("CRITICAL: east: The station is not heard") and reason in notice.text
    assert timeline.restart().run(100) == []
    east.running = True
    assert [sent.headline for sent in timeline.run(100)] == ["CLEARED: east: The station is heard again."]


def test_a_restart_of_a_daemon_is_no_notice_but_one_that_keeps_dying_is(begin):
    timeline, east = begin(GRAVE)

    def die_for_10_s():
        east.stop()
        timeline.run(10)
        east.running = True
        timeline.run(3)

    die_for_10_s()
    timeline.run(100)
    assert timeline.sent == []
    for _ in range(30):
        die_for_10_s()
    assert len(timeline.sent) == 1 and timeline.sent[0].at_s < 200


def test_a_station_whose_events_do_not_arrive_is_told(begin):
    timeline, east = begin(GRAVE)
    east.denied = {"events", "alarms"}
    east.raise_()
    (notice,) = timeline.run(60)
    assert "its events do not" in notice.text


def test_an_expected_station_that_is_never_heard_is_told_to_its_own_rules(tmp_path):
    timeline = Timeline(tmp_path, {"to": "all"}, {"to": "western", "stations": ["west"]}, stations=["north"])
    assert timeline.start().headlines(40) == [
        "all < CRITICAL: north",
        "all < CRITICAL: west",
        "western < CRITICAL: west",
    ]
    assert "knows no station of this name" in timeline.sent[0].text


def test_a_lost_broker_is_one_notice_to_every_rule_and_none_for_each_station(begin):
    timeline, _ = begin(GRAVE, {"to": "eastern", "stations": ["east"]})
    timeline.station("west")
    timeline.set_broker(False)
    assert timeline.headlines(200) == ["duty < CRITICAL: all stations", "eastern < CRITICAL: all stations"]
    timeline.set_broker(True)
    assert timeline.headlines(200) == ["duty < CLEARED: all stations", "eastern < CLEARED: all stations"]


def test_an_escalation_goes_on_while_the_broker_keeps_dropping_the_connection(begin):
    timeline, east = begin({"to": "chief", "after_s": 60}, silence={"after_s": 1000})
    east.raise_()
    timeline.run(5)
    east.running = False
    for _ in range(40):
        timeline.set_broker(True)
        timeline.run(2)
    assert [sent.headline[:24] for sent in timeline.sent] == ["CRITICAL, unacknowledged"]


def test_silence_is_escalated_only_while_it_lasts(begin):
    timeline, east = begin({"to": "chief", "after_s": 120})
    east.stop()
    timeline.run(60)
    east.running = True
    assert timeline.run(700) == []
    east.stop()
    assert timeline.run(135) == [] and timeline.headlines(15) == ["chief < CRITICAL, for 2 min: east"]


def test_a_station_whose_status_is_emptied_is_off_the_line_until_it_returns(begin):
    timeline, east = begin()
    east.raise_()
    timeline.run(10)
    east.running = False
    timeline.publish("trackside/east/status", "", retain=True)
    assert timeline.run(100) == [] and timeline.restart().run(100) == []
    east.running = True
    timeline.run(10)
    east.stop()
    assert "duty < CRITICAL: east" in timeline.headlines(30)
