"""A state directory with an incident in it, made by the real pipeline, journal and captures with no clock."""

import asyncio
import json
import re
from contextlib import closing

from drivers.captures.store import CaptureStore
from monitor.alarms import muting
from monitor.core.json import iso_time
from monitor.pipeline.pipeline import Pipeline
from monitor.service.outbox import Outbox
from monitor.storage.hourly_summary import HourlySummary
from tests.support.captures import chunks_of
from tests.support.live import in_process
from tests.support.offline import VirtualHost
from tests.support.stations import many_circuits, write_toml

START = 1767225600
ODD = "</script><b>2P"


def write_incident(folder):
    """1P's receiver is too high from 8 s to 20 s. A train stands on its neighbour from 24 s, which is lost at 34 s."""
    data = many_circuits(["1P", "2P"])
    data["track_circuits"][ODD] = data["track_circuits"].pop("2P") | {"left": ["1P"]}
    lost = data["channels"][data["track_circuits"][ODD]["receiver"]["channel"]]["unit"]
    write_toml(folder / "station.toml", data)
    host = VirtualHost(
        data,
        faults=[{"circuit": "1P", "code": "FR4", "at_s": 8, "until_s": 20}],
        trains=[{"circuit": ODD, "at_s": 24, "stay_s": 99}],
        wire=[{"unit": lost, "trouble": "unplug", "at_s": 34}],
    )
    host.utc_offset_s = START
    host.ticks[0].utc_offset_s = START
    host.run(45)

    store = CaptureStore(folder / "state/captures", 10**8, 0)
    for chunk in chunks_of(host):
        store.append(chunk)
    with closing(Outbox("east", folder / "state", 1000)) as outbox:
        board, summary = outbox.board, HourlySummary()
        pipeline = Pipeline(host.config, board, host.ticks[0])
        for first in range(0, len(host.ticks), 10):
            records = pipeline.feed(host.ticks[first : first + 10])
            if pipeline.time_s > 15 and not board.mutes:
                board.acknowledge(("1P", "FR4"), pipeline.utc_s(), "desk 2")
                muting.shelve(board, ("1P", "FR4"), pipeline.utc_s(), 60, "desk 2", "crew on the way")
            outbox.collect(records, spans=summary.note(pipeline.utc_s(), pipeline.states()))
        outbox.collect(spans=summary.spans())
        asyncio.run(outbox.flush())
    return folder


def make_page(folder, from_s, to_s, *more):
    period = ("--from", iso_time(START + from_s), "--to", iso_time(START + to_s))
    return in_process("incident", "--config", "station.toml", *period, *more, cwd=folder)


def data_in(path):
    return json.loads(re.search(r'id="incident" type="application/json">(.*?)</script>', path.read_text(), re.S)[1])
