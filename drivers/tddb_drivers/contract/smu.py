"""What every SMU driver must do. Subclass `SmuContract` and give it a `rig` fixture that is an `SmuRig`.

The driver is judged by what the simulated instrument puts on its terminals, never by its own word.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf, nan
from typing import Any, Literal, NamedTuple, Protocol

import pytest

from tddb_drivers.contract.instrument import InstrumentContract, Rig
from tddb_drivers.contract.tap import Tap
from tddb_drivers.errors import BenchError, LinkError, SetupError, StateError
from tddb_drivers.roles import Setup, Smu

__all__ = ["SmuContract", "SmuRig", "Terminals"]

SETUP = Setup(span=5.0, limit=1e-4)
OHMS = 1e6
SHORT = 100.0

_near: Callable[..., Any] = pytest.approx

_MISSHAPERS: dict[str, Callable[[bytes], bytes]] = {
    "unfinished": lambda reply: reply.rstrip(b"\r\n"),
    "extra_field": lambda reply: b"1," + reply,
}


class Terminals(NamedTuple):
    """The truth about one channel."""

    on: bool
    volts: float
    """Across the load."""
    current_limit: float


class SmuRig(Rig, Protocol):
    """Its interlock is closed."""

    channels: Sequence[str]
    """One channel, or two to show that they do not disturb each other."""

    def load(self, channel: str, ohms: float) -> None:
        """Put a resistor on a channel, in place of any other."""

    def terminals(self, channel: str) -> Terminals:
        """Once all that has been sent has taken effect."""

    def front_panel(self, channel: str, setting: Literal["level", "limit", "output"], value: float) -> None:
        """Change a setting behind the driver's back. An output of 0 is off."""


class SmuContract(InstrumentContract):
    """The instrument must be able to force 5 V with limits of 100 nA and 100 µA, and 10 µA up to 5 V."""

    role = "smu"
    _ohms = OHMS

    def work(self, rig: SmuRig, driver: Smu) -> None:
        driver.start(rig.channels[0], SETUP)
        driver.force(rig.channels[0], 3.0)

    def look(self, rig: SmuRig, driver: Smu) -> None:
        assert driver.read(rig.channels[0]).current == _near(3.0 / self._ohms, rel=0.01)

    def meddle(self, rig: SmuRig) -> None:
        self._ohms = OHMS / 2
        rig.load(rig.channels[0], self._ohms)

    def reconnect(self, rig: SmuRig, driver: Smu) -> None:
        driver.connect()
        driver.verify(rig.channels[0], SETUP, 3.0)

    @pytest.fixture(autouse=True)
    def channel(self, rig: SmuRig) -> str:
        for name in rig.channels:
            rig.load(name, OHMS)
        return rig.channels[0]

    # Before anything is energised.

    def test_it_says_what_happens_without_a_host(self, rig: SmuRig) -> None:
        assert rig.driver.on_host_loss(rig.options).endswith(".")

    def test_looking_energises_nothing(self, rig: SmuRig, driver: Smu, channel: str) -> None:
        identity = driver.connect()
        assert identity.model
        assert identity.model in identity.text
        rig.driver.check(rig.options, channel, SETUP)
        driver.check_connected(channel, SETUP)
        assert not driver.output(channel).on
        with pytest.raises(StateError):
            driver.read(channel)
        with pytest.raises(StateError):
            driver.force(channel, 1.0)
        assert not rig.terminals(channel).on

    @pytest.mark.parametrize(
        "setup", [Setup(1e5, 1e-4), Setup(5, 1e3), Setup(5, 1e-18), Setup(5, 0), Setup(nan, 1e-4)], ids=str
    )
    def test_the_impossible_is_refused(self, rig: SmuRig, driver: Smu, channel: str, setup: Setup) -> None:
        with pytest.raises(SetupError):
            rig.driver.check(rig.options, channel, setup)
        with pytest.raises(SetupError):
            driver.check_connected(channel, setup)
        with pytest.raises(SetupError):
            driver.start(channel, setup)
        assert not rig.terminals(channel).on

    @pytest.mark.parametrize("name", ["99", "1;*RST", "a\n*RST"])
    def test_an_unknown_channel_is_never_sent(self, rig: SmuRig, driver: Smu, tap: Tap, name: str) -> None:
        tap.sent.clear()
        with pytest.raises(SetupError):
            rig.driver.check(rig.options, name, None)
        with pytest.raises(SetupError):
            driver.start(name, SETUP)
        assert tap.sent == []

    # Forcing and reading.

    @pytest.mark.parametrize("limit", [1e-4, 1e-7])
    def test_start_ends_on_at_zero_with_our_limit(
        self, rig: SmuRig, driver: Smu, channel: str, limit: float
    ) -> None:
        driver.start(channel, Setup(5.0, limit))
        assert rig.terminals(channel) == (True, 0.0, _near(limit, rel=1e-3))

    def test_start_works_from_another_stress(self, rig: SmuRig, working: Smu, channel: str) -> None:
        working.start(channel, Setup(1e-5, 5.0, "current"))
        assert rig.terminals(channel)[:2] == (True, 0.0)
        working.force(channel, 2e-6)
        working.start(channel, Setup(1.0, 1e-7))
        assert rig.terminals(channel) == (True, 0.0, _near(1e-7, rel=1e-3))

    @pytest.mark.parametrize("volts", [3.2, -3.2, 5.0, 0.0123])
    def test_a_reading_is_the_load_s(self, rig: SmuRig, working: Smu, channel: str, volts: float) -> None:
        working.force(channel, volts)
        near = _near(volts, abs=1e-3), _near(volts / OHMS, rel=5e-3)
        assert working.read(channel) == (*near, False, False)
        assert rig.terminals(channel) == (True, near[0], _near(SETUP.limit))
        assert working.output(channel).level == near[0]

    @pytest.mark.parametrize("volts", [3.0, -3.0])
    def test_a_breakdown_reads_as_compliance(
        self, rig: SmuRig, working: Smu, channel: str, volts: float
    ) -> None:
        working.force(channel, volts)
        assert not working.read(channel).limited
        rig.load(channel, SHORT)
        reading = working.read(channel)
        assert reading.limited
        assert reading.current == _near(SETUP.limit * volts / 3, rel=0.01)

    def test_forcing_current(self, rig: SmuRig, driver: Smu, channel: str) -> None:
        driver.start(channel, Setup(1e-5, 5.0, "current"))
        driver.force(channel, -2e-6)
        assert driver.read(channel)[:3] == (_near(-2, rel=0.01), _near(-2e-6, rel=0.01), False)
        driver.force(channel, 1e-5)
        reading = driver.read(channel)
        assert (reading.voltage, reading.limited) == (_near(5, rel=0.01), True)

    @pytest.mark.parametrize("level", [5.01, -330.0, inf, nan])
    def test_a_level_is_refused_not_clamped(
        self, rig: SmuRig, working: Smu, channel: str, level: float
    ) -> None:
        with pytest.raises(SetupError):
            working.force(channel, level)
        assert rig.terminals(channel).volts == _near(3.0)

    def test_the_first_thing_sent_changes_the_level(
        self, rig: SmuRig, working: Smu, tap: Tap, channel: str
    ) -> None:
        tap.sends_left = 1
        with suppress(LinkError):
            working.force(channel, 1.0)
        assert rig.terminals(channel).volts == _near(1.0)

    def test_channels_do_not_disturb_each_other(self, rig: SmuRig, working: Smu, channel: str) -> None:
        for other in rig.channels[1:]:
            working.start(other, Setup(2.0, 1e-5))
            working.force(other, -1.0)
            rig.load(other, SHORT)
            assert working.read(other).limited
            assert not working.read(channel).limited
            working.off(other)
            assert not rig.terminals(other).on
        working.verify(channel, SETUP, 3.0)
        assert rig.terminals(channel) == (True, _near(3.0), _near(SETUP.limit))

    # Turning off.

    def test_off_can_be_repeated(self, rig: SmuRig, working: Smu, channel: str) -> None:
        for _ in range(2):
            working.off(channel)
            assert rig.terminals(channel)[:2] == (False, 0.0)
        assert not working.output(channel).on
        working.verify(channel, SETUP, None)

    def test_the_first_thing_sent_removes_the_bias(
        self, rig: SmuRig, working: Smu, tap: Tap, channel: str
    ) -> None:
        tap.sends_left = 1
        with suppress(LinkError):
            working.off(channel)
        assert rig.terminals(channel).volts == 0

    def test_off_does_not_return_unconfirmed(self, working: Smu, tap: Tap, channel: str) -> None:
        tap.deaf = True
        with pytest.raises(LinkError):
            working.off(channel)

    def test_reset_turns_every_output_off(self, rig: SmuRig, working: Smu) -> None:
        for other in rig.channels[1:]:
            working.start(other, SETUP)
        working.reset()
        assert not any(rig.terminals(name).on for name in rig.channels)

    # Taking over from a dead process.

    def test_connecting_leaves_the_stress_alone(self, rig: SmuRig, successor: Smu, channel: str) -> None:
        found = successor.output(channel)
        assert (found.on, found.level) == (True, _near(3.0))
        assert rig.terminals(channel) == (True, _near(3.0), _near(SETUP.limit))

    def test_off_needs_nothing_but_connect(self, rig: SmuRig, successor: Smu, channel: str) -> None:
        successor.off(channel)
        assert not rig.terminals(channel).on

    def test_verify_takes_the_stress_over(self, rig: SmuRig, successor: Smu, channel: str) -> None:
        successor.verify(channel, SETUP, 3.0)
        assert successor.read(channel).current == _near(3.0 / OHMS, rel=0.01)
        successor.force(channel, 1.0)
        assert rig.terminals(channel).volts == _near(1.0)

    # Faults of the instrument's state.

    @pytest.mark.parametrize(("setting", "value"), [("level", 3.01), ("limit", 1.05e-4), ("output", 0)])
    def test_verify_sees_the_front_panel(
        self, rig: SmuRig, working: Smu, channel: str, setting: Any, value: float
    ) -> None:
        rig.front_panel(channel, setting, value)
        with pytest.raises(StateError, match=setting):
            working.verify(channel, SETUP, 3.0)

    @pytest.mark.parametrize("ohms", [OHMS, SHORT])
    @pytest.mark.parametrize(("setting", "value"), [("level", 4.0), ("limit", 1e-6), ("output", 0)])
    def test_the_front_panel_never_makes_a_reading(
        self, rig: SmuRig, working: Smu, channel: str, setting: Any, value: float, ohms: float
    ) -> None:
        rig.front_panel(channel, setting, value)
        rig.load(channel, ohms)
        with pytest.raises(StateError):
            working.read(channel)
        assert rig.terminals(channel).on == (setting != "output")

    def test_force_does_not_turn_an_output_on(self, rig: SmuRig, working: Smu, channel: str) -> None:
        rig.front_panel(channel, "output", 0)
        with pytest.raises(StateError):
            working.force(channel, 1.0)
        assert not rig.terminals(channel).on

    def test_a_power_cycle_is_survived(self, rig: Any, working: Smu) -> None:
        channel = rig.channels[0]
        rig.power_cycle()
        with pytest.raises(BenchError):
            working.read(channel)
        with pytest.raises(StateError):
            self.reconnect(rig, working)
        assert not rig.terminals(channel).on
        self.work(rig, working)
        self.look(rig, working)

    # Faults of the link. More is asked here than of other roles, since a DUT is under stress meanwhile.

    @pytest.mark.parametrize("how", _MISSHAPERS)
    def test_a_misshapen_reply_is_no_reading(self, rig: SmuRig, working: Smu, tap: Tap, how: str) -> None:
        self._spoil_each_reply(rig, working, tap, _MISSHAPERS[how])

    def test_a_stress_is_taken_over_a_byte_at_a_time(self, rig: SmuRig, working: Smu, tap: Tap) -> None:
        tap.trickle = True
        self.reconnect(rig, working)
        self.look(rig, working)

    @pytest.mark.parametrize("call", ["read", "output", "verify", "connect"])
    def test_a_late_reply_answers_nothing_else(self, rig: Any, working: Smu, tap: Tap, call: str) -> None:
        channel = rig.channels[0]
        arguments = {"connect": (), "verify": (channel, SETUP, 3.0)}.get(call, (channel,))
        tap.deaf = True
        with pytest.raises(LinkError):
            getattr(working, call)(*arguments)
        tap.deaf = False
        self.meddle(rig)
        self._recovers(rig, working)
