import signal

from monitor.diagram.layout import Layout
from tests.support.live import retained, wait_until
from tests.support.stations import one_unit

JOINED = {"1P": {"left": [], "right": []}}


def test_the_layout_is_retained_put_back_if_emptied_and_emptied_when_a_reload_drops_it(cabin):
    broker, subscriber, daemon = cabin.running(one_unit(track_circuits=JOINED))
    wait_until(lambda: subscriber.latest("east/layout"))
    layout = Layout.model_validate(retained(broker.port)["trackside/east/layout"], strict=False)
    assert (layout.station, [track.name for track in layout.tracks]) == ("east", ["1P"])

    subscriber.client.publish("trackside/east/layout", "", 1, True)
    wait_until(lambda: len(subscriber.on("east/layout")) == 2)

    cabin.configure(one_unit(), broker.port)
    daemon.process.send_signal(signal.SIGHUP)
    wait_until(lambda: not subscriber.latest("east/layout"))
    assert len(subscriber.on("east/layout")) == 2


def test_an_acl_that_does_not_know_the_layout_costs_only_a_warning(cabin):
    acl = cabin.folder / "acl"
    older_topics = ("status", "events", "alarms", "assets", "changes", "commands", "replies")
    acl.write_text("".join(f"topic readwrite trackside/east/{name}/#\n" for name in older_topics))
    broker = cabin.broker(f"allow_anonymous true\nacl_file {acl}")
    subscriber = cabin.subscriber(broker.port)
    cabin.configure(one_unit(track_circuits=JOINED), broker.port)
    cabin.units()
    daemon = cabin.daemon()
    wait_until(lambda: daemon.said("does not take the layout"))
    beats = len(subscriber.on("east/status"))
    wait_until(lambda: len(subscriber.on("east/status")) > beats)
    assert all(status["denied"] == [] for status in subscriber.on("east/status"))
    assert not daemon.said("denies this topic") and len({s["instance"] for s in subscriber.on("east/status")}) == 1

    acl.write_text("topic readwrite #\n")
    broker.process.send_signal(signal.SIGHUP)
    wait_until(lambda: broker.said("Reloading config"))
    subscriber.command({"action": "republish"})
    wait_until(lambda: subscriber.latest("east/layout"))
