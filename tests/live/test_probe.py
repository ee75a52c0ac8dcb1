import pytest

from tests.support.live import TRACKSIDE, Process, trackside, wait_until
from tests.support.stations import one_unit, write_toml


def test_probe_shows_the_volts_of_a_simulated_unit_whose_real_port_name_is_left_alone(tmp_path):
    config = write_toml(tmp_path / "s.toml", one_unit(units={"rack1": {"port": "/dev/serial/by-id/usb-rack1"}}))
    no_trains = write_toml(tmp_path / "scenario.toml", {})
    command = [TRACKSIDE, "simulate", "--config", str(config), "--scenario", str(no_trains)]
    simulator = Process(command, tmp_path / "log").start()
    try:
        wait_until(lambda: simulator.said("--port rack1="))
        port = simulator.log.read_text().split("--port rack1=")[1].strip()
        result = trackside("probe", port, "--rate", "171.43", "--duration", "5.5")
    finally:
        assert simulator.stop() == 0
    state, rate_hz, receiver_v, hum_v = result.stdout.splitlines()[-1].split()[:4]
    assert (state, float(rate_hz)) == ("ok", pytest.approx(171.43, rel=0.03))
    assert (float(receiver_v), float(hum_v[1:])) == (pytest.approx(1.8, rel=0.01), pytest.approx(0.32, abs=0.05))
