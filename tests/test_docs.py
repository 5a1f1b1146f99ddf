"""The manual's examples run, and its links lead somewhere."""

import dataclasses
import re
import shlex
import shutil
import subprocess
import sys
import typing

import pytest
import yaml

from tddb_exec import analyze
from tddb_exec.cli.main import COMMANDS
from tddb_exec.recipe import load_job
from tddb_exec.recipe.simulation import SimulatedFault
from tddb_exec.record.model import Result
from tests.engine.support import rehearse, write
from tests.support import RECIPES, ROOT, tddb

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)(?: title=(\S+))?\n(.*?)^```", re.M | re.S)


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def anchors(path):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        found = path.parent / target if target else path
        assert found.exists() and (not anchor or anchor in anchors(found)), f"{target}#{anchor}"
    assert path == PAGES[0] or f"docs/{path.name}" in PAGES[0].read_text(encoding="utf-8")


def run_line(line, here):
    _, *arguments = shlex.split(line.replace("tddb-run", "tddb run"))
    assert "--connect" not in arguments and (arguments[0] != "run" or "--simulate" in arguments)
    done = tddb(*arguments, cwd=here)
    assert done.returncode == 0, f"{line}\n{done.stderr}"
    return done.stdout + done.stderr


@pytest.mark.parametrize(
    "name", [path.stem for path in PAGES[1:] if re.search("^```(sh|console)", page(path.stem), re.M)]
)
def test_the_examples_of_a_page_run(tmp_path, name):
    """In a folder that `tddb init` has filled. A `console` block's output is as printed."""
    here = shutil.copytree(RECIPES, tmp_path, dirs_exist_ok=True)
    shutil.copytree(RECIPES, here / "recipes")
    for language, title, text in BLOCK.findall(page(name).replace("\\\n", "")):
        if title:
            (here / title).write_text(text, encoding="utf-8")
        elif language == "python":
            subprocess.run([sys.executable, "-c", text], cwd=here, check=True)
        elif language == "console":
            line, _, output = text.removeprefix("$ ").partition("\n")
            assert run_line(line, here) == output
        for line in text.splitlines() if language == "sh" else ():
            if line.startswith("cd "):
                here /= line.removeprefix("cd ")
            else:
                run_line(line, here)


def test_the_example_of_a_life_table_is_read(tmp_path):
    [table] = [text for language, _, text in BLOCK.findall(page("analysis")) if language == "csv"]
    (tmp_path / "life.csv").write_text(table, encoding="utf-8")
    fit = analyze(tmp_path / "life.csv", fixed={"shape": 1.3}).fit
    assert (fit.units, fit.failures) == (8, 4)


def test_the_parts_of_recipes_and_stations_load(tmp_path):
    def parts(name):
        return [yaml.safe_load(text) for kind, _, text in BLOCK.findall(page(name)) if kind == "yaml"]

    [criteria], [smus], [oven, stage] = parts("criteria"), parts("smus"), parts("ovens-and-probers")
    stations = [smus, oven, {"instruments": stage, "thermal": "stage"}, parts("watching")[-1]]
    for layer in [criteria, *({"station": each} for each in stations)]:
        assert load_job(write(tmp_path, layer)).duts


def test_the_example_of_faults_runs(tmp_path):
    [(_, _, faults)] = BLOCK.findall(page("safety"))
    recipe = (RECIPES / "quickstart.yaml").read_text(encoding="utf-8") + faults.removeprefix("simulation:\n")
    (tmp_path / "recipe.yaml").write_text(recipe.replace("stations/", f"{RECIPES}/stations/"), "utf-8")
    run = rehearse(tmp_path, recipe=tmp_path / "recipe.yaml")
    assert run.ending.status == 0 and run.events("recovered") and run.events("resume")


def test_every_command_column_and_fault_is_described():
    assert [name for name in COMMANDS if not re.search(rf"`(tddb )?{name}\b", page("getting-started"))] == []
    assert [each.name for each in dataclasses.fields(Result) if f"`{each.name}`" not in page("formats")] == []
    kinds = typing.get_args(typing.get_type_hints(SimulatedFault)["kind"])
    assert [kind for kind in kinds if f"`{kind}`" not in page("safety")] == []


def test_ci_runs_the_readmes_test_command():
    [command] = [
        text for _, _, text in BLOCK.findall(PAGES[0].read_text(encoding="utf-8")) if "pytest" in text
    ]
    assert command in (ROOT / ".ci" / "run").read_text(encoding="utf-8")
