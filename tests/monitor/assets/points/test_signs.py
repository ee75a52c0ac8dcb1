"""Measured throws, as they are and reshaped by each published sign. The simulator has no part in these."""

from itertools import permutations

import numpy as np
import pytest
from scipy.signal import resample_poly

from drivers.errors import InputError
from tests.support.throws import judged

RATE_HZ = 20000
DURATIONS_S = {"a_LR": 3.21, "a_RL": 3.22, "d_LR": 3.24, "d_RL": 3.31}
START, ZERO_A = int(0.185 * RATE_HZ), -0.15


@pytest.fixture(scope="module")
def zd6(recordings):
    return {name: np.loadtxt(recordings / "points" / f"zd6_{name}.txt") for name in DURATIONS_S}


@pytest.fixture(scope="module")
def s700k(recordings):
    return np.array([np.loadtxt(recordings / "points" / f"s700k_LR_phase{n}.txt") for n in (1, 2, 3)])


def ramp(u, first, last):
    return np.clip((u - first) / (last - first), 0, 1)


def gain(shape):
    return lambda current, u: current * shape(u)


def slipping(at, ratio, for_s):
    """From that share of the throw on, the travel's own current, ripple and all, at a higher level."""

    def reshape(current, u):
        first = np.searchsorted(u, at)
        plateau = np.tile(current[first - 2000 : first], int(for_s * 10))
        return np.concatenate((current[:first], plateau * (1 + (ratio - 1) * ramp(np.arange(len(plateau)), 0, 2000))))

    return reshape


def stretched(times):
    def reshape(current, u):
        first = np.searchsorted(u, 0.5)
        more = np.tile(current[first - 200 : first], round((times - 1) * len(current) / 200))
        return np.concatenate((current[:first], more, current[first:]))

    return reshape


def jerks(size, per_throw, first):
    return gain(lambda u: 1 + size * (u > first) * (u < 0.88) * (0.3 * u + (np.sin(2 * np.pi * per_throw * u) > 0)))


def tone(size, hz):
    return lambda current, u: current * (1 + size * np.sin(2 * np.pi * hz * np.arange(len(u)) / RATE_HZ))


SIGNS = {
    "POINT_SPRINGING": [
        gain(lambda u, k=k, a=a: 1 + k * ramp(u, a, a + 0.12)) for k in (0.5, 1, 3) for a in (0.72, 0.85)
    ]
    + [gain(lambda u, a=a: 1 + 0.8 * np.exp(-(((u - a) / 0.05) ** 2))) for a in (0.78, 0.88)],
    "POINT_DIRTY_CHAIRS": [
        gain(lambda u, k=k, b=b: 1 + k * ramp(u, 0.2, b)) for k in (0.3, 0.6, 1.2) for b in (0.3, 0.9)
    ]
    + [gain(lambda u: 1 + 0.4 * np.sin(np.pi * ramp(u, 0.15, 0.95)))],
    "POINT_JERKY": [
        jerks(size, count, first) for size in (0.25, 0.75) for count, first in ((6, 0.25), (12, 0.5), (25, 0.3))
    ],
    "POINT_START_CURRENT": [gain(lambda u, k=k: k + 0 * u) for k in (1.25, 1.8, 3)]
    + [lambda current, u, a=a: current + a for a in (0.5, 1)]
    + [gain(lambda u: 1.5 - 0.5 * ramp(u, 0.18, 0.25))],
    "POINT_FRICTION": [
        slipping(at, ratio, for_s) for at in (0.45, 0.8) for ratio, for_s in ((1.25, 5), (2, 2), (3, 9))
    ],
    "POINT_FRICTION_CURRENT": [slipping(0.6, ratio, 4) for ratio in (1.45, 2.2)],
    "POINT_SLOW": [stretched(times) for times in (1.3, 1.8, 3)],
    "POINT_INTERRUPTED": [lambda current, u, a=a: current[u < a] for a in (0.1, 0.4, 0.7, 0.86)],
    "POINT_MOTOR": [tone(size, hz) for size in (0.06, 0.3) for hz in (35, 430, 1500)],
    "POINT_ABNORMAL": [
        gain(lambda u: 1 + 0.6 * np.exp(-(((u - 0.45) / 0.03) ** 2))),
        gain(lambda u: 1 - 0.4 * np.exp(-(((u - 0.55) / 0.08) ** 2))),
        gain(lambda u: 1 - 0.25 * ramp(u, 0.2, 0.3)),
    ],
}


def reshaped(samples, name, reshape):
    end = START + int(DURATIONS_S[name] * RATE_HZ)
    current = reshape(samples[START:end] - ZERO_A, np.linspace(0, 1, end - START))
    return np.concatenate((samples[:START], current + ZERO_A, samples[end + 300 :]))


def others(zd6, name):
    return [samples for other, samples in zd6.items() if other != name]


def test_each_measured_throw_is_healthy_against_the_other_three_and_against_each_alone(zd6):
    cases = [(name, others(zd6, name)) for name in zd6] + [(name, [zd6[other]]) for name, other in permutations(zd6, 2)]
    for name, baselines in cases:
        (result,) = judged(zd6[name], RATE_HZ, baselines)
        assert (result.findings, result.not_diagnosed, result.has_spectrum) == ({}, None, True), name
        assert result.throw.duration_s == pytest.approx(DURATIONS_S[name], abs=0.05)


@pytest.mark.parametrize("code", SIGNS)
def test_a_reshaped_throw_gets_the_right_code_and_at_most_one_other(zd6, code):
    for at, reshape in enumerate(SIGNS[code]):
        for name in zd6:
            (result,) = judged(reshaped(zd6[name], name, reshape), RATE_HZ, others(zd6, name))
            assert code in result.findings and len(result.findings) <= 2, (
                at,
                name,
                result.findings,
                result.not_diagnosed,
            )
            assert (
                0 <= result.findings[code]["from_s"] < result.findings[code]["to_s"] <= result.throw.duration_s + 0.01
            )


@pytest.mark.parametrize("sign", [1, -1])
def test_an_immediate_reversal_is_two_throws(zd6, sign):
    end = START + int(3.21 * RATE_HZ) - 200
    samples = np.concatenate((zd6["a_LR"][:end], sign * (zd6["a_RL"][START:] - ZERO_A) + ZERO_A))
    results = judged(samples, RATE_HZ, [zd6["d_LR"]])
    assert [result.findings for result in results] == [{}, {}]
    assert [result.throw.duration_s for result in results] == pytest.approx([3.2, 3.22], abs=0.05)


def test_blips_an_offset_and_wild_samples_change_nothing(zd6):
    samples = np.pad(zd6["a_LR"][:-1000], 4000, "edge") + 0.9
    samples[4000 + START - 1800 :][:800] += 2
    samples[4000 + START + int(3.27 * RATE_HZ) :][:800] += 2
    samples[[100, 30000, 50000]] = 190000, -190000, 500
    (result,) = judged(samples, RATE_HZ, [zd6["d_LR"]])
    assert (result.findings, result.not_diagnosed) == ({}, None)
    assert (result.throw.duration_s, result.throw.running_a) == pytest.approx((3.21, 0.72), abs=0.03)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda samples: samples[20000:], "begins while the current flows"),
        (lambda samples: samples[:50000], "ends while the current flows"),
        (lambda samples: samples[30000:50000], "while the current flows"),
        (lambda samples: samples.clip(-4, 4), "clipped"),
    ],
)
def test_a_throw_that_is_cut_or_clipped_is_named_as_that_and_not_diagnosed(zd6, change, reason):
    (result,) = judged(change(zd6["a_LR"]), RATE_HZ, [zd6["d_LR"]])
    assert result.findings == {} and reason in result.not_diagnosed


@pytest.mark.parametrize("down", [10, 40])
def test_a_slower_recording_is_judged_alike_but_for_the_motor(zd6, down):
    slow = {name: resample_poly(samples.clip(-20, 20), 1, down, padtype="edge") for name, samples in zd6.items()}
    (result,) = judged(slow["a_RL"], RATE_HZ / down, others(slow, "a_RL"))
    assert (result.findings, result.summary()["not_evaluated"]) == ({}, ["POINT_MOTOR"] * (down > 10))


def test_the_s700k_is_one_three_phase_throw_and_a_zeroed_current_is_a_lost_phase(s700k):
    (result,) = judged(s700k, RATE_HZ, [s700k])
    assert (result.findings, len(result.throw.phases_a)) == ({}, 3)
    assert (result.throw.duration_s, result.throw.running_a) == pytest.approx((5.3, 2.29), abs=0.03)
    for at, phase in enumerate("abc"):
        (result,) = judged(s700k * (np.arange(3) != at)[:, None], RATE_HZ)
        assert {code: evidence["phase"] for code, evidence in result.findings.items()} == {"POINT_PHASE_LOST": phase}
    assert list(judged(s700k * [[1], [0.75], [1]], RATE_HZ)[0].findings) == ["POINT_IMBALANCE"]


def test_a_baseline_of_another_kind_is_refused(zd6, s700k):
    with pytest.raises(InputError, match="another kind of machine: AC"):
        judged(zd6["a_LR"], RATE_HZ, [s700k[0]])
    (result,) = judged(zd6["a_LR"], RATE_HZ, [3 * np.pad(zd6["a_RL"][:-2000:4] - ZERO_A, 2000, "edge")])
    assert (result.findings, result.not_diagnosed) == ({}, "the baseline is of another kind of machine")
