"""A slow link, and a broker that takes only small messages."""

import asyncio
from dataclasses import replace

import pytest

from monitor.assets.base.records import AssetRecord
from monitor.assets.points.payloads import Throw
from monitor.mqtt.payloads import Event
from tests.live.test_broker_traps import publishing, until
from tests.support.journals import fill_journal
from tests.support.live import wait_until
from tests.support.states import asset_state
from tests.support.stations import one_unit


@pytest.mark.parametrize(("round_trip_s", "bit_s"), [(1.2, 1e9), (0, 64_000), (5, 9600)])
def test_a_backlog_drains_over_a_slow_link_on_one_connection_and_ahead_of_the_readings(cabin, round_trip_s, bit_s):
    fill_journal(cabin.folder / "state", 101)
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    data = one_unit()
    data["track_circuits"] |= {f"{n}P": data["track_circuits"]["1P"] for n in range(2, 9)}
    cabin.configure(data, cabin.relay(broker.port, round_trip_s=round_trip_s, bit_s=bit_s).port)
    cabin.units()
    daemon = cabin.daemon()
    wait_until(lambda: len(subscriber.events()) >= 101, 200)
    assert [event["seq"] for event in subscriber.on("east/events")[:101]] == list(range(1, 102))
    assert daemon.said("connected to the broker") == 1 and not daemon.said("denies")
    kinds = [topic.split("/")[2] for topic, _ in subscriber.messages]
    last_event = [at for at, kind in enumerate(kinds) if kind == "events"][100]
    assert kinds[0] == "alarms" and kinds[:last_event].count("assets") < 101 / 4


def test_an_asset_that_goes_blind_does_not_wait_its_turn_among_the_readings(cabin):
    broker = cabin.broker()
    subscriber, relay = cabin.subscriber(broker.port), cabin.relay(broker.port)
    assets = {str(n): asset_state("healthy", **dict.fromkeys("abcdefgh", 1.0)) for n in range(40)}

    async def scene():
        async with publishing(cabin.folder, relay.port) as (_, publisher, _):
            publisher.show(assets, {}, 0)
            await until(lambda: subscriber.latest("east/assets/39"))
            relay.bit_s = 9600
            subscriber.messages.clear()
            changed = {name: replace(asset, time="later") for name, asset in assets.items()}
            publisher.show(changed | {"39": asset_state("unknown")}, {}, 3)
            await until(lambda: subscriber.latest("east/assets/39"))

    asyncio.run(scene())
    assert [topic for topic, _ in subscriber.messages].index("trackside/east/assets/39") < 10


def throw(number, points):
    curve = {"rate_hz": 100.0, "current_a": [1.234] * points}
    body = {"direction": "plus", "duration_s": float(number), "inrush_a": 3.0, "running_a": 1.0, "curve": curve}
    return AssetRecord("throws", "1", number, body | {"findings": ["POINT_SLOW"], "evidence": {}, "baseline": None})


@pytest.mark.parametrize(("version", "drops"), [("5", 0), ("3.1.1", 3)])
def test_a_throw_that_is_too_large_loses_its_curve_and_all_else_is_delivered(cabin, version, drops):
    broker = cabin.broker("allow_anonymous true\nmax_packet_size 8000")
    subscriber = cabin.subscriber(broker.port)

    async def scene():
        async with publishing(cabin.folder, broker.port, version=version) as (outbox, publisher, _):
            await until(lambda: publisher.connected)
            publisher.send_records([throw(1, 100), throw(2, 2000), throw(3, 100)])
            await until(lambda: len({body["duration_s"] for body in subscriber.on("east/throws/1")}) == 3)
            outbox.set_own_alarm("MONITOR_CAPTURE_FAILED", {"reason": "x" * 20_000})
            await until(lambda: subscriber.events() and subscriber.latest("east/alarms/east/MONITOR_CAPTURE_FAILED"))

    asyncio.run(scene())
    throws = {body["duration_s"]: body for body in subscriber.on("east/throws/1")}
    assert [throws[n].get("left_out") for n in (1, 2, 3)] == [None, ["curve"], None]
    assert throws[2]["findings"] == ["POINT_SLOW"] and subscriber.events()[0]["left_out"] == ["evidence"]
    for model, topic in ((Throw, "trackside/east/throws/1"), (Event, "trackside/east/events")):
        assert all(model.model_validate_json(payload) for name, payload in subscriber.messages if name == topic)
    assert broker.said("oversize packet") == drops
