"""Mangles sound inputs at random, and gives them to every parser that the project has of its own.

A target takes a folder and a source of chance. It must return, or raise InputError.
"""

import gzip
import io
import json
import random
import struct
import warnings
import zipfile
import zlib
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from importlib.resources import files
from pathlib import Path

import numpy as np
import soundfile

from drivers.captures.chunks import encode, read_chunks
from drivers.errors import InputError
from drivers.modbus.framing import RtuFraming, TcpFraming
from drivers.modbus.requests import Request, Table
from drivers.recordings.open import errors_named, open_recording, read_head, table_text
from drivers.recordings.recording import Hints
from drivers.recordings.throws.from_json import read_json
from drivers.recordings.throws.from_table import LongTable
from drivers.recordings.write import write_recording
from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.config.load import load_config
from monitor.config.spreadsheet import template
from monitor.config.spreadsheet.importing import import_table
from monitor.config.spreadsheet.remarks import Remarks
from monitor.mqtt.commands import parse_command, request_of
from monitor.notices.settings import load_settings as load_notify_settings
from monitor.pipeline.pipeline import Pipeline
from monitor.screen.settings import load_settings as load_screen_settings
from monitor.simulation.loading import load_scenario
from tests.support.captures import chunks_of
from tests.support.comtrade_files import comtrade_files
from tests.support.dialects import write_in_a_dialect
from tests.support.offline import VirtualHost
from tests.support.stations import STATION_TOML, one_unit, one_unit_of
from tests.support.tables import SAME_AS_CLEAN
from tests.support.workbooks import write_workbook

DEPLOY, DEMO = Path(__file__).parents[2] / "deploy", files("monitor.demo")
JUNK = [
    *(bytes([byte]) for byte in b",;\n\"-.:\t 0#=[]{}()+|'\\\0"),
    *(b"e999", b"e-999", b"e300", b"9" * 30, b"9" * 5000, b"nan", b"inf", b"\xff" * 4, b"\0" * 4, b"0,001", b"\n\n"),
    *(b"ms", b"Time", b"rate=", b"2026-01-01", b"10:00:00", b"true", b"null", "٣²".encode()),
]
HINTS = [Hints()] * 4 + [Hints(1000.0), Hints(decimal=","), Hints(decimal="."), Hints(encoding="cp866")]
MOST_SAMPLES_READ = 200_000


def mangled(data, chance):
    for _ in range(chance.randint(1, 5)):
        at = chance.randrange(min(len(data), chance.choice([200, 2000, 1 << 30])) + 1)
        removed = chance.choice([0, 0, 1, 1, 2, 4, 20, 200]) if chance.random() > 0.03 else len(data)
        other = chance.randrange(len(data) + 1)
        added = chance.choice(
            [chance.choice(JUNK)] * 3 + [chance.randbytes(removed or 1)[:6], data[other : other + 60], b""]
        )
        data = data[:at] + added + data[at + removed :]
    return data


def run(target, folder, seed):
    """A warning is a defect too, since the user would see its traceback's last line."""
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        TARGETS[target](folder, random.Random(seed))


def _save(path, data, chance):
    path.write_bytes(mangled(data, chance))
    return path


def _read(recording):
    recording = replace(recording, samples=min(recording.samples, MOST_SAMPLES_READ))
    assert sum(block.shape[1] for block in recording.blocks()) == recording.samples
    return recording


def _open(path, chance):
    recording = _read(open_recording(path, chance.choice(HINTS)))
    if chance.random() < 0.2:
        write_recording(
            path.with_name(f"out.{chance.choice(['csv', 'cfg', 'wav'])}"), recording, recording.blocks, True
        )


def _some_table(folder, chance):
    written = write_in_a_dialect(folder, chance, container="text", rows=60)
    return chance.choice([written.path.read_bytes(), SAME_AS_CLEAN[chance.choice(sorted(SAME_AS_CLEAN))].encode()])


def table(folder, chance):
    _open(_save(folder / "a.csv", _some_table(folder, chance), chance), chance)


def long_table(folder, chance):
    rows = "".join(f"{throw},{n},{n / 50},{n % 7 / 3}\n" for throw in (1, 2, 3) for n in range(20))
    data = chance.choice([f"throw,n,time,current\n{rows}".encode(), _some_table(folder, chance)])
    path, hints = _save(folder / "a.csv", data, chance), chance.choice(HINTS)
    with errors_named(path):
        if (text := table_text(path, read_head(path), hints)) and (
            found := LongTable(text, hints)
        ).has_several_throws():
            _read_records(found.records(hints))


def _read_records(records):
    for record in records:
        if not isinstance(record.recording, InputError):
            _read(record.recording)


def json_throws(folder, chance):
    record = {"Timestamp": 1767225600, "SampleInterval": 0.04, "CurrentA": [[0, 1.5], [0.04, 2]], "P (kW)": [1, None]}
    text = chance.choice(
        [json.dumps([record] * 3), f"{json.dumps(record)}\n" * 3, json.dumps(record, indent=1)]
    ).encode()
    data = chance.choice(
        [mangled(text, chance), gzip.compress(mangled(text, chance)), mangled(gzip.compress(text), chance)]
    )
    (folder / "a.json").write_bytes(data)
    _read_records(read_json(folder / "a.json", Hints()))


def comtrade(folder, chance):
    rates = chance.choice(["1\r\n1200,12", "0\r\n0,12", "3\r\n1200,4\r\n1201,8\r\n600,12"])
    year, kind = chance.choice([1991, 1999, 2013]), chance.choice(["ASCII", "BINARY", "FLOAT32"])
    cfg, dat = comtrade_files(year, kind, rates=rates).values()
    parts = {"cfg": cfg, "dat": dat, "cff": b"--- file type: CFG ---\n" + cfg + b"--- file type: DAT ---\n" + dat}
    struck = chance.choice(sorted(parts))
    for suffix, data in parts.items():
        (folder / f"rec.{suffix}").write_bytes(mangled(data, chance) if suffix == struck else data)
    _open(folder / f"rec.{struck}", chance)


def sound(folder, chance):
    form, subtype = chance.choice([("WAV", "PCM_16"), ("RF64", "PCM_24"), ("WAVEX", "FLOAT"), ("FLAC", "PCM_16")])
    soundfile.write(file := io.BytesIO(), np.linspace(-1, 1, 40), 8000, subtype, format=form)
    metadata = b"" if form == "FLAC" else b"LIST\4\0\0\0INFO"
    _open(_save(folder / "a.sound", file.getvalue() + metadata, chance), chance)


def workbook(folder, chance):
    rows = [["Time (s)", "U (V)"], *([n / 10, n % 3] for n in range(12))]
    path = write_workbook(folder / f"a.{chance.choice(['xlsx', 'xls', 'ods'])}", {"Data": rows})
    if path.suffix == ".xls" or chance.random() < 0.3:
        _save(path, path.read_bytes(), chance)
    else:
        with zipfile.ZipFile(path) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in members.items():
                archive.writestr(name, mangled(data, chance) if name.endswith(("sheet1.xml", "content.xml")) else data)
    _open(path, chance)


def configuration(folder, chance):
    data = chance.choice([STATION_TOML.encode(), (DEMO / "station.toml").read_bytes()])
    load_config(_save(folder / "a.toml", data, chance))


def scenario(folder, chance):
    load_scenario(_save(folder / "a.toml", (DEMO / "scenario.toml").read_bytes(), chance), _demo_station())


def service_settings(folder, chance):
    if chance.random() < 0.5:
        load_notify_settings(_save(folder / "a.toml", (DEPLOY / "notify.toml").read_bytes(), chance))
    else:
        load_screen_settings(_save(folder / "a.toml", (DEPLOY / "screen.toml").read_bytes(), chance), {})


def table_of_channels(folder, chance):
    import_table(_save(folder / "a.csv", template.csv_bytes(template.example_sheets()), chance), folder, Remarks())


@cache
def _demo_station():
    return load_config(Path(str(DEMO / "station.toml")))


@cache
def _host(type_name):
    host = VirtualHost(one_unit() if type_name == "ad7714" else one_unit_of(type_name))
    host.run(3)
    return host


def capture(folder, chance):
    """The checksum is made right again, so that the damage gets as far as the decoder."""
    whole = encode(next(iter(chunks_of(_host(chance.choice(["ad7714", "modbus", "text"]))))))
    inflater = zlib.decompressobj()
    plain, flac = inflater.decompress(whole[18:]), inflater.unused_data
    plain, flac = (mangled(plain, chance), flac) if chance.random() < 0.7 else (plain, mangled(flac, chance))
    body = zlib.compress(plain) + flac
    tail = struct.pack("<HI", 2, len(body)) + body
    (folder / "a.tscap").write_bytes(whole[:8] + struct.pack("<I", zlib.crc32(tail)) + tail)
    assert list(read_chunks(folder / "a.tscap"))


def unit_bytes(type_name, _folder, chance):
    host = _host(type_name)
    ticks = [
        replace(tick, reads={unit: mangled(data, chance) for unit, data in tick.reads.items()})
        if chance.random() < 0.3
        else tick
        for tick in host.ticks
    ]
    pipeline = Pipeline(host.config, Board("east", CATALOGUE), ticks[0])
    pipeline.feed(ticks)
    pipeline.finish()
    json.dumps(pipeline.assets(), allow_nan=False)


def modbus_frames(_folder, chance):
    framing, frame = chance.choice(
        [
            (RtuFraming(), bytes.fromhex("010404000100022b85")),
            (TcpFraming(), bytes.fromhex("00010000000701040400010002")),
        ]
    )
    for _ in range(3):
        framing.ask(1, Request(Table.INPUT, 0, 2))
        framing.hear(mangled(frame, chance))


def command(_folder, chance):
    shelve = {"action": "shelve", "asset": "1P", "code": "FR4", "minutes": 60, "reason": "crew", "request": "a"}
    payload = mangled(
        json.dumps(chance.choice([shelve, {"action": "resend", "from_seq": 1, "to_seq": 9}])).encode(), chance
    )
    request_of(payload)
    with suppress(ValueError):
        parse_command(payload, retained=False)


_OF_FILES = (table, long_table, json_throws, comtrade, sound, workbook, capture)
_OF_SETTINGS = (configuration, scenario, service_settings, table_of_channels)
TARGETS = {target.__name__: target for target in (*_OF_FILES, *_OF_SETTINGS, modbus_frames, command)} | {
    f"{name}_bytes": partial(unit_bytes, name) for name in ("ad7714", "modbus", "text")
}
