import pytest

from tddb_sim import Fault
from tddb_sim.keithley_touch import BUFFERS_UNTIL_CRASH
from tests.sim.rig import Resistor, Rig

READ = ':READ? "defbuffer1",SOUR,READ,SOURSTAT'


def test_read_gives_the_fields_asked_for_with_the_source_read_back():
    rig = Rig("keithley2450", Resistor(100))
    rig.force(3)
    assert rig.numbers(":READ?") == pytest.approx([1e-3], rel=1e-4)
    assert rig.numbers(READ) == pytest.approx([0.1, 1e-3, 128 + 32 + 8], rel=1e-3)
    assert rig.numbers(":SOUR:VOLT:READ:BACK OFF;" + READ)[::2] == [3, 128 + 32]


def test_the_2400_spelling_of_the_limit_is_unknown():
    rig = Rig("keithley2450")
    rig.write(":SENS:CURR:PROT 1e-3")
    assert rig.ask(":SYST:ERR?").startswith('-113,"Undefined header;1;')
    assert rig.ask(":SYST:ERR?") == '0,"No error;0;0 0"'


@pytest.mark.parametrize(("query", "shown"), [(":SYST:ERR?", False), (":SYST:EVEN:NEXT?", True)])
def test_a_range_raises_the_limit_with_only_a_warning(query, shown):
    rig = Rig("keithley2450")
    assert rig.numbers(":SOUR:VOLT:ILIM 1e-6;:SENS:CURR:RANG 1e-3;:SOUR:VOLT:ILIM?") == [1.06e-4]
    assert ("limit changed" in rig.ask(query)) == shown
    assert rig.ask(":SYST:EVEN:NEXT?").startswith("0,")
    rig.write(":SOUR:VOLT:ILIM 1e-6")
    assert rig.error() == -222


def test_a_fixed_range_overflows():
    rig = Rig("keithley2450")
    rig.force(3)
    assert rig.numbers(":SENS:CURR:RANG 1e-6;:READ?") == [9.9e37]


def test_each_function_has_its_own_integration_time():
    rig = Rig("keithley2450")
    rig.ask(":SENS:CURR:NPLC 10;:SENS:FUNC 'VOLT';:READ?")
    assert rig.now < 0.02
    rig.ask(":MEAS:CURR?")
    assert rig.now > 10 / 60


def test_another_language_lasts_until_a_reboot():
    rig = Rig("keithley2450", serial=True, language="TSP")
    rig.end = b"\n"
    rig.bench.schedule(Fault("power_cycle", "smu", at=10, lasts=1))
    assert rig.ask(":OUTP?") is None
    assert rig.ask("*LANG SCPI;*LANG?") == "TSP"
    rig.now = 12
    assert rig.ask("*LANG?;:OUTP?") == "SCPI;0"


def test_an_open_interlock_holds_the_output_low_but_on():
    rig = Rig("keithley2450", model="2470")
    rig.bench.schedule(Fault("interlock", "smu", at=0, lasts=10))
    rig.force(500)
    assert 40 < rig.numbers(READ)[0] < 42
    assert rig.ask(":OUTP?;:OUTP:INT:TRIP?") == "1;0"
    assert rig.ask(":SYST:EVEN:NEXT?").startswith("5074,")
    rig.now = 11
    assert rig.numbers(READ)[0] == pytest.approx(500)


def test_only_the_2470_has_breakdown_protection():
    assert Rig("keithley2450", model="2470").ask(":SYST:BRE:PROT?") == "OFF"
    assert Rig("keithley2450").ask(":SYST:BRE:PROT?") is None


def test_a_full_buffer_overwrites_its_oldest_readings():
    rig = Rig("keithley2450")
    rig.write(":TRAC:POIN 10;:OUTP ON")
    for volts in range(13):
        rig.ask(f":SOUR:VOLT {volts};:READ?")
    assert rig.numbers(':TRAC:ACT?;DATA? 1,10,"defbuffer1",SOUR') == pytest.approx(
        [10, *range(3, 13)], abs=1e-3
    )


def test_memory_is_finite_and_making_buffers_ends_in_a_hang():
    rig = Rig("keithley2450")
    rig.force(1)
    rig.write(":TRAC:MAKE 'huge',1e8")
    assert rig.error() == -225
    replies = [rig.ask(":TRAC:MAKE 'b',10;DEL 'b';*OPC?") for _ in range(BUFFERS_UNTIL_CRASH + 2)]
    assert (replies[0], replies[-1]) == ("1", None)
    assert rig.on


def test_a_duration_loop_bounds_the_stress():
    rig = Rig("keithley2450")
    rig.write(':SOUR:VOLT 1;:TRIG:LOAD "DurationLoop",10,0.1;:INIT')
    rig.now = 9.9
    assert rig.on
    rig.now = 10.2
    assert not rig.on
    assert rig.numbers(":TRAC:ACT?") == [86]


def test_the_smallest_buffer_can_be_asked_for_by_name():
    assert Rig("keithley2450").numbers(":TRAC:POIN MIN;POIN?") == [10]


def test_a_long_loop_ends_with_the_output_off_despite_the_rounding_of_a_late_clock():
    rig = Rig("keithley2450")
    rig.now = 5e6
    rig.write(':SOUR:VOLT 1;:TRIG:LOAD "SimpleLoop",10000,0.1;:INIT')
    assert rig.ask("*OPC?;:OUTP?", timeout=2000) == "1;0"


def test_an_abort_leaves_the_output_on():
    assert Rig("keithley2450").ask(':TRIG:LOAD "SimpleLoop",5;:INIT;:ABOR;:OUTP?') == "1"
