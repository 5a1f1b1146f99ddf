"""Finding the readings in other programs' files."""

import math

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymeasure.experiment import FloatParameter, Procedure, Results

from tddb_exec.detect import Rule
from tddb_exec.errors import InputError
from tddb_exec.record.replay import replay
from tddb_exec.record.traces import read_traces

JUMP = [Rule("jump", 10)]


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("traces") / "trace.csv"

    def write(*lines, end="\n"):
        path.write_text("\n".join(lines) + end, encoding="utf-8")
        return path

    return write


def points(path, **columns):
    traces = read_traces(path, **columns)
    return {trace.name: [(reading.time, reading.current) for reading in trace.readings] for trace in traces}


def test_a_file_that_pymeasure_wrote(tmp_path):
    class Stress(Procedure):
        limit = FloatParameter("Current", units="A", default=1e-3)
        time = FloatParameter("Time", units="s", default=60)
        DATA_COLUMNS = ("Time (min)", "Voltage (V)", "Current (nA)")

    results = Results(Stress(), str(tmp_path / "results.csv"))
    with (tmp_path / "results.csv").open("a", encoding="utf-8") as file:
        for row in [(1, 3.2, 5), (2, 3.2, math.nan), (3, 3.2, 900)]:
            print(results.format(dict(zip(Stress.DATA_COLUMNS, row, strict=True))), file=file)
    assert points(tmp_path / "results.csv") == {"": [(60, 5e-9), (180, 9e-7)]}
    assert "rows with no current are left out: 1" in read_traces(tmp_path / "results.csv")[0].warnings[0]


def buffer(*rows, unit="Amp DC"):
    return (
        *("Style,Standard", "Append Mode,1", "Capacity,100000", "Base Time,01/02/2026 23:59:58.5"),
        "Reading,Unit,Range Digits,Value,Unit,Source Limit,Date,Time,Fractional Seconds",
        *(f"{amps},{unit},1e-4,3.2,Volt DC,{limit},{when},.5" for amps, limit, when in rows),
    )


def test_a_keithley_buffer_across_midnight_and_into_compliance(save):
    rows = [(1e-9, "F", "01/02/2026,23:59:58"), (1e-9, "F", "01/02/2026,23:59:59")]
    rows += [(1e-4, "T", "01/03/2026,00:00:00"), (1e-4, "T", "01/03/2026,00:00:01")]
    [outcome] = replay(save(*buffer(*rows)), [Rule("current", 1.0)])
    assert (outcome.reason, outcome.time_low_s, outcome.time_s, outcome.row) == ("compliance", 1, 2, 3)
    with pytest.raises(InputError, match="'Volt DC', and is not a direct current"):
        read_traces(save(*buffer(*rows, unit="Volt DC")))


def test_a_4200_workbook_gives_the_biased_terminal_of_each_run(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Settings"
    book.active.append(["Test Name", "tddb#1"])
    for name, last in (("Data", 1e-9), ("Append1", 7e22)):
        sheet = book.create_sheet(name)
        for row in (["Time", "BI", "BV", "AI", "AV"], [1, -2e-9, 0, 1e-9, 3], [2, -2e-9, 0, last, 3]):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert points(tmp_path / "book.xlsx") == {
        "Data": [(1, 1e-9), (2, 1e-9)],
        "Append1": [(1, 1e-9), (2, math.inf)],
    }


def test_easyexpert_sweeps_and_repeats_are_left_out_with_a_word(save):
    stress = ["SetupTitle, TDDB", "DataName, Time, Ig", "DataValue, 0, 1E-09", "DataValue, 1, 2E-09"]
    path = save(*stress, *stress, "SetupTitle, IV", "DataName, Vg, Ig", "DataValue, 0, 1E-12")
    assert points(path) == {"record 1": [(0, 1e-9), (1, 2e-9)]}
    assert [warning.rpartition(": ")[2] for warning in read_traces(path)[0].warnings] == [
        "record 3",
        "record 2",
    ]


@pytest.mark.parametrize(
    ("header", "first", "second", "expected"),
    [
        ("Time [min]", "1", "1.5", [60, 90]),
        ("Hours", "1", "2", [3600, 7200]),
        ("Elapsed", "0:00:30", "25:00:00.5", [30, 90000.5]),
        ("Timestamp", "2026-01-31T23:59:00", "2026-02-01 00:01:00", [0, 120]),
        ("Timestamp", "31.01.2026 23:59:00", "01.02.2026 0:01:00", [0, 120]),
        ("Timestamp", "2026/03/29 01:59+01:00", "2026/03/29 03:01+02:00", [0, 120]),
        ("Run time (s),Stress time (s)", "5,1", "9,2", [1, 2]),
        ("T (C),t", "125,1", "125,2", [1, 2]),
    ],
)
def test_kinds_of_time(save, header, first, second, expected):
    [found] = points(save(f"{header},I", f"{first},1e-9", f"{second},1e-9")).values()
    assert [time for time, _ in found] == expected


@pytest.mark.parametrize(
    ("header", "names"),
    [("DUT", ["1", "2"]), ("Device ID", ["1", "2"]), ("Channel", ["Channel 1", "Channel 2"])],
)
def test_interleaved_devices_are_told_apart(save, header, names):
    path = save(f"{header},time,current", "1,1,1e-9", "2,1.1,1e-7", "1,2,1e-9", "2,2.1,1e-7")
    assert points(path) == {names[0]: [(1, 1e-9), (2, 1e-9)], names[1]: [(1.1, 1e-7), (2.1, 1e-7)]}


def test_a_sample_counter_is_no_device(save):
    rows = [f"{dut},{count},{count},1e-9" for dut in "AB" for count in range(9)]
    assert list(points(save("dut,sample,time,current", *rows))) == ["A", "B"]
    assert list(points(save("sample,time,current", *(f"{t % 9},{t},1e-9" for t in range(27))))) == [""]


def test_a_unit_before_the_end_of_a_header_is_not_lost(save):
    assert points(save("time,nA current", "1,0.05")) == {"": [(1, 5e-11)]}
    assert points(save("time,I (uA) ch1", "1,0.05"), current="I (uA) ch1") == {"": [(1, 5e-8)]}


@pytest.mark.parametrize(("word", "simulated"), [("true", True), ("WAHR", True), ("FALSE", False)])
def test_a_spreadsheets_word_for_true_still_marks_simulated_data(save, word, simulated):
    assert read_traces(save("time,current,simulated", f"1,1e-9,{word}"))[0].simulated is simulated


def test_columns_can_be_named(save):
    path = save("clock,I1,I2 (nA)", "1,1e-9,5")
    assert points(path, time="Clock", current="i2") == {"": [(1, 5e-9)]}
    with pytest.raises(InputError, match="'I1', 'I2 \\(nA\\)' could each be the current"):
        read_traces(path, time="clock")
    with pytest.raises(InputError, match="--current: there is no column 'I3'"):
        read_traces(path, time="clock", current="I3")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,current\n2,1e-9\n1,1e-9", ":3: the time goes back"),
        ("time,current\n,1e-9\n1,1e-9", ":2: there is a current but no time"),
        ("time,current\n01/02/2026 10:00,1e-9", ":2: .*write it as 2026-01-31"),
        ("time,current\n01:30,1e-9", ":2: .*one way only"),
        ("timestamp,current\n46026.25,1e-9\n46026.5,1e-9", "a spreadsheet's dates"),
        ("time,time_low,current\n1,2,1e-9", ":2: 'time_low' is later"),
        ("time,log current\n1,-9", "no current column"),
        ("time,Current density (A/cm2)\n1,1e-3", "no current column"),
        ("time,current", "no readings"),
    ],
)
def test_what_could_be_misread_is_refused(save, text, message):
    with pytest.raises(InputError, match=message):
        read_traces(save(text))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time,current\n1,12", "starts at 12 A"),
        ("T,I\n25,1e-9", "not for a temperature"),
        ("time,phase,current\n1,stress,1e-9\n2,cvs,1e-3", "phases are not judged: cvs"),
        ("time,current\n1,1e-9\n2,1e-9\n3,1e-9\n4,1e-9\n5,1e-6", "too soon to confirm"),
        ("time,V,I\n1,1,1e-9\n2,2,1e-9\n3,3,1e-9\n4,4,1e-9", "ramped, which alone may trip noise"),
    ],
)
def test_what_had_to_be_assumed_is_said(save, text, warning):
    [outcome] = replay(save(text), [Rule("jump", 10, confirm=2), Rule("noise", 500)])
    assert outcome.status == "censored"
    assert [each for each in outcome.warnings if warning in each]


def test_a_last_line_cut_short_is_no_breakdown(save):
    [outcome] = replay(save("time,current", "1,2.3e-10", "2,2.3e-10", "3,2.3", end=""), JUMP)
    assert (outcome.status, outcome.time_s) == ("censored", 2)
    assert outcome.warnings == ["line 4 looks cut short, and is left out"]


def test_a_pause_is_no_jump_but_a_short_that_pulls_the_voltage_down_is(save):
    levels = [(3, 1e-7)] * 10 + [(0, 1e-12)] * 5 + [(3, 1e-7)] * 10 + [(0.1, 1e-3)] * 3
    [outcome] = replay(save("time,V,I", *(f"{t},{v},{i}" for t, (v, i) in enumerate(levels))), JUMP)
    assert (outcome.status, outcome.row, outcome.time_s) == ("failed", 26, 25)


HEADERS = [
    "time",
    "time_low",
    "Timestamp",
    "date",
    "current",
    "I (nA)",
    "V",
    "dut",
    "phase",
    "flags",
    "sample",
]
HEADERS += ["Reading", "Unit", "Value", "Source Limit", "Fractional Seconds"]
CELLS = [
    "",
    "0",
    "1",
    "3",
    "-3",
    "1e-9",
    "9.91e37",
    "inf",
    "1e308",
    "stress",
    "silc",
    "Amp DC",
    "T",
    "1:00:00",
]
CELLS += ["2026-01-01", "0001-01-01 00:00+05:00", "13/13/2026"]


@settings(max_examples=50)
@given(
    st.lists(st.sampled_from(HEADERS), max_size=3, unique=True),
    st.lists(st.tuples(st.floats(), st.lists(st.sampled_from(CELLS), min_size=3, max_size=3)), max_size=40),
)
def test_any_trace_gives_outcomes_or_a_message(save, others, rows):
    lines = [
        ",".join([str(time), repr(amps), *cells[: len(others)]]) for time, (amps, cells) in enumerate(rows)
    ]
    path = save(",".join(["t", "Ig", *others]), *lines)
    try:
        outcomes = replay(path, [*JUMP, Rule("relative_shift", 2), Rule("noise", 500)])
    except InputError as error:
        assert path.name in str(error)
    else:
        assert outcomes
        for each in outcomes:
            assert (each.row in range(1, len(rows) + 1)) == (each.status == "failed")
