"""Life tables as people save them."""

import openpyxl
import pytest
from pytest import approx

from tddb_exec.errors import InputError
from tddb_exec.lifetime import analyze
from tests.life.tables import campaign, warnings_with, write

ROWS = [
    (time * life, time < 4, volts, celsius)
    for life, volts, celsius in ((10, 3.5, 100), (2, 4.5, 100), (3, 3.5, 150))
    for time in (0.5, 1.25, 2.5, 4.25)
]
HEADER = "time_h,status,voltage_V,temperature_C"


def text(header=HEADER, words=("censored", "failed"), cells=lambda t, v, c: (t, v, c)):
    rows = [(words[failed], *cells(t, v, c)) for t, failed, v, c in ROWS]
    return "\n".join([header, *(f"{t},{status},{v},{c}" for status, t, v, c in rows)]) + "\n"


def fitted(path, content=None):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    fit = analyze(path, bounds="wald").fit
    return [fit.failures, fit.shape, fit.ln_a, fit.parameters["gamma"].value, fit.parameters["ea_eV"].value]


SAVED = {
    "bom": text().encode("utf-8-sig"),
    "utf-16 with tabs": text().replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": text("Time (h),Status,Voltage (V),Temperature (°C)").encode("cp1252"),
    "decimal commas": text().replace(",", ";").replace(".", ","),
    "title and gaps": "Lot 7, oven 2\n\n" + text().replace("\n", "\n,,,\n\n"),
    "capitals": text().upper(),
    "F and S": text(words="SF"),
    "1 and 0": text(words="01"),
    "1.0 and 0.0": text(words=("0.0", "1.0")),
    "censored column": text("time_h,Censored,voltage_V,temperature_C", words=("yes", "no")),
    "other units": text(
        "TTF [min],State,Voltage [kV],Temp [K]", cells=lambda t, v, c: (t * 60, v / 1e3, c + 273.15)
    ),
    "units in cells": text(
        "time,status,voltage,temperature", cells=lambda t, v, c: (f"{t} h", f"{v} V", f"{c} C")
    ),
    "named by unit": text("t (h),status,Stress (V),T (°C)"),
    "hours": text("Hours,status,Gate voltage,temperature_C"),
    "negative stress": text(cells=lambda t, v, c: (t, -v, c)),
}


@pytest.mark.parametrize("name", SAVED)
def test_the_same_result_as_the_clean_file(tmp_path, name):
    assert fitted(tmp_path / "saved.csv", SAVED[name]) == approx(fitted(tmp_path / "clean.csv", text()))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this lot"])
    sheet = book.create_sheet("Life")
    for row in [["Lot 7"], [], ["Time (h)", "Failed", "Voltage (V)", "Temperature (°C)"], *ROWS]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    assert fitted(tmp_path / "t.xlsx") == approx(fitted(tmp_path / "clean.csv", text()))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text("time,status,voltage_V,temperature_C"), "no unit of time"),
        (text("time_h,Censor,voltage_V,temperature_C"), ":1: there is no status column"),
        (text("time_h,status,voltage_V,Oven (°C)"), r":1: column 'Oven \(°C\)' could be the temperature"),
        (text("time_h,status,voltage_V,time_s"), "could each be the time column"),
        (text(words=("2", "1")), ":5: the status '2' is not known"),
        (text(words=("", "failed")), ":5: the status '' is not known"),
        (text().replace("12.5", "-12.5", 1), ":3: a time is negative"),
        (text().replace("12.5", "", 1), ":3: the time is missing"),
        (text().replace("12.5", "soon", 1), ":3: .*'soon' is not a number"),
        (text().replace("3.5", "", 1), ":2: no voltage is given here"),
        (text().replace("3.5", "0", 1), ":2: the stress is zero"),
        ("time_low_s,time_s,status\n9,5,failed\n", ":2: time_low .* cannot be later"),
        ("time_s,status,count\n9,failed,1.5\n", ":2: the count must be a whole number"),
        ("time_s,status\n", ":1: there are no rows"),
        ("time_s,status\n5,rejected\n", r"no times to breakdown to fit \(1 rejected\)"),
    ],
)
def test_a_message_names_the_place_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        fitted(tmp_path / "t.csv", content)


def test_assumptions_are_stated(tmp_path):
    assert warnings_with(analyze(write(tmp_path / "a.csv", "time_s", [[1], [2], [4]])), "taken as failed")
    assert warnings_with(analyze(campaign(tmp_path / "b.csv", operator="x")), "not used: 'operator'")
    assert warnings_with(analyze(campaign(tmp_path / "c.csv", volts=(-3, -3.1, 3.2))), "the sign of +3.2 V")


def test_a_count_stands_for_that_many_rows(tmp_path):
    rows = [(1, "failed", 3), (2, "failed", 1), (5, "failed", 0), (3, "censored", 4)]
    grouped = analyze(write(tmp_path / "a.csv", "time_s,status,count", rows)).fit
    single = analyze(
        write(tmp_path / "b.csv", "time_s,status", [r[:2] for r in rows for _ in range(r[2])])
    ).fit
    assert (grouped.units, grouped.shape, grouped.shape_low) == approx((8, single.shape, single.shape_low))


def test_units_set_aside_are_listed_and_not_fitted(tmp_path):
    good = [(f"d{time}", time, "failed", "") for time in (10, 20, 40)]
    bad = [("r", "", "rejected", "pretest"), ("i", 1, "invalid", "open_contact"), ("x", 2, "failed", "jump")]
    found = analyze(write(tmp_path / "a.csv", "dut,time_s,status,reason", good + bad), exclude=["x"])
    assert found.fit == analyze(write(tmp_path / "b.csv", "dut,time_s,status,reason", good)).fit
    assert [(each.dut, each.status, each.reason) for each in found.left_out] == [
        ("r", "rejected", "pretest"),
        ("i", "invalid", "open_contact"),
        ("x", "excluded", "--exclude x"),
    ]


@pytest.mark.parametrize(
    ("rule", "count"),
    [("3.0V-100C", 3), ("voltage >= 3.2 V", 9), ("Voltage<3100 mV", 9), ("temperature = 398.15 K", 9)],
)
def test_exclusion_rules(tmp_path, rule, count):
    found = analyze(campaign(tmp_path / "t.csv", units=3), exclude=[rule], bounds="wald")
    assert (len(found.left_out), found.fit.units) == (count, 27 - count)


def test_a_rule_that_matches_nothing_is_refused(tmp_path):
    with pytest.raises(InputError, match="matches no unit"):
        analyze(campaign(tmp_path / "t.csv"), exclude=["voltage > 3.2 V"])


def test_tables_are_pooled_but_a_copy_counts_once(tmp_path):
    paths = [campaign(tmp_path / f"{i}.csv", volts=[v], celsius=[125]) for i, v in enumerate((3, 3.2, 3.2))]
    found = analyze(paths, model="power")
    assert (found.fit.units, found.fit.parameters["n"].value) == approx((20, 38))
    assert warnings_with(found, "counted once")


def test_simulated_and_measured_data_are_mixed_only_on_request(tmp_path):
    simulated = campaign(tmp_path / "s.csv", volts=[3], celsius=[125], simulated="true")
    measured = campaign(tmp_path / "m.csv", volts=[3.2], celsius=[125])
    with pytest.raises(InputError, match=r"s\.csv is simulated and .*m\.csv is not"):
        analyze([simulated, measured])
    found = analyze([simulated, measured], allow_mixed=True)
    assert found.simulated
    assert warnings_with(found, "are mixed")
    assert not analyze(measured).simulated
