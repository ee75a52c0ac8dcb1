import json

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

from tests.support.codes import TIMING, coded, damaged_cycles, groups_of, under_hum
from tests.support.hum import drifting, noise
from tests.support.live import in_process, refusal

GREEN, YELLOW = TIMING[5, "green"], TIMING[5, "yellow"]


@pytest.mark.parametrize("carrier_hz", [25, 50, 75])
@pytest.mark.parametrize("rate_hz", [19200 / 112, 1000, 44100])
def test_every_code_is_read_with_its_current_and_timing(carrier_hz, rate_hz):
    for name, lengths_s in TIMING.items():
        samples = coded(lengths_s * 5, rate_hz, carrier_hz)
        groups = groups_of(samples + noise(len(samples), 0.02), rate_hz, carrier_hz)
        assert [(g.code, g.transmitter[-1], g.findings) for g in groups] == [(name[1], str(name[0]), [])] * 5
        assert [g.start_s for g in groups] == pytest.approx(1 + sum(lengths_s) * np.arange(5), abs=0.025)
        assert groups[2].lengths_s == pytest.approx(lengths_s, abs=0.03)
        assert [g.current_a for g in groups] == pytest.approx([2] * 5, rel=0.02)


@pytest.mark.parametrize("name", TIMING)
def test_a_code_is_read_under_drifting_hum_ten_times_its_size(name):
    share, error = under_hum(drifting(1000, 170, mains_hz=49.6 + 0.2 * len(TIMING[name])), 1000, name)
    assert share >= 0.99 and error < 0.05


def test_a_code_is_read_under_the_measured_mains(recordings):
    hum, rate_hz = soundfile.read(recordings / "mains" / "001_ref.wav")
    share, error = under_hum(resample_poly(hum - hum.mean(), 2, 1), 2 * rate_hz, (5, "green"))
    assert share >= 0.99 and error < 0.05


def test_no_damaged_cycle_is_read_as_more_permissive():
    too_permissive, invalid = damaged_cycles(1000, seed=1)
    assert too_permissive == 0 and invalid > 500


def test_a_more_permissive_code_counts_from_its_repeat_and_a_stricter_one_at_once():
    codes = [group.code for group in groups_of(coded(YELLOW * 2 + GREEN * 3 + YELLOW * 2, 1000), 1000)]
    assert codes == ["yellow", "yellow", "invalid", "green", "green", "yellow", "yellow"]


def test_findings_name_a_low_current_a_long_gap_and_a_lost_code():
    assert groups_of(coded(GREEN * 3, 1000, current_a=1.0), 1000)[1].findings == ["ALSN_LOW_CURRENT"]
    late = groups_of(coded(GREEN * 2 + (0.25, 0.26, 0.18, 0.12, 0.22, 0.57) + GREEN * 2, 1000), 1000)[2]
    assert (late.code, late.findings) == ("invalid", ["ALSN_TIMING"])
    assert groups_of(coded(GREEN * 2 + GREEN[:-1] + (6,) + GREEN * 2, 1000), 1000)[2].findings == ["ALSN_LOST"]


def test_interference_is_measured_by_harmonic_and_is_not_counted_as_code_current():
    samples = coded(GREEN * 4, 4000, 50, 3.0)
    angle = 2 * np.pi * 50 * np.arange(len(samples)) / 4000
    group = groups_of(samples + np.sqrt(2) * (0.4 * np.sin(angle) + 1.5 * np.sin(6 * angle)), 4000, 50)[1]
    assert (group.code, group.findings) == ("green", ["INTERFERENCE"])
    assert [group.interference_a[hz] for hz in (50, 100, 300)] == pytest.approx([0.4, 0, 1.5], abs=0.03)
    assert group.current_a == pytest.approx(3, rel=0.02)


def test_the_groups_do_not_depend_on_how_the_samples_are_cut():
    samples = coded(YELLOW * 3 + GREEN[:-1] + (5,) + GREEN * 3, 400)
    samples += noise(len(samples), 0.05)
    whole, pieces = (groups_of(samples, 400, block=block) for block in (10**6, 13))
    assert [(g.decided, g.payload()) for g in pieces] == [(g.decided, g.payload()) for g in whole]


def test_the_command_prints_a_line_for_each_group_and_says_when_there_is_no_code(tmp_path):
    np.savetxt(tmp_path / "code.txt", coded(TIMING[7, "red-yellow"] * 6, 500))
    np.savetxt(tmp_path / "hum.txt", drifting(500, 20) / 2 + noise(10000, 0.05))
    printed = in_process("alsn", tmp_path / "code.txt", "--carrier", 25, "--rate", 500, "--json").stdout
    lines = [json.loads(line) for line in printed.splitlines()]
    assert [line["code"] for line in lines] == ["red-yellow"] * 6
    assert {"start_s", "current_a", "pulses_s", "gaps_s", "findings"} <= lines[0].keys()
    silent = in_process("alsn", tmp_path / "hum.txt", "--carrier", 25, "--rate", 500)
    assert (silent.returncode, silent.stdout) == (0, "") and "no code" in silent.stderr
    assert "cannot carry 75 Hz" in refusal("alsn code.txt --carrier 75 --rate 100", tmp_path)
