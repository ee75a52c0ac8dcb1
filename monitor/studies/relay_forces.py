"""The balance of forces on a relay's armature, solved for the contact pressures.

With x the armature's travel, y = K x that of the contacts and Y the whole of y, the armature obeys

    m x″ = Fe − W − K [n C₀ y − Σ closed backs (P − C y) + Σ closed fronts (P − C (Y − y))].

Differentiating a measured travel twice would drown it in noise. So the equation is integrated twice instead, and is
then linear in the pressures P and in a factor on the pull Fe. It is solved by least squares.
"""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.constants import mu_0
from scipy.integrate import cumulative_trapezoid

from monitor.core.arrays import Flags, Floats
from monitor.core.section import Section
from monitor.studies.relay_gap import noise_as_white

NEWTONS_PER_GF = 9.80665e-3
# These two are standard deviations, expected before the recording is seen.
ALIKE_WITHIN_SHARE = 0.3  # It is that of the pressures on one side, as a share of their mean.
SWITCHED_WITHIN_SAMPLES = 0.2  # It is that of a contact's true instant, from halfway between two samples.
BACK_SUM, FRONT_SUM = -2, -1  # These are their places among a solution's pressures.
FLAWED_FROM_ERRORS = 5  # The flaws show if they change the fit by so many standard errors.
_MOST_TIMED_SWITCHINGS = 48
_RIDGE, _LEAST_NOISE_M = 1e-14, 1e-7

_Amount = Annotated[float, Field(ge=1e-9, le=1e9)]


class RelayType(Section):
    turns: _Amount
    pole_m2: _Amount
    open_gap_m: _Amount
    closed_gap_m: _Amount
    mass_kg: _Amount
    weight_n: _Amount
    lever: _Amount  # The contacts move so many times as far as the armature.
    contact_gf_mm: _Amount
    common_gf_mm: Annotated[float, Field(ge=0, le=1e9)]

    @model_validator(mode="after")
    def _closes(self) -> Self:
        self.require_rising("closed_gap_m", "open_gap_m")
        return self


class Motion(NamedTuple):
    step_s: float
    current_a: Floats
    gap_m: Floats
    travel_m: Floats
    closed: Flags  # It has a row for each back contact, and then for each front one.


class Solution(NamedTuple):
    pressures_gf: Floats  # They are each contact's, and then the two sums.
    standard_errors_gf: Floats
    pull_factor: float
    fitted_travel_m: Floats
    is_ideal: bool  # Whether the pull is that of an ideal magnet.


class _Fit(NamedTuple):
    factors: Floats
    covariance: Floats  # It is that of the factors, for a noise of 1.


def solve(motion: Motion, relay: RelayType, friction_n: float = 0.0) -> Solution:
    """A rough fit gives the noise and the usual pressure of each side. With those, finer fits follow."""
    terms, flaws, wanted_m = _equation(motion, relay, friction_n)
    contacts = len(motion.closed)
    sides = np.kron(np.eye(2), np.ones(contacts // 2))  # Its two rows sum up the backs and the fronts.
    side_means = sides.T @ sides / (contacts // 2)
    rough_terms = np.hstack((terms, flaws))
    rough = _least_squares(rough_terms, wanted_m).factors
    noise_m = max(noise_as_white(wanted_m - rough_terms @ rough, 1 / motion.step_s), _LEAST_NOISE_M)
    usual_gf = np.maximum(np.abs(side_means @ rough[:contacts]), 1)

    # An expectation is a further equation, which says that something is about 0. It is scaled to the same noise.
    kicks = _kicks_m(motion, relay, usual_gf)

    def with_kicks(*others: Floats) -> Floats:
        columns = np.hstack((*others, kicks))
        are_small = noise_m * np.eye(columns.shape[1])[columns.shape[1] - kicks.shape[1] :]
        return np.vstack((columns, are_small))

    # Each further unknown makes the pressures less sure, so a magnet's flaws are fitted only if they show.
    ideal, flawed = with_kicks(terms), with_kicks(terms, flaws)
    ideal_fit, flawed_fit = _least_squares(ideal, wanted_m), _least_squares(flawed, wanted_m)
    change_m = flawed @ flawed_fit.factors - ideal @ ideal_fit.factors
    is_ideal = bool(np.linalg.norm(change_m) <= FLAWED_FROM_ERRORS * noise_m)
    equations = ideal if is_ideal else flawed
    found, covariance = ideal_fit if is_ideal else flawed_fit

    # Contacts that switch nearly together can fit the noise with huge pressures of opposite sign, which spoils their
    # sum. So for the sums alone, the pressures of one side are expected to be somewhat alike.
    pressures = np.eye(len(found))[:contacts]
    are_alike = noise_m * (pressures - side_means @ pressures) / (ALIKE_WITHIN_SHARE * usual_gf[:, None])
    alike, alike_covariance = _least_squares(np.vstack((equations, are_alike)), wanted_m)
    sums = sides @ pressures
    variances = np.concatenate((covariance.diagonal()[:contacts], (sums @ alike_covariance @ sums.T).diagonal()))
    return Solution(
        np.concatenate((found[:contacts], sums @ alike)),
        noise_m * np.sqrt(np.abs(variances)),
        float(ideal_fit.factors[contacts]),
        motion.travel_m - wanted_m + equations[: len(wanted_m)] @ found,
        is_ideal,
    )


def _equation(motion: Motion, relay: RelayType, friction_n: float) -> tuple[Floats, Floats, Floats]:
    """Returns the travel that each unknown causes, that of each flaw of the magnet, and that which all must cause.

    The unknowns are each contact's pressure, the factor on the pull, and the travel and the speed at the first sample.
    """

    def moved_by(force_n: Floats) -> Floats:
        speed = cumulative_trapezoid(force_n / relay.mass_kg, dx=motion.step_s, initial=0)
        return np.asarray(cumulative_trapezoid(speed, dx=motion.step_s, initial=0))

    groups = len(motion.closed) // 2
    backs, fronts = motion.closed[:groups].astype(float), motion.closed[groups:].astype(float)
    at_contacts_mm = 1000 * relay.lever * motion.travel_m
    whole_mm = 1000 * relay.lever * (relay.open_gap_m - relay.closed_gap_m)
    springs_gf = groups * relay.common_gf_mm * at_contacts_mm + relay.contact_gf_mm * (
        backs.sum(axis=0) * at_contacts_mm - fronts.sum(axis=0) * (whole_mm - at_contacts_mm)
    )
    newtons_per_gf = relay.lever * NEWTONS_PER_GF
    known_n = -relay.weight_n - friction_n - newtons_per_gf * springs_gf
    pull_n = mu_0 * (motion.current_a * relay.turns) ** 2 * relay.pole_m2 / (8 * motion.gap_m**2)
    # The iron's reluctance lengthens the gap, and eddy currents take a part of the coil's current.
    nearness = relay.closed_gap_m / motion.gap_m
    by_eddies_n = pull_n * np.abs(motion.current_a).max() / np.maximum(np.abs(motion.current_a), 1e-30)
    flaws_n = np.vstack((pull_n * nearness, pull_n * nearness**2, by_eddies_n))
    time_s = np.arange(len(pull_n)) * motion.step_s
    by_contacts = moved_by(newtons_per_gf * np.vstack((backs, -fronts)))
    terms = np.vstack((by_contacts, moved_by(pull_n), np.ones_like(time_s), time_s)).T
    return terms, moved_by(flaws_n).T, motion.travel_m - moved_by(known_n)


def _kicks_m(motion: Motion, relay: RelayType, usual_gf: Floats) -> Floats:
    """A contact that switches a little early or late kicks the armature.

    Returns the travel that a kick of the expected size causes, with a column for each instant of switching.
    """
    switched_gf = usual_gf @ np.diff(motion.closed)
    samples = np.flatnonzero(switched_gf)[:_MOST_TIMED_SWITCHINGS]
    forces_n = switched_gf[samples] * relay.lever * NEWTONS_PER_GF
    speeds_m_s = forces_n * SWITCHED_WITHIN_SAMPLES * motion.step_s / relay.mass_kg
    since_s = np.maximum(np.arange(len(motion.travel_m))[:, None] - samples - 0.5, 0) * motion.step_s
    return np.asarray(speeds_m_s * since_s)


def _least_squares(terms: Floats, wanted: Floats) -> _Fit:
    """Any rows of the terms beyond those that are wanted should give 0."""
    sizes = np.maximum(np.linalg.norm(terms, axis=0), 1e-30)
    left, singular, right = np.linalg.svd(terms / sizes, full_matrices=False)
    # Two contacts that switch at the same sample have a singular value of 0, and so an endless variance each.
    found = right.T @ (singular / (singular**2 + _RIDGE) * (wanted @ left[: len(wanted)])) / sizes
    return _Fit(found, (right.T / (singular**2 + _RIDGE)) @ right / np.outer(sizes, sizes))
