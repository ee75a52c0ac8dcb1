"""Writes one signal as a table, in a random combination of the ways in which instruments and people write tables."""

import csv
import io
import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from drivers.errors import InputError
from drivers.recordings.open import open_recording
from drivers.recordings.recording import Hints
from drivers.units import unit_named
from tests.support.workbooks import write_workbook

ENGLISH = {"time": "Time", "names": ("Current", "Rail voltage"), "rate": "Sample rate", "step": "Sample interval"}
LANGUAGES = [
    ENGLISH
    | {"encodings": ["utf-8", "utf-8-sig", "utf-16", "cp1252"], "units": ("s", "ms", "µs", "A", "mA", "V", "mV", "Hz")},
    ENGLISH | {"encodings": ["ascii"], "units": ("sec", "msec", "usec", "A", "mA", "V", "mV", "Sa/s")},
    {
        "time": "Время",
        "names": ("Ток стрелки", "Напряжение"),
        "rate": "Частота дискретизации",
        "step": "Интервал дискретизации",
        "encodings": ["utf-8", "cp1251", "cp866", "koi8-r"],
        "units": ("с", "мсек", "мкс", "А", "мА", "В", "мВ", "Гц"),
    },
    {
        "time": "时间",
        "names": ("电流", "电压"),
        "rate": "采样率",
        "step": "采样间隔",
        "encodings": ["utf-8", "gbk"],
        "units": ("s", "ms", "us", "A", "mA", "V", "mV", "Hz"),
    },
]
CHOICES = {
    "language": LANGUAGES,
    "rate_hz": [100, 1000, 2500, 20000],
    "rows": [60, 60, 200, 1200],
    "quiet_start": [False, False, True],
    "timing": ["times", "times", "stamps", "ms apart", "rate", "step", "count"],
    "time_power": [0, 3, 6],
    "milli": [False, True],
    "container": ["text"] * 12 + [".xlsx", ".xls", ".ods"],
    "delimiter": [",", ";", "\t"],
    "decimal": [".", ","],
    "thousands": ["", "", "other mark", " ", "\xa0"],
    "signs_apart": [False, False, True],
    "header": ["brackets", "square", "comma", "in", "units row", "three rows", "wrapped"],
    "title": [False, True],
    "empty_first_column": [False, False, True],
    "falling": [False, False, False, True],
    "lost_rows": [False, False, True],
    "blocks": [False, False, False, True],
    "line_end": ["\n", "\r\n"],
}
FLAGS = re.compile("--rate|--decimal|--encoding")


@dataclass
class Written:
    path: object
    dialect: dict
    values: np.ndarray  # They are in amperes and volts, shaped (2, samples).
    units: tuple


def write_in_a_dialect(folder, random, **fixed):
    d = {key: random.choice(choices) for key, choices in CHOICES.items()} | fixed
    d["encoding"] = random.choice(d["language"]["encodings"])
    has_times = d["timing"] in ("times", "stamps", "ms apart")
    d["falling"] &= has_times
    d["lost_rows"] &= has_times or d["timing"] == "count"
    if d["timing"] in ("stamps", "ms apart"):
        d["rate_hz"] = min(d["rate_hz"], 1000)
    if d["thousands"] == "\xa0" and d["encoding"] in ("ascii", "gbk"):
        d["thousands"] = " "
    if (d["thousands"], d["decimal"]) == ("other mark", ",") and d["delimiter"] != ";":
        d["quiet_start"] = False  # Its few values could all be like 1.234, which the manual says is read as a fraction.

    n = np.arange(d["rows"])
    values = np.array([1.7 * np.sin(n / 3), 2.4 + 1.9 * np.cos(n / 5)]).round(3)
    if d["quiet_start"]:
        values[:, : d["rows"] * 9 // 10] = 0
    kept = np.delete(n, range(21, 26)) if d["lost_rows"] else n
    units = tuple(d["language"]["units"][at + (1 if d["milli"] else 0)] for at in (3, 5))
    rows = [["Points 14, east"], []] if d["title"] else []
    for channels in ([0], [1]) if d["blocks"] else ([0, 1],):
        rows += _block(d, kept[::-1] if d["falling"] else kept, values, channels, units)

    if d["container"] == "text":
        text = io.StringIO()
        lines = ([""] * d["empty_first_column"] + [_text(cell, d) for cell in row] if row else [] for row in rows)
        csv.writer(text, delimiter=d["delimiter"], lineterminator=d["line_end"]).writerows(lines)
        (path := folder / "dialect.csv").write_bytes(text.getvalue().encode(d["encoding"]))
    else:
        path = write_workbook(folder / f"dialect{d['container']}", {"Data": rows}, int(d["empty_first_column"]))
    values[:, np.setdiff1d(n, kept)] = np.nan
    return Written(path, d, values, units)


def read_or_refused(written):
    """Returns whether the file was read. A refusal must name a flag, and those flags must then settle it."""
    d = written.dialect
    try:
        recording, was_read = open_recording(written.path), True
    except InputError as refusal:
        assert FLAGS.search(str(refusal)), (refusal, d)
        hints = Hints(d["rate_hz"] if d["timing"] in ("rate", "step", "count") else None, d["decimal"])
        recording, was_read = open_recording(written.path, hints), False
    labels = [(channel.name, channel.unit) for channel in recording.channels]
    assert labels == list(zip(d["language"]["names"], written.units, strict=True)), (labels, d)
    assert abs(recording.rate_hz / d["rate_hz"] - 1) < 1e-6, (recording.rate_hz, d)
    factors = [[unit_named(channel.unit).factor] for channel in recording.channels]
    np.testing.assert_allclose(np.hstack(list(recording.blocks())) * factors, written.values, atol=1e-9, err_msg=str(d))
    return was_read


def _block(d, samples, values, channels, units):
    words, rate_hz, power = d["language"], d["rate_hz"], d["time_power"]
    time_unit, began = words["units"][power // 3], datetime.fromisoformat("2026-03-14 23:59:59.900")
    stamps = [began + timedelta(seconds=int(n) / rate_hz) for n in samples]
    settings, columns = [], []
    match d["timing"]:
        case "times":
            columns = [(words["time"], time_unit, [round(int(n) * 10**power / rate_hz, 9) for n in samples])]
        case "stamps":
            columns = [(words["time"], "", stamps)]
        case "ms apart":
            columns = [(words["time"], "", [stamp.replace(microsecond=0) for stamp in stamps])]
            columns += [("ms", "", [stamp.microsecond // 1000 for stamp in stamps])]
        case "step":
            settings = [[f"{words['step']}: {_text(round(10**power / rate_hz, 9), d)} {time_unit}"]]
        case timing:
            settings = [[f"{words['rate']}: {_text(rate_hz, d)} {words['units'][-1]}"]]
            columns = [("No.", "", [int(n) + 1 for n in samples])] if timing == "count" else []
    for at in channels:
        cells = [round(1000 * value) if d["milli"] else value for value in values[at, samples].tolist()]
        columns.append((words["names"][at], units[at], [_Reading(cell) for cell in cells]))

    names, column_units, cells = zip(*columns, strict=True)
    forms = {"brackets": "{} ({})", "square": "{}[{}]", "comma": "{}, {}", "in": "{} in {}", "wrapped": "{}\n({})"}
    if form := forms.get(d["header"]):
        header = [[form.format(name, unit) if unit else name for name, unit in zip(names, column_units, strict=True)]]
    else:
        header = [
            names,
            column_units,
            *[["Smp" if unit else "" for unit in column_units]] * (d["header"] == "three rows"),
        ]
    return [*settings, *header, *zip(*cells, strict=True), []]


class _Reading(float):
    """It is a measured value, whose sign may be set apart."""


def _text(cell, d):
    if isinstance(cell, datetime):
        return cell.isoformat(" ", "seconds" if d["timing"] == "ms apart" else "milliseconds")
    if isinstance(cell, str):
        return cell
    is_reading = isinstance(cell, _Reading)
    digits = (
        f"{abs(cell):_.3f}" if is_reading and cell and not d["milli"] else f"{abs(cell):_.9f}".rstrip("0").rstrip(".")
    )
    apart = {".": ",", ",": "."}[d["decimal"]] if d["thousands"] == "other mark" else d["thousands"]
    digits = digits.replace(".", d["decimal"]).replace("_", apart)
    if is_reading and d["signs_apart"]:
        return ("- " if cell < 0 else "+ ") + digits
    return f"-{digits}" if cell < 0 else digits
