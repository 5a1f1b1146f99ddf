"""Each slip is refused with its file, line and cause."""

import contextlib
import re
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tddb_exec.cli.job_text import describe_job
from tddb_exec.errors import InputError
from tddb_exec.recipe import load_job
from tddb_exec.recipe.plan import setups
from tests.engine.support import group, instrument, write
from tests.support import RECIPES, tddb

NAMES = sorted(path.stem for path in RECIPES.glob("*.yaml"))


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return shutil.copytree(RECIPES, tmp_path_factory.mktemp("lab"), dirs_exist_ok=True)


def text_of(name):
    return (RECIPES / f"{name}.yaml").read_text(encoding="utf-8")


def saved(lab, text, encoding="utf-8"):
    (lab / "slip.yaml").write_bytes(text.encode(encoding))
    return lab / "slip.yaml"


def problems(path, station=None):
    with pytest.raises(InputError) as refusal:
        load_job(path, station)
    return refusal.value.problems


def line_of(text, part):
    return text[: text.index(part)].count("\n") + 1


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("quickstart", "compliance: 1 mA", "compliance: 1 mV", "current"),
        ("quickstart", "max_time: 4 h", "max_time: 4", "unit"),
        ("quickstart", "max_time: 4 h", "max_time: 1,000 h", "ambiguous"),
        ("quickstart", "  compliance:", "  complience:", "did you mean 'compliance'"),
        ("quickstart", "  noise: 500", "  jump: 5", "repeated key 'jump'"),
        ("quickstart", "  mode: cvs", "\tmode: cvs", "tab"),
        ("quickstart", "mode: cvs", "mode: csv", "cvs"),
        ("quickstart", "current: 500 uA", "current: 5 mA", "below the compliance"),
        ("quickstart", "voltage: 3.1 V", "voltage: 3,1 V", "decimal comma"),
        ("quickstart", "voltage: 3.1 V", "voltage: 31 V", "station's limit of 20 V"),
        ("quickstart", "voltage: 3.1 V", "field: 310 MV/cm", "station's limit of 20 V"),
        ("quickstart", "voltage: 3.1 V", "voltage: nan", "voltage"),
        ("quickstart", "compliance: 1 mA", "compliance: 1 A", "station's limit of 10 mA"),
        ("quickstart", "mid, structure: ncap", "mid, structure: ncapp", "did you mean 'ncap'"),
        ("quickstart", "growth: 1 %", "growth: 5", "% missing"),
        (
            "quickstart",
            "3.0 V, temperature: 125 C, duts: 8",
            "3.0 V, temperature: 125 C, duts: 0",
            "from 1 to",
        ),
        ("quickstart", "3.0 V, temperature: 125 C, duts: 8", "3.0 V, duts: {a: S3}", "no usable position"),
        ("quickstart", "stations/bench.yaml", "stations/bunch.yaml", "bunch.yaml"),
        ("quickstart", "{voltage: 1.1 V,", "{voltage: 11 V,", "above a group's stress"),
        ("quickstart", "  jump: 10", "  silc: 3", "mode: silc"),
        ("silc", "voltage: -1.5 V", "voltage: -15 V", "above a group's stress"),
        ("oven-campaign", "5.6 MV/cm, temperature: 150 C", "5.6 MV/cm, temperature: 250 C", "limit of 175 C"),
        ("oven-campaign", "end: 25 C", "end: 45 C", "touch_temperature"),
        ("shunt-rack", "compliance: 5 mA", "compliance: 1 mA", "the supply sags"),
        ("shunt-rack", "current: 10 uA", "current: 100 uA", "never passed"),
        ("hci", "saturation_drain: 1.8 V", "saturation_drain: 18 V", "station's limit"),
        ("hci", "gate: 1.8 V, voltage", "gate: 18 V, voltage", "station's limit"),
        ("electromigration", "current: 60 mA", "current: 600 mA", "station's limit"),
        ("nbti", "stress_temperature: 190 C", "stress_temperature: 290 C", "station's limit"),
        ("vramp", "step: 50 mV", "step: 1 uV", "steps"),
        ("wafer-velox", "[1, 1],", "[0, 2],", "listed twice"),
        ("wafer", "edge_exclusion: 5 mm", "dies: [[0, 0]]", "either 'dies'"),
        ("wafer-velox", "dies: [[0, 2],", "dies: lost.csv #", "lost.csv: there is no such file"),
        ("quickstart", "compliance: 1 mA", "compliance:1 mA", "space after the colon"),
        ("quickstart", "voltage: 3.1 V", "voltage:3.1 V", "space after the colon"),
        ("quickstart", "voltage: 3.1 V,", "voltage: 3.1 V", "comma missing"),
        ("quickstart", "max: 10 s}", "max: 10 s", "closing bracket"),
        ("quickstart", "  max_time:", "     max_time:", "indentation"),
        ("quickstart", "  compliance:", "   compliance:", "indentation"),
        ("quickstart", "name: quickstart", "name: lot: 7", "quotes"),
        ("quickstart", "stations/bench.yaml", r'"stations\bench.yaml"', "backslash"),
        ("quickstart", "stations/bench.yaml", r'"C:\Users\bench.yaml"', "backslash"),
        ("quickstart", "name: quickstart", r'name: "\ud800"', "backslash"),
        ("quickstart", "name: mid", "name: ''", "empty"),
        ("quickstart", "jump: 10", "jump: {factor: 10, floor: 10}", "floor, 10 A, must be below"),
        ("quickstart", "n: 38", "table: [[3]]", "pairs"),
        ("oven-campaign", "5.6 MV/cm, temperature: 150 C", "5.6 MV/cm, temperature: 25 K", "no oven"),
        ("hci", "limit: 10 %", "limit: 10", "% missing"),
        ("hci", "saturation_drain: 1.8 V", "saturation_drain: -1.8 V", "same sign"),
        ("hci", "voltage: 1.98 V", "voltage: -1.98 V", "same sign"),
        ("hci", "threshold_current: 5 uA", "threshold_current: 5", "below the compliance"),
        ("electromigration", "0.26 %", "0.26", "% missing"),
        ("shunt-rack", "current: 10 uA", "shift: 100 uA", "never passed"),
    ],
)
def test_a_slip_is_named_with_its_line(lab, name, old, new, cause):
    text = text_of(name)
    found = problems(saved(lab, text.replace(old, new, 1)))
    assert any(
        cause in each.message and (each.file, each.line) == (str(lab / "slip.yaml"), line_of(text, old))
        for each in found
    ), found


@pytest.mark.parametrize(
    ("name", "station", "old", "new", "cause"),
    [
        ("quickstart", "bench", "keithley2400", "keithly2400", "did you mean 'keithley2400'"),
        ("quickstart", "bench", "GPIB0::25", "GPIB::24", "same resource"),
        ("quickstart", "bench", "GPIB0::25::INSTR", "bench:5025", "SOCKET"),
        ("quickstart", "bench", "S2: smu2", "S2: smu1", "both wired"),
        ("quickstart", "bench", "S2: smu2", "S2: smu2.b", "no channel"),
        ("quickstart", "bench", "nplc: 1", "nplc: 100", "nplc"),
        ("oven-campaign", "oven-rack", "thermal: oven", "", "would control nothing"),
        ("oven-campaign", "oven-rack", "S1: smu1.a", "S1: smu1.a) os.exit(", "channel"),
        ("shunt-rack", "shunt-rack", "0.25 W", "0.1 mW", "a resistor takes"),
        (
            "shunt-rack",
            "shunt-rack",
            '15031::SOCKET"',
            '15031::SOCKET", card_voltage: 5 V',
            "5 V of scanner's card",
        ),
        ("wafer-velox", "prober-velox", "card_voltage: 200 V", "card_voltage: 3 V", "3 V"),
        ("nbti", "transistors", "thermal: oven", "  hand: {driver: manual}\nthermal: oven", "under needles"),
    ],
)
def test_a_slip_in_a_station(lab, name, station, old, new, cause):
    found = problems(lab / f"{name}.yaml", saved(lab, text_of(f"stations/{station}").replace(old, new, 1)))
    assert any(cause in each.message and each.line for each in found), found


@pytest.mark.parametrize("command", [["check"], ["run", "--simulate"]])
def test_every_slip_is_listed_at_once_with_status_2(lab, tmp_path, command):
    text = text_of("quickstart").replace("4 h", "4 V").replace("jump", "jmup").replace("3.1 V", "31 V")
    done = tddb(*command, saved(lab, text), cwd=tmp_path)
    assert done.returncode == 2 and len(re.findall(r"^error: .*slip.yaml:\d+: ", done.stderr, re.M)) == 3
    assert "Traceback" not in done.stderr and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("electromigration", "mode: electromigration", "mode: em", "cvs, silc, vramp, hci, electromigration"),
        ("vramp", "  mode: vramp\n", "", "needs 'mode'"),
        ("silc", "- {name: A, ", "A: {", "must be a list"),
        ("wafer", "diameter: 200 mm", "diameter: 200", "needs a unit"),
        ("wafer-velox", "[0, 1],", "[x, 1],", "whole number"),
        ("shunt-rack", "voltage: 6 V", "voltage: 6 A", "not a unit of voltage"),
    ],
)
def test_one_slip_gives_one_message(lab, name, old, new, cause):
    [problem] = problems(saved(lab, text_of(name).replace(old, new, 1)))
    assert cause in problem.message


def test_slips_in_the_plan_are_listed_with_the_others(lab):
    text = text_of("shunt-rack").replace("5 mA", "1 mA").replace("soak", "saok").replace("1000 h\n", "1000\n")
    found = [each.message for each in problems(saved(lab, text))]
    assert len(found) == 3 and "the supply sags" in found[1]


def test_a_negative_offset_cannot_reverse_a_field(lab):
    text = text_of("oven-campaign").replace("length: 0.1 m", "offset: -36 V")
    assert any("alone gives more" in each.message for each in problems(saved(lab, text)))


def test_a_characterisation_voltage_is_checked_against_its_own_smu(tmp_path):
    two = {
        "instruments": {"smu": {"model": "2400"}, "big": instrument("keithley2400", 2, model="2410")},
        "positions": {"S2": "big"},
        "limits": {"voltage": "500 V"},
    }
    groups = [group("hot", 10, celsius=100, duts={"a": "S1"}), group("hard", 400, duts={"b": "S2"})]
    assert load_job(write(tmp_path, {"station": two, "groups": groups}))
    [problem] = problems(write(tmp_path, {"station": two, "groups": groups, "characterize": {"duts": 1}}))
    assert problem.message.startswith("smu: ")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_recipe_reads_the_same_however_it_was_saved(lab, encoding):
    text = text_of("quickstart").replace(" uA", " µA").replace("125 C", "125 °C").replace("cm2", "cm²")
    text = text.replace("2.0 nm", "20 Å").replace("max_time: 4 h", "max_time: 4,0 h").replace("\n", "\r\n")
    assert load_job(saved(lab, text, encoding)).recipe == load_job(lab / "quickstart.yaml").recipe


def test_info_is_kept_as_typed(lab):
    text = text_of("quickstart").replace("wafer: 07", "wafer: 07, baked: off, at: 1:30")
    info = load_job(saved(lab, text)).recipe.info.plain()
    assert info == {"lot": "A0417", "wafer": "07", "baked": "off", "at": "1:30"}


def wafer_with(die_size, subsites):
    text = re.sub(r"^  subsites:.*\n", "", text_of("wafer"), flags=re.M)
    return text.replace("[25 mm, 25 mm]", f"{die_size}\n  subsites: {list(range(subsites))}")


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(25))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("- a\n- b", "mapping"),
        ("#" * 1_000_001, "MB"),
        ("a: " + "[" * 5000, "nested"),
        (BOMB, "aliases"),
        ("a: !!python/object/apply:os.system [x]", "unknown key"),
        (text_of("quickstart").replace("duts: 8", "duts: 9000"), "up to 10000"),
        (text_of("stations/bench"), "this is a station"),
        ("a: [" + "1," * 400_000 + "]", "50,000 keys and values"),
        ("".join(f"k{n}: 1\n" for n in range(101)), "right file"),
        ("groups: [&g {name: a}" + ", *g" * 1000 + "]", "up to 1000"),
        ("station: {positions: {" + "".join(f"P{n}: a, " for n in range(1001)) + "}}", "up to 1000"),
        (text_of("wafer").replace("[25 mm, 25 mm]", "1 mm"), "up to 10000"),
        (text_of("wafer").replace("[25 mm, 25 mm]", "25 um"), "too many dies"),
        (wafer_with("5 mm", subsites=10_001), "too many sites on a die"),
        (wafer_with("1 mm", subsites=50), "too many sites; list"),
        (r'name: "\UFFFFFFFF"', "not valid YAML"),
    ],
    ids=range(17),
)
def test_limits_and_wrong_files(lab, text, cause):
    assert any(cause in each.message for each in problems(saved(lab, text)))


def test_a_rack_is_not_cut_short(tmp_path):
    rack = {"supply": "smu", "scanner": "daq", "resistor": "1 Mohm", "resistor_power": "1 W"}
    station = {"instruments": {"daq": instrument("daq6510", 2)}, "positions": None}
    station["racks"] = {"R": rack | {"channels": ["101-9999"]}}
    assert any(
        "at most 1000 channels" in each.message for each in problems(write(tmp_path, {"station": station}))
    )


ODD = [
    "",
    "0",
    "-1",
    "1e999",
    "1e-999",
    "[]",
    "{}",
    "[[]]",
    "{a: b}",
    "~",
    "*x",
    "'",
    ":",
    "1 V",
    "0 s",
    "-5 C",
    "µ",
    "\0",
]


STATIONS = {
    "bench": "quickstart",
    "oven-rack": "oven-campaign",
    "prober-sentio": "wafer",
    "prober-velox": "wafer-velox",
    "shunt-rack": "shunt-rack",
    "transistors": "nbti",
}


def mangled(text, data):
    parts = re.split(r"([:,{}\[\]\n])", text)
    for _ in range(data.draw(st.integers(1, 3))):
        index = data.draw(st.integers(0, len(parts) - 1))
        parts[index] = data.draw(st.sampled_from([f" {each}" for each in ODD] + parts[::7]))
    return "".join(parts)


@settings(max_examples=400)
@given(st.sampled_from(NAMES), st.data())
def test_a_mangled_recipe_gives_a_job_or_a_message(lab, name, data):
    with contextlib.suppress(InputError):
        job = load_job(saved(lab, mangled(text_of(name), data)))
        assert describe_job(job)
        limits = job.station.limits
        for dut in job.duts:
            for setup in setups(job.recipe, dut.group, characterizing=dut.characterizing).values():
                most = limits.voltage if setup.force == "voltage" else limits.current
                assert 0 < setup.span <= (most or float("inf"))


@settings(max_examples=200)
@given(st.sampled_from(sorted(STATIONS.items())), st.data())
def test_a_mangled_station_gives_a_job_or_a_message(lab, pair, data):
    station, recipe = pair
    try:
        assert load_job(
            lab / f"{recipe}.yaml", saved(lab, mangled(text_of(f"stations/{station}"), data))
        ).duts
    except InputError as error:
        assert error.problems and all(each.file for each in error.problems)
