import numpy as np
import pytest
from scipy.signal import resample_poly

from tests.support import handmade
from tests.support.offline import judge_dumps, seconds, simulate
from tests.support.stations import one_unit

ZD6 = {"a_LR": (3.21, 0.72), "a_RL": (3.22, 0.73), "d_LR": (3.24, 0.76), "d_RL": (3.31, 0.72)}


def throw(at_s, **more):
    return {"points": "1/3", "at_s": at_s, **more}


def by_hand(time_s, current):
    return judge_dumps(one_unit(), {"rack1": [handmade.rack(time_s, current=current)]})


def shaped(t, at_s, duration_s, running_a=0.8):
    since = t - at_s
    return (since > 0) * (since < duration_s) * (running_a + 5 * np.exp(-np.abs(since) / 0.06))


@pytest.mark.parametrize("rate_hz", [50, 75, 100, 150, 171.4286, 250])
def test_a_healthy_throw_is_measured_with_its_phases_and_curve(rate_hz):
    outcome = simulate(12, one_unit(rate_hz), throws=[throw(5)])
    (found,) = outcome.throws
    assert (outcome.story, found["findings"]) == ([], [])
    assert seconds(found["start"]) == pytest.approx(5, abs=0.04)
    assert found["inrush_a"] > 3 * found["running_a"] > 2.1
    assert [phase["name"] for phase in found["phases"]] == ["start", "travel", "locking"]
    assert len(found["curve"]["current_a"]) == round(found["duration_s"] * found["curve"]["rate_hz"])


@pytest.mark.parametrize("code", ["POINT_FRICTION", "POINT_SLOW", "POINT_INTERRUPTED"])
def test_a_gross_fault_is_found_while_learning_and_cleared_only_by_a_sound_throw_in_its_direction(code):
    throws = [
        throw(3),
        throw(10, fault=code, severity=1 + (code == "POINT_SLOW")),
        throw(22, direction="negative"),
        throw(30),
    ]
    outcome = simulate(38, one_unit(), throws=throws)
    assert outcome.story == [(code, "raised"), (code, "cleared")]
    assert outcome.when(code, "cleared") > 33
    assert [found["findings"] for found in outcome.throws] == [[], [code], [], []]


def test_a_slip_is_raised_while_the_motor_still_runs():
    assert simulate(15, one_unit(), throws=[throw(3, fault="POINT_FRICTION")]).when("POINT_FRICTION") < 9.5


def test_blades_that_never_move_are_friction_too():
    t = handmade.times(20)
    assert by_hand(t, shaped(t, 3, 12, running_a=2.4)).story == [("POINT_FRICTION", "raised")]


def test_a_fast_machine_is_judged_against_its_own_throws():
    t = handmade.times(30)
    current = sum(shaped(t, at_s, 0.8) for at_s in (3, 6, 9, 12)) + shaped(t, 15, 1.6) + shaped(t, 20, 0.3)
    assert [found["findings"] for found in by_hand(t, current).throws][3:] == [
        [],
        ["POINT_SLOW"],
        ["POINT_INTERRUPTED"],
    ]


def test_an_offset_a_blip_and_a_wild_sample_are_no_throw():
    t = handmade.times(20)
    current = -0.15 + 2.0 * ((t > 5) & (t < 5.06))
    current[2000] = 190_000
    outcome = by_hand(t, current)
    assert (outcome.story, outcome.throws) == ([], [])


def test_a_converter_that_sticks_at_some_current_is_no_slipping_clutch():
    wire = [{"unit": "rack1", "trouble": "stuck", "module": 3, "at_s": 5, "until_s": 25}]
    outcome = simulate(40, one_unit(), wire=wire, throws=[throw(32)])
    assert outcome.story == [("CHANNEL_STUCK", "raised"), ("CHANNEL_STUCK", "cleared")]
    assert (outcome.throws[-1]["findings"], outcome.throws[-1]["not_diagnosed"]) == ([], None)


def test_a_throw_whose_beginning_was_missed_is_not_called_interrupted():
    t = handmade.times(8)
    outcome = by_hand(t, shaped(t, -2.8, 3.2))
    assert outcome.story == []
    assert [found["not_diagnosed"] for found in outcome.throws] == ["the recording begins while the current flows"]


@pytest.mark.parametrize("clamped", [True, False], ids=["through the simulated unit", "with the glitch at full size"])
def test_the_measured_zd6_throws_have_no_finding_and_their_published_durations(recordings, clamped):
    paths = [recordings / "points" / f"zd6_{name}.txt" for name in ZD6]
    if clamped:
        played = [
            {"channel": "points_1_3", "file": str(p), "rate_hz": 20000, "at_s": 4 + 8 * n} for n, p in enumerate(paths)
        ]
        outcome = simulate(40, one_unit(), recordings=played)
    else:
        fast = np.concatenate([np.pad(np.loadtxt(path), 60000) for path in paths])
        current = resample_poly(fast, 3, 350, window=np.hanning(1051) / np.hanning(1051).sum())
        outcome = by_hand(np.arange(len(current)) / handmade.RATE_HZ, current)
    assert outcome.story == []
    assert [found["duration_s"] for found in outcome.throws] == pytest.approx([d for d, _ in ZD6.values()], abs=0.05)
    assert [found["running_a"] for found in outcome.throws] == pytest.approx([a for _, a in ZD6.values()], abs=0.03)
