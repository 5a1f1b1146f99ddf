"""The run folder, and the commands that read it."""

import csv
import io
import json
import shutil
import sqlite3
from contextlib import closing

import openpyxl
import pyarrow.parquet
import pytest

import tddb_exec
from tests.engine.support import faults, group, rehearse, write
from tests.support import tddb

NAMES = ["=2+2", "<script>", 'Ω, "x"; \'); DROP TABLE duts; --']
COLUMNS = (
    "dut,group,position,status,reason,time_low_s,time_s,first_breakdown_s,voltage_V,field_MV_cm,temperature_C,"
    "area_cm2,length_m,charge_C,pretest_current_A,current_before_A,current_after_A,simulated,die_col,die_row,subsite"
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return rehearse(
        tmp_path_factory.mktemp("run"), {"groups": [group(duts=NAMES)], "stress": {"interval": "20 s"}}
    )


def test_a_run_leaves_its_files_in_a_new_folder_named_for_it(tmp_path):
    done = tddb("run", write(tmp_path, {"name": "../../a b"}), "--simulate", cwd=tmp_path)
    [folder] = (tmp_path / "runs").iterdir()
    assert done.returncode == 0 and folder.name.startswith("a_b-") and "(simulated)" in done.stdout
    names = {"run.db", "recipe.yaml", "station.yaml", "run.log", "results.csv", "report.html"}
    assert names <= {path.name for path in folder.iterdir()}
    shutil.copy(folder / "run.db", tmp_path)
    assert tddb_exec.read_results(tmp_path)[0].status == "failed"
    assert tddb("check", folder / "recipe.yaml", "--station", folder / "station.yaml").returncode == 0


def test_export_gives_results_csv(run):
    text = tddb("export", run.folder).stdout
    assert text == (run.folder / "results.csv").read_text(encoding="utf-8") and text.startswith(COLUMNS)
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["dut"] for row in rows] == ["'=2+2", *NAMES[1:]]
    assert {row["simulated"] for row in rows} == {"true"}


def test_export_of_samples(run):
    lines = tddb("export", run.folder, "--samples").stdout.splitlines()
    assert lines[0].startswith("dut,phase,time_s,voltage_V,current_A")
    assert len(lines) == 1 + len(run.samples()) + len(run.samples("pretest"))


def test_every_format_holds_the_same_table(run, tmp_path):
    for name in ("r.json", "r.xlsx", "r.parquet"):
        assert tddb("export", run.folder, "-o", tmp_path / name).returncode == 0
    expected = [vars(result) for result in run.results]
    assert json.loads((tmp_path / "r.json").read_text(encoding="utf-8")) == expected
    assert pyarrow.parquet.read_table(tmp_path / "r.parquet").to_pylist() == expected
    sheet = openpyxl.load_workbook(tmp_path / "r.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(name, "s") for name in NAMES]
    assert [cell.value for cell in sheet["G"][1:]] == pytest.approx([row["time_s"] for row in expected])


def test_export_never_writes_over_the_record(run):
    done = tddb("export", run.folder, "-o", run.folder / "run.db")
    assert done.returncode == 2 and "belongs to a run" in done.stderr and run.results


def test_export_replaces_only_a_table_and_says_so(run, tmp_path):
    for name, status in (("recipe.yaml", 2), ("old.csv", 0)):
        (tmp_path / name).write_text("mine", encoding="utf-8")
        done = tddb("export", run.folder, "-o", tmp_path / name)
        kept = (tmp_path / name).read_text(encoding="utf-8") == "mine"
        assert (done.returncode, kept, "replaced" in done.stderr) == (status, bool(status), not status)


def test_a_newer_format_is_refused_by_name(run, tmp_path):
    shutil.copy(run.folder / "run.db", tmp_path)
    with closing(sqlite3.connect(tmp_path / "run.db")) as db:
        db.execute("PRAGMA user_version = 7")
    for command in ("status", "export", "resume", "analyze"):
        done = tddb(command, tmp_path)
        assert done.returncode == 2 and "format 7" in done.stderr


@pytest.mark.parametrize("kept", [0, 50, 9000])
def test_a_damaged_record_gets_a_message(run, tmp_path, kept):
    (tmp_path / "run.db").write_bytes((run.folder / "run.db").read_bytes()[:kept])
    done = tddb("status", tmp_path)
    assert done.returncode == 2 and "run.db" in done.stderr and "Traceback" not in done.stderr


def test_too_little_space_is_refused_at_the_start(tmp_path):
    endless = {"stress": {"interval": "0 s", "max_time": "10000 years"}}
    done = tddb("run", write(tmp_path, endless), "--simulate", "--out", tmp_path / "run")
    assert done.returncode == 2 and "MB are free" in done.stderr and not (tmp_path / "run").exists()


def test_a_stopped_simulation_is_resumed_by_another_process(tmp_path):
    whole = rehearse(tmp_path / "whole")
    stopped = rehearse(tmp_path / "stopped", faults({"kind": "stop", "at": "100 s"}))
    assert stopped.result.status == "censored"
    assert tddb("resume", stopped.folder).returncode == 0
    assert stopped.result.time_low_s <= whole.truth().hard_breakdown <= stopped.result.time_s


def test_the_public_names(run):
    assert sorted(tddb_exec.__all__) == [
        "Analysis",
        "InputError",
        "Outcome",
        "Result",
        "analyze",
        "read_results",
        "simulate",
    ]
    assert all(getattr(tddb_exec, name) for name in tddb_exec.__all__)
    assert tddb_exec.read_results(run.folder) == run.results
