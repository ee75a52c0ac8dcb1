"""A fault stands, and the link comes and goes: the fault is raised, or an alarm of the monitor is."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.ad7714.echo_filter import EchoFilter
from firmware_protocol.control import Command, ControlWord, find_words
from monitor.sources.types import SOURCE_TYPES
from tests.support.offline import VirtualHost, seconds
from tests.support.stations import one_unit
from tests.support.unsteady import longest_silence_s, random_troubles

FR4 = [{"circuit": "1P", "code": "FR4", "at_s": 10}]


def every(period_s, kind, for_s, from_s=8.0, until_s=60.0):
    times = [from_s + n * period_s for n in range(int((until_s - from_s) / period_s))]
    return [{"unit": "rack1", "trouble": kind, "at_s": at_s, "until_s": at_s + for_s} for at_s in times]


@pytest.mark.parametrize(
    ("period_s", "for_s", "from_s"), [(4, 1.2, 8), (4, 1.8, 8), (1.0, 0.92, 0), (1.8, 1.72, 0), (0.3, 0.22, 0)]
)
def test_bytes_that_come_late_but_whole_are_judged(period_s, for_s, from_s):
    outcome = VirtualHost(one_unit(), faults=FR4, wire=every(period_s, "stall", for_s, from_s)).run(50)
    assert outcome.story == [("FR4", "raised")]
    assert outcome.when("FR4") == pytest.approx(13.3, abs=0.5)


@pytest.mark.parametrize(("kind", "period_s", "for_s"), [("drop", 4, 1.2), ("stall", 6, 2.4), ("unplug", 4.5, 0.3)])
def test_a_link_that_breaks_every_few_seconds_is_unsteady_until_it_has_mended(kind, period_s, for_s):
    host = VirtualHost(one_unit(), wire=every(period_s, kind, for_s))
    outcome = host.run(60)
    if kind == "drop":
        outcome = host.run(700, ticks_at_once=80)
    assert outcome.story == [("UNIT_UNSTEADY", "raised"), *[("UNIT_UNSTEADY", "cleared")] * (kind == "drop")]
    raised_s = outcome.when("UNIT_UNSTEADY")
    assert raised_s < 30
    assert {assets["1P"]["state"] for time_s, assets in outcome.states if raised_s < time_s < 60} == {"unknown"}
    assert kind != "drop" or outcome.asset_at(695)["state"] == "healthy"


def test_outages_that_have_their_own_alarm_are_not_also_unsteadiness():
    outcome = VirtualHost(one_unit(), wire=every(30, "unplug", 16, until_s=130)).run(135)
    assert {code for code, _ in outcome.story} == {"UNIT_ABSENT"}


def test_an_unsteady_unit_leaves_the_assets_of_the_others_healthy():
    wire = [trouble | {"unit": "rack3"} for trouble in every(4, "drop", 1.2)]
    outcome = VirtualHost(wire=wire).run(40)
    assert [(event.asset, event.code) for event in outcome.events] == [("rack3", "UNIT_UNSTEADY")]
    assert (outcome.asset_at(35)["state"], outcome.asset_at(35, "1/3")["state"]) == ("healthy", "unknown")
    assert seconds(outcome.events[0].time) < 25


@pytest.mark.parametrize(
    ("type_name", "seed"), [(name, seed) for name in SOURCE_TYPES for seed in range(8 if name == "ad7714" else 4)]
)
def test_whatever_the_link_does_a_standing_fault_or_an_alarm_of_the_monitor_is_raised_within_30_s(type_name, seed):
    assert longest_silence_s(*random_troubles(random.Random(seed), type_name)) < 30


ECHOES = {
    "none": lambda sent: b"",
    "whole": lambda sent: sent,
    "twice": lambda sent: sent + sent,
    "first byte lost": lambda sent: sent[1:],
    "first byte damaged": lambda sent: bytes([sent[0] ^ 1]) + sent[1:],
}


@given(st.lists(st.integers(1, 9), min_size=80, max_size=80), st.sampled_from(list(ECHOES)), st.booleans())
def test_only_the_units_answer_passes_however_the_bytes_are_cut(cuts, echo, unit_answers):
    word, packet, echo_filter = ControlWord(Command.SELECT_INPUT, 1), bytes(range(0, 256, 16)), EchoFilter()
    sent = echo_filter.to_send([word])
    answer = word.encode() * unit_answers
    stream, passed = packet[:5] + ECHOES[echo](sent) + packet[5:] + answer + packet[:4], b""
    for size in cuts:
        passed, stream = passed + echo_filter.without_echoes(stream[:size]), stream[size:]
    assert passed.endswith(packet[5:] + answer + packet[:4]) and passed.count(word.encode()) == unit_answers
    assert echo.startswith("first") or passed == packet + answer + packet[:4]
    assert [found for _, found in find_words(sent)] == [word]


@pytest.mark.parametrize(("period_s", "for_s"), [(4, 1.2), (3.6, 0.9), (5, 1.8), (6, 2.5), (3, 0.3), (4.5, 1.2)])
def test_a_channel_that_clips_now_and_then_does_not_hide_a_fault_in_silence(period_s, for_s):
    clips = [
        {"channel": "receiver_1p", "value": 6} | {k: t[k] for k in ("at_s", "until_s")}
        for t in every(period_s, "", for_s)
    ]
    outcome = VirtualHost(one_unit(), faults=FR4, levels=clips).run(38)
    assert {("CHANNEL_CLIPPED", "raised"), ("FR4", "raised")} & set(outcome.story)
