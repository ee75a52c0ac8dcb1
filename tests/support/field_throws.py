"""Judges the measured throws of three-phase machines with the command, and scores it against their labels.

The labels are model-labelled, with no maintenance record behind them.
"""

import gzip
import json
from collections import Counter, defaultdict

from click.testing import CliRunner

from monitor.cli.main import trackside

TUNED_ON = ("sanshuibei/1-J", "sanshuibei/3-X", "shiqi/30f6")
HELD_OUT = ("sanshuibei/1-X", "sanshuibei/3-J", "shiqi/b353")
CURRENTS = ("a", "b", "c")
WIRINGS = {"currents": CURRENTS, "currents and power": (*CURRENTS, "power_w"), "power": ("power_w",)}
BASELINE_THROWS = 4


def records_of(recordings, machine, wiring):
    """Returns the throws that have those channels, and no others."""
    with gzip.open(recordings / "field-throws" / f"{machine}.jsonl.gz") as file:
        records = [json.loads(line) for line in file]
    keys = ("time", "label", "rate_hz", *WIRINGS[wiring])
    return [{key: record.get(key) for key in keys} for record in records if all(map(record.get, WIRINGS[wiring]))]


def judged(folder, records, baseline=()):
    """Returns, for each record, the throws that the command found in it."""
    arguments = ["throws", "--json", str(_saved(folder / "throws.json", records))]
    if baseline:
        arguments += ["--baseline", str(_saved(folder / "baseline.json", baseline))]
    result = CliRunner().invoke(trackside, arguments, catch_exceptions=False)
    by_record = defaultdict(list)
    for throw in map(json.loads, result.stdout.splitlines()):
        by_record[throw["record"]].append(throw)
    return [by_record[number] for number in range(1, len(records) + 1)]


def codes(throws):
    return sorted({code for throw in throws for code in throw["findings"]})


def first_healthy(records):
    return [record for record in records if record["label"] == "healthy"][:BASELINE_THROWS]


def score(records, results):
    counts = Counter()
    for record, throws in zip(records, results, strict=True):
        label, found = record["label"], codes(throws)
        counts[label] += 1
        if label == "healthy":
            counts["healthy with a finding"] += bool(found)
            counts["healthy not diagnosed"] += not throws or any(throw["not_diagnosed"] for throw in throws)
        counts["stall named"] += label == "stall" and "POINT_FRICTION" in found
        counts["stall called springing"] += label == "stall" and "POINT_SPRINGING" in found
        counts["return with a finding"] += label == "return" and bool(found)
        counts["cut named"] += label == "cut" and bool({"POINT_NO_DETECTION", "POINT_INTERRUPTED"} & set(found))
    return counts


def _saved(path, records):
    path.write_text(json.dumps(list(records)))
    return path
