import json

import pytest

from tests.support import RECIPES, tddb


@pytest.fixture
def trace(tmp_path):
    currents = [1] * 30 + [50] * 30 + [900_000] * 3
    path = tmp_path / "trace.csv"
    rows = "".join(f"{10 * row};{current}\n" for row, current in enumerate(currents, 1))
    path.write_text(f"Wafer 7\n\nclock (s);gate (nA)\n{rows}", encoding="utf-16")
    return path


def test_json_has_an_object_for_each_trace_in_the_order_given(trace, tmp_path):
    healthy = tmp_path / "healthy.csv"
    healthy.write_text("clock,gate\n1,1e-9\n2,1e-9\n", encoding="utf-8")
    criteria = "{jump: {factor: 10, action: mark}, current: 10 uA}"
    done = tddb(
        "replay", trace, healthy, "--criteria", criteria, "--time", "clock", "--current", "gate", "--json"
    )
    keys = ("source", "status", "reason", "time_low_s", "time_s", "row", "first_breakdown_s")
    assert [[each[key] for key in keys] for each in json.loads(done.stdout)] == [
        [str(trace), "failed", "current", 600, 610, 61, 310],
        [str(healthy), "censored", "end_of_trace", None, 2, None, None],
    ]


def test_a_recipes_criteria_and_the_table(trace):
    done = tddb("replay", trace, "--recipe", RECIPES / "quickstart.yaml")
    assert (done.returncode, done.stderr) == (0, "")
    assert "gate (nA) against clock (s)" in done.stdout
    assert "failed jump 300 310 31 1 nA -> 50 nA" in " ".join(done.stdout.split())


@pytest.mark.parametrize(
    ("options", "causes"),
    [
        ((), ["give either --criteria"]),
        (("--recipe", RECIPES / "hci.yaml"), ["there are no criteria"]),
        (
            ("--criteria", "{jump: 10}", "--current", "drain", "absent.csv"),
            ["no column 'drain'", "no such file"],
        ),
    ],
)
def test_bad_input_exits_2_with_every_cause(trace, options, causes):
    done = tddb("replay", trace, *options, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert all(cause in done.stderr for cause in causes)
    assert "Traceback" not in done.stderr
