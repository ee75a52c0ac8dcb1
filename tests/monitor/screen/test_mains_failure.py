import json
from contextlib import closing

import pytest

from monitor.mqtt.payloads import Alarm
from monitor.screen.items import items
from monitor.service.alarm_listing import AlarmListing
from monitor.service.outbox import Outbox
from tests.support.offline import simulate
from tests.support.stations import config_of, many_circuits

NAMES = [f"{n}P" for n in range(30)]
DEAD = dict.fromkeys(("mains", "generator_1p", "filter_1p", "receiver_1p", "relay_1p", "code_1p"), 0.0)
SAG = {"mains": 150.0, "generator_1p": 2.7, "filter_1p": 19.0, "receiver_1p": 0.3, "relay_1p": 3.0}


def alarms_after(levels, measured):
    data = many_circuits(NAMES)
    for name in set(NAMES) - set(measured):
        del data["track_circuits"][name]["mains"]
    struck = [{"channel": f"{name}-{c}", "value": v, "at_s": 3} for name in NAMES for c, v in levels.items()]
    return data, simulate(12, data, levels=struck).pipeline._board.alarms


@pytest.mark.parametrize(
    ("levels", "measured"),
    [(DEAD | {"occupancy_1p": 24.0}, NAMES), (DEAD | {"receiver_1p": 0.05}, NAMES[:1]), (DEAD, [])],
    ids=["dead", "dead with the occupancy relays down", "dead with no mains channel"],
)
def test_a_cut_in_the_mains_at_30_circuits_is_one_alarm(levels, measured):
    assert list(alarms_after(levels, measured)[1]) == [("east", "SUPPLY_INTERRUPTED")]


@pytest.mark.parametrize("measured", [NAMES, []], ids=["sag", "sag with no mains channel"])
def test_a_sag_in_the_mains_at_30_circuits_makes_at_most_two_items(tmp_path, measured):
    data, alarms = alarms_after(SAG, measured)
    with closing(Outbox("east", tmp_path, 100, lambda: 12.0)) as outbox:
        outbox.alarms, listing = alarms, AlarmListing(outbox)
        listing.use(config_of(data))
        listed = items(Alarm.model_validate_json(body).model_dump() for body in listing.payloads().values())
    assert len(alarms) >= 60 and sum(len(item["alarms"]) for item in listed) == len(alarms)
    assert len(listed) <= 2, json.dumps([item["id"] for item in listed])
    for item in listed:
        assert len({alarm["severity"] == "critical" for alarm in item["alarms"]}) == 1
