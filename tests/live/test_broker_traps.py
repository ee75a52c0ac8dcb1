"""aiomqtt's traps, each provoked, and the broker's refusals."""

import asyncio
import inspect
import re
import signal
import socket
import subprocess
from contextlib import asynccontextmanager, closing
from importlib.metadata import requires, version
from pathlib import Path

import aiomqtt
import pytest

from monitor.assets.base.records import AssetRecord
from monitor.mqtt import broker as broker_module
from monitor.mqtt.broker import MAX_INCOMING, BrokerAccess, connect
from monitor.process.tasks import stop
from monitor.service import change_queue
from monitor.service.outbox import Outbox
from monitor.service.publisher import MAX_RECORDS, Publisher
from tests.support.journals import fill_journal
from tests.support.live import trackside, wait_until
from tests.support.stations import config_of, one_unit

DEPLOY = Path(__file__).parents[2] / "deploy"


def access(port, **mqtt):
    return BrokerAccess(config_of(one_unit(mqtt={"port": port, **mqtt})).settings.mqtt)


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)


@asynccontextmanager
async def publishing(folder, port, **mqtt):
    with closing(Outbox("east", folder / "state", 10**6)) as outbox:
        publisher = Publisher(access(port, **mqtt), outbox)
        publisher.show({}, {}, 0)
        tasks = [asyncio.create_task(job) for job in (outbox.run(), publisher.run())]
        try:
            yield outbox, publisher, tasks[1]
        finally:
            await stop(*tasks)


def test_a_denied_publish_is_reported_and_its_events_wait_until_it_is_allowed(cabin):
    acl = cabin.folder / "acl"
    acl.write_text("topic read #\ntopic write trackside/east/status\n")
    broker = cabin.broker(f"allow_anonymous true\nacl_file {acl}")
    subscriber = cabin.subscriber(broker.port)
    fill_journal(cabin.folder / "state", 3)
    cabin.configure(one_unit(), broker.port)
    daemon = cabin.daemon()
    denied = {"trackside/east/events", "trackside/east/alarms/1P/FR5"}
    wait_until(lambda: denied <= set(subscriber.latest("east/status").get("denied", ())))
    assert daemon.said("the broker denies this topic")
    acl.write_text("topic readwrite #\n")
    broker.process.send_signal(signal.SIGHUP)
    wait_until(lambda: subscriber.latest("east/status")["denied"] == [])
    assert [event["seq"] for event in subscriber.events()][:3] == [1, 2, 3]
    assert subscriber.latest("east/alarms/1P/FR5")["state"] == "raised"


def test_each_connection_has_a_new_client_and_a_drop_is_never_taken_for_a_connection(cabin, monkeypatch):
    broker, clients = cabin.broker(), []

    class Counted(broker_module.Client):
        async def __aenter__(self):
            clients.append(self)
            return await super().__aenter__()

    monkeypatch.setattr(broker_module, "Client", Counted)

    async def scene():
        async with publishing(cabin.folder, broker.port) as (_, publisher, _):
            await until(lambda: publisher.connected)
            broker.kill()
            await until(lambda: len(clients) >= 3)
            assert not publisher.connected
            broker.start()
            await until(lambda: publisher.connected)

    asyncio.run(scene())
    assert len(set(map(id, clients))) == len(clients)


def test_a_broker_that_never_answers_leaks_no_socket(monkeypatch):
    monkeypatch.setattr(broker_module, "TIMEOUT_S", 0.05)

    async def scene(port):
        before = len(list(Path("/proc/self/fd").iterdir()))
        for _ in range(20):
            with pytest.raises(aiomqtt.MqttError):
                async with connect(access(port), "test", "5"):
                    pass
        assert len(list(Path("/proc/self/fd").iterdir())) <= before + 1

    with socket.create_server(("127.0.0.1", 0), backlog=50) as mute:
        asyncio.run(scene(mute.getsockname()[1]))


def test_a_socket_that_closes_with_a_write_pending_is_not_watched(cabin):
    broker, errors = cabin.broker(), []

    async def scene():
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
        with pytest.raises(ConnectionError):
            async with connect(access(broker.port), "test", "5") as client:
                client._client.publish("late", "x", 1)
                raise ConnectionError
        await asyncio.sleep(0.05)

    asyncio.run(scene())
    assert errors == []


def test_a_busy_publish_loop_can_always_be_stopped(cabin):
    broker = cabin.broker("allow_anonymous true\nset_tcp_nodelay true")

    async def scene():
        async with connect(access(broker.port), "test", "5") as client:

            async def busy():
                while True:
                    await client.publish("busy", "x", 1)

            for attempt in range(30):
                task = asyncio.create_task(busy())
                await asyncio.sleep(0.0003 * (attempt % 7))
                await stop(task)
                assert task.cancelled()

    asyncio.run(scene())


def test_leaving_cleanly_says_offline_although_no_will_is_sent(cabin):
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)

    async def scene():
        async with publishing(cabin.folder, broker.port) as (_, publisher, running):
            await until(lambda: subscriber.latest("east/status"))
            publisher.close()
            await running

    asyncio.run(scene())
    wait_until(lambda: subscriber.latest("east/status")["state"] == "offline")
    assert "time" in subscriber.latest("east/status")  # the will has none


def test_a_publish_in_flight_does_not_wait_out_its_timeout_when_the_broker_dies(cabin, monkeypatch):
    monkeypatch.setattr(broker_module, "TIMEOUT_S", 3600)
    broker = cabin.broker()

    async def scene():
        async with publishing(cabin.folder, broker.port) as (outbox, publisher, _):
            await until(lambda: publisher.connected)
            broker.process.send_signal(signal.SIGSTOP)
            outbox.report("MONITOR_CAPTURE_FAILED", {})
            await until(lambda: outbox.seq == 2)
            await asyncio.sleep(0.1)
            broker.kill()
            await until(lambda: not publisher.connected)
            assert publisher.backlog == 2

    asyncio.run(scene())


def test_neither_direction_queues_without_bound(cabin):
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)

    async def scene():
        async with connect(access(broker.port), "deaf", "5") as client:
            await client.subscribe("flood")
            for _ in range(MAX_INCOMING + 500):
                subscriber.client.publish("flood", "x")
            await until(lambda: len(client.messages) == MAX_INCOMING)
            await asyncio.sleep(0.3)
            assert len(client.messages) == MAX_INCOMING
        broker.kill()
        async with publishing(cabin.folder, broker.port) as (_, publisher, _):
            publisher.send_records(AssetRecord("throws", "1/3", n, {}) for n in range(3 * MAX_RECORDS))
            assert len(publisher.unretained) == MAX_RECORDS

    asyncio.run(scene())


def test_a_new_event_does_not_wait_for_a_heap_of_throws_and_they_all_arrive_in_order(cabin):
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)

    async def scene():
        async with publishing(cabin.folder, broker.port) as (outbox, publisher, _):
            await until(lambda: subscriber.latest("east/status"))
            publisher.send_records(AssetRecord("throws", "1", n, {"n": n}) for n in range(MAX_RECORDS))
            while len(publisher.unretained) == MAX_RECORDS:
                await asyncio.sleep(0)
            outbox.set_own_alarm("MONITOR_CAPTURE_FAILED", {})
            outbox.seq = outbox.board.seq  # released at once, so that the disk's speed decides nothing
            await until(lambda: subscriber.events() and len(subscriber.on("east/throws/1")) == MAX_RECORDS)

    asyncio.run(scene())
    assert [throw["n"] for throw in subscriber.on("east/throws/1")] == list(range(MAX_RECORDS))
    topics = [name for name, _ in subscriber.messages]
    assert topics.index("trackside/east/events") < 100


def test_a_flood_of_changes_in_an_outage_costs_no_throw_and_no_quiet_contacts_change(cabin, monkeypatch):
    monkeypatch.setattr(change_queue, "MAX_WAITING", 100)
    broker = cabin.broker()
    subscriber = cabin.subscriber(broker.port)
    flood = [AssetRecord("changes", "relay", n, {"n": n}) for n in range(3 * MAX_RECORDS)]

    async def scene():
        async with publishing(cabin.folder, broker.port) as (_, publisher, _):
            publisher.send_records([AssetRecord("throws", "1", 0, {}), AssetRecord("changes", "door", 0, {}), *flood])
            await until(lambda: subscriber.latest("east/changes/relay").get("n") == len(flood) - 1)

    asyncio.run(scene())
    heard = subscriber.on("east/changes/relay")
    assert len(subscriber.on("east/throws/1")) == len(subscriber.on("east/changes/door")) == 1
    assert len(heard) <= 100 and sum(1 + change.get("skipped", 0) for change in heard) == len(flood)


@pytest.fixture
def secured(cabin, need):
    """The example configuration of Mosquitto, with its TLS listener alone, on loopback."""
    need("openssl")
    folder = cabin.folder
    for name in ("server", "client", "stranger"):
        subject = "/CN=east" if name == "client" else "/CN=127.0.0.1"
        command = f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj {subject}"
        files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run(command.split() + files, cwd=folder, check=True, capture_output=True)
    (folder / "passwords").touch(0o600)
    for user in ("east", "dispatcher"):
        subprocess.run(["mosquitto_passwd", "-b", folder / "passwords", user, "s3cret-word"], check=True)
    lines = [line for line in (DEPLOY / "mosquitto.conf").read_text().splitlines() if not line.startswith("listener")]
    settings = "\n".join(lines).replace("/etc/mosquitto/trackside.acl", str(DEPLOY / "trackside.acl"))
    return settings.replace("/etc/mosquitto/certs", str(folder)).replace("/etc/mosquitto", str(folder))


@pytest.mark.parametrize(
    ("ca_file", "password", "said"),
    [
        ("server.pem", "s3cret-word\r\n", "connected to the broker"),
        ("server.pem", "s3cret-wrong", "the broker refused the login"),
        ("stranger.pem", "s3cret-word", "TLS with the broker failed"),
    ],
)
def test_tls_and_a_password_from_systemds_credentials(cabin, secured, ca_file, password, said):
    broker = cabin.broker(secured)
    subscriber = cabin.subscriber(
        broker.port, login=("dispatcher", "s3cret-word"), tls={"ca_certs": cabin.folder / "server.pem"}
    )
    (cabin.folder / "credentials").mkdir()
    (cabin.folder / "credentials" / "mqtt-password").write_text(password)
    cabin.configure(
        one_unit(mqtt={"tls": True, "ca_file": ca_file, "username": "east", "password_file": "mqtt-password"}),
        broker.port,
    )
    daemon = cabin.daemon(CREDENTIALS_DIRECTORY=str(cabin.folder / "credentials"))
    wait_until(lambda: daemon.said(said))
    if "connected" in said:
        wait_until(lambda: ("UNIT_ABSENT", "raised") in subscriber.story())
        subscriber.command({"action": "acknowledge", "asset": "rack1", "code": "UNIT_ABSENT"})
        wait_until(lambda: ("UNIT_ABSENT", "acknowledged") in subscriber.story())
    assert daemon.stop() == 0
    assert not daemon.said("s3cret") and not daemon.said("Traceback")
    assert "mqtt.password_file: cannot read" in trackside("check", "--config", cabin.config).stderr


def test_a_reload_under_tls_leaves_the_broker_only_if_something_changed(cabin, secured):
    broker, ca_file = cabin.broker(secured), cabin.folder / "server.pem"
    subscriber = cabin.subscriber(broker.port, login=("dispatcher", "s3cret-word"), tls={"ca_certs": ca_file})
    (cabin.folder / "password").write_text("s3cret-word")
    mqtt = {"tls": True, "ca_file": "server.pem", "username": "east", "password_file": "password"}
    cabin.configure(one_unit(mqtt=mqtt), broker.port)
    daemon = cabin.daemon()
    wait_until(lambda: subscriber.on("east/status"))
    daemon.process.send_signal(signal.SIGHUP)
    wait_until(lambda: daemon.said("configuration reloaded"))
    beats = len(subscriber.on("east/status"))
    wait_until(lambda: len(subscriber.on("east/status")) > beats + 1)
    assert {status["state"] for status in subscriber.on("east/status")} == {"online"}
    ca_file.write_text(ca_file.read_text() + (cabin.folder / "stranger.pem").read_text())
    daemon.process.send_signal(signal.SIGHUP)
    wait_until(lambda: daemon.said("connected to the broker") == 2)


def test_the_private_names_that_we_use_exist_in_the_pinned_libraries():
    async def bare_client():
        return aiomqtt.Client("127.0.0.1")

    client, source = asyncio.run(bare_client()), Path(broker_module.__file__).read_text()
    of_aiomqtt = {"_client", "_loop", "_connected", "_disconnected"}
    callbacks = {"_on_connect", "_on_disconnect", "_on_socket_open", "_on_socket_register_write"}
    of_paho = {"_sock_close", "_last_msg_out", "_last_bytes_received"}
    assert set(re.findall(r"(?:\.|def )(_[a-z]\w*)", source)) == of_aiomqtt | callbacks | of_paho
    assert all(hasattr(client, name) for name in of_aiomqtt) and all(hasattr(client._client, name) for name in of_paho)
    for name in callbacks:
        assert getattr(client._client, name[1:]) == getattr(client, name)
        ours, theirs = (inspect.signature(getattr(kind, name)) for kind in (broker_module.Client, aiomqtt.Client))
        assert list(ours.parameters) == list(theirs.parameters)
    assert {f"{name}=={version(name)}" for name in ("aiomqtt", "paho-mqtt")} <= set(requires("trackside-monitor"))


def test_a_client_certificate_logs_in(cabin, secured):
    settings = f"{secured}\ncafile {cabin.folder}/client.pem\nrequire_certificate true\nuse_identity_as_username true"
    mqtt = {"tls": True, "ca_file": "server.pem", "cert_file": "client.pem", "key_file": "client.key"}
    cabin.configure(one_unit(mqtt=mqtt), cabin.broker(settings).port)
    daemon = cabin.daemon()
    wait_until(lambda: daemon.said("connected to the broker"))
    assert daemon.stop() == 0
