import asyncio
import csv
import shutil
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from monitor.alarms import muting
from monitor.assets.base.records import AssetRecord
from monitor.assets.base.status import SteadyState
from monitor.service.outbox import Outbox
from monitor.storage.hourly_summary import HourlySummary
from tests.support.live import refusal, trackside
from tests.support.states import asset_state
from tests.support.stations import one_unit, write_toml

START, HOUR = 1767225600, 3600
BOLD, SUM = "<b>1</b>", "=1+1"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Eight hours. The daemon is down for the third, and one circuit's voltage sinks throughout."""
    folder = tmp_path_factory.mktemp("report")
    data = one_unit()
    data["track_circuits"] = dict.fromkeys((BOLD, SUM), data["track_circuits"]["1P"])
    write_toml(folder / "station.toml", data)

    def circuit(time_s, clear_v):
        occupancy, level_v = ("occupied", 0.11) if time_s % 300 > 270 else ("clear", clear_v)
        return asset_state("healthy", SteadyState(occupancy, "receiver_v", 0.02), receiver_v=level_v)

    with closing(Outbox("east", folder / "state", 1000)) as outbox:
        board, logbook = outbox.board, HourlySummary()
        for s in (*range(0, 2 * HOUR + 1, 2), *range(3 * HOUR, 8 * HOUR + 1, 2)):
            assets = {BOLD: circuit(s, 0.9), SUM: circuit(s, 0.8 - s / 64000)}
            outbox.collect(
                spans=logbook.note(START + s, assets | {"1/3": asset_state("unknown" if s < 600 else "healthy")})
            )
        board.raise_((BOLD, "FR5"), START - HOUR, {})
        board.clear((BOLD, "FR5"), START + 90, {})
        muting.plan_maintenance(board, BOLD, START + 100, START + 100, 10, "", "shunt test")
        for n in range(12):
            board.raise_((BOLD, "FR7"), START + 110 + 10 * n, {})
            board.clear((BOLD, "FR7"), START + 115 + 10 * n, {})
        muting.keep_time(board, START + 700)
        board.log(("1/3", "POINT_GAUGE_TEST"), START + HOUR, {"direction": "positive", "friction_a": 0.9})
        board.raise_(("1/3", "POINT_GAUGE_TEST_MISSED"), START + 4 * HOUR, {"direction": "negative"})
        for residual_v, passed in ((0.11, True), (0.26, False)):
            test = {"residual_v": residual_v, "shunt_max_v": 0.2, "passed": passed}
            board.log((SUM, "SHUNT_TEST"), START + 5 * HOUR, test)
        board.raise_((SUM, "FR7"), START + 7 * HOUR, {})
        throw = {"not_diagnosed": None, "gauge_test": False, "findings": [], "direction": "positive", "duration_s": 3.2}
        throws = [
            AssetRecord("throws", "1/3", START + n * HOUR, throw | {"running_a": 0.7 + 0.02 * n}) for n in range(8)
        ]
        levels = ((0.8, 0.11), (None, 0.14), (0.7, 0.12))
        passages = [AssetRecord("passages", SUM, START + 9, {"clear_v": a, "shunted_v": b}) for a, b in levels]
        outbox.collect(throws + passages, logbook.spans())
        asyncio.run(outbox.flush())
    result = trackside("report", "--config", "station.toml", "--from=2026-01-01", "--to=2026-01-01T08:00", cwd=folder)
    assert result.returncode == 0, result.stderr
    return folder


def rows(folder, table, *columns):
    with (folder / f"report-{table}.csv").open(encoding="utf-8-sig") as file:
        return [tuple(row[column] for column in columns) for row in csv.DictReader(file)]


def test_assets_are_ranked_by_need_and_maintenance_does_not_count(folder):
    ranked = rows(folder, "assets", "asset", "why")
    assert [name for name, _ in ranked] == [f"'{SUM}", "1/3", BOLD]
    assert ranked[0][1].startswith("FR7 stands; clear voltage") and "FR7" not in ranked[2][1]


def test_a_fault_counts_only_for_its_time_within_the_period(folder):
    faults = rows(folder, "faults", "code", "cleared", "duration_s", "remark")
    assert (faults[0][2], faults[1][2:], faults[-1][:3]) == (
        "90.0",
        ("5.0", "in maintenance"),
        ("FR7", "still stands", "3600.0"),
    )


def test_a_daemon_that_is_down_and_a_reading_that_is_not_good_are_both_blind_time(folder):
    assert [float(blind_s) for (blind_s,) in rows(folder, "blind", "blind_s")] == [3600, 3600, 4200]


def test_the_regulation_readings_the_gauge_tests_the_trends_and_the_rate(folder):
    readings = rows(folder, "regulation", "asset", "reading", "state", "typical", "verdict")
    assert [row[3:] for row in readings[:3]] == [("0.9", "within"), ("0.11", "within"), ("", "not measured")]
    assert readings[4][-1] == "OUTSIDE"
    assert rows(folder, "gauge_tests", "direction", "done", "missed") == [
        ("positive", "1", "0"),
        ("negative", "0", "1"),
    ]
    assert ("positive running current, A", "16.9") in rows(folder, "trends", "quantity", "change_percent")
    rate = [int(count) for (count,) in rows(folder, "alarm_rate", "alarms")]
    assert (len(rate), rate[0], sum(rate)) == (48, 12, 14)


def test_names_show_as_typed_and_the_page_needs_nothing_else(folder, browser):
    page = browser.open((folder / "report.html").as_uri())
    assert page.locator("#assets td:nth-child(2)").all_inner_texts() == [SUM, "1/3", BOLD]
    assert (len(browser.requests), browser.errors) == (1, []) and page.pdf().startswith(b"%PDF")
    with zipfile.ZipFile(folder / "report.xlsx") as book:
        assert b"<t>=1+1</t>" in book.read("xl/sharedStrings.xml") and b"<f>" not in book.read(
            "xl/worksheets/sheet1.xml"
        )


@pytest.mark.parametrize(("version", "blind_percent"), [(1, "100.0"), (2, "50.0")])
def test_each_released_journal_is_reported_on_and_left_unchanged(tmp_path, version, blind_percent):
    shutil.copytree(Path(__file__).parents[2] / "formats" / f"journal-{version}", tmp_path / "state")
    before = (tmp_path / "state" / "journal.sqlite3").read_bytes()
    config = write_toml(tmp_path / "station.toml", one_unit())
    trackside("report", "--config", config, "--from=2026-01-01", "--to=2026-01-01T00:20", cwd=tmp_path)
    assert rows(tmp_path, "blind", "percent")[0] == (blind_percent,) and ("FR7",) in rows(tmp_path, "faults", "code")
    assert (tmp_path / "state" / "journal.sqlite3").read_bytes() == before


@pytest.mark.parametrize(
    ("options", "reason"),
    [("--state nowhere", "no journal here"), ("--from 2999-01-01", "expected a past period"), ("--out x.csv", ".html")],
)
def test_bad_input_is_refused_with_the_reason(folder, options, reason):
    assert reason in refusal(f"report --config station.toml {options}", folder)


def test_each_shunt_test_is_listed_with_its_residual_voltage(folder):
    assert rows(folder, "shunt_tests", "residual_v", "verdict") == [("0.11", "within"), ("0.26", "OUTSIDE")]


def test_the_passages_give_the_worst_levels(folder):
    found = rows(folder, "passages", "passages", "lowest_clear_v", "highest_shunted_v")
    assert found == [("0", "", ""), ("3", "0.7", "0.14")]
