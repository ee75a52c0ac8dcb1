import numpy as np
import pytest
from pytest import approx
from scipy import signal

from drivers.errors import InputError
from monitor.simulation.studies.relay import PickingRelay
from monitor.studies.relay_forces import RelayType
from monitor.studies.relay_pressure import study_pick_up
from tests.support.studies import picked_up, random_relay, samples_of

TRUE = PickingRelay()
TYPE = RelayType(**{key: getattr(TRUE, key) for key in RelayType.model_fields})


def test_the_check_case():
    found = picked_up(current_noise_a=0, gap_noise_m=0, rate_hz=100_000)
    times_ms = [1000 * (contact.time_s - found.switched_on_s) for contact in found.contacts]
    assert times_ms == approx([44.4, 45.7, 30.5, 28.3, 79.1, 91.1, 73.0, 79.6], abs=0.06)  # A sample is 0.01 ms.
    assert 1000 * (found.stop_s - found.switched_on_s) == approx(98.5, abs=0.05)
    assert [contact.joint_travel_mm for contact in found.contacts] == approx(TRUE.back_mm + TRUE.front_mm, abs=0.005)
    assert (found.back_total.value_gf, found.front_total.value_gf) == approx((135, 250), rel=0.002)


def test_other_relays_sums_are_within_five_percent_and_each_figure_is_within_its_uncertainty():
    errors, are_doubtful, are_honest = zip(*map(random_relay, range(8)), strict=True)
    assert max(errors) < 0.05 and all(are_honest) and 0 < sum(are_doubtful) < 8


@pytest.mark.parametrize("rebound", [0, 0.6])
@pytest.mark.parametrize("supply_v", [26.5, 27.7, 29.2])
def test_the_fit_ends_at_the_first_touch_of_the_stop_although_no_sample_shows_it(supply_v, rebound):
    leaves = {"back_mm": [0.45] * 4, "front_mm": [0.45] * 4, "front_gf": [46.0] * 4}
    found = picked_up(gap_noise_m=0, current_noise_a=0, supply_v=supply_v, rebound=rebound, **leaves)
    assert (found.back_total.value_gf, found.front_total.value_gf) == approx((135, 184), rel=0.02)


def test_the_current_lessens_the_gaps_noise_only_where_the_two_agree():
    current_a, gap_mm, *contacts = samples_of(PickingRelay(gap_noise_m=4e-6))
    late_mm = np.pad(gap_mm, (8, 0), "edge")[:-8]
    agreed, lagging = (
        study_pick_up(current_a, mm / 1000, np.array(contacts), 20_000, TYPE) for mm in (gap_mm, late_mm)
    )
    assert agreed.is_seen_by_the_coil and not lagging.is_seen_by_the_coil
    assert agreed.front_total.value_gf == approx(250, rel=0.005)


@pytest.mark.parametrize("cutoff_hz", [500, 2000])
@pytest.mark.parametrize("seed", range(3))
def test_noise_that_has_passed_a_filter_does_not_hide_the_stop(seed, cutoff_hz):
    current_a, gap_mm, *contacts = samples_of(PickingRelay(supply_v=29, rebound=0.4, gap_noise_m=0))
    white = np.random.default_rng(seed).normal(size=len(gap_mm))
    noise = signal.lfilter(*signal.butter(2, cutoff_hz, fs=TRUE.rate_hz), white)
    found = study_pick_up(current_a, gap_mm / 1000 + 3e-6 * noise / noise.std(), np.array(contacts), 20_000, TYPE)
    assert found.stop_s == approx((gap_mm < 0.41).argmax() / 20_000, abs=0.0005)
    assert found.front_total.value_gf == approx(250, rel=0.05)


def test_the_irons_reluctance_is_noticed_and_allowed_for():
    found = picked_up(iron_m=50e-6, supply_v=30)
    assert picked_up(supply_v=30).has_an_ideal_magnet and not found.has_an_ideal_magnet
    assert (found.back_total.value_gf, found.front_total.value_gf) == approx((135, 250), rel=0.03)


def test_a_recording_may_end_while_the_armature_still_rebounds():
    found = picked_up(supply_v=27, rebound=0.5, duration_s=picked_up(supply_v=27).stop_s + 0.012)
    assert [contact.joint_travel_mm for contact in found.contacts[4:]] == approx(TRUE.front_mm, abs=0.02)
    assert found.front_total.value_gf == approx(250, rel=0.02)


def test_a_rate_that_rounding_has_put_just_under_the_least_is_taken():
    assert picked_up(rate_hz=9999.99).front_total.value_gf == approx(250, rel=0.02)


def test_contacts_that_switch_together_have_a_sum_and_no_pressure_each():
    found = picked_up(back_mm=[0.4] * 4, front_mm=[0.5] * 4, supply_v=27)
    assert [contact.pressure for contact in found.contacts] == [None] * 8
    assert (found.back_total.value_gf, found.front_total.value_gf) == approx((135, 250), rel=0.02)


@pytest.mark.parametrize("wrong", [{"weight_n": 3.8}, {"mass_kg": 0.105}])
def test_the_uncertainties_allow_for_a_type_that_is_slightly_wrong(wrong):
    found = picked_up(wrong)
    estimates = [found.back_total, found.front_total, *(contact.pressure for contact in found.contacts)]
    for estimate, true_gf in zip(estimates, [135, 250, *TRUE.back_gf, *TRUE.front_gf], strict=True):
        assert estimate is None or abs(estimate.value_gf - true_gf) <= estimate.uncertainty_gf


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"supply_v": 12}, "never picks up"),
        ({"rate_hz": 2000}, "got a rate of 2000 Hz"),
        ({"back_mm": [0.4, 0.4, 0.4, 9.0], "back_gf": [20.0] * 4, "supply_v": 30}, "channel 6 never switches"),
        ({"wrong": {"turns": 5000}}, "does not fit this type"),
        ({"wrong": {"open_gap_m": 0.003}}, "the gap begins at 1.8 mm"),
    ],
)
def test_what_cannot_be_studied_is_refused(settings, reason):
    with pytest.raises(InputError, match=reason):
        picked_up(**settings)


def test_offsets_a_wrong_gain_and_bouncing_contacts_leave_the_sums():
    current_a, gap_mm, *contacts = samples_of(TRUE)
    for front in contacts[4:]:
        closes = front.argmax()
        front[closes + 12 : closes + 19] = 0
    found = study_pick_up(current_a + 0.001, (0.97 * gap_mm + 0.08) / 1000, np.array(contacts), TRUE.rate_hz, TYPE)
    assert (found.back_total.value_gf, found.front_total.value_gf) == approx((135, 250), rel=0.02)
