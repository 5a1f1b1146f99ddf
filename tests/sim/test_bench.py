import subprocess
import sys
from math import exp, inf

import pytest

from tddb_sim import Bench, Twin, Wiring
from tests.sim.rig import Client, Resistor, Rig, gate_oxide, life_of

SMU = {"high": ("smu", "")}


def bench_with_smu():
    bench = Bench(1)
    return bench, Client(bench.add("smu", "keithley2400"))


def test_breakdown_comes_at_the_true_time_however_often_it_is_read():
    life = life_of(gate_oxide())
    rig = Rig(device=gate_oxide())
    rig.force(3.2)
    while rig.numbers(":READ?")[1] < 5e-4:
        last_good, rig.now = rig.now, rig.now + 0.5
    assert last_good - 0.02 < life < rig.now
    assert rig.truth().hard_breakdown == pytest.approx(life, rel=1e-9)


def test_an_empty_position_reads_only_noise():
    rig = Rig()
    rig.bench.load("S1", None, 0)
    rig.force(5)
    assert 0 < abs(rig.numbers(":READ?")[1]) < 2e-11


def test_a_device_without_a_declared_temperature_is_at_ambient():
    rig = Rig(device=gate_oxide(celsius=None))
    rig.bench.ambient_c = 150
    rig.force(3.2)
    rig.now = 1e6
    assert rig.truth().hard_breakdown == pytest.approx(life_of(gate_oxide(), celsius=150))


def test_devices_age_at_the_temperature_of_the_thermal_twin():
    class Plate:
        hot_from = inf

        def temperature(self, now):
            return 150 if now >= self.hot_from else 125

        def steady_until(self, now):
            return self.hot_from if now < self.hot_from else inf

    rig = Rig(device=gate_oxide(celsius=25))
    plate = rig.bench.twins["plate"] = Twin(rig.bench, "plate", {})
    plate.plant = Plate()
    rig.bench.set_thermal("plate")
    rig.force(3.2)
    half = life_of(gate_oxide()) / 2
    rig.bench.settle(half)
    plate.plant.hot_from = half
    rig.now = half - 3  # this instrument's clock trails the plate's
    rig.ask(":READ?")
    rig.now = 1e6
    faster = exp(0.6 / 8.617333262e-5 * (1 / 398.15 - 1 / 423.15))
    assert rig.truth().hard_breakdown == pytest.approx(half + half / faster, abs=0.002)


def test_a_position_is_connected_only_while_all_its_relays_are_closed():
    bench, smu = bench_with_smu()
    devices = [gate_oxide("a"), gate_oxide("b")]
    for index, device in enumerate(devices):
        bench.wire(f"P{index}", Wiring(SMU, switch="matrix", relays=frozenset({"common", f"own{index}"})))
        bench.load(f"P{index}", device, 0)
    smu.write(":SOUR:VOLT 2;:OUTP ON")
    bench.set_relays("matrix", {"own0"}, 1)
    bench.set_relays("matrix", {"own0", "common"}, 2)
    bench.set_relays("matrix", {"own1", "common"}, 5)
    bench.advance(12)
    assert [device.truth().stress_time for device in devices] == [3, 7]
    for relay in ("own0", "spare"):
        bench.forbid_bias(12, "matrix", f"moved {relay}", [relay])
    assert bench.violations == ["12.000 s, matrix: moved own0 under bias from smu"]


def test_the_needles_reach_only_the_site_they_touch():
    bench, smu = bench_with_smu()
    bench.wire("P", Wiring(SMU))
    bench.place((0, 0, 0), "P", Resistor(1e5))
    bench.place((1, 0, 0), "P", Resistor(1e6))
    smu.write(":FORM:ELEM CURR;:SOUR:VOLT 1;:OUTP ON")
    for site, amps in [((1, 0, 0), 1e-6), (None, 0), ((0, 0, 0), 1e-5), ((5, 5, 0), 0)]:
        bench.set_stage(site, smu.now)
        assert smu.numbers(":READ?") == pytest.approx([amps], abs=1e-9)


def rack(limit):
    bench, smu = bench_with_smu()
    devices = [gate_oxide(f"dut{index}", area=4e-12) for index in range(6)]
    for index, device in enumerate(devices):
        bench.wire(f"R{index}", Wiring(SMU, scanner=("dmm", str(index)), resistor=1e4))
        bench.load(f"R{index}", device, 0)
    bench.wire_rail(("dmm", "rail"), ("smu", ""))
    smu.write(f":SENS:CURR:PROT {limit};:SOUR:VOLT 3.2;:OUTP ON")
    return bench, devices


def test_a_rack_shows_each_current_across_its_resistor():
    bench, devices = rack(limit=0.01)
    shunt = bench.scanner_volts(("dmm", "0"), 5)
    assert shunt == pytest.approx(3.2 - devices[0].volts["high"], rel=0.02)
    assert bench.scanner_volts(("dmm", "0"), 5, input_ohms=1e4) == pytest.approx(shunt / 2, rel=0.01)
    assert [bench.scanner_volts(("dmm", str(index)), 1e5) for index in range(6)] == pytest.approx(
        [3.18] * 6, rel=0.01
    )


def test_a_rail_in_compliance_sags_and_spares_the_survivors():
    bench, devices = rack(limit=5e-4)
    assert bench.scanner_volts(("dmm", "rail"), 2000) == pytest.approx(2.5, rel=0.02)
    bench.advance(2000)
    assert sum(device.truth().hard_breakdown is not None for device in devices) == 2


def test_a_reset_loads_the_next_queued_device_once_the_last_was_biased():
    bench, smu = bench_with_smu()
    bench.wire("S1", Wiring(SMU))
    bench.queue("S1", [Resistor(1e5), Resistor(1e6)])
    read = "*RST;*RST;:FORM:ELEM CURR;:SOUR:VOLT 1;:OUTP ON;:READ?"
    assert [smu.numbers(read)[0] for _ in range(3)] == pytest.approx([1e-5, 1e-6, 1e-6], rel=1e-3)


def test_peak_and_log():
    rig = Rig()
    assert rig.twin.log is None
    rig.twin.keep_log(2)
    rig.write(":SOUR:VOLT 9")
    rig.force(-3, limit=1e-3)
    rig.force(1, limit=1e-5)
    assert rig.bench.peak == {("smu", ""): (3, 1e-3)}
    assert [line[:22] for _, line in rig.twin.log] == [":SENS:CURR:PROT 0.001;", ":SENS:CURR:PROT 1e-05;"]


def test_wrong_set_up_is_named():
    bench, _ = bench_with_smu()
    with pytest.raises(ValueError, match="no twin of 'keithley9999'"):
        bench.add("other", "keithley9999")
    with pytest.raises(ValueError, match="2400, 2410"):
        bench.add("other", "keithley2400", {"model": 2450})
    with pytest.raises(ValueError, match="no channel 'a'"):
        bench.wire("S1", Wiring({"high": ("smu", "a")}))


def test_importing_loads_nothing_heavy():
    code = "import sys, tddb_sim.server; print({'numpy', 'lupa'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
