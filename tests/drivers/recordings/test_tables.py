import numpy as np
import pytest

from drivers.errors import InputError
from tests.support.tables import CLEAN, SAME_AS_CLEAN, VALUES, european, read, rows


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
