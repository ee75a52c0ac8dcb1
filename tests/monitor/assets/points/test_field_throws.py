"""Measured throws of three-phase machines, against their model-labelled results. The benchmark scores all of them."""

import pytest

from tests.support.field_throws import WIRINGS, codes, first_healthy, judged, records_of, score

EDITED = {
    "normal": [],
    "H2": ["POINT_ABNORMAL"],
    "H3": ["POINT_START_CURRENT"],
    "H4": ["POINT_PHASE_LOST"],
    "H5": ["POINT_TAIL"],
    "H6": ["POINT_TAIL"],
    "F1": ["POINT_NO_START"],
    "F3": ["POINT_INTERRUPTED"],
    "F4": ["POINT_FRICTION"],
    "F5": ["POINT_NO_DETECTION"],
}


def machines_in(recordings, folder):
    return [f"{folder}/{path.name.split('.')[0]}" for path in sorted((recordings / "field-throws" / folder).iterdir())]


@pytest.mark.parametrize("wiring", WIRINGS)
@pytest.mark.parametrize(("machine", "throws"), [("sanshuibei/1-J", slice(-310, -230)), ("shiqi/b353", slice(50, 90))])
def test_a_night_of_obstruction_tests(recordings, tmp_path, machine, throws, wiring):
    records = records_of(recordings, machine, wiring)[throws]
    for baseline in ((), first_healthy(records)):
        counts = score(records, judged(tmp_path, records, baseline))
        assert (counts["stall named"], counts["cut named"]) == (counts["stall"], counts["cut"]) and counts["stall"] > 1
        wrong = ("healthy with a finding", "healthy not diagnosed", "return with a finding", "stall called springing")
        assert [what for what in wrong if counts[what]] == []


def test_each_edited_fault_has_the_name_that_the_manual_gives(recordings, tmp_path):
    for machine in machines_in(recordings, "edited"):
        records = records_of(recordings, machine, "currents")
        results = dict(zip((r["label"] for r in records), judged(tmp_path, records, records[:1]), strict=True))
        assert {label: codes(results[label]) for label in EDITED} == EDITED, machine
        assert codes(results["H1"]) in (["POINT_SLOW"], ["POINT_FRICTION"]) and results["F2"] == []


def test_the_healthy_throws_of_many_machines_have_no_finding(recordings, tmp_path):
    for machine in machines_in(recordings, "guard"):
        records = records_of(recordings, machine, "currents and power")
        counts = score(records, judged(tmp_path, records, records[:1]))
        assert +counts == {"healthy": len(records)}, machine
