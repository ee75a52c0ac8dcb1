"""`throws` on the files that monitoring systems save, on folders, and on bad input."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner

from drivers.errors import InputError
from monitor.cli.main import trackside
from tests.support.point_story import hydraulic

STALL = hydraulic(6, tail_a=0, stall=(6, 10))
DAY = [hydraulic(dead=("phase_b", "phase_c")[n % 2]) for n in range(24)] + [STALL]


def samples(steps):
    """Rows of three currents and the power at 25 Hz, in coarse steps."""
    rows = [[*phases_a, power_w] for for_s, phases_a, power_w in steps for _ in range(round(25 * for_s))]
    coarse = np.array([0.039, 0.039, 0.039, 20])
    return np.pad(np.round(np.array(rows) / coarse) * coarse, ((3, 5), (0, 0))).round(3)


def table(path, header, rows, delimiter=","):
    path.write_text("\n".join([header, *(delimiter.join(map(str, row)) for row in rows)]), encoding="utf-8")
    return path


def run(*arguments):
    return CliRunner().invoke(trackside, ["throws", *map(str, arguments)], catch_exceptions=False)


def found(*arguments):
    return [json.loads(line) for line in run(*arguments, "--json").stdout.splitlines()]


def test_the_two_measured_files_open_as_they_were_saved(recordings):
    day = found(recordings / "field-throws/as_saved/csm_day.json")
    assert (day[0]["record_name"], day[0]["running_w"]) == ("2026-04-29 00:50:01", pytest.approx(300, abs=30))
    assert {throw["record"] for throw in day if throw["findings"]} == {9, 10, 14, 17, 19}
    saved = recordings / "field-throws/as_saved/shiqi_throw.csv"
    spelt_out = ("--rate", 25, "--scale", 0.001, "--three-phase", "--channel", "current_A,current_B,current_C")
    for (throw,) in (found(saved), found(saved, *spelt_out)):
        assert (throw["duration_s"], throw["running_a"], throw["findings"]) == (5.24, 2.42, [])


@pytest.mark.parametrize("order", ["123", "132", "213", "321"])
def test_three_ac_files_are_one_machine_whichever_phase_comes_first(recordings, order):
    (throw,) = found(*(recordings / f"field-throws/waves/zyj7_phase{n}.txt" for n in order), "--rate", 20000)
    assert (throw["currents"], throw["findings"], throw["not_diagnosed"]) == (3, [], None)
    assert (throw["tail_s"], throw["tail_a"]) == pytest.approx((0.9, 0.6), abs=0.05)


@pytest.mark.parametrize(
    ("header", "factors"),
    [
        ("Ia (A),Ib (A),Ic (A),P (W)", [1, 1, 1, 1]),
        ("x1 [mA],x2 [mA],x3 [mA],load [kW]", [1000, 1000, 1000, 0.001]),
        ("I_L1,I_L2,I_L3,P_total", [1, 1, 1, 1]),
        ("a,b,c,power_w", [1, 1, 1, 1]),
        ("I_U,I_V,I_W,power", [1000, 1000, 1000, 0.001]),
    ],
)
def test_currents_and_power_are_known_by_unit_or_name(tmp_path, header, factors):
    (throw,) = found(table(tmp_path / "one.csv", header, samples(hydraulic()) * factors), "--rate", 25)
    assert (throw["currents"], throw["running_a"], throw["running_w"]) == (3, 1.44, 280)


def test_a_power_may_come_alone(tmp_path):
    (throw,) = found(table(tmp_path / "one.csv", "P (kW)", samples(STALL)[:, 3:] / 1000), "--rate", 25)
    assert (throw["findings"], throw["evidence"]["POINT_FRICTION"]["friction_w"]) == (["POINT_FRICTION"], 720)


def test_a_nameless_channel_is_the_power_if_the_user_says_so(tmp_path):
    path = table(tmp_path / "one.txt", "0", samples(hydraulic())[:, 3:])
    assert found(path, "--rate", 25, "--power")[0]["running_w"] == 280


def test_a_record_that_is_trimmed_to_its_throw_is_still_judged(tmp_path):
    files = [table(tmp_path / f"{n}.csv", "Ia,Ib,Ic,P (W)", samples(s)[3:-5]) for n, s in enumerate((DAY[0], STALL))]
    verdicts = [(throw["findings"], throw["not_diagnosed"]) for throw in found(*files, "--rate", 25)]
    assert verdicts == [([], None), (["POINT_FRICTION"], None)]


def test_an_odd_file_at_the_top_of_a_folder_does_not_shut_out_the_rest(tmp_path):
    table(tmp_path / "0.csv", "t (s),I (A)", [(at / 100, 0.8 * (20 < at < 300)) for at in range(400)])
    for n in (1, 2):
        table(tmp_path / f"{n}.csv", "t (s),Ia,Ib,Ic,P", [(at / 25, *row) for at, row in enumerate(samples(DAY[n]))])
    assert [throw["currents"] for throw in found(tmp_path)] == [3, 3]


def stamp(n, at):
    return (datetime(2026, 3, 1, tzinfo=UTC) + timedelta(minutes=n, seconds=at / 25)).isoformat(timespec="milliseconds")


@pytest.mark.parametrize(
    ("keys", "of_row", "more"),
    [
        pytest.param("throw,", lambda n, at: [n + 1], ("--rate", 25), id="numbered"),
        pytest.param("throw_id,t (s),", lambda n, at: [f"T{n}", at / 25], (), id="named, with times"),
        pytest.param("Points 1/3\nSaved by night\n\nthrow,", lambda n, at: [n + 1], ("--rate", 25), id="under a title"),
        pytest.param("t,", lambda n, at: [40 * at], ("--rate", 25), id="times in a unit that is not named"),
        pytest.param("sample,", lambda n, at: [at], ("--rate", 25), id="the count starts again"),
        pytest.param("time,", lambda n, at: [stamp(n, at)], (), id="the clock jumps"),
        pytest.param("", lambda n, at: [], ("--rate", 25), id="one after another"),
    ],
)
def test_one_long_table_holds_many_throws(tmp_path, keys, of_row, more):
    rows = [[*of_row(n, at), *row] for n, steps in enumerate(DAY) for at, row in enumerate(samples(steps))]
    throws = found(table(tmp_path / "day.csv", f"{keys}Ia,Ib,Ic,P (W)", rows), *more)
    assert [throw["findings"] for throw in throws] == [[]] * 24 + [["POINT_FRICTION"]]


def test_a_folder_gives_a_summary_and_a_picture_and_a_bad_file_does_not_stop_it(tmp_path):
    (folder := tmp_path / "day").mkdir()
    for n, steps in enumerate(DAY, 1):
        table(folder / f"throw {n}.csv", "Ia,Ib,Ic,P (W)", samples(steps))
    (folder / "throw 3a.csv").write_text("")
    table(folder / "throw 7a.csv", "U (V)", samples(STALL)[:, :1])
    result = run(folder, "--rate", 25, "--plot", tmp_path / "day.svg")
    assert result.exit_code == 0 and "25 throws, 1 with findings" in result.stdout
    assert "throw 25.csv" in result.stdout and "throw 24.csv" not in result.stdout
    assert "throw 3a.csv: it is empty" in result.stderr and "throw 7a.csv: U is in volts" in result.stderr
    assert "POINT_FRICTION" in (tmp_path / "day.svg").read_text()


def test_a_bad_record_is_named_and_the_others_are_judged(tmp_path):
    good = {"rate_hz": 25, **dict(zip("abc", samples(hydraulic()).T.tolist(), strict=False))}
    bad = [good | {"b": good["b"][:50]}, {"rate_hz": 25, "a": [], "b": [], "c": []}, good | {"rate_hz": 5}, 7]
    (path := tmp_path / "day.json").write_text(json.dumps([good, *bad, good | {"a": ["x"]}, good]))
    result = run(path, "--json")
    assert [json.loads(line)["record"] for line in result.stdout.splitlines()] == [1, 7]
    causes = ("unequal length", "it is empty", "too low to judge", "expected an object", "a list of numbers")
    for number, (line, cause) in enumerate(zip(result.stderr.splitlines(), causes, strict=True), 2):
        assert f"record {number}:" in line and cause in line


@pytest.mark.parametrize(
    ("header", "columns", "arguments", "cause"),
    [
        ("Ia,Ib,Ic", 3, ("--rate", 10), "10 Hz, which is too low to judge; expected at least 25 Hz"),
        ("I (A)", 1, ("--rate", 25), "expected at least 50 Hz for one current"),
        ("CH1 (V)", 1, ("--rate", 100), "CH1 is in volts"),
        ("Ua (V),Ub (V),Uc (V)", 3, ("--rate", 25, "--three-phase"), "Ua is in volts"),
        ("left,middle,right", 3, ("--rate", 25), "or --three-phase"),
    ],
)
def test_a_file_that_cannot_be_judged_is_refused_with_the_cause(tmp_path, header, columns, arguments, cause):
    with pytest.raises(InputError, match=cause):
        run(table(tmp_path / "one.csv", header, samples(hydraulic())[:, :columns]), *arguments)


def test_volts_are_taken_with_a_scale_and_three_files_must_be_of_one_length(tmp_path):
    rows = samples(hydraulic())
    files = [table(tmp_path / f"{at}.csv", "CH1 (V)", rows[: len(rows) - at, at : at + 1] / 2) for at in range(3)]
    with pytest.raises(InputError, match="unequal length"):
        run(*files, "--rate", 25, "--scale", 2, "--three-phase")
    (throw,) = found(*[files[0]] * 3, "--rate", 25, "--scale", 2, "--three-phase")
    assert throw["running_a"] == 1.44
