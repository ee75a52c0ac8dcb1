"""What was found, and how the report words, times and prints a fault."""

import asyncio
import csv
from contextlib import closing
from datetime import datetime

import pytest
from python_calamine import CalamineWorkbook

from monitor.alarms.outcomes import record_outcome
from monitor.assets.base.period import SIGHT, Span
from monitor.assets.base.records import AssetRecord
from monitor.report.wording import duration, percentage
from monitor.service.outbox import Outbox
from tests.support.live import in_process
from tests.support.offline import simulate
from tests.support.stations import one_unit, write_toml

START, HOUR, DAY = 1767225600, 3600, 86400
REMARK = '=HYPERLINK("x") <b>іржа</b> ' + "w" * 300
A4_TEXT_PIXELS = 688


def report(folder, story, seen_s=((0, DAY),), period=("--from=2026-01-01", "--to=2026-01-02"), kept_events=1000):
    """`story` is given the outbox. Both assets were seen in the spells `seen_s`."""
    write_toml(folder / "station.toml", one_unit())
    with closing(Outbox("east", folder / "state", kept_events)) as outbox:
        story(outbox)
        outbox.collect(spans=[Span(SIGHT, name, START + a, START + b, {}) for name in ("1P", "1/3") for a, b in seen_s])
        asyncio.run(outbox.flush())
    result = in_process("report", "--config", "station.toml", *period, cwd=folder)
    assert result.returncode == 0, result.stderr
    return (folder / "report.html").read_text()


def rows(folder, table, *columns):
    with (folder / f"report-{table}.csv").open(encoding="utf-8-sig") as file:
        return [tuple(row[column] for column in columns) for row in csv.DictReader(file)]


def fault(board, code, at_s, for_s=60, evidence=None, asset="1P"):
    """Returns its raising."""
    board.raise_((asset, code), START + at_s, evidence or {})
    raised = board.alarms[asset, code].raised
    board.clear((asset, code), START + at_s + for_s, {})
    return raised


def judged_alarms(outbox):
    """FR5 comes five times, and FR6 once. The last outcome is recorded a day after the period."""
    board = outbox.board
    first, second, third, *_ = [fault(board, "FR5", n * HOUR) for n in range(1, 6)]
    fault(board, "FR6", 6 * HOUR, evidence={"receiver_v": 0.42, "min_v": 0.4, "cause": "broken_rail"})
    record_outcome(board, first, START + 7 * HOUR, "nothing_found", "dry and clean", "desk 1")
    record_outcome(board, second, START + 7 * HOUR, "false_alarm", REMARK, "+desk 2")
    record_outcome(board, third, START + 7 * HOUR, "nothing_found", "", "desk 2")
    record_outcome(board, first, START + 2 * DAY, "true_fault", "2026-01-01T00:00:00.000Z", "desk 1")


def test_each_code_has_its_share_of_false_alarms_and_says_how_many_have_no_outcome(tmp_path):
    report(tmp_path, judged_alarms)
    counts = ("code", "alarms", "true_fault", "false_alarm", "nothing_found", "no_outcome")
    assert rows(tmp_path, "outcomes", *counts, "false_percent", "low_percent", "high_percent") == [
        ("FR5", "5", "1", "1", "1", "2", "33.3", "20.0", "80.0"),
        ("FR6", "1", "0", "0", "0", "1", "", "0.0", "100.0"),
        ("all codes", "6", "1", "1", "1", "3", "33.3", "16.7", "83.3"),
    ]
    assert rows(tmp_path, "faults", "outcome")[:4] == [("true fault",), ("false alarm",), ("nothing found",), ("",)]
    assert rows(tmp_path, "found", "by", "remark")[1] == ("'+desk 2", f"'{REMARK}")


def test_an_outcome_counts_for_its_fault_whichever_of_its_raisings_it_names(tmp_path):
    def story(outbox):
        board, key = outbox.board, ("1P", "FR5")
        earlier = fault(board, "FR5", -3 * HOUR)
        board.raise_(key, START - 2 * HOUR, {})
        mild = board.alarms[key].raised
        board.raise_(key, START - HOUR, {}, severity="critical")
        record_outcome(board, mild, START + 60, "true_fault", "", "")
        record_outcome(board, earlier, START + 70, "false_alarm", "", "")

    report(tmp_path, story)
    assert rows(tmp_path, "outcomes", "alarms", "true_fault", "false_alarm") == [("1", "1", "0")]


def test_the_workbook_has_a_date_for_every_time_and_text_for_every_remark(tmp_path):
    def story(outbox):
        judged_alarms(outbox)
        outbox.board.raise_(("1P", "FR7"), START + 8 * HOUR + 0.25, {})
        outbox.board.log(("1P", "SHUNT_TEST"), START + HOUR, {"residual_v": 0.1, "shunt_max_v": 0.2, "passed": True})
        outbox.board.log(("1/3", "POINT_GAUGE_TEST"), START + HOUR, {"direction": "positive"})

    report(tmp_path, story, seen_s=((0, 9 * HOUR),))
    book = CalamineWorkbook.from_path(tmp_path / "report.xlsx")
    sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    assert sheets["faults"][-1][4:6] == [datetime.fromisoformat("2026-01-01T08:00:00.250"), "still stands"]
    assert [row[-1] for row in sheets["found"][1:3]] == ["2026-01-01T00:00:00.000Z", REMARK]
    times_as_text = [
        cell for sheet in sheets.values() for row in sheet for cell in row if isinstance(cell, str) and "2026-" in cell
    ]
    assert times_as_text == ["2026-01-01T00:00:00.000Z"]


def test_a_cause_is_worded_as_widely_as_it_is_known(tmp_path):
    report(tmp_path, judged_alarms)
    assert rows(tmp_path, "faults", "remark", "evidence")[-1] == ("broken rail or bond", "receiver 0.42 V; min 0.4 V")


def test_a_brief_loss_of_shunt_has_its_measured_length_and_a_jam_its_friction_current(tmp_path):
    outcome = simulate(
        30,
        one_unit(),
        trains=[{"circuit": "1P", "at_s": 8, "stay_s": 14}],
        faults=[{"circuit": "1P", "code": "SHUNT_LOSS", "at_s": 15, "until_s": 15.5}],
        throws=[{"points": "1/3", "at_s": 3, "fault": "POINT_FRICTION"}],
    )

    def story(outbox):
        for event in outcome.events:
            tell = outbox.board.raise_ if event.state == "raised" else outbox.board.clear
            tell((event.asset, event.code), START + datetime.fromisoformat(event.time).timestamp(), event.evidence)
        fault(outbox.board, "FALSE_OCCUPANCY", HOUR, for_s=0)

    page = report(tmp_path, story)
    faults = {code: rest for code, *rest in rows(tmp_path, "faults", "code", "duration_s", "evidence")}
    assert float(faults["SHUNT_LOSS"][0]) == pytest.approx(0.5, abs=0.05) and "0 min" not in page
    assert faults["FALSE_OCCUPANCY"][0] == "" and len(faults["SHUNT_LOSS"][1]) < 100
    assert faults["POINT_FRICTION"][1].startswith("friction ")


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.04, "0.04 s"), (0.5, "0.5 s"), (59.999, "1 min 0 s"), (3599.6, "1 h 0 min"), (9 * DAY + HOUR, "9 d 1 h")],
)
def test_a_duration_is_written_in_the_units_that_suit_it(seconds, text):
    assert duration(seconds) == text


def test_rounding_never_makes_a_share_all_or_none():
    assert [percentage(share) for share in (0, 0.001, 0.998, 1)] == ["0 %", "under 1 %", "over 99 %", "100 %"]


def test_a_new_station_is_reported_from_its_first_record(tmp_path):
    page = report(tmp_path, lambda _: None, seen_s=((DAY - 600, DAY),), period=("--to=2026-01-02",))
    assert rows(tmp_path, "assets", "why") == [("no sign of trouble",)] * 2
    assert "journal begins at 2026-01-01 23:50:00" in page and "<svg" not in page


def test_a_new_station_that_was_blind_or_stopped_is_still_called_so(tmp_path):
    def story(outbox):
        fault(outbox.board, "UNIT_ABSENT", 20 * HOUR, asset="rack1")

    report(tmp_path, story, seen_s=((22 * HOUR, 23 * HOUR),))
    assert ("1P", "not seen for 75 % of the time") in rows(tmp_path, "assets", "asset", "why")


def test_a_journal_that_has_lost_its_beginning_is_no_new_station(tmp_path):
    def story(outbox):
        for n in range(3):
            fault(outbox.board, "FR5", 23 * HOUR + 100 * n)

    report(tmp_path, story, seen_s=((23 * HOUR, DAY),), kept_events=2)
    assert ("1/3", "not seen until 2026-01-01 23:00:00") in rows(tmp_path, "assets", "asset", "why")
    assert rows(tmp_path, "blind", "percent")[0] == ("95.83",)


@pytest.fixture
def busy_report(tmp_path):
    def story(outbox):
        judged_alarms(outbox)
        fault(outbox.board, "POINT_GAUGE_TEST_MISSED", HOUR, for_s=20 * HOUR, asset="1/3")
        fault(outbox.board, "MONITOR_JOURNAL_UNWRITABLE", HOUR, asset="Київ-Пасажирський <i>пост</i> ЕЦ_2")
        throw = {"not_diagnosed": None, "gauge_test": False, "findings": [], "direction": "positive", "duration_s": 3.2}
        outbox.collect([AssetRecord("throws", "1/3", START + n * HOUR, throw) for n in range(8)])

    report(tmp_path, story)
    return tmp_path / "report.html"


def test_on_a4_nothing_overflows_or_wraps_to_a_word_a_line_and_each_chart_has_times(busy_report, browser):
    page = browser.open(busy_report.as_uri(), viewport={"width": A4_TEXT_PIXELS, "height": 1000})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= A4_TEXT_PIXELS
    line_pixels = page.locator("#faults td").first.bounding_box()["height"]
    assert max(each.bounding_box()["height"] for each in page.locator("#faults tbody").all()) < 4 * line_pixels
    assert REMARK in page.locator("#found .remark").all_inner_texts() and not page.locator("b, i").count()
    charts = page.locator("svg").all()
    assert len(charts) == 2 and all("12:00" in chart.locator(".time").all_text_contents() for chart in charts)
