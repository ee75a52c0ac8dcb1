"""A technician's table becomes a configuration."""

import csv
import io
import tomllib
import zipfile
from datetime import date
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook
from xlsxwriter import Workbook

from monitor.assets.kinds import KINDS
from monitor.config.load import load_config
from monitor.config.spreadsheet import template
from monitor.sources.types import SOURCE_TYPES
from tests.support.live import in_process, refusal
from tests.support.offline import VirtualHost

DEMO = Path(__file__).parents[3] / "monitor" / "demo" / "station.toml"
TABLE = """\
station;unit;port;rate_hz;module;gain;asset;role;shunt_min_v;shunt_max_v;min_v;max_v;section
east;rack1;ports/rack1;171.4286;0;0.5;1СП;receiver;0.02;0.2;0.4;1.4;
;rack1;;;1;2;1СП;relay;;;;;
;rack1;;;2;2;1/3;current;;;;;1СП
"""
STATION = {
    "station": "east",
    "units": {"rack1": {"port": "ports/rack1", "rate_hz": 171.4286}},
    "channels": {
        "receiver_1сп": {"unit": "rack1", "module": 0, "gain": 0.5},
        "relay_1сп": {"unit": "rack1", "module": 1, "gain": 2},
        "current_1_3": {"unit": "rack1", "module": 2, "gain": 2},
    },
    "track_circuits": {
        "1СП": {
            "receiver": {
                "channel": "receiver_1сп",
                "shunt_min_v": 0.02,
                "shunt_max_v": 0.2,
                "min_v": 0.4,
                "max_v": 1.4,
            },
            "relay": {"channel": "relay_1сп"},
        }
    },
    "points": {"1/3": {"current": {"channel": "current_1_3"}, "section": "1СП"}},
}
ROWS = [line.split(";") for line in TABLE.splitlines()]


@pytest.fixture
def imported(tmp_path):
    """Imports text or bytes, and gives the configuration's tables, or None, with the lines of standard error."""

    def imported(table, *options):
        out = tmp_path / "station.toml"
        out.unlink(missing_ok=True)
        (tmp_path / "table").write_bytes(table.encode() if isinstance(table, str) else table)
        result = in_process("import", tmp_path / "table", "--out", out, *options)
        assert result.returncode == (0 if out.exists() else 2)
        return tomllib.loads(out.read_text("utf-8")) if out.exists() else None, result.stderr.splitlines()

    return imported


def as_csv(rows, separator=";"):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def as_xlsx(rows, merge=None):
    data = io.BytesIO()
    with Workbook(data, {"in_memory": True, "default_date_format": "d-mmm"}) as book:
        sheet = book.add_worksheet("Cabin")
        if merge:
            sheet.merge_range(*merge, "")
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return data.getvalue()


def as_ods(rows):
    def cell(text):
        return f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        file.writestr("content.xml", f'<office:body><table:table table:name="Cabin">{body}</table:table></office:body>')
    return data.getvalue()


def changed(old, new):
    return [[new if cell == old else cell for cell in row] for row in ROWS]


@pytest.mark.parametrize("name", ["table.xlsx", "table.csv"])
def test_the_template_imports_as_it_is_and_shows_every_type_and_kind(tmp_path, name):
    assert in_process("import", "--template", name, cwd=tmp_path).returncode == 0
    result = in_process("import", name, "--out", "station.toml", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    config = load_config(tmp_path / "station.toml")
    assert {unit.type for unit in config.settings.units.values()} == set(SOURCE_TYPES)
    assert all(config.assets[kind.table] for kind in KINDS)
    example = load_config(Path(template.__file__).with_name("example.toml"))
    assert (config.settings, config.assets) == (example.settings, example.assets)


def test_the_templates_station_is_healthy_on_the_simulator(imported):
    data, _ = imported(template.csv_bytes(template.example_sheets()))
    outcome = VirtualHost(data).run(10)
    assert outcome.story == [] and {asset["state"] for asset in outcome.states[-1][1].values()} == {"healthy"}


def test_a_station_with_every_role_needs_no_toml(imported):
    demo = tomllib.loads(DEMO.read_text("utf-8"))
    assert imported(template.csv_bytes(template.sheets_of(demo)))[0] == demo


def test_a_new_kind_needs_no_change_to_the_import(imported, with_examples):
    data, _ = imported("station,unit,port,module,gain,asset,kind,min_v\neast,rack1,p,0,2,B1,batteries,11.5\n")
    assert data["batteries"] == {"B1": {"voltage": {"channel": "voltage_b1"}, "min_v": 11.5}}


SAVED_OTHERWISE = {
    "plain": TABLE,
    "decimal commas": TABLE.replace(".", ","),
    "decimal commas in quotes": as_csv([[cell.replace(".", ",") for cell in row] for row in ROWS], ","),
    "tabs in UTF-16": TABLE.replace(";", "\t").encode("utf-16"),
    "a mark and CR": TABLE.replace("\n", "\r").encode("utf-8-sig"),
    "a title and blank rows": "Cabin 2, channels\nStation;east\n\n" + TABLE.replace("\n", "\n;;;\n\n"),
    "columns backwards": as_csv(row[::-1] for row in ROWS),
    "headings in words": TABLE.replace("max_v;sec", "Max, V;SEC")
    .replace("rate_hz", "Rate")
    .replace(";min_v", ";Min (V)"),
    "a row of units": TABLE.replace("section\n", "section\n;;;Hz;;;;;V;V;[V];V;\n"),
    "the header again": TABLE.replace("\n;rack1;;;2", f"\n{';'.join(ROWS[0])}\n;rack1;;;2"),
    "names left blank": TABLE.replace(";rack1;;;1;2;1СП", ";;;;1;2;").replace(";rack1;;;2;2;", ';-"-;;;2;〃;'),
    "stray spaces": TABLE.replace(";", "\u00a0; "),
    "units in cells": TABLE.replace("0.02;0.2;0.4;1.4", "20 mV;0,2В;0.4 v;1.4V").replace("4286", "4286 Hz"),
    "1.0 for 1": TABLE.replace(";;1;2;", ";;1.0;2.0;"),
    "guarded text": TABLE.replace("1/3", "'1/3").replace("east", '"=""east"""'),
    "xlsx with text": as_xlsx(ROWS),
    "xlsx with a merged gain": as_xlsx(
        [*ROWS[:2], changed("2", 2)[2], [*ROWS[3][:5], None, *ROWS[3][6:]]], (2, 5, 3, 5)
    ),
    "ods": as_ods(ROWS),
}


@pytest.mark.parametrize("how", SAVED_OTHERWISE)
def test_a_table_is_the_same_station_however_it_was_saved(imported, how):
    assert imported(SAVED_OTHERWISE[how]) == (STATION, [])


def test_a_windows_code_page_is_guessed_and_that_is_said(imported):
    data, (warning,) = imported(TABLE.encode("cp1251"))
    assert data == STATION and "was read as cp1251" in warning


@pytest.mark.parametrize(
    ("cell", "name"),
    [
        (date(2026, 3, 1), "1/3"),
        (date(2026, 1, 3), "1/3"),
        (date(2013, 11, 1), "11/13"),
        ("01.Mar", "1/3"),
        ("3-Jan", "1/3"),
        ("05.июл", "5/7"),
        ("Dec-14", "12/14"),
        ("02.04.2026", "2/4"),
        ("2026-03-01 00:00:00", "1/3"),
    ],
)
def test_points_that_became_a_date_get_their_name_back_and_that_is_said(imported, cell, name):
    data, (warning,) = imported(as_xlsx(changed("1/3", cell)))
    assert list(data["points"]) == [name]
    assert 'sheet "Cabin", row 4, column G (asset): the date' in warning and f"the name {name}" in warning


@pytest.mark.parametrize(
    "rows",
    [
        changed("1/3", date(2005, 3, 1)),  # It is 1/3 typed in 2005, or 3/5.
        changed("1/3", date(2026, 12, 24)),
        changed("1/3", 46082),
        changed("1/3", 1 / 3),
        changed("1СП", "02.Apr"),  # A circuit is as likely to be 2-4 as 2/4.
        changed("1.4", date(2026, 4, 1)),
        [*changed("1/3", "01.Mar"), ["", "rack1", "", "", 3, 2, "03.Jan", "current"]],
        [*changed("1/3", "01.Mar"), ["", "rack1", "", "", 3, 2, "15/13", "current"]],
    ],
)
def test_a_date_that_could_have_been_several_things_is_refused_with_the_fix(imported, rows):
    data, lines = imported(as_xlsx(rows))
    assert data is None and all("format the column as text" in line for line in lines[:-1])


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        (";1.4", ";1,400", "row 2, column L (max_v): got '1,400', which could be a fraction or thousands"),
        (";1.4", ";1.4 A", "row 2, column L (max_v): got '1.4 A', expected a number in V"),
        (";1.4", ";", "row 2, column L (max_v): track_circuits.1СП.receiver.max_v: missing"),
        ("0.5", "100 mV/A", "row 2, column F (gain): got '100 mV/A', expected a number"),
        ("0.5", "#REF!", "row 2, column F (gain): got the spreadsheet's error #REF!"),
        (";;1;2;", ";;1.5;2;", "row 3, column E (module): got 1.5, expected a whole number"),
        ("gain", "gian", "row 1, column F (gian): unknown column; call it gain"),
        ("gain", "gain, V/A", "row 1, column F (gain, V/A): unknown column; call it gain"),
        ("relay", "rellay", "row 3, column H (role): got 'rellay', expected one of generator,"),
        ("current", "curent", "row 4, column H (role): got 'curent', expected one of "),
        ("current;;;;", "current;;;;9", "row 4, column L (max_v): got '9', which is no key of points.\"1/3\".current"),
        (";rack1;;;1", ";rack1;;150;1", "row 3, column D (rate_hz): units.rack1.rate_hz: got 150.0, but row 2"),
        ("east", "", "row 2, column A (station): station: missing"),
        ("relay;;;;;", "relay;;;;;;x", "row 3: got 14 cells under 13 headings"),
    ],
)
def test_one_slip_gets_one_error_that_names_its_cell(imported, old, new, error):
    data, (first, last) = imported(TABLE.replace(old, new))
    assert data is None and first.startswith(f"error: {error}") and "1 error, so" in last


def test_every_error_is_told_at_once_and_the_cross_checks_too(imported):
    _, lines = imported(
        "station;unit;port;rate_hz;module;gain;asset;role;shunt_min_v;shunt_max_v;min_v;max_v;left;section\n"
        "east;rack1;ports/rack1;10;0;0.5;1P;receiver;0.02;0.2;1.6;1.4;NAP;\n"
        ";rack1;;;0;2;1P;relay\n"
        ";rack1;;;7;two;1P;feed_current\n"
        ";rack1;;;2;2;1/3;current;;;;;;2P\n"
        ";rack2;ports/rack1;;0;0.5;3P;relay\n"
    )
    assert [line.split(": ")[1:3] for line in lines[:-1]] == [
        ["row 2, column K (min_v)", "track_circuits.1P.receiver"],
        ["row 2, column M (left)", "track_circuits.1P.left"],
        ["row 3, column E (module)", "channels.relay_1p"],
        ["row 4, column E (module)", "channels.feed_current_1p.module"],
        ["row 4, column F (gain)", "got 'two', expected a number"],
        ["row 5, column H (role)", 'points."1/3".current'],
        ["row 5, column N (section)", 'points."1/3".section'],
        ["row 6, column C (port)", "units.rack2.port"],
        ["row 6, column H (role)", "track_circuits.3P.receiver"],
    ]


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        (";1.4", ";1400", "row 2, column L (max_v): track_circuits.1СП.receiver: channel receiver_1сп reads -5 to 5 V"),
        ("0;0.5", "0;", "row 2, column F (gain): it is blank, so channel receiver_1сп has a gain of 1"),
        ("section", "cable", "row 1, column M (cable): unknown column, which was passed over"),
        (
            "1/3;current;;;;;1СП",
            "1CП;current;;;;;",
            "row 4, column G (asset): '1CП' and '1СП' were taken as two assets",
        ),
    ],
)
def test_a_likely_slip_is_imported_with_a_warning(imported, old, new, warning):
    data, (line,) = imported(TABLE.replace(old, new))
    assert data and line.startswith(f"warning: {warning}")


def test_the_name_and_the_broker_may_be_given_in_other_ways(imported):
    data, _ = imported(TABLE.replace("station", "broker").replace("east", "127.0.0.1:1884"), "--station", "west")
    assert (data["station"], data["mqtt"]) == ("west", {"host": "127.0.0.1", "port": 1884})


def test_any_name_stays_text_in_the_toml(imported):
    name = '"]\\ [units.x] # é'
    assert list(imported(as_csv(changed("1/3", name)))[0]["points"]) == [name]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("import table.csv --out kept.toml", "kept.toml is already there"),
        ("import --template table.csv", "table.csv is already there"),
        ("import table.csv --out table.csv --force", "would overwrite the input"),
        ("import --template table.ods", "ends in .xlsx or .csv"),
        ("import table.csv", "give either TABLE with --out FILE"),
        ("import nothing.csv --out new.toml", "nothing.csv: No such file"),
        ("import kept.toml --out new.toml", "found no rows under headings"),
        ("import cut.xlsx --out new.toml", "cannot be read as a workbook"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(tmp_path, command, message):
    files = {"table.csv": TABLE.encode(), "kept.toml": b"# mine", "cut.xlsx": as_xlsx(ROWS)[:900]}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    assert message in refusal(command, tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_twenty_circuits_and_ten_sets_of_points_go_from_the_template_to_the_simulator(tmp_path):
    in_process("import", "--template", "template.xlsx", cwd=tmp_path)
    book = CalamineWorkbook.from_path(tmp_path / "template.xlsx")
    sheets = {}
    for name in ("Station", "Units", "Channels"):
        header, *rows = book.get_sheet_by_name(name).to_python()
        sheets[name] = [dict(zip(header, row, strict=True)) for row in rows]
    units = {row["unit"]: row for row in sheets["Units"]}
    examples = {row["channel"]: row for row in sheets["Channels"]}

    # The technician copies the example rows down, and changes their names and places.
    sheets["Units"] = [units["io1"], units["board"]]
    receiver, motor = examples["receiver_1sp"] | {"channel": "", "right": ""}, examples["motor_1_3"] | {"channel": ""}
    sheets["Channels"] = [
        *(receiver | {"asset": f"{n}P", "register": n, "left": f"{n - 1}P" if n > 1 else ""} for n in range(1, 21)),
        *(motor | {"asset": f"{4 * n - 3}/{4 * n - 1}", "column": n, "section": f"{2 * n}P"} for n in range(1, 11)),
    ]
    (tmp_path / "filled.xlsx").write_bytes(template.workbook_bytes(sheets))
    assert in_process("import", "filled.xlsx", "--out", "station.toml", cwd=tmp_path).stderr == ""
    assert in_process("check", "--strict", "--config", "station.toml", cwd=tmp_path).returncode == 0

    data = tomllib.loads((tmp_path / "station.toml").read_text())
    host = VirtualHost(
        data,
        throws=[{"points": name, "at_s": 4} for name in data["points"]],
        movements=[{"route": list(data["track_circuits"]), "at_s": 10, "speed_kmh": 120, "length_m": 150}],
        lengths_m=dict.fromkeys(data["track_circuits"], 150),
        faults=[{"circuit": "20P", "code": "FR4", "at_s": 25}],
    )
    outcome = host.run(25)
    assert outcome.story == [] and len(outcome.throws) == 10 and outcome.passages
    assert [(event.asset, event.code) for event in host.run(32).events] == [("20P", "FR4")]
