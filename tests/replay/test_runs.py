"""A replay judges as the run did."""

import json
import sqlite3
from contextlib import closing

import pytest

from tddb_exec import read_results
from tddb_exec.recipe import load_criteria, load_job, parse_criteria
from tddb_exec.record.replay import replay
from tddb_exec.simulation.rehearsal import Rehearsal
from tests.support import tddb

RECIPE = """
name: replayed
station:
  instruments: {{smu: {{driver: {driver}, resource: "TCPIP::127.0.0.1::5025::SOCKET"}}}}
  positions: {{S1: {position}}}
  limits: {{voltage: 20 V, current: 10 mA}}
structures:
  cap: {{kind: gate_oxide, thickness: 2.0 nm, thickness_method: TEM, area: 4e-6 cm2}}
use: {{voltage: 1.1 V, temperature: 125 C}}
pretest: {{max_current: 1 uA, min_current: 10 pA}}
stress: {{compliance: 1 mA, {stress}}}
criteria: {criteria}
groups:
  - {{name: A, structure: cap, voltage: 3.2 V, temperature: 125 C, duts: 6}}
simulation:
  oxide: {{model: power, n: 38, eta: 80 s, at: {{voltage: 3.2 V}}, early: 0.1, open: 0.1, soft: 0.6}}
  faults: {faults}
{more}
"""
CVS = "mode: cvs, interval: 1 s, max_time: 120 s"
USUAL = {
    **{"driver": "keithley2400", "position": "smu", "stress": CVS, "faults": "[]", "more": ""},
    "criteria": "{current: 500 uA, jump: 10, noise: 500}",
}
CASES = {
    "plain": {},
    "compliance": {"criteria": "{noise: {factor: 500, action: mark}}"},
    "characterised": {
        "more": "characterize: {duts: 5}",
        "criteria": "{noise: 500, shift: {limit: 50 uA, confirm: 3}}",
    },
    "silc": {
        "stress": "mode: silc, interval: 1 s, max_time: 120 s, silc: {voltage: 1.5 V, every: 5 s}",
        "criteria": "{silc: {factor: 3, action: mark}, current: 200 uA}",
    },
    "at the use voltage": {
        "stress": CVS + ", use: {every: 5 s}",
        "criteria": "{relative_shift: {limit: 3, at: use}}",
    },
    "cut by the instrument": {"driver": "keithley2600", "position": "smu.a", "criteria": "{current: 500 uA}"},
    "faults": {
        "faults": "[{kind: closed_socket, at: 30 s}, {kind: crash, at: 90 s}, {kind: stop, at: 300 s}]"
    },
    "ramp": {"stress": "mode: vramp, ramp: {rate: 1 V/s, step: 20 mV}", "criteria": "{jump: 10}"},
}
COLUMNS = ("status", "reason", "time_low_s", "time_s", "first_breakdown_s")


def simulated(folder, seed=1, **changes):
    """A run folder, without the report that would take most of the time."""
    recipe = folder / "recipe.yaml"
    recipe.write_text(RECIPE.format(**USUAL | changes), encoding="utf-8")
    Rehearsal(load_job(recipe), folder / "run", seed).start()
    return folder / "run"


def table(rows):
    return [tuple(getattr(row, column) for column in COLUMNS) for row in rows]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("plain"))


@pytest.mark.parametrize("changes", CASES.values(), ids=CASES)
def test_a_run_with_its_own_criteria_gives_its_own_results(tmp_path, changes):
    run = simulated(tmp_path, **changes)
    results = read_results(run)
    assert "failed" in [result.status for result in results]
    assert table(replay(run, load_criteria(run / "recipe.yaml"))) == table(results)


def test_an_export_of_the_samples_replays_like_its_run(run, tmp_path):
    samples = tmp_path / "samples.csv"
    assert tddb("export", run, "--samples", "-o", samples).returncode == 0
    outcomes = json.loads(tddb("replay", run, samples, "--recipe", run / "recipe.yaml", "--json").stdout)
    assert all(each["simulated"] for each in outcomes)
    failed = [(each["name"], each["reason"], each["row"]) for each in outcomes if each["status"] == "failed"]
    half = len(failed) // 2
    assert half
    assert failed[:half] == failed[half:]


def test_a_looser_criterion_cannot_see_past_the_end_of_the_stress(run):
    outcomes = replay(run, parse_criteria("{current: 900 uA}"))
    soft = [
        (outcome, result)
        for outcome, result in zip(outcomes, read_results(run), strict=True)
        if result.reason == "noise"
    ]
    assert soft
    for outcome, result in soft:
        assert outcome.status == "censored"
        assert result.time_s < outcome.time_s < 120
        assert outcome.warnings == ["the run ended its stress for a breakdown (noise)"]


@pytest.mark.parametrize("at", ["stress", "use"])
def test_a_moment_without_contact_is_no_shift(tmp_path, at):
    criteria = f"{{relative_shift: {{limit: 50 %, at: {at}}}}}"
    run = simulated(tmp_path, stress=CVS + ", use: {every: 1 s}", criteria=criteria)
    with closing(sqlite3.connect(run / "run.db")) as db, db:
        lift = "UPDATE samples SET current_A = 0 WHERE phase = ? AND time_s BETWEEN 4.5 AND 5.5"
        assert db.execute(lift, [at]).rowcount
    assert table(replay(run, load_criteria(run / "recipe.yaml"))) == table(read_results(run))
