"""`report.html` of every kind of run."""

import html
import re
import shutil
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest
from matplotlib.figure import Figure

from tddb_exec import InputError, __version__, analyze, read_results
from tddb_exec.analysis.life import words
from tddb_exec.record.model import Result
from tddb_exec.record.reader import Run
from tddb_exec.views.report import drift, ramp, write_report
from tests.degradation.support import ALL_TIMES, ALL_VALUES, dut, write_run
from tests.life.runs import coarse, groups, oxide, rehearse
from tests.life.tables import AWKWARD, ideal, write

VELOX = "stations/prober-velox.yaml"
SCRIPT = "<script>document.title='ran'</script>"
LABELS = [r"$\x$ <b>", "_=2+2"]


def text(path):
    """What a reader sees, the words in figures included. No part may have failed."""
    source = path.read_text("utf-8")
    assert "could not be made" not in source
    return " ".join(html.unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", source, flags=re.S)).split())


def headline(path):
    return html.unescape(re.search("<h2>(.*?)</h2>", path.read_text("utf-8"))[1])


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    named = [group | {"name": name} for group, name in zip(groups(duts=5), LABELS, strict=True)]
    use = {"voltage": "1.1 V", "area": "0.1 cm2", "life": "10 years", "fraction": "100 ppm"}
    sections = {"name": SCRIPT, "info": {"lot": "{{ 7 * 7 }}"}, "groups": named, "use": use}
    return write_report(rehearse(tmp_path_factory.mktemp("report") / "run", **sections, **coarse()))


def test_it_states_the_analysis_and_the_test(report):
    page, life = text(report), analyze(report.parent).lifetime
    assert headline(report).startswith("The target of 10 years is")
    assert f"Time to 100 ppm failed: {words.duration(life.time_s)} at 1.1 V" in page
    assert words.life_limits(life) in page
    for statement in ("TEM", "500 uA, judged at the stress voltage", "10 DUTs", "MODEL 2400", __version__):
        assert statement in page
    assert all(each.dut in page for each in read_results(report.parent))


def test_in_a_browser(report):
    sync_api = pytest.importorskip("playwright.sync_api")
    chromium = (
        shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("there is no Chromium")
    )
    with sync_api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=["--no-sandbox"]).new_page()
        fetched, complaints = [], []
        page.on("request", lambda request: fetched.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(report.as_uri())
        assert (fetched, complaints) == ([report.as_uri()], [])
        assert (page.inner_text("h1"), page.locator("script").count()) == (SCRIPT, 0)
        assert "{{ 7 * 7 }}" in page.inner_text("main")
        assert set(LABELS) <= {each.strip() for each in page.locator("svg text").all_text_contents()}
        assert page.locator("#verdict").bounding_box()["y"] < 300
        marks = page.eval_on_selector_all(
            "figure", "all => all.map(f => getComputedStyle(f, ':before').content)"
        )
        assert marks == ['"SIMULATED"'] * 5
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 680, "height": 900})  # A4 within its margins
        assert page.evaluate("document.documentElement.scrollWidth") <= 680


def test_a_damaged_part_spares_the_rest(report, tmp_path):
    folder = shutil.copytree(report.parent, tmp_path / "run")
    with closing(sqlite3.connect(folder / "run.db")) as db:
        db.execute("DROP TABLE overview")
    assert headline(write_report(folder)) == headline(report)
    assert (folder / "report.html").read_text("utf-8").count("could not be made") == 1


@pytest.mark.parametrize("recipe", ["quickstart", "vramp", "electromigration", "nbti"])
def test_a_run_that_is_stopped_at_once(tmp_path, recipe):
    station = {"station": VELOX} if recipe == "vramp" else {}
    faults = {"faults": [{"kind": "stop", "at": "400 ms"}]}
    path = write_report(rehearse(tmp_path / "run", recipe, simulation=faults, **station))
    assert headline(path).startswith("No ")
    assert "The run is not finished (stopped)" in text(path)
    assert "SIMULATED DATA" in text(path)


def test_a_crashed_run(tmp_path):
    simulation = oxide(eta="1000 h") | {"faults": [{"kind": "stop", "at": "100 s"}]}
    folder = rehearse(tmp_path / "run", groups=groups(), simulation=simulation, **coarse())
    with closing(sqlite3.connect(folder / "run.db")) as db, db:  # as a killed process leaves it
        db.execute("UPDATE meta SET value = ? WHERE key = 'progress'", ['{"state": "running"}'])
    path = write_report(folder)
    assert headline(path) == "No lifetime could be fitted"
    assert "Units: 4 untested, 2 censored" in text(path)
    assert "The run is not finished (crashed)" in text(path)


def test_a_ramp_over_a_wafer(tmp_path):
    stress = {"mode": "vramp", "compliance": "10 mA", "ramp": {"rate": "2 V/s", "step": "250 mV"}}
    wafer = {"dies": [[0, 0], [1, 0], [0, 1]], "realign": "never"}
    folder = rehearse(tmp_path / "run", "vramp", stress=stress, wafer=wafer, station=VELOX)
    volts = sorted(each.breakdown_voltage_V for each in read_results(folder))
    path = write_report(folder)
    assert headline(path) == f"Median breakdown voltage {volts[4]:.4g} V, from 9 of 9 DUTs"
    assert "Each die, coloured by breakdown voltage" in text(path)
    assert "Temperature through the run" in text(path)


def test_a_ramp_ranks_a_survivor_only_by_what_it_withstood():
    def result(status, reason, charge, volts=None):
        return Result("", "g", "", status, reason, voltage_V=-11, charge_C=charge, breakdown_voltage_V=volts)

    results = [
        result("failed", "jump", 2e-6, -8),
        result("censored", "max_voltage", 3e-6),
        result("censored", "stopped", 1e-9),
    ]
    for charge, value in ((False, 8), (True, 2e-6)):
        axes = Figure().subplots()
        ramp._cumulative(axes, {"g": results}, charge)
        rank = 100 * (4 / 3 - 0.3) / 3.4 if charge else 100 * (1 - 0.3) / 2.4
        assert axes.lines[0].get_xydata().tolist() == [pytest.approx([value, rank])]
    run = SimpleNamespace(results=lambda: results)
    assert "leave out the 2 that did not break down" in " ".join(ramp.of_run(run).verdict.lines)


@pytest.mark.parametrize(("status", "tone"), [("censored", "open"), ("invalid", "good")])
def test_drift_is_not_passed_while_a_sound_dut_is_unassessed(tmp_path, status, tone):
    terms = {"parameter": "idlin", "life_s": 1e3}
    points = [("sound", "idlin", t, x, 25, {}) for t, x in zip(ALL_TIMES, ALL_VALUES, strict=True)]
    points += [("no noise", "idlin", t, x, 25, {}) for t, x in [(0, 10), (0, 10), (0, 10), (10, 9.5)]]
    duts = [dut("sound", **terms), dut("no noise", status, **terms)]
    with Run(write_run(tmp_path / "run", "hci", duts, points)) as run:
        assert drift.of_run(run).verdict.tone == tone


@pytest.mark.parametrize(
    ("life", "verdict"),
    [("1 h", "Every DUT assessed stays within the limit"), ("10 years", "2 of 2 DUTs reach the limit")],
)
def test_hot_carrier_drift(tmp_path, life, verdict):
    twin = {"transistor": {"time_to_limit": "100 h", "exponent": 0.3, "noise": "0.002 %"}}
    folder = rehearse(tmp_path / "run", "hci", use={"life": life}, simulation=twin)
    with pytest.raises(InputError, match="try tddb drift"):
        analyze(folder, report=tmp_path / "report.html")
    assert headline(tmp_path / "report.html").startswith(verdict)
    assert "The solid law gives the verdict" in text(tmp_path / "report.html")


def test_bias_temperature_instability(tmp_path):
    measure = {"gate": "-1 V", "linear_drain": "-50 mV", "threshold_current": "5 uA"}
    stress = {"mode": "bti", "compliance": "1 mA", "measure": measure, "recovery_time": "10 s"}
    group = {"name": "a", "structure": "pfet", "voltage": "-2 V", "temperature": "100 C", "duts": 1}
    stress["stress_times"] = ["1 s", "30 s", "1000 s"]
    folder = rehearse(tmp_path / "run", "nbti", stress=stress, groups=[group], use={"voltage": "-1.2 V"})
    path = write_report(folder)
    assert re.fullmatch(r"Threshold shift after 10 years at -2 V, 100 °C: [\d.]+ mV", headline(path))
    for caution in ("not the use voltage", "may be much larger", "shorter delays rest on the model"):
        assert caution in text(path)


def test_a_measured_table_with_areas_and_dies(tmp_path):
    rows = [
        (f"g{area}", time, "failed", area, column, row)
        for row, area in enumerate((1e-6, 1e-4))
        for column, time in enumerate(ideal(area**-0.5, 2, 6))
    ]
    rows += [("g", 5, status, 1e-6, column, 2) for column, status in enumerate(("censored", "invalid"))]
    table = write(tmp_path / "lot.csv", "group,time_s,status,area_cm2,die_col,die_row", rows)
    analyze(table, use_area_cm2=1, target_life_s=10, bounds="wald", report=tmp_path / "r.html")
    page = text(tmp_path / "r.html")
    assert headline(tmp_path / "r.html") == "The target of 10 s is not met"
    for part in ("Life against area", "median of its group", "not fitted: 1 invalid", "Signature"):
        assert part in page
    assert "SIMULATED" not in page


def test_a_refused_fit_still_has_its_report(tmp_path):
    with pytest.raises(InputError):
        analyze(AWKWARD / "05_all_tied.csv", report=tmp_path / "r.html")
    assert "No lifetime could be fitted The likelihood has no maximum" in text(tmp_path / "r.html")


def test_a_report_never_replaces_data(tmp_path):
    table = shutil.copy(AWKWARD / "10_no_failures.csv", tmp_path / "t.csv")
    with pytest.raises(InputError, match=r"ends in \.html"):
        analyze(table, report=table)
    (tmp_path / "r.html").mkdir()
    with pytest.raises(InputError, match="cannot be written"):
        analyze(table, report=tmp_path / "r.html")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["r.html", "t.csv"]
