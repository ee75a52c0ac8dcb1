import numpy as np
import pytest
import soundfile
from pytest import approx

from monitor.studies.signalling_bands import USUAL_BANDS
from monitor.studies.traction_bands import measure_bands
from monitor.studies.traction_run import Step, Train, divided, trade_off
from monitor.studies.traction_source import booster_share, filter_kernel
from tests.support.live import in_process, refusal
from tests.support.stations import write_toml
from tests.support.studies import TRAIN, agrees_with_every_run, bands_in, held_error, lines_of, tones
from tests.support.workbooks import write_workbook

CHECK_A = 1000 + tones(16_000, 5, (300, 30), (600, 8), (25, 0.8), (4550, 0.1), (480, 0.5, 1, 1), (780, 0.7, 3, 0.1))
ROUTE = [(500, 0, 80), (500, 5, 80), (500, -3, 60), (500, 0, 60)]
RUN = "traction run route.csv --train train.toml"


def test_the_check_case_of_the_bands(tmp_path):
    soundfile.write(tmp_path / "a.wav", CHECK_A, 16_000, "DOUBLE")
    bands = {line["carrier_hz"]: line for line in lines_of("traction bands a.wav --supply dc", tmp_path)}
    assert [hz for hz, line in bands.items() if line["over"]] == [480]
    assert [round(bands[hz]["held_a"], 3) for hz in (25, 480, 4545)] == approx([0.8, 0.499, 0.101], abs=0.0011)
    assert not any(line["not_judged"] for line in bands.values())
    warnings = in_process("traction", "bands", "a.wav", "--supply", "dc", cwd=tmp_path).stderr
    assert "the 780 Hz band passes, but its peak is over the limit" in warnings
    assert (round(bands[780]["held_a"], 2), bands[480]["held_at_s"]) == (0.13, approx(1.5, abs=0.3))
    assert bands[25]["psophometric_a"] == approx(np.hypot(30 * 10**-0.53, 8 * 10**-0.1), rel=0.002)
    whole = {"mean_a": CHECK_A.mean(), "deviation_a": CHECK_A.std(), "p95_a": np.percentile(CHECK_A, 95)}
    assert bands[25]["current"] == approx(whole, rel=2e-4)
    assert (bands[25]["mean_a"], bands[25]["p95_a"]) == approx((0.8, 0.8), abs=0.002)


def test_under_ac_traction_its_own_band_is_not_judged_and_nor_is_one_that_the_rate_cannot_reach():
    bands = bands_in(tones(2000, 3, (50.1, 300), (25, 0.5)), 2000, is_ac=True)
    assert round(bands[25].held_a, 3) == 0.5
    assert [hz for hz, band in bands.items() if band.is_over is None] == [50, 4545, 5000, 5555]
    assert "needs a rate of" in bands[4545].not_judged


@pytest.mark.parametrize(
    ("burst_s", "share"), [(0.1, approx(0.1, abs=0.1)), (0.3, approx(0.65, abs=0.06)), (0.5, approx(0.96, abs=0.02))]
)
def test_what_a_burst_reads(burst_s, share):
    assert bands_in(tones(2000, 3, (480, 1, 1, burst_s)), 2000)[480].held_a == share


def test_held_levels_are_within_three_percent():
    assert max(map(held_error, range(12))) < 0.03


@pytest.mark.parametrize(("hz", "held_a"), [(20, 0), (21, 1), (22, 1), (29, 1), (30, 0)])
def test_a_tone_counts_in_full_up_to_a_bands_edge_and_not_beyond_it(hz, held_a):
    assert bands_in(1000 + tones(2000, 2, (hz, 1)), 2000)[25].held_a == approx(held_a, abs=0.01)


@pytest.mark.parametrize("hz", [21, 28.9, 29])
def test_a_tone_on_the_edge_is_over_beside_the_whole_current_of_an_ac_train(hz):
    band = bands_in(tones(2000, 3, (50, 300), (hz, 1.2)), 2000, is_ac=True)[25]
    assert (band.held_a, band.is_over) == (approx(1.2, rel=0.03), True)


@pytest.mark.parametrize("beside_hz", [493.5, 495, 496])
def test_an_excess_that_a_stronger_neighbour_hides_is_no_pass(beside_hz):
    assert bands_in(tones(2000, 3, (491, 0.42), (beside_hz, 5)), 2000)[480].is_over is not False


def test_the_levels_do_not_depend_on_the_blocks_and_a_gap_holds_nothing():
    samples = np.where(np.arange(len(CHECK_A)) // 100 == 700, np.nan, CHECK_A)
    whole, cut = (measure_bands(np.array_split(samples, n), 16_000, USUAL_BANDS, False) for n in (1, 37))
    assert [band[1:4] for band in cut.bands[3:6]] == [approx(band[1:4]) for band in whole.bands[3:6]]
    assert whole.bands[5].held_a == approx(0.5, abs=0.002)


def test_a_users_own_limits_and_a_current_in_milliamperes(tmp_path):
    rows = "".join(f"{n / 1000},{1000 * value}\n" for n, value in enumerate(tones(1000, 2, (125, 0.3))))
    (tmp_path / "a.csv").write_text(f"t (s),I (mA)\n{rows}")
    (tmp_path / "limits.csv").write_text("carrier_hz;low_hz;high_hz;limit_a\n125;115;135;0,25\n")
    (line,) = lines_of("traction bands a.csv --supply dc --limits limits.csv", tmp_path)
    assert (line["held_a"], line["over"]) == (approx(0.3, rel=0.01), True)


def test_the_check_cases_of_a_rectifier():
    six, twelve = (lines_of(f"traction source rectifier --pulses {pulses} --volts 3300") for pulses in (6, 12))
    assert [(line["frequency_hz"], float(f"{line['rms_v']:.4g}")) for line in six[:2]] == [(300, 133.3), (600, 32.64)]
    assert [round(lines[0]["psophometric_v"], 2) for lines in (six, twelve)] == [50.60, 27.34]
    first = lines_of("traction source rectifier --pulses 12 --unbalance 0.02")[0]
    assert (first["frequency_hz"], round(first["rms_v"], 2)) == (100, 46.67)
    assert lines_of("traction source rectifier --pulses 6 --mains-hz 60")[1]["carrier_hz"] == 720


def test_the_check_cases_of_an_inverter():
    at_80 = lines_of("traction source inverter --amperes 400 --power-factor 0.85 --stator-hz 80")
    assert [(line["frequency_hz"], round(line["rms_a"], 2), line["carrier_hz"]) for line in at_80[:2]] == [
        (480, 62.23, 480),
        (960, 29.68, None),
    ]
    crossings = lines_of("traction source inverter --amperes 400 --stator-hz 5 --to-hz 120")
    assert [
        (c["stator_from_hz"], c["stator_to_hz"]) for c in crossings if (c["order"], c["carrier_hz"]) == (6, 480)
    ] == [(78, 82)]


def test_the_check_cases_of_active_filtering():
    bounds = {
        hz: lines_of(f"traction source suppression --switching-hz 2400 --up-to-hz {hz}")[0] for hz in (1200, 600, 76)
    }
    assert (round(bounds[1200]["narrow_filters"], 2), round(bounds[600]["narrow_filters"], 1)) == (2.65, 10.6)
    assert round(bounds[76]["integrator"]) == 10
    assert (
        [round(k * booster_share(k), 3) for k in (1, 2, 3)]
        == [round(bounds[76]["switching_share"], 3)] * 3
        == [0.483] * 3
    )
    assert [line["gain"] for line in lines_of("traction source filter")] == [1] * 13 + [0] * 14
    assert [round(line["gain"], 2) for line in lines_of("traction source filter --mains-hz 50.2")[12:14]] == [
        1.17,
        0.19,
    ]
    square = np.repeat([1, -1], 48)
    assert round(np.convolve(np.tile(square, 2), filter_kernel(96, 12), "valid").max(), 3) == 1.171
    assert "more than twice" in refusal("traction source filter --samples 24", None)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "route.csv").write_text(
        "length_m,grade,limit_kmh\n" + "".join("{},{},{}\n".format(*row) for row in ROUTE)
    )
    write_toml(tmp_path / "train.toml", TRAIN)
    return tmp_path


def test_the_check_case_of_a_run(folder):
    lines = lines_of(f"{RUN} --speed-step-kmh 10", folder)
    points = [(line["speeds_kmh"], round(line["time_s"], 3), round(line["energy_kwh"], 3)) for line in lines]
    assert (len(points), points[-1][1:]) == (15, (1080, 13.212))
    assert points[:4] == [
        ([50, 60, 60], 194.727, 62.365),
        ([50, 50, 60], 200.727, 61.163),
        ([50, 50, 50], 216, 47.332),
        ([50, 40, 50], 224, 46.232),
    ]
    write_workbook(
        folder / "route.xlsx", {"Route": [["Grade, ‰", "length_m", "limit_kmh"], *([g, m, v] for m, g, v in ROUTE)]}
    )
    assert (
        lines_of("traction run route.xlsx --train train.toml --speed-step-kmh 10 --within-s 224", folder) == lines[:4]
    )


@pytest.mark.parametrize(
    ("speed_step_kmh", "energy_kwh", "is_too_coarse"), [(5, 34.0, True), (2, 29.1, True), (1, 27.7, False)]
)
def test_a_finer_grid_coasts_and_a_coarse_one_is_warned_of(folder, speed_step_kmh, energy_kwh, is_too_coarse):
    result = in_process(*f"{RUN} --speed-step-kmh {speed_step_kmh} --step-m 100 --within-s 240".split(), cwd=folder)
    assert round(float(result.stdout.partition(" s and ")[2].split()[0]), 1) == energy_kwh
    assert "20 steps of up to 100 m" in result.stderr and ("too coarse to coast" in result.stderr) == is_too_coarse


@pytest.mark.parametrize(("step_m", "speed_step_kmh", "energy_kwh"), [(100, 1, 34.82), (50, 0.5, 33.61)])
def test_the_check_case_with_no_resistance(step_m, speed_step_kmh, energy_kwh):
    train = Train(**TRAIN | {"rotating": 0, "efficiency": 1, "power_kw": 1e9, "resistance": [0, 0, 0]})
    found = trade_off(divided([Step(3000, 0, 80)], step_m), train, speed_step_kmh, 240)
    assert round(found.energy_kwh[-1], 2) == energy_kwh


def test_the_trade_off_is_that_of_trying_every_run():
    assert all(map(agrees_with_every_run, range(15)))


@pytest.mark.parametrize(
    ("rows", "flags", "reason"),
    [
        ("500,0,80\n3000,45,80", "--speed-step-kmh 5 --step-m 250", "cannot climb the grade of 45 ‰"),
        ("500,0,80\n500,0,80", "--speed-step-kmh 10 --within-s 60", "cannot be met: the fastest run"),
        ("2000,0,80", "--speed-step-kmh 0.01 --step-m 100", "too fine to finish"),
        ("200000,0,80", "--speed-step-kmh 1 --step-m 1", "too fine to finish"),
        ("2000,0,80", "--speed-step-kmh 10", "give --step-m"),
        ("500,0,80\n500,,80", "--speed-step-kmh 10", "row 2 under the header has no grade"),
        ("500,0,80\n-5,0,80", "--speed-step-kmh 10", "row 2 under the header: got -5 m"),
    ],
)
def test_a_run_that_cannot_be_found_is_refused_with_the_reason(folder, rows, flags, reason):
    (folder / "route.csv").write_text(f"length_m,grade,limit_kmh\n{rows}\n")
    assert reason in refusal(f"{RUN} {flags}", folder)


def test_lost_samples_and_clipping_never_turn_an_excess_into_a_pass():
    over_a, places = 1000 + tones(2000, 6, (480, 1, 2, 2), (300, 30)), np.arange(12_000)
    assert bands_in(np.where(places % 1000 == 500, np.nan, over_a), 2000)[480].is_over
    hidden = bands_in(np.where((places % 1000 < 5) & (places > 3500) & (places < 8500), np.nan, over_a), 2000)[480]
    assert hidden.is_over is None and "gaps hide" in hidden.not_judged
    assert bands_in(over_a.clip(0, 970), 2000)[25].not_judged == "the current is clipped"
