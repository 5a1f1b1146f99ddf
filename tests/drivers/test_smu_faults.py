"""Faults met in the field, as the twins make them, for every SMU driver."""

from contextlib import suppress
from itertools import permutations
from math import isnan
from random import Random

import pytest

from tddb_drivers import registry
from tddb_drivers.errors import BenchError, LinkError, SetupError, StateError
from tddb_drivers.roles import Setup
from tests.drivers.smu_rig import SETUP, SMUS, Rig

every_smu = pytest.mark.parametrize("name", SMUS)


@every_smu
@pytest.mark.parametrize(
    ("kind", "lasts"),
    [("late_reply", 12), ("empty_reply", 0), ("garbled_reply", 0), ("closed_socket", 0), ("unplugged", 3)],
)
def test_a_link_fault_is_no_reading_and_the_stress_goes_on(name, kind, lasts):
    rig = Rig(name)
    smu, channel = rig.stress(), rig.channel
    rig.fault(kind, lasts=lasts)
    with pytest.raises(LinkError):
        smu.read(channel)
    rig.load(channel, 2e6)
    rig.clock.sleep(4)
    smu.connect()
    smu.verify(channel, SETUP, 3.0)
    assert smu.read(channel).current == pytest.approx(1.5e-6, rel=0.01)
    assert "*RST" not in rig.sent


@every_smu
@pytest.mark.parametrize(("kind", "details"), [("split_reply", {}), ("slow", {"value": 2})])
def test_split_and_slow_replies_are_whole_readings(name, kind, details):
    rig = Rig(name)
    smu = rig.stress()
    rig.fault(kind, lasts=100, **details)
    assert [smu.read(rig.channel).current for _ in range(3)] == pytest.approx([3e-6] * 3, rel=0.01)
    smu.off(rig.channel)


@every_smu
def test_an_instrument_that_cannot_be_heard_is_still_told_to_turn_off(name):
    rig = Rig(name)
    smu = rig.stress(channels=2)
    rig.fault("garbled_reply", lasts=1000)
    with pytest.raises(LinkError):
        smu.read(rig.channel)
    with pytest.raises(LinkError):
        smu.connect()
    with pytest.raises(LinkError):
        smu.off(rig.channel)
    assert [rig.terminals(channel).on for channel in rig.channels] == [False, True][: len(rig.channels)]


@every_smu
def test_so_is_one_that_has_never_been_heard(name):
    rig = Rig(name)
    rig.stress().close()
    rig.fault("garbled_reply", lasts=1000)
    with pytest.raises(LinkError):
        rig.connect()
    with pytest.raises(LinkError):
        rig.smu.off(rig.channel)
    assert not rig.terminals(rig.channel).on


@every_smu
def test_an_output_that_stays_on_is_reported(name):
    rig = Rig(name)
    smu = rig.stress()
    send = rig.tap.send
    swaps = {b" OFF": b" ON", b"output = 0": b"output = 1", b"CL 1": b"DZ 1"}

    def deafened(data):
        for off, harmless in swaps.items():
            data = data.replace(off, harmless)
        send(data)

    rig.tap.send = deafened
    with pytest.raises(StateError, match="still on"):
        smu.off(rig.channel)


@every_smu
@pytest.mark.parametrize("instead", [b"0.000000", b"1.050000E-04"])
def test_a_limit_that_is_refused_or_altered_leaves_the_output_off(name, instead):
    rig = Rig(name)
    smu = rig.connect()
    send = rig.tap.send
    rig.tap.send = lambda data: send(data.replace(b"1.000000E-07", instead))
    with pytest.raises((SetupError, StateError), match=r"refused|not taken"):
        smu.start(rig.channel, Setup(5, 1e-7))
    assert not rig.terminals(rig.channel).on


@pytest.mark.parametrize(
    ("name", "nplc"),
    [(name, 10 if "24" in name else 25 if "26" in name else 100) for name in SMUS],
)
def test_the_longest_integration_outlasts_no_timeout(name, nplc):
    rig = Rig(name, nplc=nplc)
    smu = rig.stress()
    rig.tap.timeout = 0.05
    before = rig.clock.now()
    assert smu.read(rig.channel).current == pytest.approx(3e-6, rel=0.01)
    assert rig.clock.now() - before >= nplc / 60


@every_smu
def test_a_fixed_range_reads_up_to_compliance(name):
    rig = Rig(name, current_range=1e-4)
    smu = rig.stress()
    assert smu.read(rig.channel).current == pytest.approx(3e-6, rel=0.01)
    rig.load(rig.channel, 100)
    assert smu.read(rig.channel)[1:3] == (pytest.approx(1e-4, rel=0.01), True)


@every_smu
@pytest.mark.parametrize("limit", [2e-4, 1e-6])
def test_a_fixed_range_that_would_fight_the_limit_is_refused(name, limit):
    driver = registry.load(name)
    with pytest.raises(SetupError, match="current_range"):
        driver.check(driver.Options(current_range=1e-4), "1" if "keysight" in name else "", Setup(5, limit))


@every_smu
@pytest.mark.parametrize("option", [{"nplc": 0}, {"nplc": 1000}, {"current_range": -1}])
def test_a_bad_option_is_named(name, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        registry.load(name).Options(**option)


@pytest.mark.parametrize("name", [name for name in SMUS if "1500" not in name])
@pytest.mark.parametrize("off_mode", ["zero", "high_impedance"])
def test_four_wire_sensing_and_the_off_modes(name, off_mode):
    rig = Rig(name, off_mode=off_mode, four_wire=True)
    smu = rig.stress()
    smu.off(rig.channel)
    smu.verify(rig.channel, SETUP, None)
    rig.options = rig.driver.Options()
    with pytest.raises(StateError, match=r"off mode.*four-wire|four-wire.*off mode"):
        rig.connect().verify(rig.channel, SETUP, None)


@pytest.mark.parametrize(("name", "other"), list(permutations(SMUS, 2)))
def test_another_family_is_refused_and_its_stress_left_alone(name, other):
    rig = Rig(other)
    rig.stress().close()
    driver = registry.load(name)
    smu = driver(rig.link(), rig.clock, driver.Options())
    with pytest.raises(SetupError, match="Change `driver` or `resource`"):
        smu.connect()
    with pytest.raises(LinkError):
        smu.off("1" if "keysight" in name else "")
    rig.connect().verify(rig.channel, SETUP, 3.0)


@pytest.mark.parametrize(
    ("name", "found", "wanted", "setup"),
    [
        ("keithley2400", "2400", "2410", Setup(330, 1e-3)),
        ("keithley2400", "2410", "2400", Setup(100, 0.1)),
        ("keithley2450", "2450", "2470", Setup(330, 1e-3)),
        ("keithley2600", "2612B", "2657A", Setup(330, 1e-3)),
        ("keithley2600", "2602B", "2636B", Setup(5, 1e-9)),
        ("keysight_b2900", "B2901BL", "B2902A", Setup(30, 1e-3)),
    ],
)
def test_a_sibling_model_keeps_its_own_envelope(name, found, wanted, setup):
    rig = Rig(
        name, twin={"model": found}, channels=[{"keithley2600": "a", "keysight_b2900": "1"}.get(name, "")]
    )
    rig.driver.check(rig.options, rig.channel, setup)
    with pytest.raises(SetupError, match=f"the {found} cannot"):
        rig.connect().start(rig.channel, setup)
    with pytest.raises(SetupError, match=f"the {found} cannot"):
        rig.driver.check(rig.driver.Options(model=found), rig.channel, setup)
    rig.options = rig.driver.Options(model=wanted)
    with pytest.raises(SetupError, match=f"is a {found}, but the station says `model: {wanted}`"):
        rig.connect()
    assert not rig.bench.peak


@every_smu
def test_a_guard_needs_few_exchanges_and_waits_for_no_timeout(name):
    rig = Rig(name)
    rig.stress().close()
    rig.fault("slow", lasts=100, value=0.1)
    before = rig.clock.now()
    rig.connect().off(rig.channel)
    assert rig.clock.now() - before < 0.5


def mutate(random, reply):
    at = random.randrange(len(reply))
    byte = bytes([random.choice(b'0123456789+-.,;Ee \t\r\n\x00\xff"naif_')])
    head, tail = reply[:at], reply[at + 1 :]
    spoilt = [
        head + tail,
        head + byte + tail,
        head + byte + reply[at:],
        head + b"\n",
        tail,
        random.randbytes(at),
    ]
    return random.choice([*spoilt, head + b"9" * 400 + tail, head + b"9.91e37" + tail])


@every_smu
def test_whatever_is_done_to_a_reply_only_bench_errors_come_of_it(name):
    random, rig = Random(name), Rig(name)
    smu, channel = rig.stress(), rig.channel

    def read():
        reading = smu.read(channel)
        assert not isnan(reading.voltage) and not isnan(reading.current)

    calls = [
        read,
        read,
        read,
        smu.connect,
        lambda: smu.verify(channel, SETUP, 3.0),
        lambda: smu.start(channel, SETUP),
    ]
    noticed = 0
    for _ in range(200):
        rig.tap.spoil = lambda reply: mutate(random, reply) if random.random() < 0.5 else reply
        try:
            random.choice(calls)()
        except BenchError:
            noticed += 1
        rig.tap.spoil = None
        with suppress(LinkError):  # half a line may be left over
            smu.connect()
        smu.connect()
        smu.start(channel, SETUP)
        smu.force(channel, 3.0)
    assert noticed > 60
    assert rig.bench.peak["smu", channel] == (3, 1e-4)
