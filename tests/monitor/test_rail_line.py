"""The line model and `trackside line`, against a ladder network and the published cases."""

import cmath
import json
from itertools import product

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import quad

from monitor.cli.line import line
from monitor.rail_line.circuit import Circuit
from monitor.rail_line.code_current import Loop
from monitor.rail_line.twoport import Rails, polar, usual_rails
from monitor.simulation.ladder import walk
from tests.support.live import refusal, trackside

CHECK = Loop(25, 100, polar(0.25, 20), Rails(polar(0.5, 52), 1.0), 0.06 + polar(0.0105, 52))


def run(*arguments):
    result = CliRunner().invoke(line, [*map(str, arguments), "--json"], catch_exceptions=False)
    return json.loads(result.stdout)


def reading(km, carrier_hz, ballast, load):
    volts, amperes = walk(km, usual_rails(carrier_hz), ballast, load, sections=4000)
    size, angle = cmath.polar(volts / amperes)
    return f"{size!r}@{np.degrees(angle).item()!r}"


@pytest.mark.parametrize(("step_m", "percent", "degrees"), [(2, 0.4, 0.12), (50, 10, 3)])
def test_the_published_check_case(step_m, percent, degrees):
    found = run("code-current", "--step-m", step_m)
    assert found["step_error_percent"] <= percent and found["step_error_deg"] <= degrees
    volts, amperes = walk(step_m / 1000, CHECK.rails.ohm_km, 1.0, CHECK.train_ohm)  # the first step is the worst
    ratio = (volts + amperes * CHECK.source_ohm) / (CHECK.train_ohm + CHECK.source_ohm)
    assert found["step_error_percent"] == pytest.approx(100 * (abs(ratio) - 1), rel=0.01)
    assert found["step_error_deg"] == pytest.approx(np.angle(ratio, deg=True), rel=0.01)


def test_a_standing_shunt_settles_to_the_steady_state():
    time_s = np.linspace(0, 0.35, 701)
    current, steady = CHECK.moving_a(0.5, 0, 30, time_s)
    assert current[0] == 0 and current[200:] == pytest.approx(steady[200:], abs=1e-5 * steady.max())


def test_a_shunt_at_50_m_s_follows_the_exact_solution():
    omega, speed, phase, first = 2 * np.pi * 25, 50, 0.5, 100 / CHECK.current_a(0.5)
    k_r, k_l, r_0, l_0 = (
        CHECK.rails.ohm_km.real / 1e3,
        CHECK.rails.ohm_km.imag / 1e3 / omega,
        first.real,
        first.imag / omega,
    )
    alpha = k_r / k_l
    beta = (alpha * l_0 - r_0 + k_l * speed) / (k_l * speed)

    def f(t):
        return alpha * t + beta * np.log(1 - k_l * speed * t / l_0)

    def exact(t):
        def under(s):
            return np.exp(f(s) - f(t)) * 100 * np.sqrt(2) * np.sin(omega * s + phase) / (l_0 - k_l * speed * s)

        return quad(under, 0, t, limit=500)[0]

    time_s = np.linspace(0, 0.35, 24)
    assert CHECK.moving_a(0.5, speed, np.degrees(phase), time_s)[0] == pytest.approx([*map(exact, time_s)], abs=1e-3)


@pytest.mark.parametrize("carrier_hz", [25, 420, 480, 580, 720, 780])
def test_the_exact_methods_recover_a_ladder_network_on_every_branch(carrier_hz):
    for km, ballast in product((0.2, 0.7, 1.5, 2.6), (1.0, 5.0)):  # at 780 Hz, up to 4.7 radians

        def z(load, length_km=km, ballast=ballast):
            return reading(length_km, carrier_hz, ballast, load)

        for arguments in (
            ("open-short", "--open", z(1e12), "--short", z(0)),
            ("two-shorts", "--near", z(0), "--far", z(0, 2 * km)),
            ("two-loads", "--load1", 0.2, "--input1", z(0.2), "--load2", 5, "--input2", z(5)),
        ):
            found = run(*arguments, "--length-km", km)
            assert polar(found["rail_ohm_km"], found["rail_deg"]) == pytest.approx(usual_rails(carrier_hz), rel=0.005)
            assert found["ballast_ohm_km"] == pytest.approx(ballast, rel=0.005)


def test_a_long_line_is_called_ill_conditioned_and_a_short_one_is_not():
    def warnings(km):
        opened, shorted = (reading(km, 480, 1, load) for load in (1e12, 0))
        return run("open-short", "--length-km", km, "--open", opened, "--short", shorted)["warnings"]

    assert warnings(0.3) == [] and "ill-conditioned" in warnings(1.5)[0]


def test_the_approximate_methods_state_an_error_that_covers_their_own():
    whole, short = reading(1.2, 480, 1, 1e12), reading(0.2, 480, 1, 0)
    wave = f"{5.4**0.5}@40"
    for found in (
        run("long-line", "--length-km", 0.2, "--line-km", 1.2, "--input", whole, "--short", short),
        run("near-short", "--short", reading(0.05, 480, 1, 0), "--wave", wave),
    ):
        assert 0 < 100 * abs(found["ballast_ohm_km"] - 1) <= 1.2 * found["method_error_percent"] < 10
    assert run("isb", 1, 2, 4)["ballast_ohm_km"] == pytest.approx(12 / 7, abs=1e-4)


def test_the_clear_and_shunted_voltages_are_those_of_a_ladder_network():
    circuit = Circuit(0.7, Rails(usual_rails(480), 1.5), 0.4, 0.5)
    for faults, model in (([], circuit.clear_v()), ([(0.25, True, 0.06)], circuit.shunted_v(0.175, 0.06))):
        volts, amperes = walk(0.7, usual_rails(480), 1.5, 0.5, faults, 4000)
        assert model == pytest.approx(0.5 / (volts + 0.4 * amperes), rel=1e-3)


def test_the_feed_voltages_offered_satisfy_all_three_modes(tmp_path):
    case = ("modes", "--length-km", 0.7, "--carrier", 480)
    found = run(*case, "--plot", tmp_path / "modes.svg")
    assert found["possible"] and "<svg" in (tmp_path / "modes.svg").read_text()
    assert min(row["clear_v"] for row in found["rows"]) == pytest.approx(0.4)
    most = run(*case, "--feed-v", found["max_feed_v"])["rows"]
    assert max(max(row["shunted_v"], row["broken_v"]) for row in most) == pytest.approx(0.2, rel=0.01)
    assert not run("modes", "--length-km", 3, "--carrier", 780)["possible"]


def test_a_saturating_choke_draws_off_ever_more_of_the_code():
    currents = [row["current_a"] for row in run("choke")["rows"]]
    assert currents == sorted(currents, reverse=True) and currents[-1] < currents[0] / 2


def test_a_decimal_comma_is_read_as_typed():
    case = ("line", "open-short", "--length-km", "1", "--open", "2,1@4", "--json", "--short")
    assert trackside(*case, "0,52@31").stdout == trackside(*case, "0.52@31").stdout != ""


@pytest.mark.parametrize(
    ("km", "opened", "shorted", "reason"),
    [
        (0, "2@4", "0.5@50", "--length-km"),
        (1, "2@120", "0.5@50", "passive"),
        (1, "0.5@50", "2@4", "no passive rail line"),
    ],
)
def test_impossible_measurements_are_refused_with_the_reason(km, opened, shorted, reason):
    assert reason in refusal(f"line open-short --length-km {km} --open {opened} --short {shorted}", None)
