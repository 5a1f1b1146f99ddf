import re

import pytest

from tddb_sim import Fault, Wiring
from tests.sim.rig import Resistor, Rig, gate_oxide


class FlexRig(Rig):
    def __init__(self, device=None, **options):
        super().__init__("keysight_b1500", device, **options)

    def error(self):
        return int(self.ask("ERRX?").split(",")[0])


def test_identity_slots_and_line_ending():
    rig = FlexRig(modules={2: "B1511B", 3: "B1510A"})
    rig.write("*IDN?\r")
    assert (
        rig.read() == f"Agilent Technologies,B1500A,{rig.twin.serial_number},A.06.02.2023.0401\r\n".encode()
    )
    assert rig.ask("UNT? 0") == "0,0;B1511B,0;B1510A,0" + ";0,0" * 7
    assert rig.ask("CN 1\nERRX?") == '+153,"No module for the specified channel."'


def test_cls_is_an_error_that_outlasts_a_reset():
    rig = FlexRig()
    rig.write("CN 1\n*CLS\n*RST")
    assert (rig.error(), rig.ask("ERRX?"), rig.on) == (100, '+0,"No Error."', False)


@pytest.mark.parametrize(
    ("setup", "query", "pattern"),
    [
        ("FMT 1,0", "TI 1,0", r"NAI-0[23]\.\d{4}E-06"),
        ("FMT 1,0", "TI 1,16", r"NAI-00[23]\.\d{3}E-06"),
        ("FMT 11,0", "TV 1,200", r"NAV-0[23]\.\d{5}E\+00"),
        ("FMT 1,0", "TI 1,-14", r"VAI\+199\.999E\+99"),
        ("FMT 21,0", "TI 1,-14", r"001AI\+199\.9999E\+99"),
        ("TSR", "TTI 1,0", r"NAT\+0\.000\d\dE\+00,NAI.{12}"),
    ],
)
def test_the_shape_of_a_reading(setup, query, pattern):
    assert re.fullmatch(pattern, FlexRig().ask(f"CN 1;DV 1,0,-3,1E-3\n{setup}\n{query}"))


def test_c_marks_this_channel_and_t_another():
    rig = FlexRig(Resistor(100))
    rig.bench.wire("S2", Wiring({"high": ("smu", "7")}))
    rig.write("CN 1,7;DV 1,0,3,1E-3")
    assert [rig.ask(f"TI {slot}")[:3] for slot in (1, 7)] == ["CAI", "TGI"]
    rig.write("FMT 21")
    assert [rig.ask(f"TI {slot}")[:3] for slot in (1, 7)] == ["008", "004"]


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("DV 1,0,330,1E-3", 120),
        ("DV 1,0,1,0.000000", 212),
        ("DV 1,0,50,0.05", 212),
        ("DV 1,2000,1,1E-3", 124),
        ("DV 2,0,1,1E-3", 200),
        ("DZ 1,2", 200),
        ("TI 2,0", 200),
        ("DV 1,0,1V", 102),
        ("DV 1", 103),
        ("DI 1,0,1E-6", 201),
        ("CN 11", 121),
        ("XE", 214),
    ],
)
def test_a_refusal_leaves_the_source_as_it_was(line, code):
    rig = FlexRig()
    rig.write("CN 1;DV 1,200,2.5,1E-7")
    assert (rig.ask(line), rig.error()) == (None, code)
    assert rig.ask("*LRN? 1") == "DV1,200,+02.5000E+00,+100.000E-09,0,13"


def test_a_channel_starts_at_zero_and_commands_without_one_act_on_all():
    rig = FlexRig()
    rig.write("CN 1;DV 1,0,5,1E-2;CL;CN")
    assert (rig.ask("*LRN? 0"), rig.ask("*LRN? 1")) == ("CN1,2,3,4", "DV1,200,+00.0000E+00,+100.000E-06,0,16")
    rig.ask("DV 1,0,1;DV 2,0,2;DZ;*OPC?")
    assert rig.bench.biased(rig.now) == []
    rig.ask("RZ;*OPC?")
    assert rig.bench.biased(rig.now) == [("smu", "1"), ("smu", "2")]


def test_above_42_volts_a_channel_must_be_zeroed_before_it_is_disabled():
    rig = FlexRig()
    rig.write("CN 1;DV 1,0,60,1E-3;CL 1")
    assert (rig.error(), rig.on) == (204, True)
    assert rig.ask("DZ 1;CL 1;*LRN? 0") == "CL"


def test_an_open_interlock_drops_and_refuses_high_voltage_only():
    rig = FlexRig()
    rig.bench.schedule(Fault("interlock", "smu", at=1, lasts=10))
    rig.write("CN 1,2;DV 1,0,60,1E-3;DV 2,0,40,1E-3")
    rig.now = 2
    rig.write("DV 1,0,60,1E-3")
    assert (rig.error(), rig.error(), rig.bench.biased(rig.now)) == (202, 202, [("smu", "2")])


@pytest.mark.parametrize(("setup", "cycles"), [("AAD 1,0", 0), ("AAD 1,1", 60), ("AAD 1,1;AZ 1", 120)])
def test_integration_time_belongs_to_the_converter(setup, cycles):
    rig = FlexRig()
    rig.ask(f"CN 1;AIT 1,2,60;{setup};TI 1,0", timeout=5)
    assert rig.now == pytest.approx(cycles / 60, abs=0.01)


@pytest.mark.parametrize(("mode", "answers"), [(1, False), (0, True)])
def test_self_calibration_holds_up_an_idle_instrument(mode, answers):
    rig = FlexRig()
    rig.write(f"CM {mode}")
    rig.now = 1805
    assert bool(rig.ask("*OPC?")) == answers


def test_bc_drops_an_unread_reply():
    assert FlexRig().ask("*IDN?\nBC\n*OPC?") == "1"


SAMPLING = "CN 1;MM 10,1;MV 1,0,0,3.2,1E-3;MT 0,10,1000;MSC 2,1;XE"


def test_sampling_can_end_the_stress_at_compliance_and_says_nothing_before():
    rig = FlexRig(gate_oxide())
    items = rig.ask(SAMPLING, timeout=1e4).split(",")
    assert [item[0] for item in items] == ["N"] * (len(items) - 1) + ["C"]
    assert 0 < rig.now - rig.truth().hard_breakdown < 10.1
    assert rig.bench.biased(rig.now) == []


def test_abort_leaves_the_bias_on_and_fails_behind_another_command():
    rig = FlexRig()
    assert rig.ask(SAMPLING + "\nAB\n*OPC?") == "1"
    assert rig.bench.biased(rig.now)
    assert rig.ask("XE\nTSR\nAB\n*OPC?") is None


def test_a_zeroed_current_source_reads_back_as_a_voltage_source_and_is_restored():
    rig = FlexRig()
    forced = rig.ask("CN 1;DI 1,17,1E-6,5;*LRN? 1")
    assert rig.ask("DZ 1;*LRN? 1") == "DV1,200,+00.0000E+00,+100.000E-06,0,16"
    assert rig.ask("RZ 1;*LRN? 1") == forced == "DI1,17,+0.00100E-03,+5.00000E+00,0,50"


def test_a_refused_count_of_averages_is_not_kept():
    rig = FlexRig()
    rig.write("AV 0")
    assert (rig.error(), rig.ask("*LRN? 31").split(";")[1]) == (120, "AV1,0")


def test_a_time_that_rounds_up_to_another_digit_keeps_its_width():
    rig = FlexRig()
    assert rig.ask("CN 1;TSC 1;MM 10,1;MT 9.999999,1,1;TSR;XE", timeout=11).startswith("NAT+10.0000E+00,")


def test_a_line_that_waited_for_self_calibration_is_lost_with_the_power():
    rig = FlexRig()
    rig.bench.schedule(Fault("power_cycle", "smu", at=1810, lasts=100))
    rig.now = 1805
    rig.write("CN 1;DV 1,0,3,1E-3")
    assert rig.bench.outputs_on(1850) == []
