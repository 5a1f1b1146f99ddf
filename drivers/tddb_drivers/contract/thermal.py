"""What every oven's or chuck's driver must do. Subclass `ThermalContract` and give it a `rig` fixture that
is a `ThermalRig`. The driver is judged by the simulated controller's own state, never by its word."""

from math import inf, nan
from typing import NamedTuple, Protocol

import pytest

from tddb_drivers.contract.instrument import InstrumentContract, Rig
from tddb_drivers.contract.tap import Tap
from tddb_drivers.errors import BenchError, LinkError, SetupError
from tddb_drivers.roles import Thermal

__all__ = ["Controller", "ThermalContract", "ThermalRig"]

SETTLING = 4 * 3600.0


class Controller(NamedTuple):
    """The truth, in °C whatever the unit of the link."""

    celsius: float
    set_point: float
    running: bool


class ThermalRig(Rig, Protocol):
    def controller(self) -> Controller:
        """Once all that has been sent has taken effect."""

    def front_panel(self, set_point: float) -> None:
        """Change the set point behind the driver's back."""

    def break_sensor(self) -> None: ...

    def trip(self) -> None:
        """Raise an alarm that cuts the heating."""


class ThermalContract(InstrumentContract):
    """The instrument must reach `coldest` and 125 °C within four hours, and not allow 450 °C."""

    role = "thermal"
    coldest = -10.0
    """Raise this for an instrument that cannot cool."""

    def work(self, rig: ThermalRig, driver: Thermal) -> None:
        driver.set_temperature(125.0)
        rig.clock.sleep(SETTLING)

    def look(self, rig: ThermalRig, driver: Thermal) -> None:
        climate, truth = driver.climate(), rig.controller()
        assert climate.celsius == pytest.approx(truth.celsius, abs=5)  # it may be on the move
        assert climate.set_point == pytest.approx(truth.set_point, abs=0.051)
        assert (climate.running, climate.alarm) == (truth.running, None)

    def meddle(self, rig: ThermalRig) -> None:
        rig.front_panel(85.0)
        rig.clock.sleep(SETTLING)

    def test_looking_starts_nothing(self, rig: ThermalRig, tap: Tap) -> None:
        before = rig.controller()
        driver = rig.driver(tap, rig.clock, rig.options)
        driver.connect()
        self.look(rig, driver)
        driver.close()
        assert rig.controller()[1:] == before[1:]

    @pytest.mark.parametrize("celsius", [125.0, 85.26, 0.0, -0.1, -10.0])
    def test_a_set_point_is_reached(self, rig: ThermalRig, driver: Thermal, celsius: float) -> None:
        celsius = max(celsius, self.coldest)
        driver.set_temperature(celsius)
        assert _held(rig) == pytest.approx(celsius, abs=0.05)
        rig.clock.sleep(SETTLING)
        climate = driver.climate()
        assert climate.celsius == pytest.approx(celsius, abs=0.5)
        assert climate.set_point == pytest.approx(celsius, abs=0.05)
        assert (climate.running, climate.alarm, climate.ready) == (True, None, True)

    def test_the_temperature_is_measured_not_assumed(self, driver: Thermal) -> None:
        driver.set_temperature(125.0)
        celsius = driver.climate().celsius
        assert celsius is not None
        assert celsius < 110

    @pytest.mark.parametrize("celsius", [450.0, 1e4, -300.0, inf, nan])
    def test_a_set_point_is_refused_not_clamped(
        self, rig: ThermalRig, working: Thermal, celsius: float
    ) -> None:
        with pytest.raises(SetupError if celsius != 450 else BenchError):  # some cannot tell their limits
            working.set_temperature(celsius)
        assert _held(rig) == pytest.approx(125.0)
        self.look(rig, working)

    def test_the_same_set_point_is_not_written_again(self, working: Thermal, tap: Tap) -> None:
        tap.sent.clear()
        working.set_temperature(125.0)
        unchanged, tap.sent = len(tap.sent), []
        working.set_temperature(120.0)
        assert unchanged < len(tap.sent)

    def test_a_set_point_changed_by_hand_is_seen_and_put_back(
        self, rig: ThermalRig, working: Thermal
    ) -> None:
        self.meddle(rig)
        assert working.climate().set_point == pytest.approx(85.0)
        working.set_temperature(125.0)
        assert rig.controller().set_point == pytest.approx(125.0)

    def test_setting_does_not_return_unconfirmed(self, driver: Thermal, tap: Tap) -> None:
        tap.sends_left = 1000
        driver.set_temperature(85.0)
        driver.set_temperature(100.0)
        before = tap.sends_left
        driver.set_temperature(110.0)
        tap.sends_left = before - tap.sends_left - 1  # all but the last
        with pytest.raises(LinkError):
            driver.set_temperature(125.0)

    def test_a_successor_finds_the_oven_running(self, rig: ThermalRig, successor: Thermal) -> None:
        assert _held(rig) == pytest.approx(125.0)
        self.look(rig, successor)

    def test_a_broken_sensor_gives_no_temperature(self, rig: ThermalRig, working: Thermal) -> None:
        working.climate()
        rig.break_sensor()
        assert working.climate().celsius is None

    def test_a_trip_shows(self, rig: ThermalRig, working: Thermal) -> None:
        rig.trip()
        climate = working.climate()
        assert climate.alarm or not climate.running  # not every protocol has alarms


def _held(rig: ThermalRig) -> float | None:
    """The set point of a running controller."""
    truth = rig.controller()
    return truth.set_point if truth.running else None
