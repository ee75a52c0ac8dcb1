import asyncio
import json
import sqlite3
from contextlib import closing

import pytest

from monitor.mqtt.commands import parse_command
from monitor.service import raisings
from monitor.service.commands import CommandHandler
from monitor.service.outbox import Outbox
from tests.support.journals import journalled

FR4, FR5 = ("1P", "FR4"), ("1P", "FR5")


def opened(folder):
    return closing(Outbox("east", folder, 1000, lambda: 2000.0))


def flush(outbox):
    outbox.collect()
    asyncio.run(outbox.flush())


def come_and_go(outbox, key):
    """It takes three events, and leaves nothing on the board."""
    outbox.board.raise_(key, 1000, {})
    outbox.board.acknowledge(key, 1001, "desk 1")
    outbox.board.clear(key, 1002, {})
    flush(outbox)


def record(outbox, **keys):
    command = {"action": "outcome", "asset": "1P", "code": "FR4", "outcome": "false_alarm"} | keys
    raised_seq = asyncio.run(CommandHandler(outbox).record(parse_command(json.dumps(command).encode(), False)))
    flush(outbox)
    return raised_seq


def test_an_outcome_is_journalled_and_leaves_the_alarm_as_it_stands(tmp_path):
    with opened(tmp_path) as outbox:
        outbox.board.raise_(FR4, 1000, {})
        before = outbox.board.alarms[FR4]
        record(outbox, outcome="true_fault", remark=" =іржа <b> ", by="desk 2")
        assert outbox.board.alarms == {FR4: before}
    event = journalled(tmp_path)[-1]
    assert (event["state"], event["severity"], event["code"]) == ("outcome", "critical", "FR4")
    assert event["evidence"] == {"outcome": "true_fault", "remark": "=іржа <b>", "by": "desk 2", "raised_seq": 1}


def test_the_raising_is_found_after_the_alarm_has_gone_and_after_a_restart(tmp_path, monkeypatch):
    monkeypatch.setattr(raisings, "SLICE_EVENTS", 4)
    with opened(tmp_path) as outbox:
        for key in (FR4, FR4, *[FR5] * 5):
            come_and_go(outbox, key)
        assert (record(outbox), record(outbox, seq=1)) == (4, 1)
    with opened(tmp_path) as outbox:
        assert (record(outbox), record(outbox, seq=1)) == (4, 1)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"code": "FR7"}, "no such alarm has been raised"),
        ({"asset": "2P"}, "no such alarm has been raised"),
        ({"seq": 3}, "no raising of that alarm with the number 3"),
        ({"seq": 4}, "no raising of that alarm with the number 4"),
        ({"seq": 2**62}, "no raising of that alarm"),
        ({"outcome": "perhaps"}, "outcome: .*'true_fault', 'false_alarm' or 'nothing_found'"),
        ({"remark": "x" * 501}, "remark: .*at most 500"),
    ],
)
def test_an_outcome_that_names_no_raising_or_is_malformed_is_refused(tmp_path, keys, reason):
    with opened(tmp_path) as outbox:
        come_and_go(outbox, FR4)
        come_and_go(outbox, FR5)
        with pytest.raises(ValueError, match=reason):
            record(outbox, **keys)
        assert outbox.board.seq == 6


def test_a_journal_that_cannot_be_read_refuses_the_outcome_and_stops_nothing(tmp_path, monkeypatch):
    def fail(*_):
        raise sqlite3.OperationalError("disk I/O error")

    with opened(tmp_path) as outbox:
        monkeypatch.setattr(outbox.journal, "last_raising", fail)
        with pytest.raises(ValueError, match="cannot be read just now"):
            record(outbox)
