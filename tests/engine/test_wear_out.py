"""Hot-carrier, electromigration and BTI runs, against what their twins really do."""

import json
import statistics

import pytest

from tddb_exec.record.reader import Run
from tests.engine.support import faults, prepared, rehearse
from tests.engine.wear_out import assessments, early_against_full, shipped
from tests.support import RECIPES, tddb


@pytest.mark.parametrize(("name", "seeds"), [("hci", 4), ("electromigration", 2)])
def test_the_early_stop_foretells_the_full_test(tmp_path, name, seeds):
    found = [each for seed in range(seeds) for each in early_against_full(tmp_path / str(seed), name, seed)]
    ratios, lengths = zip(*found, strict=True)
    assert statistics.median(ratios) == pytest.approx(1, abs=0.25)
    assert min(ratios) > 0.5 and max(ratios) < 2 and max(lengths) < 0.12


def test_drift_that_never_clears_the_noise_gives_a_bound(tmp_path):
    calm = {
        "stress": {"max_time": "1 h"},
        "simulation": {"transistor": {"time_to_limit": "1e6 years", "noise": "0.3 %"}},
    }
    run = rehearse(tmp_path, recipe=shipped(tmp_path, "hci", calm))
    for result, test in zip(run.results, assessments(run), strict=True):
        assert result.reason == "max_time" and test.stop is None and test.time_to_limit_at_least_s > 3600


def test_each_transistor_reading_has_its_delay_and_the_drain_is_never_high_on_a_cold_gate(tmp_path):
    run = prepared(tmp_path, recipe=shipped(tmp_path, "hci", {"stress": {"max_time": "100 s"}}))
    device, seen = run.rehearsal.world.devices["use-1"], []
    bias = device.bias
    device.bias = lambda *change: (bias(*change), seen.append(dict(device.volts)))
    run.start()
    assert seen and not [volts for volts in seen if volts["drain"] > 0.1 and volts["gate"] < 1.7]
    points = [point for point in run._ask(Run.points) if point.time_s > 0]
    assert {point.parameter for point in points} == {"idlin", "idsat", "vth"}
    assert all(0.001 < point.delay_s < 2 for point in points)
    rows = json.loads(tddb("export", run.folder, "--points", "--format", "json").stdout)
    assert {row["parameter"]: row["unit"] for row in rows} == {"idlin": "A", "idsat": "A", "vth": "V"}
    assert (rows[-1]["delay_s"], rows[-1]["temperature_C"]) == (points[-1].delay_s, points[-1].celsius)


def test_a_line_is_held_at_its_temperature_while_it_wears(tmp_path):
    to_limit = {"stress": {"drift": {"early_stop": False}}}
    run = prepared(tmp_path, recipe=shipped(tmp_path, "electromigration", to_limit))
    line, seen = run.rehearsal.world.devices["m1-1"], []
    for time in (10, 100, 1000, 1500):
        run.rehearsal.clock.call_at(time, lambda: seen.append((line.wear, line.line_celsius)))
    run.start()
    assert seen[-1][0] > 0.06
    assert [celsius for _, celsius in seen] == pytest.approx(4 * [250], abs=2)


@pytest.mark.parametrize("name", ["hci", "electromigration"])
def test_a_drift_test_survives_a_crash(tmp_path, name):
    shorter = {"stress": {"max_time": "3 h"}}
    calm = rehearse(tmp_path / "calm", recipe=shipped(tmp_path / "calm", name, shorter))
    crash = faults({"kind": "crash", "at": f"{calm.samples()[20].run_time_s + 0.3} s", "lasts": "1 h"})
    run = rehearse(tmp_path, recipe=shipped(tmp_path, name, shorter, crash))
    assert run.events("guard") and run.ending.status == 0
    assert assessments(run)[0].chosen.time_to_limit_s == pytest.approx(
        assessments(calm)[0].chosen.time_to_limit_s, rel=0.5
    )


def test_a_map_from_the_shipped_nbti_run_predicts_ten_years(tmp_path):
    run = rehearse(tmp_path, recipe=RECIPES / "nbti.yaml")
    assert [result.reason for result in run.results] == ["completed", "completed"] and not run.events("fault")
    history = [point for point in run._ask(Run.points) if point.parameter == "history"]
    assert any(
        120 < point.celsius < 170 and point.data["voltage_V"] for point in history
    )  # cooled under bias
    assert tddb("bti", "fit", run.folder, "-o", tmp_path / "map.json").returncode == 0
    conditions = "--stress-time", "10 years", "--recovery-time", "1 us", "--voltage", "-2 V"
    conditions += "--stress-temperature", "100 C", "--recovery-temperature", "100 C"
    predicted = json.loads(
        tddb("bti", "predict", "--map", tmp_path / "map.json", *conditions, "--json").stdout
    )
    truth = run.rehearsal.world.devices["2.0V-1"].shift_after(2.0, 10 * 365 * 86400, 100, 1e-6, 100)
    assert predicted["shift_V"] == pytest.approx(truth.total, rel=0.1)


@pytest.mark.parametrize("crashes", [False, True])
def test_plain_bti_records_the_true_shift_at_each_delay(tmp_path, crashes):
    plain = {"stress": {"accelerate": None, "stress_times": ["100 s"], "recovery_time": "100 s"}}
    run = rehearse(tmp_path, recipe=shipped(tmp_path, "nbti", plain))
    if crashes:  # in the recovery; the oven stays hot, so the truth is as before
        crash = {"kind": "host_power_cut", "at": f"{run.samples()[-1].run_time_s + 30} s", "lasts": "10 s"}
        run = rehearse(tmp_path / "crash", recipe=shipped(tmp_path / "crash", "nbti", plain, faults(crash)))
        history = [p for p in run._ask(Run.points) if p.parameter == "history" and p.dut == "2.0V-1"]
        assert run.events("resume")
        assert sum(p.value for p in history if p.data["voltage_V"]) == pytest.approx(100, abs=0.1)
    device = run.rehearsal.world.devices["2.0V-1"]
    shifts = [point for point in run._ask(Run.points) if point.parameter == "shift" and point.dut == "2.0V-1"]
    assert len(shifts) >= 8 and shifts[0].delay_s < 1
    for point in shifts:
        assert point.value == pytest.approx(
            device.shift_after(2.0, 100, 100, point.delay_s, 100).total, abs=7e-4
        )
