import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.sources.text.lines import LineReader, parsed


@pytest.mark.parametrize(
    "line",
    [
        *("1.5,-2,300", "1.5, -2, 300", "1.5 ,-2 , 3e2,", "1.5;-2;300;", "1,5;-2;300", "1,5; -2,0; 300", "1.5|-2|+300"),
        *("1.5\t-2\t300\t", "1,5\t-2\t300", "1.5,\t-2,\t300", "1.5 -2 300", "  1.5    -2   300 ", "1,5 -2 300"),
        *("a:1.5,b:-2,c:300", "a: 1.5 b: -2 c: 300", "A0=1.5\tA1=-2\tA2=300", "(1.5, -2, 300)", "[1.5, -2, 300]"),
        '{"a": 1.5, "b": -2, "c": 300}',
        *("| 1.5 | -2 | 300 |", "1.5V -2A 300W", "1.5 V, -2 mA, 300 Hz", "t: 1.5°C, h: -2 %, p: 300 kW"),
    ],
)
def test_any_usual_separator_gives_the_same_numbers(line):
    assert parsed(line.encode())[1] == [1.5, -2, 300]


@pytest.mark.parametrize(
    "line", ["Boot v1.2", "time,volts", "1.5,2.3.4", "1_0,2", "1,2\xff,3", "1,\x002", ",", "rst:0x1 (POWERON)"]
)
def test_what_is_not_numbers_is_no_sample(line):
    assert parsed(line.encode("latin-1")) is None


def test_a_boards_ways_of_printing_no_number_are_unknown():
    assert [math.isnan(number) for number in parsed(b"nan,ovf,,1")[1]] == [True, True, True, False]


STREAM = b"2,30\r\nready\r\n10,20\r\n11,21\r\n12,22\r13,23\n14,\r\n15,25\r\n"
STREAM += b"16,2Boot v1\r\nrate: 200\r\n17,27\r\n18,219,29\r\n20,30\r\n21,3"


@given(st.lists(st.integers(0, len(STREAM)), max_size=12))
def test_banners_cut_lines_and_resets_are_counted_and_passed_over_however_the_bytes_come(cuts):
    reader, cuts = LineReader(), sorted(cuts)
    samples = [s for start, end in zip([0, *cuts], [*cuts, None], strict=True) for s in reader.feed(STREAM[start:end])]
    assert samples == [([11, 21], 0), ([12, 22], 0), ([13, 23], 0), ([15, 25], 1), ([17, 27], 2), ([20, 30], 1)]
    assert (reader.samples, reader.other_lines) == (6, 5)


def test_a_board_that_is_given_more_columns_is_followed():
    reader = LineReader()
    reader.feed(b"\n" + b"1,2\n" * 5)
    assert [sample.numbers for sample in reader.feed(b"1,2,3\n" * 11)] == [[1, 2, 3]] * 2


@pytest.mark.parametrize(
    ("usual", "other"),
    [(b"temp: 25", b"error: 5"), (b"25", b"error: 5"), (b"25", b"error: 5 at: 7"), (b"1,2", b"5"), (b"26 V", b"3 A")],
)
def test_what_a_board_prints_in_place_of_its_readings_is_never_taken_for_them(usual, other):
    reader = LineReader()
    assert reader.feed(b"\n" + (usual + b"\n") * 20)
    assert reader.feed((other + b"\n") * 500) == []
    assert len(reader.feed(usual + b"\n")) == 1


def test_a_banner_that_looks_like_numbers_gives_way_to_the_readings():
    reader = LineReader()
    reader.feed(b"\n" + b"try: 1\ntry: 2\ntry: 3\n")
    assert reader.feed(b"7,8\n" * 10)[-1].numbers == [7, 8]


def test_a_column_with_a_label_is_read_only_under_that_label_even_at_the_start():
    reader = LineReader({1: "temp"})
    assert reader.feed(b"\n" + b"n: 1 error: 5\n" * 20 + b"1 2\n" * 20) == []
    assert reader.feed(b"n=1 temp=25\n" * 2)[-1].numbers == [1, 25]


def test_an_endless_line_is_not_kept():
    reader = LineReader()
    for _ in range(100):
        reader.feed(b"1" * 1000)
    assert reader.dropped_bytes >= 95_000
    assert len(reader.feed(b"1\n5\n5\n5\n")) == 2
