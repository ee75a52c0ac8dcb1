"""An input of each kind that is past one of its limits. Each maker returns the command, and words of its refusal."""

import gzip
import zipfile

import xlsxwriter

from tests.support.comtrade_files import comtrade_files
from tests.support.stations import STATION_TOML
from tests.support.workbooks import write_ods

CHECK, INSPECT = "check --config a.toml", "inspect a.csv"


def _text(name, text, command, words):
    def make(folder):
        (folder / name).write_text(text())
        (folder / "station.toml").write_text(STATION_TOML)
        return command, words

    return make


def _sparse(name, size, command, words):
    def make(folder):
        with (folder / name).open("wb") as file:
            file.write(b"PK\3\4" if name.endswith("xlsx") else b"1,2\n")
            file.truncate(size)
        return command, words

    return make


def _record(part, data, words):
    def make(folder):
        for name, content in (comtrade_files(1999, "ASCII") | {part: data()}).items():
            (folder / name).write_bytes(content)
        return "inspect rec.cfg", words

    return make


def _stray_cell(command, row, column, words):
    def make(folder):
        with xlsxwriter.Workbook(folder / "a.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write(0, 0, 1)
            sheet.write(row, column, 2)
        return command, words

    return make


def _zip_bomb(folder):
    archive = zipfile.ZipFile(folder / "a.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/worksheets/sheet1.xml", "w") as member:
        for _ in range(410):
            member.write(b" " * (1 << 20))
    return "inspect a.xlsx", "it unpacks to 410 MB"


def _repeated_cells(folder):
    cell = '<table:table-cell table:number-columns-repeated="16000" office:value-type="float" office:value="1"/>'
    row = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    write_ods(folder / "a.ods", f'<table:table table:name="Data">{row}</table:table>')
    return "inspect a.ods", "save it as CSV"


def _gzipped(text, words):
    def make(folder):
        (folder / "a.json.gz").write_bytes(gzip.compress(text().encode(), 1))
        return "throws a.json.gz", words

    return make


_SCENARIO = "simulate --config station.toml --scenario a.toml --duration 1"
OVERSIZED = {
    "a configuration's size": _sparse("a.toml", 5 << 20, CHECK, "larger than 4 MB"),
    "a configuration's line": _text("a.toml", lambda: "#" * (2 << 20), CHECK, "longer than"),
    "a dotted key": _text("a.toml", lambda: "a." * 30000 + "a = 1", CHECK, "dotted parts"),
    "a quoted dotted heading": _text("a.toml", lambda: "[" + '"a" . ' * 30000 + "a]", CHECK, "dotted parts"),
    "many dotted keys": _text(
        "a.toml", lambda: "".join(f"k{n}{'.a' * 30}=1\n" for n in range(50000)), CHECK, "too many"
    ),
    "a scenario's nesting": _text("a.toml", lambda: "a = " + "[{a = " * 9000, _SCENARIO, "nested too deeply"),
    "a table's size": _sparse("a.csv", 65 << 30, INSPECT, "larger than 64 GB"),
    "a table's line": _text("a.csv", lambda: "t,a\n0,1\n1,2\n" + "1.5," * 5_000_000, INSPECT, "line 4: longer than"),
    "a line among many throws": _text(
        "a.csv", lambda: "t,a\n" + "0.1,1\n0.2,2\n" * 1000 + "1.5," * 5_000_000, "throws a.csv", "longer than"
    ),
    "a table's columns": _text("a.csv", lambda: ("1," * 3000 + "1\n") * 50, INSPECT, "got 3001 columns"),
    "a table of channels": _text("a.csv", lambda: "a,b\n" * 60000, "import a.csv --out b.toml", "up to 50000 rows"),
    "a record's line": _record("rec.DAT", lambda: b"1.5," * 5_000_000, "line 1: longer than"),
    "a record's configuration": _record("rec.cfg", lambda: b"a\n" * (3 << 20), "larger than 4 MB"),
    "a record's channels": _record("rec.cfg", lambda: b"a,b\n20000,0A,20000D\n" + b"1,a,0\n" * 20009, "up to 10000"),
    "a workbook's size": _sparse("a.xlsx", 101 << 20, "inspect a.xlsx", "larger than 100 MB"),
    "a workbook's unpacked size": _zip_bomb,
    "a workbook's cells": _stray_cell("inspect a.xlsx", 110_000, 100, "reaches row 110001"),
    "a cell in the far corner": _stray_cell("import a.xlsx --out b.toml", 1_048_575, 16_383, "stray cells"),
    "cells that repeat": _repeated_cells,
    "a throw's record": _gzipped(lambda: '[{"a": [' + "0," * 30_000_000, "a record is longer than"),
    "blanks in place of throws": _gzipped(lambda: "[{" + " " * 60_000_000, "a record is longer than"),
    "a throw's nesting": _gzipped(lambda: '{"a": ' + "[" * 100_000, "nested too deeply"),
}
