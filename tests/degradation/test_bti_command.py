import itertools
import json

import pytest
from pytest import approx

from tddb_exec.analysis.bti.fit import fit_map
from tddb_exec.analysis.bti.mapfile import map_to_json
from tddb_exec.analysis.bti.model import PUBLISHED
from tddb_exec.errors import InputError
from tddb_exec.record.degradation import read_bti
from tddb_exec.views import bti_plots
from tests.degradation.defects import Device, accelerated_sequence, measure, ten_year_shift
from tests.degradation.support import dut, json_of, text_of, write_csv, write_run
from tests.support import tddb

HEADER = "stress_time_s,stress_temperature_C,recovery_time_s,recovery_temperature_C,voltage_V,shift_V"
PREDICT = [
    *("bti", "predict", "--stress-time", "10 years", "--stress-temperature", "100 C"),
    *("--recovery-time", "10 ms", "--recovery-temperature", "100 C"),
]


def table_rows(voltages=(-2.0,)):
    conditions = itertools.product(voltages, (1, 1e2, 1e4, 1e5), (100, 190), (1e-3, 1, 1e4))
    return [
        (
            stress,
            hot,
            rest,
            hot,
            v,
            Device(voltage=v).spend(stress, hot, True).spend(rest, hot, False).shift(),
        )
        for v, stress, hot, rest in conditions
    ]


def points_of(history):
    shifts = dict(history.readings)
    for count, (seconds, celsius, stressed) in enumerate(history.segments, 1):
        yield history.name, "history", 0, seconds, celsius, {"voltage_V": history.voltage_V * stressed}
        if count in shifts:
            yield (
                history.name,
                "shift",
                0,
                shifts[count],
                celsius,
                {"cycle": 1, "voltage_V": history.voltage_V},
            )


def test_predict_uses_the_published_map_and_says_so():
    options = ["--stress-time", "1000 s", "--stress-temperature", "175 C", "--recovery-temperature", "30 C"]
    result = json.loads(tddb(*PREDICT, *options, "--json").stdout)
    parts = [result[key] for key in ("recoverable_V", "permanent_V", "shift_V")]
    assert parts == approx([0.04598, 0.00934, 0.05532], abs=1e-5)
    assert "published map at -2 V" in result["warnings"][0]
    assert "published map at -2 V" in text_of(*PREDICT)


def test_voltage_and_duty_reach_the_model():
    plain = json_of(*PREDICT)["shift_V"]
    assert json_of(*PREDICT, "--voltage", "-2 V")["shift_V"] == plain
    assert (
        json_of(*PREDICT, "--duty", "50 %")["shift_V"]
        < plain
        < json_of(*PREDICT, "--voltage", "-2.2")["shift_V"]
    )


def test_from_a_run_to_a_prediction(tmp_path):
    histories = [measure(Device(), accelerated_sequence(4), seed=n, name=f"D{n}") for n in range(2)]
    histories.append(measure(Device(voltage=-3), accelerated_sequence(4), name="open"))
    interleaved = itertools.chain(*zip(*map(points_of, histories), strict=True))
    duts = [dut("D0"), dut("D1"), dut("open", "invalid", "open_contact"), dut("waiting", "untested")]
    run, saved = write_run(tmp_path / "run", "bti", duts, interleaved), tmp_path / "map.json"
    assert read_bti([run]).histories == histories[:2]

    text = text_of("bti", "fit", run, "-o", saved)
    assert "SIMULATED" in text
    assert "open is left out" in text
    result = json_of(*PREDICT, "--map", saved)
    assert result["shift_V"] == approx(ten_year_shift(Device()), rel=0.02)
    assert result["simulated"] is True
    assert "SIMULATED" in text_of(*PREDICT, "--map", saved)
    with pytest.raises(InputError, match="fitted at -2 V alone"):
        text_of(*PREDICT, "--map", saved, "--voltage", "-1.5 V")


def test_from_tables_to_a_map_and_its_plots(tmp_path):
    low = write_csv(tmp_path / "low.csv", HEADER, table_rows([-1.8]))
    negative_mV = [(*row[:-1], -1e3 * row[-1]) for row in table_rows([-2.4])]
    high = write_csv(tmp_path / "high.csv", HEADER.replace("shift_V", "Shift (mV)"), negative_mV)
    saved, plots = tmp_path / "map.json", tmp_path / "plots"
    document = json_of("bti", "fit", low, high, "-o", saved, "--plots", plots)
    assert json.loads(saved.read_text(encoding="utf-8")) == document
    assert (document["voltages_V"], document["readings"], document["simulated"]) == ([-1.8, -2.4], 48, False)
    shift = json_of(*PREDICT, "--map", saved, "--voltage", "-2 V")["shift_V"]
    assert shift == approx(ten_year_shift(Device()), rel=0.05)
    names = {path.stem for path in plots.glob("*.png")}
    assert names == {"fit", "energy-map", "time-constant-map", "differential-map"}


def test_a_table_marked_simulated_marks_its_figures(tmp_path):
    path = write_csv(tmp_path / "t.csv", HEADER + ",simulated", [(*row, "true") for row in table_rows()])
    data = read_bti([path])
    figures = bti_plots.bti_figures(fit_map(data.histories, simulated=data.simulated))
    assert ["SIMULATED" in figure.get_suptitle() for figure in figures.values()] == [True] * 3


def test_each_map_integrates_to_the_shift_it_stands_for():
    def volume(figure):
        [image] = figure.axes[0].images
        start, end, *_ = image.get_extent()
        return image.get_array().sum() * ((end - start) / (len(image.get_array()) - 1)) ** 2

    whole = volume(bti_plots.energy_map_figure(PUBLISHED))
    assert whole == approx(210, rel=0.01)
    assert volume(bti_plots.time_constant_map_figure(PUBLISHED, 150)) == approx(whole, rel=0.03)
    added = 1e3 * ((3 / 4.77) ** 3 + (3 / 4) ** 2.8) - 210
    assert volume(bti_plots.differential_map_figure(PUBLISHED, -2, -3)) == approx(added, rel=0.01)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((1, 100, -1, 100, -2, 0.01), "the recovery time is -1 s"),
        ((1, 900, 1, 100, -2, 0.01), "the stress temperature is 900 °C"),
        ((1, 100, 1, 100, 0, 0.01), "the voltage is 0"),
        ((1, 100, 1, 100, -2, ""), "column 'shift_V' has no value"),
        ((1, 100, 1, 100, -2, 45), ".*use shift_mV"),
    ],
)
def test_bad_rows(tmp_path, row, message):
    with pytest.raises(InputError, match=rf"bad\.csv:2: {message}"):
        text_of("bti", "fit", write_csv(tmp_path / "bad.csv", HEADER, [row]))


def test_output_does_not_overwrite_data(tmp_path):
    path = write_csv(tmp_path / "t.csv", HEADER, table_rows())
    with pytest.raises(InputError, match="not overwritten"):
        text_of("bti", "fit", path, "-o", path)
    with pytest.raises(InputError, match="cannot be written"):
        text_of("bti", "fit", path, "-o", tmp_path / "missing" / "map.json")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--duty", "50"], "the duty is 50"),
        (["--voltage", "2 V"], "not of that sign"),
        (["--stress-time", "-1 s"], "the stress time is -1 s"),
        (["--stress-time", "1", "--stress-temperature", "100"], "(?s)--stress-time.*--stress-temperature"),
    ],
)
def test_bad_conditions(options, message):
    with pytest.raises(InputError, match=message):
        text_of(*PREDICT, *options)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{", "", "not JSON"),
        ("map/1", "map/2", "not a map"),
        ('"s_c_eV": 0.3', '"s_c_eV": 0', "recoverable.s_c_eV is 0"),
        ('"amplitude_V": 0.14', '"amplitude_V": NaN', "permanent.amplitude_V is nan"),
        ('"m_d_eV": 1.47,', "", "permanent.m_d_eV: Field required"),
        ("-4.77", "4.77", "v0_V must have the sign"),
    ],
)
def test_bad_maps(tmp_path, old, new, message):
    path = tmp_path / "map.json"
    path.write_text(json.dumps(map_to_json(PUBLISHED)).replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        text_of(*PREDICT, "--map", path)
