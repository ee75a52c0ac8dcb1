import pytest

from drivers.errors import InputError
from monitor.assets.points.config import Current, Phase, Power
from monitor.assets.track_circuits.config import CodeTransformer, Mains, Supply
from monitor.config.load import load_config
from monitor.sources.ad7714.config import Ad7714Channel, Ad7714Unit
from tests.support.stations import STATION_TOML, tables, write_toml


def circuit(**roles):
    return {"track_circuits": {"1P": roles}}


def test_the_example_of_the_design_loads_unchanged(recordings):
    config = load_config(recordings.parent / "station.toml")
    assert (list(config.assets["track_circuits"]), list(config.assets["points"])) == (["1P"], ["1/3"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_saved_by_any_editor_is_the_same_configuration(tmp_path, encoding, newline):
    (tmp_path / "plain.toml").write_text(STATION_TOML, "utf-8")
    (tmp_path / "saved.toml").write_bytes(STATION_TOML.replace("\n", newline).encode(encoding))
    assert load_config(tmp_path / "saved.toml") == load_config(tmp_path / "plain.toml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"alarms": {"hold": 3}}, "alarms.hold: unknown key, expected one of hold_s"),
        ({"point": {}}, "point: unknown key, expected one of station,"),
        (circuit(relay={"channel": None, "chanel": "x"}), "1P.relay.chanel: unknown key, expected one of channel,"),
        (circuit(relay={"channel": "relay_1"}), "track_circuits.1P.relay.channel: got 'relay_1', expected one of"),
        (circuit(receiver={"min_v": 1.6}), "track_circuits.1P.receiver: min_v (1.6) must be below max_v (1.4)"),
        (circuit(receiver=None), "track_circuits.1P.receiver: missing"),
        (circuit(receiver={"max_v": "1,4"}), 'receiver.max_v: got "1,4", expected a number'),
        (circuit(relay={"channel": "receiver_1p"}), "relay: got 'receiver_1p', as track_circuits.1P.receiver has"),
        ({"channels": {"mains": {"module": 1}}}, "channels.mains: got 'rack2 module 1 input 0', as channels.code_1p"),
        ({"channels": {"mains": {"module": 4}}}, "channels.mains.module: got 4, expected less than or equal to 3"),
        ({"channels": {"mains": {"unit": "rack9"}}}, "channels.mains.unit: got 'rack9', expected one of rack1,"),
        ({"channels": {"mains": {"gain": 0}}}, "channels.mains.gain: got 0, expected"),
        ({"channels": {"supply_1p": {"signal": "level"}}}, 'supply_1p has signal = "level", expected "waveform"'),
        ({"channels": {"mains": {"input": 1}}}, "1P.supply: unit rack2 is scanned"),
        (
            {"units": {"rack1": {"rate_hz": 200}}},
            "units.rack1.rate_hz: the unit has no rate of 200 Hz; expected one of",
        ),
        ({"units": {"rack2": {"rate_hz": 50}}}, "1P.supply: units.rack2.rate_hz is 50, which cannot serve this role"),
        ({"units": {"rack3": {"rate_hz": 10}}}, 'points."1/3".current: units.rack3.rate_hz is 10, which cannot'),
        ({"units": {"rack1": {"port": "ports/rack2"}}}, "units.rack2.port: got"),
        ({"units": {"rack1": {"port": "http://x"}}}, "expected a device, socket://HOST:PORT"),
        ({"points": {"1P": {"current": {"channel": "points_1_3"}}}}, "points.1P: got '1P', as track_circuits.1P has"),
        (circuit(left=["3P"]), "track_circuits.1P.left: got '3P', which is no track circuit"),
        (circuit(right=["1P"]), "track_circuits.1P.right: got '1P', which is this circuit itself"),
        (circuit(jointless=True), "track_circuits.1P.jointless: got true for a circuit with no neighbour"),
        ({"points": {"1/3": {"section": "2P"}}}, "section: got '2P', which is no track circuit"),
        (circuit(max_occupied_s=0), "track_circuits.1P.max_occupied_s: got 0, expected"),
        (circuit(occupancy={"picked_below_v": 3.0}), "track_circuits.1P.occupancy: got"),
        ({"station": "a\nb"}, "station: got the name 'a\\nb', expected"),
        ({"mqtt": {"ca_file": "ca.pem"}}, "mqtt: got ca_file, expected tls = true beside it"),
    ],
)
def test_a_wrong_configuration_is_refused_in_one_line(tmp_path, changes, message):
    with pytest.raises(InputError) as refusal:
        load_config(write_toml(tmp_path / "station.toml", tables(**changes)))
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_a_secret_put_in_the_configuration_by_mistake_is_not_repeated(tmp_path):
    with pytest.raises(InputError, match="did you mean password_file") as refusal:
        load_config(write_toml(tmp_path / "station.toml", tables(mqtt={"password": "hunter2"})))
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"station = \n", "line 1"),
        (b'\nstation = "\x98\xd1\xd1"', "line 2: got byte"),
        (b"", "station: missing"),
    ],
)
def test_a_file_that_is_no_configuration_is_refused_with_its_line(tmp_path, content, message):
    (tmp_path / "station.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "station.toml")


FAST = [150, 171.4286, 250, 252.63]


@pytest.mark.parametrize(
    ("role", "signal", "rates_hz"),
    [
        (Supply, "waveform", FAST[1:]),
        (Mains, "waveform", [75, *FAST]),
        (Mains, "level", [10, 25, 50, 75, 100, *FAST]),
        (CodeTransformer, "level", [50, 75, 100, *FAST]),
        (Current, "level", [50, 75, 100, *FAST]),
        (Phase, "level", [25, 50, 75, 100, *FAST]),
        (Phase, "waveform", FAST),
        (Power, "level", [25, 50, 75, 100, *FAST]),
    ],
)
def test_what_each_role_asks_of_its_channel_comes_to_these_rates_of_the_ad7714(role, signal, rates_hz):
    def serves(rate_hz):
        channel = Ad7714Channel(unit="rack1", module=0, signal=signal)
        return role.needs[signal].is_met_by_rate(
            Ad7714Unit(port="p", rate_hz=rate_hz).channel_info({"c": channel})["c"]
        )

    assert list(filter(serves, Ad7714Unit.possible_rates_hz)) == rates_hz
