"""Batches, wafers, advice, and what `tddb init` writes."""

import json
import math
import re
import statistics
import typing
from collections import Counter

import jsonschema
import pytest
import yaml

from tddb_exec.cli.job_text import describe_job
from tddb_exec.errors import InputError
from tddb_exec.recipe import load_job
from tddb_exec.recipe.binding import Section, keys_of
from tddb_exec.recipe.model import Recipe
from tddb_exec.recipe.station_file import InstrumentKeys, StationFile
from tests.engine.support import OVEN, WAFER, group, instrument, write
from tests.support import DATA, RECIPES, ROOT, tddb

DRAWN = {"wafer": {"dies": None, "diameter": "200 mm", "die_size": "20 mm"}}


def job(folder, *layers):
    return load_job(write(folder, *layers))


def sharing(*names):
    return {"groups": [{key: value for key, value in group(name).items() if key != "duts"} for name in names]}


def test_groups_that_share_a_temperature_share_batches(tmp_path):
    two = {"instruments": {"b": instrument("keithley2400", 7)}, "positions": {"S2": "b"}}
    groups = [
        group("a", celsius=50),
        group("b", celsius=90, duts={"x": "S2"}),
        group("c", celsius=50, duts=["y", "z"]),
    ]
    batches = job(tmp_path, {"station": two, "groups": groups}).batches
    places = [[(dut.name, dut.position) for dut in batch.duts] for batch in batches]
    assert places == [[("a-1", "S1"), ("y", "S2")], [("z", "S1")], [("x", "S2")]]


def test_drawn_dies_lie_inside_the_edge_and_groups_are_interleaved(tmp_path):
    duts = job(tmp_path, WAFER, DRAWN, sharing("a", "b", "c")).duts
    assert len({dut.site for dut in duts}) == len(duts) == 57
    assert max(math.hypot(abs(dut.site.col) + 0.5, abs(dut.site.row) + 0.5) for dut in duts) * 20 <= 97
    for name in "abc":
        sites = [dut.site for dut in duts if dut.group.name == name]
        assert len(sites) == 19
        assert all(abs(statistics.fmean(axis)) < 1 for axis in zip(*sites, strict=True))


def test_characterisation_takes_well_spread_dies_and_none_is_stressed_again(tmp_path):
    duts = job(tmp_path, WAFER, DRAWN, sharing("a"), {"characterize": {"duts": 5}}).duts
    known = [dut.site for dut in duts if dut.characterizing]
    assert len({dut.site for dut in duts}) == len(duts) and duts[0].characterizing
    assert min(math.dist(one, other) for one in known for other in known if one != other) > 3


@pytest.mark.parametrize(
    "content",
    [
        b"col,row\n1,-2\n3,4\n",
        "Lot A0417\r\n\r\nDie Row;Die Col\r\n-2;1\r\n4;3\r\n".encode("utf-16"),
        b"\xef\xbb\xbfX\tY\tbin\n1\t-2\tok\n\n3\t4\tok",
    ],
)
def test_dies_come_from_a_table_as_people_save_it(tmp_path, content):
    (tmp_path / "dies.csv").write_bytes(content)
    duts = job(tmp_path, WAFER, sharing("a"), {"wafer": {"dies": "dies.csv"}}).duts
    assert [dut.site[:2] for dut in duts] == [(1, -2), (3, 4)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("col,row\n1,2\n1.5,3\n", "dies.csv:3: .*whole"),
        ("col,row\n1,2\n1,2\n", "dies.csv:3: .*twice"),
        ("X (mm),Y (mm)\n0,0\n25,0\n", "dies.csv:1: .*distances"),
        ("col,row\n", "no dies"),
    ],
)
def test_a_bad_table_of_dies_is_refused(tmp_path, text, cause):
    (tmp_path / "dies.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        job(tmp_path, WAFER, sharing("a"), {"wafer": {"dies": "dies.csv"}})


@pytest.mark.parametrize(
    ("layers", "advice"),
    [
        ([{}], "at least 3 fields"),
        ([{}], "thickness_method"),
        ([{"structures": {"cap": {"area": "1 cm2"}}}], "outside the advised"),
        ([{"criteria": {"jump": 50}}], "usually 2 to 10"),
        ([{"stress": {"interval": "1 min"}}], "coarse"),
        ([{"use": {"voltage": "-1 V"}}], "opposite polarity"),
        (
            [{"stress": {"mode": "silc", "silc": {"voltage": -1, "every": "1 s"}}}],
            "SILC voltage have opposite",
        ),
        ([{"structures": {"cap": {"thickness": "2 um"}}}], "hardly a stress"),
        ([{"groups": [group() | {"temperature": "125 K"}]}], "-148.15 C"),
        ([{"stress": {"interval": {"at": ["1 s", "1 h"]}}}], "after max_time"),
        ([OVEN, {"thermal": {"tolerance": "50 C"}}], "50 K away"),
        ([{"on_host_loss": "keep_stressing"}], "nobody watching"),
        ([OVEN, {"groups": [group(celsius=129)]}], "overshoot"),
        ([OVEN, {"station": {"limits": {"min_temperature": "24 C"}}}], "overshoot"),
        ([WAFER, {"pretest": {"min_current": None}}], "misses its pad"),
    ],
)
def test_advice(tmp_path, layers, advice):
    assert any(advice in each.message and each.line for each in job(tmp_path, *layers).warnings)


@pytest.mark.outside_data
def test_the_reference_recipes_are_shipped_unchanged():
    originals = list((DATA.parent / "recipes").rglob("*.yaml"))
    assert originals
    for path in originals:
        assert (RECIPES / path.relative_to(DATA.parent / "recipes")).read_bytes() == path.read_bytes()


def test_init_writes_examples_that_meet_its_schemas_and_overwrites_nothing(tmp_path):
    assert tddb("init", tmp_path).returncode == 0
    assert len(list(tmp_path.rglob("*.yaml"))) == len(list(RECIPES.rglob("*.yaml")))
    for kind, paths in {
        "recipe": tmp_path.glob("*.yaml"),
        "station": tmp_path.glob("stations/*"),
    }.items():
        schema = json.loads((tmp_path / f"{kind}.schema.json").read_text(encoding="utf-8"))
        for path in paths:
            document = json.loads(json.dumps(yaml.safe_load(path.read_text(encoding="utf-8"))))
            jsonschema.validate(document, schema)
            assert not jsonschema.Draft7Validator(schema).is_valid(document | {"slip": 1})
            assert kind == "station" or load_job(path).duts
    (tmp_path / "silc.yaml").write_text("mine", encoding="utf-8")
    assert tddb("init", tmp_path).returncode == 0
    assert (tmp_path / "silc.yaml").read_text(encoding="utf-8") == "mine"
    assert tddb("init", tmp_path / "silc.yaml").returncode == 2


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("nbti", ["gate -1 V, drain -0.05 V", "heated to 195 C", "at 190 C"]),
        ("hci", ["drain 1.98 V, gate 1.8 V", "drain 0.05 V and 1.8 V", "drift of 10 %"]),
        ("electromigration", ["60 mA", "15 V", "held at 250 C"]),
        ("vramp", ["ramp to 11 V", "from 3.3 V at 0.5 V/s"]),
        ("wafer-velox", ["36 DUTs", "12 dies, at subsite 0"]),
        ("shunt-rack", ["stays biased"]),
    ],
)
def test_the_plan_shows_all_that_is_applied(name, facts):
    text = describe_job(load_job(RECIPES / f"{name}.yaml"))
    assert [fact for fact in facts if fact not in text] == []


def test_subsites_and_probes_are_each_used_once_and_shared_evenly(tmp_path):
    probes = {"station": {"instruments": {"b": instrument("keithley2400", 7)}, "positions": {"S2": "b"}}}
    duts = job(tmp_path, WAFER, DRAWN, probes, {"wafer": {"subsites": [0, 2]}}, sharing("a", "b")).duts
    assert len({(dut.site, dut.position) for dut in duts}) == len(duts) == 57 * 4
    shares = Counter((dut.group.name, dut.site.subsite, dut.position) for dut in duts)
    assert len(shares) == 8 and min(shares.values()) > 18


def test_the_examples_in_the_reference_load(tmp_path):
    recipes, stations = (
        re.findall(r"^```yaml\n(.*?)^```", (ROOT / "docs" / f"{page}.md").read_text("utf-8"), re.M | re.S)
        for page in ("recipes", "stations")
    )
    whole, *fragments = recipes
    for station in stations:
        (tmp_path / "station.yaml").write_text(station, encoding="utf-8")
        (tmp_path / "recipe.yaml").write_text(whole, encoding="utf-8")
        assert load_job(tmp_path / "recipe.yaml").duts
    assert len(stations) > 1 and fragments
    for fragment in fragments:
        assert job(tmp_path, WAFER, {"wafer": None}, yaml.safe_load(fragment)).duts


def all_keys(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Section):
        for key, (inner, _) in keys_of(annotation).items():
            yield key
            if key not in ("criteria", "faults"):  # each has a page of its own
                yield from all_keys(inner)
    for inner in typing.get_args(annotation):
        yield from all_keys(inner)


@pytest.mark.parametrize(
    ("page", "section"), [("recipes", Recipe), ("stations", StationFile | InstrumentKeys)]
)
def test_the_reference_has_every_key(page, section):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))
    assert set(all_keys(section)) - named == set()
