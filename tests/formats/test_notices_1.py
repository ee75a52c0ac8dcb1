"""The notifier's format 1. The sample is never made again."""

import shutil
from pathlib import Path

from monitor.notices import store
from monitor.notices.cases import Cause, Key
from tests.support.notice_timeline import Timeline

HERE = Path(__file__).parent


def test_every_version_has_a_sample():
    assert all((HERE / f"notices-{version}").is_dir() for version in range(1, store.VERSION + 1))


def test_notices_1_opens_whole_and_the_notifier_goes_on_from_it(tmp_path):
    """It was stopped at 26 s, with mail failing, a clearing not yet told, and two escalations to come."""
    shutil.copytree(HERE / "notices-1", tmp_path, dirs_exist_ok=True)
    memory = store.read(tmp_path / store.FILE_NAME)
    east, points = memory.stations["east"], memory.cases[Key("east", "Стрілка 1/3", "POINT_SLOW")]
    assert (east.last_seq, east.numbering[0], [asset for asset, *_ in east.set_aside]) == (8, "first", ["9P"])
    assert (points.stands, points.acknowledged_by, set(points.told)) == (False, "desk 2", {"duty", "mail"})
    assert memory.cases[Key("east", "a", "UNIT_SILENT")].cause == Cause("units")

    timeline = Timeline(tmp_path, {"to": ["duty", "mail"]}, {"to": "chief", "after_s": 120}, silence={"after_s": 1000})
    timeline.time_s = 26.0
    assert timeline.start().headlines(120) == [
        "mail < CRITICAL: east, 1P",
        "mail < MAJOR, 3 alarms: east",
        "mail < MAJOR: east, Стрілка 1/3",
        "duty < CLEARED: east, Стрілка 1/3",
        "mail < CLEARED: east, Стрілка 1/3",
        "chief < CRITICAL, unacknowledged 2 min: east, 1P",
        "chief < MAJOR, unacknowledged 2 min, 3 alarms: east",
    ]
    assert timeline.sent[-1].lines[-1].startswith("Notice 10,")
