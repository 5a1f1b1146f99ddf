"""`tddb analyze` and `tddb plan`."""

import json
import math

import pytest
import yaml
from pytest import approx

from tddb_exec import analyze
from tddb_exec import quantities as q
from tddb_exec.errors import InputError
from tests.life.tables import AWKWARD, campaign, eta_at, json_of, text_of, write
from tests.support import tddb

USE = ("--model", "power", "--use-voltage", "2 V", "--use-temperature", "85 C")
ASSUMED = ("--assume", "eta=400 s", "--at", "3.2 V", "--at", "125 C", "--assume", "m=1.5", "--assume", "n=38")


def test_json_is_all_that_is_printed(tmp_path):
    done = tddb("analyze", campaign(tmp_path / "t.csv"), *USE, "--fraction", "100 ppm", "--json")
    found = json.loads(done.stdout)
    fit, life = found["fit"], found["lifetime"]
    assert (done.returncode, fit["model"], fit["distribution"]) == (0, "power", "weibull")
    assert {name: each["value"] for name, each in fit["parameters"].items()} == approx(
        {"n": 38, "ea_eV": 0.6}
    )
    assert fit["parameters"]["n"].keys() == {"value", "se", "low", "high"}
    assert life["fraction"] == 1e-4
    assert life["low_s"] < eta_at(2, 85) * 1e-4 ** (1 / 1.5) < life["high_s"]
    assert isinstance(found["warnings"], list)


def test_a_refusal_is_one_line_and_status_2():
    done = tddb("analyze", AWKWARD / "10_no_failures.csv", "--json")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert done.stderr.startswith("error: there are no failures")


def test_the_verdict_comes_first(tmp_path):
    path = campaign(tmp_path / "t.csv", simulated="true")
    lines = text_of("analyze", path, *USE, "--target-life", "10 years").splitlines()
    assert lines[0] == "SIMULATED DATA"
    assert lines[1].startswith("Time to 1 % failed: ")
    assert lines[1].endswith(" years at 2 V, 85 °C")
    assert lines[3] == "The target of 10 years is met"


def test_a_name_cannot_drive_the_terminal(tmp_path):
    rows = [("a", 1, "failed"), ("b", 2, "failed"), ("\x1b[2J", 3, "invalid")]
    text = text_of("analyze", write(tmp_path / "t.csv", "dut,time_s,status", rows))
    assert " [2J" in text
    assert "\x1b" not in text


def test_fixed_values_take_units(tmp_path):
    fit = json_of(campaign(tmp_path / "t.csv"), "--fix", "Ea=700 meV", "--fix", "beta=1,2")["fit"]
    assert (fit["shape"], fit["parameters"]["ea_eV"]["value"], fit["fixed"]) == (1.2, 0.7, ["ea_eV", "shape"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--use-temperature", "85"], "--use-temperature: '85' needs a unit"),
        (["--use-voltage", "0"], "use voltage must be"),
        (["--fix", "shape"], "give each parameter once"),
        (["--confidence", "95"], "confidence must be between 0 and 1"),
        (["--progressive", "0.5"], "progressive ratio must be"),
        (["--estimator", "hybrid", "--distribution", "lognormal"], "Weibull distribution only"),
    ],
)
def test_bad_flags(tmp_path, flags, message):
    with pytest.raises(InputError, match=message):
        text_of("analyze", campaign(tmp_path / "t.csv"), *flags)


def planned(*arguments):
    """(volts, °C, DUTs, maximum time) of each group."""
    kinds = {"voltage": q.VOLTAGE, "temperature": q.TEMPERATURE, "duts": q.NUMBER, "max_time": q.TIME}
    groups = yaml.safe_load(text_of("plan", *arguments))["groups"]
    assert len({group["name"] for group in groups}) == len(groups)
    return [[q.parse_quantity(str(group[key]), kind) for key, kind in kinds.items()] for group in groups]


def test_a_plan_fills_its_budget_and_fails_nine_in_ten():
    groups = planned(*ASSUMED, "--budget", "1 week", "--positions", 1)
    assert len(groups) == 3
    assert 0.9 < sum(duts * time for _, _, duts, time in groups) / (7 * 86400) <= 1
    for volts, celsius, _, time in groups:
        assert 1 - math.exp(-((time / eta_at(volts, celsius)) ** 1.5)) == approx(0.9, abs=0.005)


def test_a_plan_from_a_trial_keeps_its_polarity_and_temperatures(tmp_path):
    trial = campaign(tmp_path / "t.csv", volts=(-3.2, -3.3), celsius=(100, 150), units=6, thickness_nm=2)
    groups = planned(trial, "--budget", "200 h", "--levels", 4, "--duts", 12)
    assert [(celsius, duts) for _, celsius, duts, _ in groups] == [(100, 12)] * 4 + [(150, 12)] * 4
    assert groups[0][3] + groups[4][3] == 200 * 3600
    for volts, celsius, _, time in groups:
        assert 1.5 < time / eta_at(-volts, celsius) < 1.9


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([*ASSUMED, "--budget", "1 min", "--positions", 1], "too short"),
        ([*ASSUMED, "--budget", "1 d", "--temperature", "150 C"], "temperature was not varied.*--assume ea"),
        ([*ASSUMED[:-2], "--budget", "1 d"], "give a trial, or assume all"),
        ([*ASSUMED, "--budget", "0 s"], "--budget.*more than zero"),
        ([*ASSUMED, "--budget", "1 d", "--at", "3 MV/cm"], "one voltage or field"),
        ([AWKWARD / "11_first_unit_censored.csv", "--budget", "1 d"], "no acceleration"),
    ],
)
def test_plans_that_cannot_be_made(flags, message):
    with pytest.raises(InputError, match=message):
        text_of("plan", *flags)


def test_one_rule_to_exclude_is_not_taken_letter_by_letter(tmp_path):
    rows = [(name, time, "failed") for time, name in enumerate(("1", "2", "12", "a", "b"), 1)]
    left_out = analyze(write(tmp_path / "t.csv", "dut,time_s,status", rows), exclude="12").left_out
    assert [each.dut for each in left_out] == ["12"]


def test_a_life_too_long_to_hold_gives_no_figure_for_the_spread(tmp_path):
    text = text_of(
        "analyze", campaign(tmp_path / "t.csv"), "--use-voltage", "0.1 V", "--use-temperature", "85 C"
    )
    assert "their lifetimes differ without limit" in text
