"""What an incident's page holds. tests/live/test_incident.py looks at it in a browser."""

import base64
import shutil

import numpy as np
import pytest

from monitor.incident import captured
from monitor.incident.curve import Curve
from tests.support.incidents import ODD, START, data_in, make_page, write_incident
from tests.support.live import in_process


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_incident(tmp_path_factory.mktemp("incident"))


def made(folder, from_s, to_s, *more):
    result = make_page(folder, from_s, to_s, *more)
    assert result.returncode == 0, result.stderr
    return data_in(folder / "incident.html")


def latest(data, at_s, type_, asset=None):
    entries = (e for e in data["record"]["entries"] if e["t"] <= START + at_s and e["type"] == type_)
    return [entry for entry in entries if entry.get("asset") == asset][-1]


def samples(curve):
    codes = np.frombuffer(base64.b64decode(curve["codes"]), "<u2")
    values = np.where(codes == 0, np.nan, curve["lowest"] + (codes - 1.0) * curve["per_code"])
    return curve["from_s"] + curve["step_s"] * np.arange(len(codes)), values


def receiver_of(data, asset):
    (role,) = (role for role in data["roles"] if (role["asset"], role["role"]) == (asset, "receiver"))
    return data["curves"][role["channel"]]


def test_each_moment_has_the_states_and_alarms_that_the_journal_recorded(folder):
    data = made(folder, -5, 44)
    assert [latest(data, at_s, "sight")["why"] for at_s in (-1, 7)] == ["not_watching", "online"]
    assert [latest(data, at_s, "asset", "1P")["state"] for at_s in (7, 14, 30)] == ["healthy", "fault", "healthy"]
    assert latest(data, 14, "readings", "1P")["values"]["receiver_v"] > 1.4
    assert latest(data, 30, "asset", ODD)["occupancy"] == "occupied"
    assert latest(data, 40, "asset", ODD) | {"t": 0} == {
        "t": 0,
        "type": "asset",
        "asset": ODD,
        "kind": "track_circuit",
        "state": "unknown",
    }
    (fault,) = (fault for fault in data["faults"] if fault["raised"]["code"] == "FR4")
    assert fault["raised"]["evidence"]["max_v"] == 1.4
    assert (fault["raised_s"] - START, fault["cleared_s"] - START) == pytest.approx((11.2, 23.2), abs=0.5)
    assert data["cautions"] == []


def test_what_stood_before_the_period_is_there_with_its_handling_and_is_no_news(folder):
    data = made(folder, 18, 22)
    alarm = latest(data, 18, "alarm", "1P")["alarm"]
    assert (alarm["standing"], alarm["acknowledged_by"], alarm["shelved_until"][11:13]) == (True, "desk 2", "01")
    assert latest(data, 18, "asset", "1P")["occupancy"] == "clear"
    assert not [entry for entry in data["record"]["entries"] if entry["type"] in ("event", "change")]
    assert data["faults"][0]["raised_s"] < START + 12 and data["faults"][0]["cleared_s"] is None


def test_the_waveforms_lie_at_their_true_times_and_a_lost_unit_leaves_a_gap(folder):
    data = made(folder, 4, 44)
    times_s, volts = samples(receiver_of(data, "1P")["judged"])
    assert times_s[volts > 1.25][[0, -1]] - START == pytest.approx([8, 20], abs=0.15)
    times_s, volts = samples(receiver_of(data, "1P")["captured"])
    assert np.nanmean(volts[(times_s > START + 9) & (times_s < START + 19)]) > 1.4
    assert np.nanstd(volts[times_s < START + 7]) > 0.1  # The hum is still in it.
    for curve in receiver_of(data, ODD).values():
        times_s, volts = samples(curve)
        assert times_s[np.isfinite(volts)][-1] - START == pytest.approx(34, abs=1.1)


def test_a_thinned_curve_keeps_a_single_spike_and_the_page_says_that_it_is_thinned(folder, monkeypatch):
    curve, values = Curve(0, 100, 100, max_values=200), np.zeros(10_000)
    values[4321] = -7
    curve.add(0, values)
    times_s, kept = samples(curve.as_json())
    assert len(kept) <= 202 and times_s[kept == -7] == pytest.approx([43.21], abs=1.01)

    monkeypatch.setattr(captured, "MAX_VALUES", 20_000)
    assert made(folder, 4, 14)["cautions"] == ["thinned"]


def test_only_the_named_assets_keep_their_waveforms(folder):
    data = made(folder, 4, 10, "--asset", "1P")
    assert {role["asset"] for role in data["roles"]} == {"1P"}
    assert data["curves"].keys() == {role["channel"] for role in data["roles"]}
    assert latest(data, 9, "asset", ODD)["state"] == "healthy"


def test_a_backup_has_no_captures_and_the_page_says_so(folder, tmp_path):
    shutil.copytree(folder / "state", tmp_path / "copy", ignore=shutil.ignore_patterns("captures"))
    data = made(folder, 4, 44, "--state", tmp_path / "copy")
    assert data["cautions"] == ["no_captures"]
    assert latest(data, 30, "asset", ODD)["occupancy"] == "occupied"


def test_the_page_names_no_other_file_and_a_name_cannot_end_its_script(folder):
    made(folder, 4, 10)
    text = (folder / "incident.html").read_text()
    assert ODD not in text
    assert text.count(' src="') == text.count(' src="data:') and text.count(' href="') == text.count(' href="data:')


@pytest.mark.parametrize(
    ("from_s", "to_s", "more", "message"),
    [
        (10, 5, (), "expected a past period"),
        (0, 7 * 3600, (), "up to 6 hours"),
        (-9000, -8000, (), "nothing is recorded from"),
        (4, 10, ("--asset", "1PP"), "did you mean 1P?"),
        (4, 10, ("--out", "incident.pdf"), "ends in .html"),
        (4, 10, ("--state", "nowhere"), "nowhere"),
    ],
)
def test_bad_input_is_refused_with_its_cause(folder, from_s, to_s, more, message):
    result = make_page(folder, from_s, to_s, *more)
    assert result.returncode == 2 and message in result.stderr


def test_another_stations_journal_is_refused(folder):
    (folder / "west.toml").write_text((folder / "station.toml").read_text().replace('"east"', '"west"'))
    result = in_process("incident", "--config", "west.toml", "--from", "2026-01-01", cwd=folder)
    assert result.returncode == 2 and "journal of 'east'" in result.stderr
