"""Each study as a user meets it: the example in its help, its picture and its refusals."""

import shlex
import subprocess
import sys

import pytest
from pytest import approx

from tests.support.live import in_process, refusal
from tests.support.stations import write_toml
from tests.support.studies import TRAIN, lines_of

SOURCES = [f"traction source {name}" for name in ("rectifier", "inverter", "suppression", "filter")]
STUDIES = ["traction bands", *SOURCES, "traction run", "line earth", "line neighbour", "line fill", "axles", "relay"]


@pytest.mark.parametrize("study", STUDIES)
def test_the_example_in_the_help_works_as_a_table_and_as_json_and_draws(tmp_path, study):
    (tmp_path / "route.csv").write_text("length_m,grade,limit_kmh\n500,0,80\n500,5,80\n")
    write_toml(tmp_path / "train.toml", TRAIN)
    text = in_process(*study.split(), "--help").stdout
    examples = [shlex.split(line)[1:] for line in text.splitlines() if line.startswith("  trackside ")]
    assert examples
    for words in examples:
        if words[0] != "simulate":
            words = words[: words.index("--plot")] if "--plot" in words else words
            assert lines_of(" ".join(words), tmp_path)
            words = [*words, "--plot", "a.svg"]
        result = in_process(*words, cwd=tmp_path)
        assert result.returncode == 0 and result.stdout, result.stderr
    assert "<svg" in (tmp_path / "a.svg").read_text()


def simulated(folder, study, name, *settings):
    flags = [word for setting in settings for word in ("--set", setting)]
    assert in_process("simulate", "--study", study, "--out", name, *flags, cwd=folder).returncode == 0


def test_the_keys_of_each_result(tmp_path):
    simulated(tmp_path, "axles", "a.cfg", "direction=-1", "speed_kmh=30")
    lines = lines_of("axles a.cfg --from 0.5", tmp_path)
    assert len(lines) == 12 == len(lines_of("axles a.cfg --receiver single", tmp_path))
    first = {key: lines[0][key] for key in ("time_s", "direction", "speed_kmh", "doubtful")}
    assert first == {
        "time_s": approx(1.06, abs=0.002),
        "direction": -1,
        "speed_kmh": approx(30, rel=0.1),
        "doubtful": False,
    }
    simulated(tmp_path, "relay", "b.csv")
    (relay,) = lines_of("relay b.csv --type b.toml", tmp_path)
    assert (relay["back_total_gf"], relay["front_total_gf"], len(relay["contacts"])) == (
        approx(135, rel=0.02),
        approx(250, rel=0.02),
        8,
    )
    simulated(tmp_path, "fill", "c.wav")
    simulated(tmp_path, "fill", "d@1.csv", "distance_m=90", "seed=2")
    (fill,) = lines_of("line fill c.wav --series-ohm 10 --calibrate d@1.csv@90", tmp_path)
    assert fill["low_m"] < 240 < fill["high_m"] and fill["distance_m"] == approx(240, abs=4)


def test_a_recording_with_no_axles_says_so(tmp_path):
    simulated(tmp_path, "axles", "a.wav", "wagons=0")
    result = in_process("axles", "a.wav", "--json", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (0, "") and "no axles" in result.stderr


@pytest.mark.parametrize(
    ("study", "setting", "command", "reason"),
    [
        ("traction", "rate_hz=50", "traction bands a.csv --supply dc", "got a rate of 50 Hz"),
        ("traction", "duration_s=0.5", "traction bands a.csv --supply dc", "no unbroken stretch of 0.8 s"),
        ("fill", "duration_s=0.1", "traction bands a.csv --supply dc", "expected one current; choose with --channel"),
        ("axles", "rate_hz=100", "axles a.csv", "got a rate of 100 Hz"),
        ("axles", "wagons=0", "traction bands a.csv --supply ac", "in volts, expected amperes"),
        ("fill", "rate_hz=8000", "line fill a.csv --series-ohm 10 --calibrate a.csv@240", "got a rate of 8000 Hz"),
        ("fill", "seed=1", "line fill a.csv --series-ohm 10 --calibrate a.csv@240 --channel 1", "and the resistor's"),
        ("fill", "seed=1", "line fill a.csv --series-ohm 10 --calibrate a.csv", "expected FILE@METRES"),
        ("fill", "seed=1", "line fill a.csv --series-ohm 100 --calibrate a.csv@240", "a poor fit"),
        ("relay", "seed=1", "relay a.csv --type a.toml --channel 1,2,3,4,5", "a channel is missing"),
        ("relay", "supply_v=5", "relay a.csv --type a.toml", "never picks up"),
        ("relay", "seed=1", "simulate --study relay --out a.csv --set turns=5", "a.toml is there already"),
        ("axles", "wagons=0", "simulate --study axles --out a.csv --set wagon=5", "did you mean wagons?"),
    ],
)
def test_bad_input_gets_its_reason(tmp_path, study, setting, command, reason):
    simulated(tmp_path, study, "a.csv", setting)
    assert reason in refusal(command, tmp_path)


def test_the_daemon_loads_no_study():
    code = (
        "import sys, monitor.cli.run, monitor.service.daemon; sys.exit(any('studies' in name for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
