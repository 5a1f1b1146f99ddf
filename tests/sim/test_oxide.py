from itertools import pairwise
from math import exp, sqrt
from statistics import fmean, stdev

import pytest
from scipy import stats

from tddb_sim import Life, Oxide, OxideSpec
from tests.sim.rig import Rig, gate_oxide, life_of


def readings(device, volts, count, interval=1.0):
    device.bias("high", volts)
    found = []
    for _ in range(count):
        device.elapse(interval)
        found.append(device.sample("high"))
    return found


def test_lives_are_weibull():
    lives = [life_of(gate_oxide(f"dut{index}")) for index in range(2000)]
    assert stats.kstest(lives, stats.weibull_min(1.3, scale=400).cdf).pvalue > 0.01


def test_a_life_depends_on_seed_and_name_but_not_on_being_read():
    read = gate_oxide()
    readings(read, 0.0, 10)
    assert life_of(read) == life_of(gate_oxide())
    assert len({life_of(gate_oxide()), life_of(gate_oxide("other")), life_of(gate_oxide(seed=2))}) == 3


@pytest.mark.parametrize(
    ("law", "factor"),
    [
        ({"model": "e", "gamma": 3}, exp(3 * (15 - 10))),
        ({"model": "inverse_e", "g": 350}, exp(350 / 10 - 350 / 15)),
        ({"model": "sqrt_e", "gamma": 9}, exp(9 * (sqrt(15) - sqrt(10)))),
        ({"model": "v", "gamma": 8}, exp(8)),
        ({"model": "power", "n": 27.84}, 80_000),
        ({"model": "ahi", "table": ((4, 1e6), (1, 1), (3, 1e4))}, 100),
    ],
)
def test_voltage_acceleration(law, factor):
    life = Life(**law, at_voltage=3)
    slow, fast = (life_of(gate_oxide(life=life), volts) for volts in (-2, -3))
    assert slow / fast == pytest.approx(factor, rel=5e-3)


def test_temperature_acceleration():
    cool, hot = (life_of(gate_oxide(life=Life(ea=0.83)), celsius=celsius) for celsius in (50, 170))
    assert cool / hot == pytest.approx(3200.5, rel=1e-4)


def test_the_offset_comes_off_the_oxide_voltage():
    assert life_of(gate_oxide(life=Life(), offset=0.5), -3.5) == pytest.approx(
        life_of(gate_oxide(life=Life()), -3)
    )


@pytest.mark.parametrize("size", ["area", "length"])
def test_a_hundred_times_the_size_is_the_weakest_of_a_hundred(size):
    life = Life(shape=2, **{f"at_{size}": 1e-9})
    small, large = (
        life_of(Oxide("dut", OxideSpec(2e-9, life=life, **{size: value}), 1)) for value in (1e-9, 1e-7)
    )
    assert small / large == pytest.approx(10)


def test_damage_adds_up_and_only_high_voltage_counts_as_stress():
    whole = life_of(gate_oxide())
    device = gate_oxide()
    device.age(3.2, whole / 4, 125)
    device.age(1.5, 1000, 125)
    assert device.truth().stress_time == whole / 4
    assert life_of(device) == pytest.approx(whole, rel=1e-9)
    assert device.truth().breakdown_voltage == 3.2


def test_charge_is_the_integral_of_the_current():
    device = gate_oxide()
    total = sum(readings(device, 3.2, 1000, interval=0.1)) * 0.1
    aged = gate_oxide()
    aged.age(3.2, 100, 125)
    assert aged.truth().charge == pytest.approx(total, rel=0.01)


@pytest.mark.parametrize(
    ("spec", "use", "pretest_limit", "stress", "compliance"),
    [
        (OxideSpec(2e-9, 4e-10), 1.1, 1e-6, 3.2, 1e-3),
        (OxideSpec(2.4e-9, 1e-10), -1.2, 1e-7, -3.6, 1e-3),
        (OxideSpec(70e-9, length=0.1, inter_metal=True), 1.8, 1e-8, 39.2, 1e-4),
    ],
)
def test_default_currents_suit_usual_recipes(spec, use, pretest_limit, stress, compliance):
    rig = Rig(device=Oxide("dut", spec, 1))
    rig.write(":FORM:ELEM CURR")
    rig.force(use, compliance)
    currents = [abs(rig.numbers(":READ?")[0]) for _ in range(100)]
    assert max(currents) < pretest_limit / 2
    assert fmean(currents[50:]) > 50 * stdev(currents[50:])
    assert abs(spec.nominal_current(stress)) < compliance / 15


def test_the_current_can_be_pinned():
    assert OxideSpec(9e-9, 1e-6, current=(7, 1e-8)).nominal_current(-7) == pytest.approx(-1e-8)


def test_a_step_charges_and_then_relaxes():
    device = gate_oxide(area=1e-14, noise=0, noise_floor=0, telegraph=0)
    currents = readings(device, 1.0, 1000, interval=0.002)
    assert currents[0] > 100 * currents[-1]
    assert all(before > after for before, after in pairwise(currents))


def test_telegraph_noise_has_two_levels():
    device = gate_oxide(noise=0, noise_floor=0, telegraph=0.5)
    levels = {
        round(amps / device.current("high", 1.0), 2) for amps in readings(device, 1.0, 100, interval=60)
    }
    assert levels == {1.0, 1.5}


@pytest.mark.parametrize(
    ("size", "low", "stress"), [((2e-9, 4e-10), 1.1, 3.2), ((2.4e-9, 1e-10), -1.5, -3.6)]
)
def test_soft_breakdown_stands_out_from_wear(size, low, stress):
    def make():
        return gate_oxide(
            thickness=size[0], area=size[1], soft=1, progressive=2, life=Life(at_voltage=stress)
        )

    hard = life_of(make(), stress)
    device = make()
    fresh = device.current("high", low)
    device.age(stress, hard * 0.499, 125)
    worn, before = device.current("high", low), readings(device, stress, 200, interval=1e-6 * hard)
    device.age(stress, hard * 0.002, 125)
    broken, after = device.current("high", low), readings(device, stress, 200, interval=1e-6 * hard)
    assert 1.05 < worn / fresh < 1.5
    assert broken / worn > 10
    assert fmean(after) / fmean(before) < 1.4
    scatter = [stdev(b - a for a, b in pairwise(trace[100:])) for trace in (before, after)]
    assert scatter[1] / scatter[0] > 100
    assert (device.truth().first_breakdown, device.truth().hard_breakdown) == (pytest.approx(hard / 2), None)


def test_early_and_open_shares():
    devices = [gate_oxide(f"dut{index}", early=0.2, open=0.1) for index in range(1000)]
    shorted = sum(device.current("high", 1.1) > 1e-3 for device in devices)
    lives = [life_of(device) for device in devices]
    assert shorted == pytest.approx(100, abs=30)
    assert lives.count(None) == pytest.approx(100, abs=30)
    assert sum(life is not None and life < 2 for life in lives) == pytest.approx(200, abs=40)


@pytest.mark.parametrize("model", ["inverse_e", "sqrt_e"])
def test_a_reference_voltage_within_the_offset_is_refused(model):
    with pytest.raises(ValueError, match="no field"):
        gate_oxide(offset=1.0, life=Life(model, at_voltage=-1.0))
