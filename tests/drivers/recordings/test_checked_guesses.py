"""Tables on which a first guess would be wrong."""

import numpy as np
import pytest

from drivers.errors import InputError
from tests.support.tables import CLEAN, VALUES, european, read, rows

ONE_COLUMN = "a\n" + rows(form="{a}")


def refusal(tmp_path, text, **hints):
    with pytest.raises(InputError) as refused:
        read(tmp_path, text, **hints)
    return str(refused.value)


def labels(recording):
    return [(channel.name, channel.unit) for channel in recording.channels]


@pytest.mark.parametrize(
    "setting",
    [
        "Sample rate: 1,000 Hz",
        "Sample rate: 1 000 Hz",
        "Sample rate,1,kHz",
        "Sample rate (kHz): 1",
        "SampleRate=1k",
        "Sampling interval: 1 мсек",
        "Sample interval: 1000 µSec",
        "Sample interval: 1,000 us",
        "interval_ms: 1",
        "Интервал, мс: 1",
        "Sample rate: 1 ms",
        "Interval: 00:00:00.001",
        "Sample time: 0.03 s\nSample rate: 1000 Hz",
    ],
)
@pytest.mark.parametrize("table", [ONE_COLUMN, "a b\n" + rows(form="{a} {b}"), "a;b\n" + rows(form="{a};{b}")])
def test_a_rate_among_the_settings_is_read_with_its_unit_and_its_thousands(tmp_path, setting, table):
    recording, _ = read(tmp_path, f"{setting.replace(',1,', ';1;') if ';' in table else setting}\n\n{table}")
    assert (recording.rate_hz, recording.notes) == (1000, ())


@pytest.mark.parametrize("setting", ["Sample rate: 1,000 Hz", "Sample rate,1,000,Hz", "Sample interval: 0,001 s"])
def test_a_setting_is_not_cut_in_two_by_the_tables_commas(tmp_path, setting):
    assert read(tmp_path, f"{setting}\na,b\n" + rows(form="{a},{b}"))[0].rate_hz == 1000


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (f"Sample interval: 2 ms\nSample rate: 1000 Hz\n{ONE_COLUMN}", "disagree"),
        (f"Sample interval: 5 jiffies\n{ONE_COLUMN}", "its unit 'jiffies' is not known"),
        ("Sample rate: 1,000 Hz\na\n" + rows(form="{n}"), "may set thousands apart"),
        *((f"{label},a,b\n" + rows(str), "no unit of time") for label in ("Time (ticks)", "time_xs", "t [1/100 s]")),
        ("Time,a,b\njiffies,V,V\n" + rows(str), "no unit of time"),
    ],
)
def test_a_rate_that_is_not_sure_is_refused_and_the_flag_settles_it(tmp_path, text, reason):
    said = refusal(tmp_path, text)
    assert reason in said and "--rate" in said
    recording, values = read(tmp_path, text, rate_hz=250)
    assert (recording.rate_hz, len(values), recording.channels[0].name) == (250, 30, "a")


def test_a_setting_that_disagrees_with_the_times_is_named(tmp_path):
    recording, _ = read(tmp_path, f"Sample rate,500\n{CLEAN}")
    assert recording.rate_hz == 1000 and "'Sample rate 500' disagrees with the times" in recording.notes[0]


def test_times_with_no_unit_take_the_one_that_fits_the_settings(tmp_path):
    recording, _ = read(tmp_path, "Sample rate,20000\ntime,a,b\n" + rows(lambda n: n / 20))
    assert (recording.rate_hz, recording.notes) == (20000, ())


@pytest.mark.parametrize("label", ["Частота (Гц)", "Температура (С)", "On time (ms)", "Frequency"])
def test_a_measured_column_is_not_taken_for_the_time(tmp_path, label):
    recording, values = read(tmp_path, f"{label},b\n" + rows(lambda n: 50 + n % 2 / 10, "{t},{b}"), rate_hz=10)
    assert (values.shape, recording.notes) == ((30, 2), ())


@pytest.mark.parametrize("label", ["X_Value", "t", "x", "sec"])
def test_uneven_times_are_never_left_as_a_channel(tmp_path, label):
    text = f"Delta_X,1.0\n{label},a,b\n" + rows(lambda n: n // 3 + (0, 0.02, 0.3)[n % 3])
    assert "uneven time steps" in refusal(tmp_path, text)


@pytest.mark.parametrize("time", [lambda n: n / 1000, lambda n: f"2026-01-01 10:00:00.{n:03}"])
def test_falling_times_are_read_from_the_end(tmp_path, time):
    recording, values = read(tmp_path, "time,a,b\n" + "".join(reversed(rows(time).splitlines(True))))
    assert (recording.rate_hz, values.tolist()) == (1000, VALUES.tolist()) and "backwards" in recording.notes[0]
    assert recording.start_s == 0 and recording.start_utc_s in (None, 1767261600)


def test_with_a_given_rate_falling_numbers_leave_the_rows_in_their_order(tmp_path):
    assert read(tmp_path, "time,a,b\n" + rows(lambda n: -n / 1000), rate_hz=1000)[1].tolist() == VALUES.tolist()


def without(text, lost):
    return "".join(line for n, line in enumerate(text.splitlines(True), -1) if n not in lost)


@pytest.mark.parametrize(
    ("text", "lost", "rate_hz"),
    [
        (CLEAN, {10}, None),
        (CLEAN, {3, 4, 5, 20}, 1000),
        (CLEAN, {2, 5, 9, 14, 17, 22, 27}, 1000),
        ("n,a,b\n" + rows(str), {10, 11}, 1000),
        ("Time (ticks),a,b\n" + rows(lambda n: 7 * n), {10, 11}, 1000),
        ("time,a,b\n" + rows(lambda n: (n + (0, 0.4, -0.4)[n % 3]) / 1000), set(range(10, 18)), 1000),
    ],
)
def test_lost_rows_are_a_gap_also_with_a_given_rate(tmp_path, text, lost, rate_hz):
    recording, values = read(tmp_path, without(text, lost), rate_hz=rate_hz)
    is_lost = np.isnan(values[:, 0])
    assert recording.rate_hz == 1000 and abs(is_lost.sum() - len(lost)) <= (1 if "0.0014" in text else 0)
    assert is_lost.argmax() == min(lost) and values[~is_lost].tolist() == np.delete(VALUES, list(lost), 0).tolist()


def test_a_gap_among_rounded_times_is_found_and_the_rounding_is_none(tmp_path):
    text = "time,a\n" + "".join(f"{n * 112 / 19200:.3f},1.5\n" for n in range(6000))
    recording, values = read(tmp_path, without(text, set(range(700, 1000))))
    assert (recording.rate_hz, np.isnan(values).sum()) == (pytest.approx(171.43, abs=0.02), 300)


def test_another_rate_than_the_files_invents_no_gaps(tmp_path):
    assert read(tmp_path, CLEAN, rate_hz=2000)[1].tolist() == VALUES.tolist()


def test_one_wild_time_makes_no_endless_gap(tmp_path):
    assert "uneven time steps" in refusal(tmp_path, CLEAN + "1e9,1,1\n")


def test_the_decimal_mark_is_found_after_the_first_lines_and_must_fit_to_the_end(tmp_path):
    quiet = "t (ms);a\n" + "".join(f"{n};0\n" for n in range(1500))
    assert read(tmp_path, f"{quiet}1500;5,100\n1501;0,5\n")[1][-2:, 0].tolist() == [5.1, 0.5]
    assert "line 1503" in refusal(tmp_path, f"{quiet}1500;0,5\n1501;0.5\n")


@pytest.mark.parametrize(
    ("form", "delimiter"), [('"{:,}"', ","), ("{:,}", "\t"), ("{:_}", ";"), ("{:,}", None), ("{:,.1f}", None)]
)
def test_thousands_marks(tmp_path, form, delimiter):
    numbers = list(range(700, 2000, 37))
    cells = [form.format(number).replace("_", ".") for number in numbers]
    lines = [f"{n}{delimiter}{cell}" if delimiter else cell for n, cell in enumerate(cells)]
    header = f"t (ms){delimiter}U" if delimiter else "U"
    assert read(tmp_path, "\n".join([header, *lines]), rate_hz=1000)[1][:, 0].tolist() == numbers


def test_a_mark_that_nothing_settles_is_refused(tmp_path):
    text = "t (ms)\tU\n" + "".join(f"{n}\t1,{n + 100}\n" for n in range(30))
    assert "line 2: in '1,100'" in refusal(tmp_path, text) and "--decimal" in refusal(tmp_path, text)
    assert [read(tmp_path, text, decimal=mark)[1][0, 0] for mark in ".,"] == [1100, 1.1]


def signed(value):
    return f"{'-' if value < 0 else '+'} {abs(value)}"


SIGNED = [(n, signed(a), signed(b)) for n, (a, b) in enumerate(VALUES.tolist())]
KEYED = '"Model","X"\n"TraceName","a","b"\n"VUnit","V","mA"\n"HResolution",1E-03,1E-03\n"HOffset",-1E-01,-1E-01\n'
WITH_LABELS = {
    "names and units as settings": KEYED + rows(form=",{a},{b}"),
    "an empty column of times": "Y_Unit_Label\tVolts\tmA\nDelta_X\t0.001\t0.001\nX_Value\ta\tb\n"
    + rows(form="\t{a}\t{b}"),
    "a header that wraps": '"Time\n(ms)","a\n(V)","b\n(mA)"\n' + rows(str),
    "units after commas": "Time, ms, a, V, b, mA\n" + rows(str),
    "units after in": "in s,a in V,b in mA\n" + rows(),
    "three header rows": "Site,East,1,2\nTIMESTAMP,RECORD,a,b\nTS,RN,Volts,mA\n,,Smp,Smp\n"
    + rows(lambda n: f"2026-03-04 10:00:00.{n:03},{n}"),
    "milliseconds apart": "No.,Date&Time,ms,a,b\nNO.,Time,ms,V,mA\n" + rows(lambda n: f"{n},2026/03/04 10:00:00,{n}"),
    "a finer time beside whole seconds": "clock,millis,a (V),b (mA)\n" + rows(lambda n: f"10:00:00,{5000 + n}"),
    "signs apart": "t_ms,a (V),b (mA)\n" + "".join("{},{},{}\n".format(*row) for row in SIGNED),
    "signs apart between spaces": "t_ms a(V) b(mA)\n" + "".join("{} {} {}\n".format(*row) for row in SIGNED),
    "blocks under comments": "".join(
        f"#CHANNEL:{name}\n#dt=1ms\n#UNITS:{unit}\n\n" + rows(form=f"{{{name}}}")
        for name, unit in (("a", "V"), ("b", "mA"))
    ),
    "blocks with times": european("time,a (V)\n" + rows(form="{t},{a}") + "\ntime,b (mA)\n" + rows(form="{t},{b}")),
}


@pytest.mark.parametrize("form", WITH_LABELS)
def test_names_units_rate_and_values(tmp_path, form):
    recording, values = read(tmp_path, WITH_LABELS[form])
    assert (recording.rate_hz, labels(recording)) == (1000, [("a", "V"), ("b", "mA")])
    assert values.tolist() == VALUES.tolist()


def test_a_lone_dash_between_spaces_is_still_a_gap(tmp_path):
    text = "time a b\n" + rows(form="{t} {b} {a}").replace("-1500.25", "-")
    assert np.array_equal(read(tmp_path, text)[1][0], [np.nan, 0], equal_nan=True)


def test_blocks_of_unequal_length_are_refused_at_the_second(tmp_path):
    text = WITH_LABELS["blocks under comments"] + "0.5\n"
    assert "line 35: a block of b begins here" in refusal(tmp_path, text)


def test_the_user_can_name_the_encoding(tmp_path):
    data = ("time,Ρεύμα,b\n" + rows()).encode("cp1253")
    recording, _ = read(tmp_path, data, hinted_encoding="cp1253")
    assert recording.channels[0].name == "Ρεύμα"


@pytest.mark.parametrize("header", ["Time,V,I,Note", "Time,A,B,Status", "Time,Amp,Volt,Events"])
@pytest.mark.parametrize("last", ["", "ok"])
def test_names_that_look_like_units_stay_over_their_columns(tmp_path, header, last):
    recording, values = read(tmp_path, f"{header}\n" + rows(form="{t},{a},{b}," + last))
    assert ([name for name, _ in labels(recording)], values.tolist()) == (header.split(",")[1:3], VALUES.tolist())


def test_units_among_the_settings_reach_channels_that_have_a_header(tmp_path):
    assert labels(read(tmp_path, f"Units: mA\n{CLEAN}")[0]) == [("a", "mA"), ("b", "mA")]
    by_channel = "Vertical Units,CH1:A CH2:V\nSource,CH1,CH2\nSecond,Value,Value\n" + rows()
    assert labels(read(tmp_path, by_channel)[0]) == [("CH1", "A"), ("CH2", "V")]


def test_channels_side_by_side_have_their_own_labels_and_must_have_the_same_times(tmp_path):
    left, right = (
        ["Source," + name, "Vertical Units," + unit, *[","] * 28] for name, unit in (("CH1", "A"), ("CH2", "V"))
    )
    lines = [f"{left[n]},,{n / 1000},{a},,{right[n]},,{n / 1000},{b},\n" for n, (a, b) in enumerate(VALUES.tolist())]
    assert labels(read(tmp_path, "".join(lines))[0]) == [("CH1", "A"), ("CH2", "V")]
    unequal = "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n" + rows(form="{t},{a},{n},{b}")
    assert "the times in column 3 step by 1" in refusal(tmp_path, unequal)


def test_a_measured_duration_beside_the_time_is_a_channel(tmp_path):
    text = "Time,Pulse (ms),a,b\n" + rows(lambda n: f"2026-01-01 10:00:{n:02},{120 + n % 7}")
    assert labels(read(tmp_path, text)[0])[0] == ("Pulse", "ms")


@pytest.mark.parametrize(
    "text",
    [
        rows(lambda n: f"10:00:00.{n:03}", "{t} -> {a},{b}"),
        "Input Rate In kHz: 1.0\n      Ch  1    Ch  2\n" + rows(form="  {t}  {a}  {b}"),
        CLEAN + ",12.5,13.5\n",
        european("t(s) a b\n" + rows(form="{t} {a} {b:_.2f}")).replace("_", "\xa0"),
    ],
    ids=["a serial monitor's stamps", "spaces in names", "a last row of sums", "hard spaces between spaces"],
)
def test_more_layouts(tmp_path, text):
    recording, values = read(tmp_path, text)
    assert (recording.rate_hz, values.tolist()) == (1000, VALUES.tolist())


def test_a_rate_for_each_channel_must_be_the_same(tmp_path):
    assert "disagree" in refusal(tmp_path, "Sample Rate,1000,500\na,b\n" + rows(form="{a},{b}"))
