import runpy
from pathlib import Path

from monitor.alarms.catalogue import CATALOGUE, FaultCode
from monitor.assets.kinds import KINDS
from tests.support.offline import simulate
from tests.support.stations import one_unit


def test_a_kind_of_asset_is_added_as_the_architecture_page_says(monkeypatch):
    module = runpy.run_path(Path(__file__).parents[3] / "docs" / "new_kind.py")
    monkeypatch.setitem(KINDS, "batteries", module["Batteries"])
    monkeypatch.setitem(CATALOGUE, "BATTERY_LOW", FaultCode("major", "The battery is low", "Check the charger."))

    data = one_unit(points=None, batteries={"B1": {"voltage": {"channel": "points_1_3"}, "min_v": 11.5}})
    levels = [{"channel": "points_1_3", "value": 13}, {"channel": "points_1_3", "value": 11, "at_s": 25, "until_s": 45}]
    outcome = simulate(70, data, levels=levels)
    assert outcome.story == [("BATTERY_LOW", "raised"), ("BATTERY_LOW", "cleared")]
    assert (outcome.events[0].asset, outcome.events[0].evidence) == ("B1", {"battery_v": 11})
    assert [outcome.asset_at(time_s, "B1")["state"] for time_s in (10, 30, 65)] == ["healthy", "fault", "healthy"]
