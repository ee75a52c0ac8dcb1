from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from monitor.hum import HumCanceller, cancel_hum
from tests.support import hum as signals
from tests.support.hum import RATE_HZ, best_notch, drifting, noise, published, score


@pytest.mark.parametrize("name", signals.MAINS_RECORDINGS)
def test_on_measured_mains_it_beats_the_causal_notch_and_matches_the_two_way_one(recordings, name):
    wanted, hum, rate_hz = signals.measured(recordings / "mains" / f"{name}.wav")
    ours = score(cancel_hum(wanted + hum, rate_hz), wanted, hum, rate_hz)
    assert ours >= best_notch(wanted, hum, rate_hz, signal.sosfilt) + 5
    assert ours >= best_notch(wanted, hum, rate_hz, signal.sosfiltfilt) - 0.5


@pytest.mark.parametrize("seed", range(3))
def test_drifting_hum_60_db_up_scores_68_db(seed):
    hum = drifting(RATE_HZ, 300, seed=seed)
    wanted = noise(len(hum), 1e-3)
    assert score(cancel_hum(wanted + hum, RATE_HZ), wanted, hum, RATE_HZ) >= 68


def test_the_published_method_is_exact_on_steady_hum_and_is_undone_by_drift():
    steady = np.cos(2 * np.pi * 50.137 * np.arange(5000) / RATE_HZ + 1) + 0.2 * np.cos(
        2 * np.pi * 150.411 * np.arange(5000) / RATE_HZ
    )
    assert score(published(steady, RATE_HZ), 0, steady, RATE_HZ) > 65
    hum = drifting(RATE_HZ, 300)
    assert 10 < score(published(hum, RATE_HZ), 0, hum, RATE_HZ) < 50


@pytest.mark.parametrize("rate_hz", [75, 100, RATE_HZ, 400])
def test_the_published_method_makes_nothing_up_where_there_is_only_noise(rate_hz):
    wanted = noise(int(600 * rate_hz), 1)
    assert np.std(published(wanted, rate_hz) - wanted) < 0.3


@pytest.mark.parametrize("rate_hz", [75, 100, 150, RATE_HZ, 19200 / 77, 400, 8000])
def test_harmonics_that_fold_are_cancelled(rate_hz):
    on_dc = {75: 3, 150: 3, 100: 2, 19200 / 77: 5}.get(rate_hz)  # the converter nulls that one
    hum = drifting(rate_hz, 60, [0 if k == on_dc else size for k, size in enumerate((1, 0.3, 0.2, 0, 0.1), 1)])
    wanted = noise(len(hum), 1e-3) + 0.5
    assert score(cancel_hum(wanted + hum, rate_hz), wanted, hum, rate_hz) >= 62


@pytest.mark.parametrize("rate_hz", [10, 25, 50])
def test_at_the_rates_that_null_the_mains_the_level_is_left_alone(rate_hz):
    wanted = noise(60 * rate_hz, 1) + 3
    assert np.array_equal(cancel_hum(wanted, rate_hz), wanted)


@pytest.mark.parametrize("rate_hz", [75, 100, 150, RATE_HZ, 19200 / 77, 1000])
def test_with_no_hum_the_signal_passes_unharmed(rate_hz):
    time_s = np.arange(int(60 * rate_hz)) / rate_hz
    wanted = noise(len(time_s), 0.1) + np.sin(2 * np.pi * 8 * time_s) + 2 * (time_s > 30)
    assert np.std(cancel_hum(wanted, rate_hz) - wanted) < 0.003


def test_a_jump_in_the_mains_phase_is_over_within_the_window():
    hum = drifting(RATE_HZ, 60, jump_at_s=30)
    wanted = noise(len(hum), 1e-3)
    error = np.abs(cancel_hum(wanted + hum, RATE_HZ) - wanted)
    apart_s = np.abs(np.arange(len(hum)) / RATE_HZ - 30)
    assert error[(apart_s > 1.3) & (apart_s < 28)].max() < 3e-3
    assert error.max() < np.abs(hum).max()


def test_60_hz_mains_and_a_choice_of_harmonics():
    hum = drifting(1000, 30, mains_hz=60)
    assert score(cancel_hum(hum + noise(30000, 1e-3), 1000, mains_hz=60), noise(30000, 1e-3), hum, 1000) > 68
    third = 0.1 * np.sin(2 * np.pi * 150 * np.arange(30000) / 1000)
    first = np.sin(2 * np.pi * 50 * np.arange(30000) / 1000)
    assert score(cancel_hum(first + third, 1000, harmonics=[1]), third, first, 1000) > 80


@pytest.mark.parametrize(("rate_hz", "duration_s"), [(250_000, 3), (1e6, 0.2), (1000, 0.5)])
def test_an_oscilloscopes_short_fast_record_is_cancelled_to_its_ends(rate_hz, duration_s):
    hum = drifting(rate_hz, duration_s, mains_hz=50.2)
    wanted = noise(len(hum), 0.01)
    assert score(cancel_hum(wanted + hum, rate_hz), wanted, hum, rate_hz, edge_s=0) > 35


@pytest.mark.parametrize("rate_hz", [RATE_HZ, 8000])
def test_a_gap_stays_a_gap_and_spoils_nothing_beside_it(rate_hz):
    hum = drifting(rate_hz, 60)
    wanted = noise(len(hum), 1e-3)
    for at_s, length in ((0, 3), (15, 1), (22, 7), (30, int(3 * rate_hz))):
        wanted[int(at_s * rate_hz) :][:length] = np.nan
    clean = cancel_hum(wanted + hum, rate_hz)
    assert np.array_equal(np.isnan(clean), np.isnan(wanted))
    assert score(clean, wanted, hum, rate_hz) > 50


@settings(max_examples=25)
@given(st.integers(0, 1500), st.lists(st.integers(0, 1500), max_size=12))
def test_blocks_of_any_size_give_the_same_output_at_most_a_second_late(length, cuts):
    samples = np.array([drifting(RATE_HZ, 9), noise(1543, 1)])[:, :length]
    canceller, out = HumCanceller(RATE_HZ), []
    for first, last in pairwise([0, *sorted(cuts), 1500]):
        out.append(canceller.process(samples[:, first:last]))
        assert min(last, length) - sum(block.shape[1] for block in out) <= RATE_HZ
    assert np.hstack([*out, canceller.flush()]) == pytest.approx(cancel_hum(samples, RATE_HZ), abs=1e-9)


@pytest.mark.parametrize(
    "call",
    [
        lambda: HumCanceller(0),
        lambda: HumCanceller(100, harmonics=[0]),
        lambda: HumCanceller(100, mains_hz=float("nan")),
        lambda: cancel_hum(np.zeros((2, 2, 2)), 100),
    ],
)
def test_a_wrong_argument_is_a_value_error(call):
    with pytest.raises(ValueError, match="expected"):
        call()
