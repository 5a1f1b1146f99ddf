"""The order of work for a change of temperature, the same for every oven and chuck."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from tddb_drivers.errors import SetupError, StateError
from tddb_drivers.roles import Climate, Clock, Link, Role

_COLDEST, _HOTTEST = -200.0, 500.0  # a broken sensor reads beyond these
_PATIENCE = 5.0  # seconds for a controller to show what it has been told


def plausible(celsius: float | None) -> float | None:
    return celsius if celsius is not None and _COLDEST <= celsius <= _HOTTEST else None


def same_temperature(one: float, other: float) -> bool:
    """But for rounding to a tenth of a degree."""
    return abs(one - other) <= 0.0501


def tenths(celsius: float) -> int:
    return round(celsius * 10)


def to_celsius(value: float, unit: str) -> float:
    return (value - 32) / 1.8 if unit == "F" else value - 273.15 if unit == "K" else value


def from_celsius(celsius: float, unit: str) -> float:
    return celsius * 1.8 + 32 if unit == "F" else celsius + 273.15 if unit == "K" else celsius


class ThermalBase(ABC):
    """Implements `Thermal`."""

    roles: ClassVar[frozenset[Role]] = frozenset({"thermal"})
    Options: ClassVar[type[Any]]

    def __init__(self, link: Link, clock: Clock, options: Any) -> None:
        self._link, self._clock, self._options = link, clock, options

    def set_temperature(self, celsius: float) -> None:
        self._check_range(celsius, _COLDEST, _HOTTEST)
        climate = self.climate()
        differs = not same_temperature(climate.set_point, celsius)
        if climate.running and not differs:
            return
        self._permit(celsius)
        if differs:
            # Confirmed before starting, or the oven could run to somebody else's set point.
            self._write_set_point(celsius)
            climate = self._await(lambda now: same_temperature(now.set_point, celsius))
            if not same_temperature(climate.set_point, celsius):
                raise self._wrong(f"the set point is {climate.set_point:g} °C, not {celsius:g} °C")
        if not (climate.running or climate.alarm):
            self._run()
            climate = self._await(lambda now: now.running)
        if not climate.running:
            alarm = f", and is not restarted during an alarm: {climate.alarm}" if climate.alarm else ""
            raise self._wrong(f"the controller is not running{alarm}")

    @abstractmethod
    def climate(self) -> Climate: ...

    @abstractmethod
    def _permit(self, celsius: float) -> None:
        """Raise if the controller must not be sent to this temperature now."""

    @abstractmethod
    def _write_set_point(self, celsius: float) -> None: ...

    @abstractmethod
    def _run(self) -> None:
        """Called once, and only just after the controller was seen not to be running."""

    def _await(self, done: Callable[[Climate], bool]) -> Climate:
        deadline = self._clock.now() + _PATIENCE
        while not done(climate := self.climate()) and self._clock.now() < deadline:
            self._clock.sleep(0.5)
        return climate

    def _check_range(self, celsius: float, low: float, high: float) -> None:
        if not low - 1e-3 <= celsius <= high + 1e-3:
            raise SetupError(
                f"{self._link.description}: {celsius:g} °C is outside its limits of {low:g} to {high:g} °C"
            )

    def _wrong(self, what: str) -> StateError:
        return StateError(f"{self._link.description}: {what}")
