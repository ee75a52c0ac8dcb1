import pytest

from drivers.errors import InputError
from monitor.simulation.loading import load_scenario
from monitor.simulation.motor import STEP_HZ, Circumstances, Machine, dc_current
from tests.support.stations import config_of, one_unit, write_toml


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"trains": [{"circuit": "9P", "at_s": 1}]}, "trains.1.circuit: got '9P', expected one of 1P"),
        ({"trains": [{"circuit": "1P", "at": 1}]}, "trains.1.at: unknown key, expected one of circuit, at_s"),
        ({"faults": [{"circuit": "1P", "code": "FR99"}]}, "faults.1.code: got 'FR99', expected one of"),
        ({"faults": [{"circuit": "1P", "code": "FR13"}]}, "FR13 needs the supply role"),
        ({"faults": [{"circuit": "1P", "code": "FR16"}]}, "FR16 comes from rain"),
        ({"faults": [{"circuit": "1P", "code": "FR4", "at_s": 9, "until_s": 2}]}, "at_s (9) must be below until_s (2)"),
    ],
)
def test_a_wrong_scenario_is_refused_in_one_line(tmp_path, scenario, message):
    with pytest.raises(InputError) as refusal:
        load_scenario(write_toml(tmp_path / "scenario.toml", scenario), config_of(one_unit()))
    assert message in str(refusal.value)


def test_the_motor_draws_more_and_takes_longer_under_a_heavier_load():
    light, heavy = (dc_current(Machine(), Circumstances(load=load)) for load in (1.0, 1.5))
    travel = slice(STEP_HZ * 23 // 10, STEP_HZ * 28 // 10)
    assert len(heavy) > 1.1 * len(light)
    assert heavy[travel].mean() / light[travel].mean() == pytest.approx(1.5**0.5, rel=0.05)  # torque goes as i²
