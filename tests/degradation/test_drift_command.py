import json
import math

import pytest
from pytest import approx

from tddb_exec.errors import InputError
from tests.degradation.support import (
    ALL_TIMES,
    ALL_VALUES,
    TIMES,
    VALUES,
    dut,
    json_of,
    text_of,
    write_csv,
    write_run,
)
from tests.support import tddb

EXAMPLE = list(zip(ALL_TIMES, ALL_VALUES, strict=True))


@pytest.fixture
def example(tmp_path):
    return write_csv(tmp_path / "hci.csv", "time_s,value_mA", EXAMPLE)


@pytest.mark.parametrize("rows", [EXAMPLE, EXAMPLE[10:]])
def test_worked_example_in_the_tables_own_unit(tmp_path, rows):
    path = write_csv(tmp_path / "hci.csv", "time_s,value", rows)
    result = json.loads(tddb("drift", path, "--noise", "0.01", "--json").stdout)
    figures = [result[key] for key in ("t_noise_s", "t_min_s", "value_at_life", "time_to_limit_s")]
    assert figures == approx([10, 56157, 8.505, 3.584e5], rel=2e-4)
    assert result["verdict"] == "fails"
    power = json_of("drift", path, "--noise", "0.01", "--law", "power")
    assert (power["value_at_life"], power["time_to_limit_s"]) == approx((3.115, 5.170e4), rel=2e-4)


def test_text_gives_both_laws(example):
    text = text_of("drift", example, "--noise", "10 uA")
    for part in ("56157 s", "8.505 mA", "3.115 mA", "fails, by the logarithmic law", "laws disagree"):
        assert part in text


def test_noise_comes_from_the_rows_at_time_zero(example):
    result = json_of("drift", example)
    assert (result["noise"], result["t_noise_s"]) == approx((0.01152, 30), rel=1e-3)
    assert json_of("drift", example, "--noise", "0.1 %")["noise"] == approx(0.01, rel=0.01)


@pytest.mark.parametrize(("limit", "change"), [("5 %", 0.50505), ("0.5", 0.5), ("500 uA", 0.5)])
def test_limit_is_a_percentage_or_a_change(example, limit, change):
    assert json_of("drift", example, "--limit", limit)["limit"] == approx(change)


def test_a_shorter_life_can_pass(example):
    result = json_of("drift", example, "--noise", "0.01", "--life", "1 day")
    assert (result["verdict"], result["t_min_s"]) == ("passes", approx(math.sqrt(864000)))


def test_a_table_as_a_spreadsheet_saves_it(tmp_path, example):
    rows = [f"{time / 60};{value}".replace(".", ",") for time, value in EXAMPLE[::-1]]
    path = tmp_path / "saved.csv"
    path.write_text("\r\n".join(["Lot 7", "Time (min);Idlin (mA)", "2000;", *rows]), encoding="utf-16")
    assert json_of("drift", path)["value_at_life"] == approx(json_of("drift", example)["value_at_life"])


def test_a_table_can_be_of_electromigration(tmp_path):
    path = write_csv(tmp_path / "em.csv", "time_s,value", [(t, 100 + abs(t - 3) / 4) for t in range(40)])
    result = json_of("drift", path, "--noise", "0.06", "--mode", "electromigration")
    assert [result[key] for key in ("origin_s", "t_noise_s", "t_min_s", "time_to_limit_s")] == approx(
        [3, 3, 30, 40]
    )


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (EXAMPLE[10:], [], r"bad\.csv: the noise is unknown.*time 0.*--noise"),
        (EXAMPLE[:10], [], "no readings under stress"),
        ([], ["--noise", "1 %"], "no readings under stress"),
        ([*EXAMPLE, (-1, 9)], [], r"bad\.csv:22: the time is missing or negative"),
        ([*EXAMPLE, (1e5, 9.9e37)], [], r"bad\.csv:22: .*overflow"),
        (EXAMPLE + EXAMPLE, [], r"bad\.csv:32: the time 3 s comes round again"),
        (EXAMPLE, ["--limit", "1 mA"], "unit is not known"),
        (EXAMPLE, ["--noise", "0"], "more than zero"),
        (EXAMPLE, ["--life", "10"], "--life: '10' needs a unit"),
    ],
)
def test_bad_input(tmp_path, rows, options, message):
    with pytest.raises(InputError, match=message):
        text_of("drift", write_csv(tmp_path / "bad.csv", "time_s,value", rows), *options)


@pytest.fixture
def run(tmp_path):
    duts = [
        dut("worn", parameter="idlin", life_s=3.1536e8, limit=0.1),
        dut(r"lax $\x$", parameter="idlin", life_s=1e6, limit_abs=5e-3),
        dut("open", "invalid", "open_contact", parameter="idlin"),
        dut("waiting", "untested"),
        dut("steady", parameter="vth"),
    ]
    points = [(d.result.dut, "idlin", t, value / 1e3, 25, {}) for t, value in EXAMPLE for d in duts[:3]]
    points += [("steady", "vth", t, 0.5 + 1e-4 * (n % 2), 25, {}) for n, t in enumerate(ALL_TIMES)]
    points += [("worn", "vth", t, value, 25, {}) for t, value in zip(TIMES, VALUES, strict=True)]
    points.append(("worn", "idlin", 6e4, math.nan, 25, {}))
    return write_run(tmp_path / "run", "hci", duts, points)


def test_a_run_reports_each_dut_on_its_own_terms(run):
    worn, lax, broken, waiting, steady = results = json_of("drift", run)
    assert [each["verdict"] for each in results] == ["fails", "passes", *["inconclusive"] * 3]
    assert (worn["dut"], worn["unit"], worn["t_noise_s"], worn["simulated"]) == ("worn", "A", 30, True)
    assert (lax["life_s"], lax["limit"]) == (1e6, 5e-3)
    assert "open_contact" in broken["notes"][0]
    assert waiting.keys() == worn.keys()
    assert steady["time_to_limit_at_least_s"] > 1e6
    assert json_of("drift", run, "--limit", "1 %")[1]["verdict"] == "fails"
    assert text_of("drift", run).count("SIMULATED") == 5


def test_another_kind_of_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="this is a cvs run"):
        text_of("drift", write_run(tmp_path / "run", "cvs", [], []))
