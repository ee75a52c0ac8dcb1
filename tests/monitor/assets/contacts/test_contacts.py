"""Contacts as assets, and in the roles of relays."""

import pytest

from drivers.errors import InputError
from tests.support.offline import VirtualHost
from tests.support.stations import config_of, merged, one_unit
from tests.support.story import LIMITS
from tests.support.traces import judge_traces, on_a_module, pulses, trace

RAISED, CLEARED = ("CONTACT_ALARM", "raised"), ("CONTACT_ALARM", "cleared")


def fuse(rate_hz=10, **keys):
    return on_a_module(["x"], rate_hz=rate_hz, contacts={"Fuse": {"state": {"channel": "x"}, **keys}})


def test_a_fuse_blows_and_is_replaced():
    outcome = judge_traces(fuse(alarm_when="open", severity="warning"), x=trace(40, 1, (10, 20, 0)))
    assert outcome.story == [RAISED, CLEARED] and outcome.when("CONTACT_ALARM") == pytest.approx(13.1, abs=0.1)
    assert (outcome.events[0].severity, outcome.events[0].evidence["state"]) == ("warning", "open")
    shown = [outcome.asset_at(at_s, "Fuse") for at_s in (5, 15)]
    assert [(each["state"], each["contact"]) for each in shown] == [("healthy", "closed"), ("fault", "open")]


def test_with_no_alarm_state_its_changes_are_only_recorded_and_two_in_one_frame_keep_their_times():
    outcome = judge_traces(fuse(), x=trace(20, 0, (10.02, 10.05, 1)))
    assert outcome.story == [] and outcome.states_of("Fuse") == ["open", "closed", "open", "unknown"]
    assert [change.utc_s for change in outcome.changes[1:3]] == pytest.approx([10.02, 10.05])


@pytest.mark.parametrize("rate_hz", [0.5, 10, 50])
def test_no_change_that_lasts_two_polls_is_lost(rate_hz):
    closings = pulses(4.013, 5, 2 / rate_hz, 4.07 / rate_hz, 1)
    levels = [{"channel": "x", "value": 1, "at_s": at_s, "until_s": until_s} for at_s, until_s, _ in closings]
    outcome = VirtualHost(fuse(rate_hz), levels=[{"channel": "x", "value": 0}, *levels]).run(6 + 22 / rate_hz)
    assert outcome.states_of("Fuse") == ["open", *["closed", "open"] * 5]
    true_s = [at_s for closing in closings for at_s in closing[:2]]
    assert [change.utc_s for change in outcome.changes[1:]] == pytest.approx(true_s, abs=1 / rate_hz + 0.03)


def test_a_blind_spell_is_no_change_and_neither_raises_nor_clears():
    outcome = judge_traces(fuse(alarm_when="open"), x=trace(60, 1, (5, 15, "nan"), (20, 60, 0), (30, 50, "nan")))
    assert outcome.story == [RAISED] and outcome.asset_at(35, "Fuse")["state"] == "unknown"
    moves = [(change.body["was"], change.body["state"]) for change in outcome.changes]
    assert [move for move in moves if "unknown" not in move] == [("closed", "open")] and len(moves) == 7


@pytest.mark.parametrize(("hold_s", "open_s", "every_s"), [(0, 0.1, 0.3), (3, 0.05, 0.2), (3, 4, 8)])
def test_a_chattering_contact_raises_its_alarm_but_cannot_flood_the_events(hold_s, open_s, every_s):
    chatter = pulses(1, int(300 / every_s), open_s, every_s, 0)
    outcome = judge_traces(fuse(alarm_when="open", hold_s=hold_s), 500, x=trace(1000, 1, *chatter))
    assert outcome.story[0] == RAISED and outcome.story[-1] == CLEARED and len(outcome.events) <= 20
    assert outcome.asset_at(250, "Fuse")["state"] == "fault"


def test_a_back_contact_and_a_level():
    contacts = {
        "back": {"state": {"channel": "x", "inverted": True}},
        "coil": {"state": {"channel": "v", "picked_above_v": 12.0}},
    }
    outcome = judge_traces(
        on_a_module(["x"], ["v"], contacts=contacts), x=trace(5, 1, (2, 5, 0)), v=trace(5, 0, (2, 5, 24))
    )
    assert outcome.states_of("back") == outcome.states_of("coil") == ["open", "closed", "unknown"]


def with_contacts(inverted=False):
    """Circuit 1P and points 1/3, whose relays are all read as contacts on a module."""
    module = on_a_module(["tr", "coding", "pk", "mk"])
    role = {"picked_above_v": None, "inverted": inverted}
    return merged(
        one_unit(units=module["units"], channels=module["channels"] | {"occupancy_1p": None}),
        {
            "track_circuits": {"1P": {"occupancy": role | {"channel": "tr"}, "coding": {"channel": "coding"}}},
            "points": {
                "1/3": {"position": {"channel": "pk", "inverted": inverted}, "position_minus": {"channel": "mk"}}
            },
        },
    )


@pytest.mark.parametrize("inverted", [False, True])
def test_contacts_serve_a_circuit_and_points_and_still_show_a_relay_that_fails(inverted):
    host = VirtualHost(
        with_contacts(inverted),
        trains=[{"circuit": "1P", "at_s": 6}],
        throws=[{"points": "1/3", "at_s": 6}],
        faults=[{"circuit": "1P", "code": "FR9", "at_s": 30}],
    )
    outcome = host.run(42)
    assert outcome.story == [("FR9", "raised")]
    assert outcome.states_of("1P") == ["clear", "occupied", "clear"]
    assert outcome.states_of("1/3") == ["minus", "neither", "plus"]
    assert outcome.asset_at(5)["readings"]["occupancy_v"] == {
        "value": int(inverted),
        "quality": "good",
        "picked_at": int(not inverted),
    }


@pytest.mark.parametrize("relays", [0, 1])
def test_two_detection_relays_that_agree_are_no_detection(relays):
    levels = [{"channel": name, "value": relays, "at_s": 8} for name in ("pk", "mk")]
    outcome = VirtualHost(with_contacts(), levels=levels).run(16)
    assert outcome.story == [("POINT_NO_DETECTION", "raised")] and outcome.states_of("1/3") == ["plus", "neither"]
    assert outcome.events[0].evidence.items() >= {"position_v": relays, "position_minus_v": relays}.items()


RECEIVER = {"receiver": {"channel": "v", **LIMITS}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contacts": {"C": {"state": {"channel": "w"}}}}, "contacts.C.state: got neither, expected picked_above_v or"),
        ({"track_circuits": {"1P": RECEIVER | {"occupancy": {"channel": "w"}}}}, "1P.occupancy: got neither, expected"),
        (
            {"track_circuits": {"1P": RECEIVER | {"relay": {"channel": "x"}}}},
            'has signal = "contact", expected "level"',
        ),
        (
            {"contacts": {"C": {"state": {"channel": "x"}}}, "channels": {"x": {"gain": 0.1}}},
            "reads 0 or 0.1; expected",
        ),
        ({"contacts": {"C": {"state": {"channel": "w", "picked_above_v": 1.0, "inverted": True}}}}, "got inverted"),
    ],
)
def test_a_role_that_could_not_tell_the_state_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        config_of(merged(on_a_module(["x"], ["v", "w"]), changes))


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"position": {"channel": "relay_1p"}}, "position.plus_above_v: missing, expected a value"),
        ({"position": None}, "got position_minus, expected position beside it"),
    ],
)
def test_a_position_that_is_incomplete_is_refused(points, message):
    with pytest.raises(InputError, match=message):
        config_of(merged(with_contacts(), {"points": {"1/3": points}}))
