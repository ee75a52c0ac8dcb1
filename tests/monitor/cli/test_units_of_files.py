"""Each command that judges a file honours its units, and says where it is not sure."""

import json

import numpy as np
import pytest

from tests.support.live import in_process, refusal
from tests.support.workbooks import write_workbook

TIME_S = np.arange(2000) / 200
GREEN_A = (
    np.sqrt(2)
    * np.sin(2 * np.pi * 25 * TIME_S)
    * (np.searchsorted([0.35, 0.47, 0.69, 0.81, 1.03], TIME_S % 1.6) % 2 == 0)
)
GREEN_A[TIME_S % 1.6 > 1.03] = 0
THROW_A = (
    np.interp(np.arange(450) / 100, [0.5, 0.51, 0.8, 3.69, 3.7], [0, 5, 0.8, 0.8, 0]) + np.sin(np.arange(450)) / 500
)


def lines(label, values, rate_hz):
    return [f"Time (s);{label}", *(f"{n / rate_hz};{value:.6g}" for n, value in enumerate(values))]


def printed(folder, text, *command):
    (folder / "a.csv").write_text("\n".join(text), "utf-8")
    result = in_process(command[0], "a.csv", "--json", *command[1:], cwd=folder)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


IN_AMPERES = [("I (mA)", 1e3, ()), ("Ток, мкА", 1e6, ()), ("I [kA]", 1e-3, ()), ("current_mA", 1e3, ()), ("I", 1, ())]
IN_AMPERES += [(label, 1e3, ()) for label in ("mA", "I(mA) ch1", "I_mA_rms", "CH2mA", "currentMa")]
IN_AMPERES += [("I (mA)", 1e3, ("--scale", 0.001)), ("U (V)", 1, ("--scale", 1))]


@pytest.mark.parametrize(("label", "per_ampere", "flags"), IN_AMPERES)
def test_a_current_is_judged_in_amperes(tmp_path, label, per_ampere, flags):
    group = printed(tmp_path, lines(label, 0.5 * per_ampere * GREEN_A, 200), "alsn", "--carrier", 25, *flags)[1]
    assert (group["current_a"], group["findings"]) == (pytest.approx(0.5, rel=0.03), ["ALSN_LOW_CURRENT"])
    (throw,) = printed(tmp_path, lines(label, per_ampere * THROW_A, 100), "throws", *flags)
    assert throw["running_a"] == pytest.approx(0.8, rel=0.02)


@pytest.mark.parametrize("unit", ["mV", "°C", "Гц", "counts"])
@pytest.mark.parametrize("command", ["alsn a.csv --carrier 25", "throws a.csv"])
def test_a_unit_of_another_quantity_is_refused(tmp_path, unit, command):
    (tmp_path / "a.csv").write_text("\n".join(lines(f"CH1 ({unit})", GREEN_A, 200)), "utf-8")
    said = refusal(command, tmp_path)
    assert f"CH1 is in {unit}, expected amperes" in said and "--scale" in said


def test_a_current_is_not_the_power_for_being_called_so(tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(lines("I (A)", THROW_A, 100)))
    assert "I is in A, expected watts" in refusal("throws a.csv --power", tmp_path)


@pytest.mark.parametrize("empty", [[1], [1, 2, 3], [450]])
def test_an_empty_cell_at_rest_does_not_spoil_a_throw_and_one_that_hides_its_start_does(tmp_path, empty):
    text = [line.partition(";")[0] + ";" if n in empty else line for n, line in enumerate(lines("I (A)", THROW_A, 100))]
    assert [throw["not_diagnosed"] for throw in printed(tmp_path, text, "throws")] == [None]
    text[1:60] = [line.partition(";")[0] + ";" for line in text[1:60]]
    assert "begins while the current flows" in printed(tmp_path, text, "throws")[0]["not_diagnosed"]


def test_a_table_of_many_throws_has_its_dialect_checked_as_any_other(tmp_path):
    rows = [
        [throw, 10 * n, round(1000 * value)] for throw in (1, 2) for n, value in enumerate(THROW_A.tolist()) if n != 10
    ]
    write_workbook(tmp_path / "a.xlsx", {"Data": [["throw", "Время, мсек", "Ток\n(мА)"], *rows]})
    throws = [json.loads(line) for line in in_process("throws", "a.xlsx", "--json", cwd=tmp_path).stdout.splitlines()]
    assert [(t["record"], t["start_s"], t["running_a"]) for t in throws] == [
        (n, 0.51, pytest.approx(0.8, abs=0.01)) for n in (1, 2)
    ]


def test_falling_times_and_blocks_of_channels_are_not_many_throws(tmp_path):
    header, *rows = lines("I (A)", THROW_A, 100)
    for text in ([header, *rows[::-1]], [header, *rows, "", *lines("U (V)", 100 + THROW_A, 100)]):
        assert [throw["running_a"] for throw in printed(tmp_path, text, "throws")] == [pytest.approx(0.8, abs=0.01)]


@pytest.mark.parametrize(("tone_hz", "mains_hz"), [(60, 60), (50, 50), (45, None), (55, None), (65, None)])
def test_four_cycles_give_the_mains_or_none(tmp_path, tone_hz, mains_hz):
    (found,) = printed(
        tmp_path, lines("U (V)", 100 * np.sin(2 * np.pi * tone_hz * np.arange(512) / 7680), 7680), "inspect"
    )
    assert found["channels"][0]["mains_hz"] == (mains_hz and pytest.approx(mains_hz, abs=0.3))


def test_a_wav_file_cannot_keep_a_unit_and_export_says_so(tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(lines("I (mA)", THROW_A, 100)))
    assert "its values are in mA" in in_process("export", "a.csv", "a.wav", cwd=tmp_path).stderr


def test_an_encoding_that_is_not_known_is_refused(tmp_path):
    assert "expected an encoding" in in_process("inspect", "a.csv", "--encoding", "zip", cwd=tmp_path).stderr
