import sys

import pytest

from tddb_drivers.errors import LinkError, SetupError, StateError
from tddb_drivers.pymeasure_bridge import Driver, Options
from tests.drivers.station_rig import ThermalRig

OVEN, STREAM = "thermotron.Thermotron3800", "temptronic.ATS545"


def bridged(instrument, **options):
    return ThermalRig("pymeasure", "visa", instrument=instrument, **options)


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        (OVEN, "thermotron3800"),
        ("Thermotron3800", "thermotron3800"),
        (f"pymeasure.instruments.{STREAM}", "temptronic_ats"),
        ("ATS525", "temptronic_ats"),
    ],
)
def test_known_classes_have_a_twin(name, twin):
    assert Options(name).twin == twin


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instrument": "thermotron.Thermotron9000"}, "not in PyMeasure"),
        ({"instrument": "nobody.Oven"}, "cannot be loaded"),
        ({"instrument": "validators.strict_range"}, "not in PyMeasure"),
        ({"instrument": "..adapters.Adapter"}, "not in PyMeasure"),
        ({"instrument": "lakeshore.LakeShore3xx"}, "needs `temperature` and `set_point`"),
        ({"instrument": "lakeshore.LakeShore3xx", "start": "__init__"}, "start must be a name"),
        ({"instrument": OVEN, "set_point": "setpoint"}, "not needed"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        Options(**options)


def test_without_pymeasure_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymeasure.instruments", None)
    with pytest.raises(ValueError, match=r"tddb-exec\[pymeasure\]"):
        Options(OVEN)


@pytest.mark.parametrize(("instrument", "least"), [(OVEN, 3.0), (STREAM, 0.25)])
def test_the_class_s_waits_pass_on_our_clock(instrument, least, monkeypatch):
    rig = bridged(instrument)
    for sleeper in ("time.sleep", "pymeasure.instruments.thermotron.thermotron3800.sleep"):
        monkeypatch.setattr(sleeper, lambda seconds: pytest.fail("it slept in real time"))
    oven = rig.connect()
    oven.set_temperature(125)
    before = rig.clock.now()
    oven.climate()
    assert rig.clock.now() - before > least
    assert rig.twin.hurried == 0


def test_a_running_thermotron_is_told_to_run_again_for_a_new_set_point():
    rig = bridged(OVEN)
    oven = rig.connect()
    oven.set_temperature(125)
    oven.set_temperature(85)
    assert "SETP1,85\nRUNM\n" in rig.sent


def test_a_thermotron_s_program_is_left_alone():
    rig = bridged(OVEN)
    oven = rig.connect()
    rig.answer(rb"MODE\?", b"1\n")
    with pytest.raises(StateError, match="program is running"):
        oven.set_temperature(125)
    assert "SETP1," not in rig.sent and "RUNM" not in rig.sent


def test_a_thermotron_in_fahrenheit():
    rig = bridged(OVEN, unit="F")
    oven = rig.connect()
    oven.set_temperature(60)
    assert rig.controller().set_point == pytest.approx(60)
    with pytest.raises(SetupError):  # 257 is more than PyMeasure will send
        oven.set_temperature(125)


@pytest.mark.parametrize(("celsius", "slot"), [(125, 0), (25.5, 1), (-40, 2)])
def test_a_thermostream_uses_the_slot_for_the_temperature(celsius, slot):
    rig = bridged(STREAM)
    rig.connect().set_temperature(celsius)
    assert f"SETN {slot}\nSETP {celsius}\n" in rig.sent
    assert not any(command in rig.sent for command in ("*RST", "TESR", "HEAD"))


@pytest.mark.parametrize(("limit", "celsius"), [(100, 125), (225, 230)])
def test_what_pymeasure_would_clamp_is_refused(limit, celsius):
    rig = bridged(STREAM)
    rig.tell(f"ULIM {limit}")
    with pytest.raises(SetupError, match=f"to {limit} °C"):
        rig.connect().set_temperature(celsius)
    assert "SETP " not in rig.sent


def test_above_400_is_a_thermostream_s_word_for_invalid():
    rig = bridged(STREAM)
    stream = rig.connect()
    rig.answer(rb"TEMP\?", b"401.0\n")
    assert stream.climate().celsius is None


@pytest.mark.parametrize("reply", [b"ERROR\n", b"25.0,26.0\n"])
def test_what_pymeasure_cannot_convert_is_a_fault_of_the_link(reply):
    rig = bridged(OVEN)
    oven = rig.connect()
    rig.answer(b"PVAR", reply)
    with pytest.raises(LinkError, match="not a temperature"):
        oven.climate()


class LakeShore:
    """A link to as much of a Lake Shore 331 as the bridge uses."""

    kind, description, timeout = "visa", "cryostat", 1.0

    def __init__(self):
        self.replies = {b"*IDN?": b"LSCI,MODEL331S,1234,1.0", b"KRDG? A": b"+300.15", b"SETP? 1": b"+295.00"}
        self._waiting = b""

    def open(self):
        pass

    close = open

    def send(self, data):
        if data.startswith(b"SETP 1,"):
            self.replies[b"SETP? 1"] = data[7:].strip()
        else:
            self._waiting = self.replies[data.strip()] + b"\r\n"

    def receive(self, timeout):
        data, self._waiting = self._waiting, b""
        return data


def cryostat(link, temperature):
    names = {"temperature": temperature, "set_point": "output_1.setpoint"}
    return Driver(link, bridged(OVEN).clock, Options("lakeshore.LakeShore3xx", unit="K", **names))


def test_another_class_is_used_by_the_names_of_its_properties():
    link = LakeShore()
    driver = cryostat(link, "input_A.kelvin")
    assert driver.connect().text == "LSCI,MODEL331S,1234,1.0"
    assert driver.climate().celsius == 27
    driver.set_temperature(125)
    assert float(link.replies[b"SETP? 1"]) == 398.15


def test_a_wrong_name_is_a_fault_of_the_station():
    with pytest.raises(SetupError, match="kelvn"):
        cryostat(LakeShore(), "input_A.kelvn").connect()
