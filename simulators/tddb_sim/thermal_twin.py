"""A temperature controller and what it heats, apart from any command language."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum, auto
from math import inf, isfinite, nan
from typing import TYPE_CHECKING

from tddb_sim.faults import Fault
from tddb_sim.physics.thermal import OVEN, ThermalPlant
from tddb_sim.twin import Twin

if TYPE_CHECKING:
    from tddb_sim.bench import Bench

TERMINATORS = {"crlf": b"\r\n", "cr": b"\r", "lf": b"\n"}
NO_CHANGE = 0.1  # kelvins by which a target may move in contact
FAR_OFF = 5.0  # kelvins still to go, beyond which needles should not land
OPEN_SENSOR = 999.9  # what a real controller reads from one is not documented


class ThermalState(Enum):
    IDLE = auto()
    HEATING = auto()
    COOLING = auto()
    SOAKING = auto()
    READY = auto()
    ALARM = auto()


def to_float(text: object) -> float:
    """A finite number, or else NaN, which lies within no limits."""
    try:
        value = float(str(text))
    except ValueError:
        return nan
    return value if isfinite(value) else nan


def to_fahrenheit(celsius: float) -> float:
    return celsius * 1.8 + 32


def to_celsius(fahrenheit: float) -> float:
    return (fahrenheit - 32) / 1.8


class ThermalTwin(Twin):
    """A dialect changes the temperature with `control`, and reads it with `sense` and `state`.

    Options: `time_scale`; `max_celsius`, the highest set point; and `strict_pacing`, which loses a command
    that comes sooner than the instrument's users advise.

    `temperature_drift` moves the samples and the reading alike, and `thermal_alarm` cuts the heating; without
    `lasts`, both stay. `sensor_fault` spoils readings only. A power cycle stops control.
    """

    roles = frozenset({"thermal"})
    plant: ThermalPlant
    spec = OVEN
    #: Of the set point, in °C.
    limits = (-70.0, 315.0)
    #: It is ready once within `window` kelvins of the set point for `soak` seconds.
    window = 1.0
    soak = 0.0

    def __init__(self, bench: Bench, name: str, options: Mapping[str, object]) -> None:
        super().__init__(bench, name, options)
        self.time_scale = self.number("time_scale", 1.0)
        if self.time_scale <= 0:
            raise ValueError(f"{name}: time_scale must be above zero")
        self.limits = self.limits[0], self.number("max_celsius", self.limits[1])
        self.plant = ThermalPlant(self.spec, bench.ambient_c, self.random, self.time_scale)
        #: In °C, whatever the unit of the link.
        self.set_point = bench.ambient_c
        self.running = False
        #: The controller's own limit on the rate of change, in K/s.
        self.ramp = inf
        #: How many commands came too soon after the one before.
        self.hurried = 0
        self._rests_until = -inf
        self._arrives = -inf
        self._ramp_origin = (0.0, bench.ambient_c)
        self._course: tuple[float, float] | None = None

    def number(self, option: str, default: float) -> float:
        """An option that must be a number."""
        given = self.options.get(option)
        value = default if given is None else to_float(given)
        if not isfinite(value):
            raise ValueError(f"{self.name}: {option} must be a number, not {given!r}")
        return value

    def terminator(self) -> bytes:
        """The option for an instrument whose line ending is not documented."""
        given = str(self.options.get("terminator") or "crlf")
        if given not in TERMINATORS:
            raise ValueError(f"{self.name}: terminator must be one of {', '.join(TERMINATORS)}")
        return TERMINATORS[given]

    # Control.

    def allows(self, celsius: float) -> bool:
        return self.limits[0] <= celsius <= self.limits[1]

    def control(self, set_point: float | None = None, running: bool | None = None) -> None:
        """Obey a client. Also call it after changing `ramp`."""
        before = self._goal
        self.set_point = self.set_point if set_point is None else set_point
        self.running = self.running if running is None else running
        self._steer()
        if abs(self._goal - before) > NO_CHANGE:
            self._arrives = self.plant.settles_at(FAR_OFF)
            if any(twin.in_contact for twin in self.bench.twins.values()):
                self.bench.violate(self.now, self.name, f"temperature changed to {self._goal:g} C in contact")

    def on_the_way(self, now: float) -> bool:
        """Whether a change that a client asked for still has far to go."""
        return now < self._arrives and abs(self.plant.temperature(now) - self._goal) > FAR_OFF

    @property
    def active_set_point(self) -> float:
        """Differs from `set_point` during the controller's own ramp."""
        if self.ramp == inf or self._course is None:
            return self.set_point
        since, origin = self._ramp_origin
        reach = self.ramp * self.time_scale * (self.now - since)
        return min(max(self.set_point, origin - reach), origin + reach)

    @property
    def _goal(self) -> float:
        return self.set_point if self.running else self.bench.ambient_c

    def _steer(self) -> None:
        drift = self.in_force("temperature_drift")
        course = None
        if self.running and self.powered and not self.alarm:
            course = self.set_point + ((drift.value or 0.0) if drift else 0.0), self.ramp
        if course == self._course:
            return
        self.bench.settle(self.now)
        self._course = course
        self._ramp_origin = self.now, self.plant.temperature(self.now)
        if course:
            self.plant.steer(self.now, *course)
        else:
            self.plant.coast(self.now, self.bench.ambient_c)

    # Reading.

    @property
    def alarm(self) -> Fault | None:
        return self.in_force("thermal_alarm")

    @property
    def sensor_broken(self) -> bool:
        """Whether the sensor has failed for longer than one reading, so that the controller reports it."""
        fault = self.in_force("sensor_fault")
        return fault is not None and fault.lasts > 0

    def sense(self) -> float | None:
        """A reading in °C, or None from a dead sensor."""
        return None if self.fault("sensor_fault") else self.plant.sense(self.now)

    @property
    def ready_at(self) -> float:
        settled = self.plant.settles_at(self.window)
        return settled + self.soak / self.time_scale if settled else 0.0  # it starts out soaked

    @property
    def state(self) -> ThermalState:
        if self.alarm:
            return ThermalState.ALARM
        if not self.running:
            return ThermalState.IDLE
        error = self.plant.temperature(self.now) - self.set_point
        if abs(error) > self.window:
            return ThermalState.COOLING if error > 0 else ThermalState.HEATING
        return ThermalState.SOAKING if self.now < self.ready_at else ThermalState.READY

    # Pacing.

    def rest(self, seconds: float) -> None:
        """The next command should not come for this long. An `instant` twin needs no rest."""
        if not self.instant:
            self._rests_until = self.now + seconds - 1e-6

    def too_soon(self) -> bool:
        """Whether the command in hand has cut a `rest` short, which counts in `hurried`."""
        early = self.now < self._rests_until
        self.hurried += early
        return early

    def loses_command(self) -> bool:
        """For an instrument whose answer to haste is not documented."""
        return self.too_soon() and bool(self.options.get("strict_pacing"))

    # Power and faults.

    def restart(self, running: bool) -> None:
        """For `power_on`: take a state that no client asked for."""
        self.running = running
        self._arrives = -inf
        self._steer()

    def power_on(self) -> None:
        self.restart(running=False)

    def schedule(self, fault: Fault) -> None:
        super().schedule(fault)
        self.bench.settle(self.now)  # the devices had foreseen a temperature without it

    def fault_began(self, fault: Fault) -> None:
        self._steer()

    def fault_ended(self, fault: Fault) -> None:
        self._steer()
