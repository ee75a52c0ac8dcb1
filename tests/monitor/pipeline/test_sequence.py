"""The sequence of events: what counts as a change, and what is done about too many."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.assets.base.changes import thinned
from monitor.assets.base.records import AssetRecord
from monitor.pipeline.sequence import BURST_OF_CHANGES, BURST_OF_SIGHTINGS, REFILL_S
from tests.support.story import Story
from tests.support.traces import judge_traces, on_a_module, pulses, trace

TWO = on_a_module(["a", "b"], contacts={name: {"state": {"channel": name}} for name in "ab"})


def of_asset(outcome, name):
    return [change for change in outcome.changes if change.asset == name]


def accounted_for(changes):
    return sum(1 + change.body.get("skipped", 0) for change in changes)


def test_a_chattering_contact_is_thinned_and_counted_and_ends_in_its_true_state_and_its_neighbour_loses_nothing():
    chatter = trace(150, 0, *pulses(1, 2500, 0.02, 0.04, 1), (101, 150, 1))
    outcome = judge_traces(TWO, a=chatter, b=trace(150, 0, *pulses(1, 60, 1, 2, 1)))
    _, *changes, last, stop = of_asset(outcome, "a")
    assert len(changes) <= BURST_OF_CHANGES + 100 / REFILL_S and accounted_for([*changes, last]) == 5001
    assert (last.body["state"], last.utc_s) == ("closed", pytest.approx(101))
    assert stop.body == {"state": "unknown", "was": "closed", "reason": "stopped"}
    assert outcome.states_of("b") == ["open", *["closed", "open"] * 60, "unknown"]


def test_a_stop_tells_what_was_held_back():
    outcome = judge_traces(TWO, a=trace(15, 0, *pulses(1, 300, 0.02, 0.04, 1)), b=trace(15, "nan"))
    assert accounted_for(outcome.changes) == 602 and outcome.states_of("a")[-2:] == ["open", "unknown"]


def test_a_poor_link_does_not_use_up_what_the_true_changes_need():
    outcome = judge_traces(TWO, a=trace(130, 0, *pulses(1, 400, 0.1, 0.3, "nan"), (121.5, 122, 1)), b=trace(130, 0))
    *_, closed, opened, _ = changes = of_asset(outcome, "a")
    assert (closed.utc_s, opened.utc_s) == pytest.approx((121.5, 122)) and len(changes) < BURST_OF_SIGHTINGS + 20


@pytest.mark.parametrize("frames_at_once", [1, 7, 100])
def test_the_changes_do_not_depend_on_how_the_frames_are_cut(frames_at_once):
    random = np.random.default_rng(3)
    traces = {name: random.choice([0, 1, np.nan], 1500, p=[0.45, 0.45, 0.1]).repeat(4) for name in "ab"}
    whole = judge_traces(TWO, 600, **traces).changes
    assert judge_traces(TWO, frames_at_once, **traces).changes == whole
    assert any("skipped" in change.body for change in whole)


@given(st.lists(st.sampled_from("aaaabbc"), max_size=60), st.integers(3, 30))
def test_thinning_keeps_the_order_the_count_and_each_assets_last_and_spares_the_quiet(names, most):
    changes = [AssetRecord("changes", name, at, {"state": "open", "skipped": at % 2}) for at, name in enumerate(names)]
    kept = thinned(changes, most)
    assert len(kept) <= most and kept == sorted(kept, key=lambda change: change.utc_s)
    for name, count in Counter(names).items():
        before, after = ([change for change in each if change.asset == name] for each in (changes, kept))
        assert accounted_for(after) == accounted_for(before) and after[-1].utc_s == before[-1].utc_s
        assert after == before or count > most // 3


def test_a_train_a_poor_shunt_that_drops_the_relay_and_a_level_that_says_nothing():
    story = Story(70).occupy("mid", 5, 10).occupy("mid", 20, 26).set("mid", 20, 26, 0.3).set("east", 30, 50, 0.3)
    outcome = story.play()
    assert outcome.states_of("mid") == ["clear", *["occupied", "clear"] * 2, "unknown"]
    assert [change.utc_s for change in of_asset(outcome, "mid")[1:5]] == pytest.approx([5, 10, 20, 26], abs=0.7)
    assert outcome.states_of("east") == ["clear", "unknown", "clear", "unknown"]


def test_a_cut_in_the_mains_is_no_train():
    outcome = Story(30).cut_the_mains(10, 14).play()
    assert outcome.states_of("mid") == outcome.states_of("east") == ["clear", "unknown", "clear", "unknown"]
