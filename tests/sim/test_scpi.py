import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tddb_sim import Fault, scpi
from tests.sim.rig import SCPI_SMUS, Resistor, Rig

each_smu = pytest.mark.parametrize("dialect", SCPI_SMUS)


@each_smu
@pytest.mark.parametrize(
    "line",
    [
        ":SOUR:VOLT 1.5",
        "source:voltage:level:immediate:amplitude +1.5E0;",
        ":SOUR1:VOLT:LEV\t1.5\r",
        ":SOUR:VOLT:RANG 2;*CLS;LEV 1.5",
    ],
)
def test_spellings_of_one_command(dialect, line):
    rig = Rig(dialect)
    rig.write(line)
    assert rig.numbers(":SOUR:VOLT?") == [1.5]
    assert rig.error() == 0


@each_smu
@pytest.mark.parametrize(
    ("line", "code"),
    [
        (":SOURC:VOLT 1", -113),
        (":SOUR:VOLT:RANG 2;SOUR:VOLT 1", -113),
        (":SOUR3:VOLT 1", -114),
        (":SOUR:VOLT", -109),
        (":SOUR:VOLT 1,5", -108),
        (":SOUR:VOLT nan", -104),
        (":SOUR:VOLT 330", -222),
        (":SOUR:VOLT:RANG 2;LEV 3", -222),
        (":SOUR:FUNC POWER", -224),
    ],
)
def test_a_bad_command_queues_an_error_and_drops_the_rest_of_the_line(dialect, line, code):
    rig = Rig(dialect)
    rig.write(line + ";:OUTP ON")
    assert [rig.error(), rig.error()] == [code, 0]
    assert rig.numbers(":SOUR:VOLT?;:OUTP?") == [0, 0]


@each_smu
@pytest.mark.parametrize("lasts", [0, 5])
def test_a_power_cycle_drops_the_rest_of_the_line(dialect, lasts):
    rig = Rig(dialect)
    rig.bench.schedule(Fault("power_cycle", "smu", at=0.05, lasts=lasts))
    rig.write(":SENS:CURR:NPLC 10;:OUTP ON;:MEAS?;:OUTP ON")
    assert rig.bench.outputs_on(1) == []


@each_smu
def test_event_status_shows_an_error_once(dialect):
    rig = Rig(dialect)
    rig.write("*CLS;:NONSENSE")
    assert rig.ask("*ESR?;*ESR?;*OPC?") == "32;0;1"


@each_smu
def test_identity_marks_the_unit_as_simulated(dialect):
    assert Rig(dialect).ask("*IDN?").split(",")[2] == "TDDB-SIM-smu"


@each_smu
def test_a_limit_of_zero_is_refused_and_the_old_one_stays(dialect):
    rig = Rig(dialect, Resistor(10))
    rig.force(1, limit=1e-7)
    rig.force(1, limit=f"{1e-7:f}")
    assert rig.error() == -222
    assert rig.bench.peak[next(iter(rig.bench.peak))].amps == 1e-7


@each_smu
def test_more_power_than_the_model_has_is_refused(dialect):
    rig = Rig(dialect)
    rig.force(100, limit=0.5)
    assert rig.error() != 0
    assert not rig.on


@pytest.mark.parametrize(
    ("dialect", "limit", "read"),
    [
        ("keithley2400", ":SENS:VOLT:PROT", ":FORM:ELEM VOLT;:READ?"),
        ("keithley2450", ":SOUR:CURR:VLIM", ":READ?"),
        ("keysight_b2900", ":SENS:VOLT:PROT", ":MEAS:VOLT? (@1)"),
    ],
)
def test_forcing_current(dialect, limit, read):
    rig = Rig(dialect, Resistor(1000))
    rig.write(f":SOUR:FUNC:MODE CURR;:SENS:FUNC 'VOLT';{limit} 5;:SOUR:CURR -2e-3;:OUTP ON")
    assert rig.numbers(f"{read};{limit}:TRIP?") == pytest.approx([-2, 0], abs=1e-4)
    rig.write(":SOUR:CURR -8e-3")
    assert rig.numbers(f"{read};{limit}:TRIP?") == pytest.approx([-5, 1], abs=1e-4)


@each_smu
def test_every_stored_setting_has_a_valid_default(dialect):
    rig = Rig(dialect, model="2470" if dialect == "keithley2450" else None)
    for pattern in rig.twin.STORED:
        header = pattern.translate(str.maketrans("", "", "[]#"))
        value = rig.ask(header + "?")
        assert rig.ask(f"{header} {value};{header}?") == value is not None, header


@each_smu
@settings(max_examples=40)
@given(data=st.data())
def test_no_input_crashes_a_twin(dialect, data):
    rig = Rig(dialect)
    headers = [
        pattern.translate(str.maketrans("", "", "[]#")) for pattern, _ in scpi._handlers(type(rig.twin))
    ]
    values = [
        "0",
        "1",
        "-2.5",
        "1e999",
        "MAX",
        "MIN",
        "DEF",
        "ON",
        "'CURR'",
        "'RES'",
        '"defbuffer1"',
        "(@2)",
        "(",
        "",
    ]
    arguments = st.lists(st.sampled_from(values) | st.text(max_size=4), max_size=3).map(",".join)
    for header, text in data.draw(st.lists(st.tuples(st.sampled_from(headers), arguments), max_size=6)):
        if not ("COUN" in header and "MAX" in text):  # these are merely slow
            rig.write(f"{header} {text}")
    rig.write("*RST")
    while rig.read(timeout=1e6):
        pass
    assert "TDDB-SIM" in rig.ask("*IDN?")
