"""What `probe` says of a unit's layout, and of a link that does not work."""

import numpy as np
import pytest

from drivers.ad7714.simulated_unit import SimulatedUnit
from drivers.port import LinkState, LinkStatus
from drivers.simulated.troubles import Trouble
from firmware_protocol.converter import DIVIDERS
from firmware_protocol.layouts import LAYOUTS, USUAL, Firmware, Layout
from monitor.cli.probe.ad7714 import Ad7714Inspector
from monitor.cli.probe.types import INSPECTORS
from monitor.sources.ad7714.config import Ad7714Channel, Ad7714Unit
from tests.support.live import refusal
from tests.support.offline import VirtualHost
from tests.support.stations import one_unit, one_unit_of, write_toml

SOUND = LinkStatus(LinkState.OK, has_answered=True)
BIPOLAR = [layout for layout in LAYOUTS if layout.coding != "unipolar"]


def probed(layout, levels_v, hum_v=0.05, rate_hz=150, troubles=()):
    """Returns the inspector of a unit that has this layout, and is taken to have the usual one."""

    def volts(_, time_s):
        return np.array(levels_v)[:, None] + hum_v * np.sin(2 * np.pi * 50.1 * time_s)

    unit = SimulatedUnit(volts, troubles=troubles, firmware=Firmware(layout, DIVIDERS[rate_hz]))
    inspector = Ad7714Inspector(Ad7714Unit(port="port"), {})
    inspector.feed(5, unit.advance(5))
    return inspector


def verdict(inspector):
    (said,) = inspector.advice(SOUND, None) + inspector.findings(SOUND)
    return said


@pytest.mark.parametrize("layout", BIPOLAR, ids=str)
@pytest.mark.parametrize(("rate_hz", "hum_v"), [(10, 0), (150, 0.05), (171.4286, 3), (250, 0.5)])
def test_the_layout_is_found_once_an_input_crosses_zero(layout, rate_hz, hum_v):
    inspector = probed(layout, [1.8, 3, 0, -4], hum_v, rate_hz, [Trouble("flip", 0, 9, 0.005)])
    keys = f'byte_order = "{layout.byte_order}", coding = "{layout.coding}"'
    assert verdict(inspector).splitlines()[0] == f"The signal is smooth with these keys of the unit: {keys}"
    assert inspector.misreads_all() == (layout != USUAL)


@pytest.mark.parametrize("rate_hz", [100, 150, 171.4286, 250])
def test_no_ac_however_large_makes_the_right_layout_look_wrong(rate_hz):
    for hum_v in np.arange(1, 16):
        assert not probed(USUAL, [0, 3, 8, -4], hum_v, rate_hz).misreads_all()


def test_with_no_input_near_zero_only_the_byte_order_can_be_told():
    heading, _, *choices = verdict(probed(Layout("lsb_first", "twos_complement"), [1.8, 3, 2, -4])).splitlines()
    assert heading.startswith('byte_order = "lsb_first" gives a smooth signal, but probe cannot tell the coding')
    assert [round(float(line.split()[6]), 1) for line in choices] == [-8.2, 1.8, 0.9]


def test_nothing_can_be_told_from_clipped_inputs_or_from_wild_ones():
    assert "cannot tell the layout" in verdict(probed(USUAL, [12, 12, -12, 12]))
    wild = Ad7714Inspector(Ad7714Unit(port="port"), {})
    tags = np.repeat([0, 64, 128, 192], 4)
    wild.feed(5, (np.random.default_rng(1).integers(0, 64, (500, 16)) + tags).astype(np.uint8).tobytes())
    assert verdict(wild).startswith("No layout gives a smooth signal")


def test_a_reading_is_offered_in_the_other_coding_only_while_that_may_be_the_units():
    receiver = Ad7714Channel(unit="rack1", module=0, gain=0.5)
    unsure, sure = probed(Layout(coding="twos_complement"), [1.8, 3, 2, 4]), probed(USUAL, [-8.2, 3, 0, 4])
    assert unsure.other_readings(receiver, -4.1) == {'coding = "twos_complement" on its unit': pytest.approx(0.9)}
    assert sure.other_readings(receiver, -4.1) == {}


@pytest.mark.parametrize(
    ("type_name", "wire", "said"),
    [
        ("ad7714", {"trouble": "silence"}, "transmit wire"),
        ("ad7714", {"trouble": "baud"}, "115200 baud, 8N1"),
        ("ad7714", {"trouble": "deaf"}, "write rate_hz = 150 and control_words = false"),
        ("ad7714", {"trouble": "garble", "share": 0.1, "at_s": 3}, "damaged or lost"),
        ("modbus", {"trouble": "silence"}, "Address 1 does not answer at 9600 baud, 8N1"),
        ("modbus", {"trouble": "baud"}, "Check the baud rate and the parity"),
        ("modbus", {"trouble": "unplug"}, "no such device. Check that the adapter is plugged in"),
        ("text", {"trouble": "silence", "at_s": 3}, "has stopped printing"),
        ("text", {"trouble": "baud"}, "Check that it runs at 115200 baud"),
    ],
    ids=str,
)
def test_the_advice_for_a_link_fits_its_trouble_and_its_type(type_name, wire, said):
    host = VirtualHost(one_unit_of(type_name), wire=[{"unit": "rack1", **wire}])
    host.run(7)
    inspector = INSPECTORS[type_name](host.config.settings.units["rack1"], host.config.channels_of("rack1"))
    for tick in host.ticks:
        inspector.feed(tick.time_s, tick.reads.get("rack1", b""))
    (advice,) = inspector.advice(host.pipeline.links()["rack1"], host.ticks[-1].absent.get("rack1"))
    assert said in advice


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("probe", "got neither, expected PORT or --config FILE"),
        ("probe x --config s.toml", "got both"),
        ("probe x --address 0", "--address has no meaning with --type ad7714"),
        ("probe x --asset 1P", "--asset has no meaning without --config"),
        ("probe x --no-control-words --input 1", "input: got 1, expected 0: only a control word can select input 1"),
        ("probe x --type modbus --address 250", "got address 250, expected 1 to 247"),
        ("probe x --type modbus --parity mark", 'parity: got "mark"'),
        ("probe x --type modbus --table inputs", 'table: got "inputs"'),
        ("probe --config s.toml --baud 9600", "--baud has no meaning with --config"),
        ("probe --config s.toml --asset 2P", "--asset: got '2P', expected one of 1P, 1/3"),
        ("probe --config s.toml --port rack9=x", "expected UNIT=PATH with one of the units rack1"),
    ],
)
def test_bad_options_are_refused_by_name(tmp_path, command, said):
    write_toml(tmp_path / "s.toml", one_unit())
    assert said in refusal(command, tmp_path)
