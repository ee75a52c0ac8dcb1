import numpy as np
import pytest

from drivers.errors import InputError
from drivers.recordings.open import open_recording

VALUES = np.array([[round(np.sin(n), 3), round(-1500.25 + n * n, 2)] for n in range(30)])


def rows(time=lambda n: f"{n / 1000:.3f}", form="{t},{a},{b}"):
    return "".join(form.format(n=n, t=time(n), a=a, b=b) + "\n" for n, (a, b) in enumerate(VALUES.tolist()))


def european(text, delimiter=";"):
    return text.replace(",", delimiter).replace(".", ",")


CLEAN = "time,a,b\n" + rows()
SAME_AS_CLEAN = {
    "clean": CLEAN,
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "semicolons and decimal commas": european(CLEAN),
    "tabs and decimal commas": european(CLEAN, "\t"),
    "spaces and decimal commas": european(CLEAN, "  "),
    "quoted decimal commas": "time,a,b\n" + european(rows(form='"{t}"|"{a}"|"{b}"')).replace("|", ","),
    "thousands": "time,a,b\n" + rows(form='{t},{a},"{b:,.2f}"'),
    "spaced thousands": european("time|a|b\n" + rows(form="{t}|{a}|{b:_.2f}")).replace("_", "\xa0").replace("|", ";"),
    "aligned": "#  time   a   b\n" + rows(form="  {t}  {a:8}  {b:10}"),
    "padded cells": CLEAN.replace(",", " , "),
    "Unicode minus": CLEAN.replace("-", "−"),
    "title rows": "Points 1/3; east, track 2\n2026-01-01\n\nGain,10\n" + CLEAN,
    "Excel's hint": "sep=;\n" + european(CLEAN),
    "units row": "time,a,b\ns,V,A\n" + rows(),
    "units left blank": "time,a,b\n-,-,-\n" + rows(),
    "month by name": "when,a,b\n" + rows(lambda n: f"14-Mar-2026 10:00:00.{n:03}"),
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n\n"),
    "empty rows": CLEAN.replace("\n0.010", "\n,,\n0.010") + ",,\n,,\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "leading separators": "," + CLEAN.replace("\n", "\n,"),
    "footer": CLEAN + "End of data\nTotal,12,13\n",
    "comments": CLEAN.replace("\n0.010", "\n# probe moved\n0.010"),
    "text column": "time,a,note,b\n" + rows(form="{t},{a},ok,{b}"),
    "index and time": "nr,time,a,b\n" + rows(form="{n},{t},{a},{b}"),
    "pandas' index": ",time,a,b\n" + rows(form="{n},{t},{a},{b}"),
    "time last": "a,b,time\n" + rows(form="{a},{b},{t}"),
    "ms in brackets": "Time (ms),a,b\n" + rows(str),
    "ms in the name": "t_ms,a,b\n" + rows(str),
    "ms in a units row": "Time,a,b\n(ms),(V),(mV)\n\n" + rows(str),
    "ms after a comma": european("Время| мс,a,b\n" + rows(str)).replace("|", ","),
    "µs": "Time [µs],a,b\n" + rows(lambda n: n * 1000),
    "since 1970": "timestamp,a,b\n" + rows(lambda n: f"{1767225600 + n / 1000:.3f}"),
    "ms since 1970": "timestamp,a,b\n" + rows(lambda n: 1767225600000 + n),
    "ISO": "when,a,b\n" + rows(lambda n: f"2026-01-01T10:00:00.{n:03}+02:00"),
    "local dates": "when;a;b\n" + european(rows(lambda n: f"31|12|2025 23:59:59.{n:03}")).replace("|", "."),
    "US dates": "when,a,b\n" + rows(lambda n: f"1/2/2026 1:00:00.{n:03} PM"),
    "date and time apart": "Date,Time,a,b\n" + rows(lambda n: f"2026/01/01,10:00:00.{n:03}"),
    "over midnight": "clock,a,b\n" + rows(lambda n: f"23:59:59.{990 + n}" if n < 10 else f"00:00:00.{n - 10:03}"),
    "increment beside the names": "X,a,b,Start,Increment,\nSequence,Volt,Volt,-1e-2,1e-3\n" + rows(form="{n},{a},{b},"),
    "increment in the names": "a,b,t0 =-1e-2, tInc = 1e-03,\n" + rows(form="{a},{b},,"),
    "rate in the settings": "Record Length,Analog:30\nSample Rate,1 kSa/s\na,b\n" + rows(form="{a},{b}"),
    "settings, then seconds": "Record Length,30\nHorizontal Scale, 0.00001\nSecond,a,b\n" + rows(),
    "source and units": "Sample Interval,1e-3\nSource,a,b\nSecond,Volt,Volt\n" + rows(),
}


def read(tmp_path, text, encoding="utf-8", name="r.CSV", **options):
    (tmp_path / name).write_bytes(text.encode(encoding) if isinstance(text, str) else text)
    recording = open_recording(tmp_path / name, **options)
    return recording, np.hstack(list(recording.blocks())).T


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_a_table_as_people_save_it_is_the_same_as_a_clean_one(tmp_path, form):
    recording, values = read(tmp_path, SAME_AS_CLEAN[form])
    assert (recording.rate_hz, [channel.name for channel in recording.channels]) == (1000, ["a", "b"])
    assert values.tolist() == VALUES.tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1251"])
def test_cyrillic_names_in_any_encoding(tmp_path, encoding):
    recording, values = read(tmp_path, european("Час (с),Струм (А),Напруга (В)\n" + rows()), encoding)
    assert [(channel.name, channel.unit) for channel in recording.channels] == [("Струм", "А"), ("Напруга", "В")]
    assert (recording.rate_hz, values.tolist()) == (1000, VALUES.tolist())


def test_numbered_channels_with_no_samples_at_first(tmp_path):
    recording, values = read(tmp_path, "x-axis,1,2\nsecond,Volt,Volt\n-2.0E-03,,\n-1.0E-03,,\n" + rows())
    assert ([(c.name, c.unit) for c in recording.channels], recording.start_s) == ([("1", "V"), ("2", "V")], -0.002)
    assert np.isnan(values[:2]).all() and values[2:].tolist() == VALUES.tolist()


def test_two_channels_side_by_side_each_with_its_own_settings_and_times(tmp_path):
    left = ["Record Length,30", "Sample Interval,1e-3", "Source,CH1", *[","] * 27]
    lines = [
        f"{s},,{n / 1000},{a},,{s},,{n / 1000},{b},\n"
        for n, (s, (a, b)) in enumerate(zip(left, VALUES.tolist(), strict=True))
    ]
    recording, values = read(tmp_path, "".join(lines))
    assert (recording.rate_hz, values.tolist()) == (1000, VALUES.tolist())


@pytest.mark.parametrize("form", ["{a}", "{a},", "{a} {b}", "{a},{b}", "{n},{a}", "{t},{a}"])
@pytest.mark.parametrize("comma", [False, True])
def test_plain_columns_take_the_given_rate(tmp_path, form, comma):
    text = european(rows(form=form)) if comma else rows(form=form)
    recording, values = read(tmp_path, text, rate_hz=1000)
    assert (recording.rate_hz, values.tolist()) == (1000, VALUES[:, : 1 + ("b" in form)].tolist())


def test_a_lone_column_that_rises_is_still_the_signal(tmp_path):
    assert read(tmp_path, rows(form="{t}"), rate_hz=50)[1][:, 0] == pytest.approx(np.arange(30) / 1000)


@pytest.mark.parametrize("rate_hz", [19200 / 112, 750, 3000])
def test_times_rounded_to_milliseconds_still_give_the_rate(tmp_path, rate_hz):
    text = "time,a\n" + "".join(f"{n / rate_hz:.3f},1.5\n" for n in range(6000))
    assert read(tmp_path, text)[0].rate_hz == pytest.approx(rate_hz, rel=5e-4)


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "∞", "9.9E+37"])
@pytest.mark.parametrize("row", [0, 7, 29])
def test_an_empty_cell_is_a_gap_and_never_a_zero_or_a_shifted_column(tmp_path, cell, row):
    lines = CLEAN.splitlines()
    lines[row + 1] = f"{row / 1000},{cell},{VALUES[row, 1]}"
    expected = VALUES.copy()
    expected[row, 0] = np.nan
    assert np.array_equal(read(tmp_path, "\n".join(lines))[1], expected, equal_nan=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("time,a,b\n", "no table of numbers"),
        (rows(form="{a}"), "line 1: no rate"),
        (rows(form="{n},{a}"), "line 1: no rate"),
        (CLEAN.replace("0.010,-0.544,-1400.25\n", ""), "line 12: uneven time steps: 0.002 s here"),
        (CLEAN.replace("0.010,", "0.008,"), "line 12: uneven time steps"),
        (CLEAN.replace("-0.544", "oops"), "line 12: got 'oops', expected a number in column 2"),
        (CLEAN.replace("0.002,", "oops,"), "line 4: got 'oops', expected a time"),
        (CLEAN.replace("0.000,", "about 0,"), "line 2: got 'about 0', expected a time"),
        (CLEAN.replace("0.000,0.0", "0.000,nil"), "line 2: got 'nil', expected a number"),
        (CLEAN.replace("-0.544,", ""), "line 12: got 2 cells, expected 3"),
        (CLEAN.replace("-0.544,", "-0,544,"), "line 12: got 4 cells, expected 3"),
        (european(CLEAN).replace("-0,544", "-0.544"), "line 12: got '-0.544'"),
        ("1,5\n7,25\n3,75\n", "line 1: '1,5' may be one number or two"),
        ("Sample rate (kHz): 2\nStart: 0.5\nok;0,00;ok\n", "expected a column of numbers"),
        ("1," * 50_000, "line 1: longer than"),
        (b"PK\x03\x04\x00\x00", "save it as CSV"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_broken_or_ambiguous_is_refused_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, text)
    assert message in str(refusal.value)


def test_a_spreadsheets_serial_dates_are_days(tmp_path):
    recording, _ = read(tmp_path, "time,a,b\n" + rows(lambda n: 46095.5 + 10 * n / 86400))
    assert (recording.rate_hz, "days" in recording.notes[0]) == (pytest.approx(0.1), True)


def test_the_user_can_settle_an_ambiguous_comma(tmp_path):
    assert read(tmp_path, "1,5\n7,25\n", rate_hz=1, decimal=",")[1].tolist() == [[1.5], [7.25]]
    assert read(tmp_path, "9,5\n7,25\n", rate_hz=1, decimal=".")[1].tolist() == [[9, 5], [7, 25]]


def test_a_last_line_that_was_cut_short_is_left_out_and_noted(tmp_path):
    recording, values = read(tmp_path, CLEAN + "0.030,0.")
    assert values.tolist() == VALUES.tolist()
    assert "line 32" in recording.notes[0]
