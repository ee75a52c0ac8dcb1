from datetime import datetime, timedelta

import pytest

from drivers.errors import InputError
from tests.drivers.recordings.test_binary_formats import read
from tests.support.tables import VALUES
from tests.support.workbooks import write_workbook

HEADER = ["Время, с", "Ток\n(мА)", "U, В"]
TABLE = [["Points 14"], [], HEADER, *([n / 100, *row] for n, row in enumerate(VALUES.tolist()))]
every_kind = pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])


@every_kind
def test_the_sheet_with_the_table_is_read_wherever_the_table_lies(tmp_path, suffix):
    recording, values = read(write_workbook(tmp_path / f"a{suffix}", {"About": [["Made in", 2026]], "Data": TABLE}, 2))
    assert [(channel.name, channel.unit) for channel in recording.channels] == [("Ток", "мА"), ("U", "В")]
    assert (recording.rate_hz, values.T.tolist(), recording.notes) == (100, VALUES.tolist(), ())


@every_kind
def test_dates_are_the_time_also_over_midnight(tmp_path, suffix):
    began = datetime.fromisoformat("2026-01-01") - timedelta(seconds=1)
    table = [["when", "a", "b"], *([began + timedelta(seconds=n / 10), *row] for n, row in enumerate(VALUES.tolist()))]
    recording, values = read(write_workbook(tmp_path / f"a{suffix}", {"Data": table}))
    assert (recording.rate_hz, recording.start_utc_s, values.T.tolist()) == (10, 1767225599, VALUES.tolist())


def test_numbers_that_were_pasted_as_text_keep_their_decimal_commas(tmp_path):
    table = [[str(cell).replace(".", ",") for cell in row] for row in TABLE]
    assert read(write_workbook(tmp_path / "a.xlsx", {"Data": table}))[1].T.tolist() == VALUES.tolist()


def test_other_sheets_are_named_and_can_be_picked(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", {"Monday": TABLE, "Tuesday": TABLE[:13]})
    assert "Tuesday" in read(path)[0].notes[0]
    assert [read(path, sheet=sheet)[0].samples for sheet in ("tuesday", "2", "1")] == [10, 10, 30]
    with pytest.raises(InputError, match="its sheets are Monday, Tuesday"):
        read(path, sheet="Friday")


def test_true_numbers_do_not_settle_the_comma_of_those_in_text(tmp_path):
    table = [["t, s", "I"], *([n / 100, f"2,{n + 100}"] for n in range(9))]
    path = write_workbook(tmp_path / "a.xlsx", {"Data": table})
    with pytest.raises(InputError, match=r"line 2: the text '2,100'.*--decimal"):
        read(path)
    assert read(path, decimal=",")[1][0, 0] == 2.1
    assert read(write_workbook(path, {"Data": [*table, [0.09, "0,5"]]}))[1][0, [0, -1]].tolist() == [2.1, 0.5]
