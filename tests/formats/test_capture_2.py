"""The sample holds an AD7714 unit on a noisy wire, a Modbus module, and a text board that is unplugged for a while."""

from hashlib import sha256
from pathlib import Path

from drivers.captures.chunks import read_chunks
from monitor.alarms.board import Board
from monitor.assets.kinds import CATALOGUE
from monitor.config.load import load_config
from monitor.pipeline.replay import replay_chunks

SAMPLE = Path(__file__).with_name("capture-2")


def test_capture_2_gives_back_the_bytes_of_every_type_of_unit():
    chunks = list(read_chunks(SAMPLE / "sample.tscap"))
    ticks = [tick for chunk in chunks for tick in chunk.ticks]
    assert (chunks[0].types, chunks[0].settings) == (
        {"rack1": "ad7714", "io1": "modbus", "board": "text"},
        {"io1": {"address": 3}},
    )
    assert (len(ticks), ticks[-1].time_s) == (561, 29.4112)
    assert [tick.sent for tick in ticks if tick.sent] == [{"rack1": bytes.fromhex("d080493c c89c4831")}]
    streams = {unit: b"".join(tick.reads.get(unit, b"") for tick in ticks) for unit in chunks[0].types}
    assert {unit: sha256(stream).hexdigest()[:16] for unit, stream in streams.items()} == {
        "rack1": "73c4a33ef5121e05",
        "io1": "d10fa13e0f2966eb",
        "board": "faa3ada0099306a9",
    }


def test_capture_2_replays_to_the_events_of_its_run():
    board = Board("east", CATALOGUE)
    list(replay_chunks(load_config(SAMPLE / "station.toml"), board, read_chunks(SAMPLE / "sample.tscap")))
    assert sorted((event.asset, event.time[:19], event.code, event.state) for event in board.take_changes().events) == [
        ("1P", "2026-01-01T00:00:06", "FR4", "raised"),
        ("1P", "2026-01-01T00:00:12", "FR4", "cleared"),
        ("24 V battery", "2026-01-01T00:00:09", "VALUE_LOW", "raised"),
        ("Relay room door", "2026-01-01T00:00:15", "CONTACT_ALARM", "raised"),
        ("Room", "2026-01-01T00:00:12", "VALUE_HIGH", "raised"),
        ("board", "2026-01-01T00:00:20", "UNIT_ABSENT", "raised"),
        ("board", "2026-01-01T00:00:27", "UNIT_ABSENT", "cleared"),
    ]
