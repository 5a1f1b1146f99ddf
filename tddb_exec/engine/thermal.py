"""Brings the oven or chuck to a temperature, logs it, and watches that it stays there."""

import threading
from collections.abc import Collection

from tddb_drivers.errors import BenchError
from tddb_drivers.roles import Climate, Clock
from tddb_exec.engine.bench import Bench
from tddb_exec.engine.control import TEMPERATURE, Control, fault
from tddb_exec.engine.scheduler import Task, pause_until
from tddb_exec.quantities import format_duration
from tddb_exec.recipe.model import Thermal
from tddb_exec.record import store
from tddb_exec.record.recorder import Recorder

_SAME_SET_POINT = 0.11  # controllers keep tenths, some of a degree Fahrenheit
_QUICKEST_POLL = 0.5
_MOST_RESTARTS = 3


class ThermalWatch:
    """With no thermal instrument it does nothing, and `celsius` stays None."""

    def __init__(self, rules: Thermal, bench: Bench, control: Control, clock: Clock, record: Recorder):
        self._rules, self._bench, self._control = rules, bench, control
        self._now, self._record = clock.now, record
        station = bench.station
        self.name, self._limits = station.thermal, station.limits
        self._on_wafer = bool(station.prober or station.manual_prober)
        self.celsius: float | None = None
        self.totals = (0.0, 0)
        self.target: float | None = None
        self.steady = False
        """It has soaked at `target`, and has not since been out of tolerance for too long."""
        self.steered = False
        """A procedure has chosen `target`, in place of its batch's temperature."""
        self._restarts = 0
        self._climate: Climate | None = None
        self._guarding = False
        self._soak = self._began = self._ramp_time = self._ramp_from = 0.0
        self._good_since: float | None = None
        self._bad_since: float | None = None
        self._trouble = ""
        self._steps: dict[object, tuple[int, float, float] | None] = {}
        self._lock = threading.RLock()

    def steps(self) -> Task:
        rules = self._rules
        period = min(rules.poll, max(min(rules.soak / 2, rules.grace / 2), _QUICKEST_POLL))
        while self.name:
            due = self._now() + period
            self.look()
            yield from pause_until(due, self._now)

    def go_to(self, celsius: float, *, soak: bool = True, ramp_time: float = 0.0) -> None:
        """Start for a temperature. On a wafer, the needles must be clear."""
        with self._lock:
            self._ramp_from = celsius if self.target is None else self.target
            self.target, self._ramp_time, self._began = celsius, ramp_time, self._now()
            self._soak = self._rules.soak if soak else 0.0
            self.steady, self._guarding = False, True
            self._good_since = self._bad_since = None
            self._control.holds.discard(TEMPERATURE)
            self._record.event("thermal", f"{self.name} is going to {celsius:g} C", set_point=celsius)
            self.look()

    def release(self) -> None:
        """Send no more set points, as its door may be opened. It is still logged, and alarms are heeded."""
        self._guarding = self.steady = False
        self.target = None
        self._control.holds.discard(TEMPERATURE)

    def adopt(self, celsius: float) -> bool:
        """Carry on without a soak, if it is found holding this temperature."""
        with self._lock:
            self.look()
            climate = self._climate
            if climate and climate.running and abs(climate.set_point - celsius) < _SAME_SET_POINT:
                self.target = celsius
                self.steady = self._guarding = self._within_tolerance()
            if not self.steady:
                self.target = None
            return self.steady

    def look(self) -> None:
        if self.name is None or self.name == self._bench.with_operator:
            return
        with self._lock:
            self._climate = climate = self._read(self.name)
            self.celsius = climate.celsius if climate else None
            if self.celsius is not None:
                self.totals = (self.totals[0] + self.celsius, self.totals[1] + 1)
            now = self._now()
            self._record.change(store.row("temperatures", now, self.celsius, climate and climate.set_point))
            if danger := self._danger(climate):
                self._control.end(fault(f"{self.name} {danger}", "thermal_fault"))
            elif self._guarding:
                (self._watch if self.steady else self._approach)(now)

    def _read(self, name: str) -> Climate | None:
        try:
            with self._bench.using(name) as oven:
                climate: Climate = oven.climate()
                set_point = self._set_point()
                if set_point is not None and self._steer(climate, set_point):
                    oven.set_temperature(set_point)
                    climate = oven.climate()
        except BenchError as error:
            self._note_trouble(str(error))
            return None
        self._note_trouble("its sensor gives no plausible reading" if climate.celsius is None else "")
        return climate

    def _steer(self, climate: Climate, set_point: float) -> bool:
        """Whether to send the set point. Needles may be down once a chuck is steady."""
        if self._control.ending or self._danger(climate):
            return False
        if climate.running and abs(climate.set_point - set_point) < _SAME_SET_POINT:
            return False
        if self.steady:
            found = f"set to {climate.set_point:g} C" if climate.running else "switched off"
            self._record.event("fault", f"{self.name} was found {found}", instruments=[self.name])
            self._restarts += 1
            if self._restarts > _MOST_RESTARTS:  # some controllers show a trip in no other way
                self._control.end(fault(f"{self.name} has been found {found} too often", "thermal_fault"))
                return False
            if self._on_wafer:
                self._lift("has lost its set point")
        return not (self._on_wafer and TEMPERATURE in self._control.holds)

    def _set_point(self) -> float | None:
        target = self.target
        share = min((self._now() - self._began) / self._ramp_time, 1.0) if self._ramp_time else 1.0
        if target is None or share == 1:
            return target
        return round(self._ramp_from + share * (target - self._ramp_from), 1)

    def _note_trouble(self, trouble: str) -> None:
        if trouble and not self._trouble:
            self._record.event("fault", f"{self.name}: {trouble}", instruments=[self.name])
        elif self._trouble and not trouble:
            self._record.event("recovered", f"{self.name} can be read again", instruments=[self.name])
        self._trouble = trouble

    def _danger(self, climate: Climate | None) -> str | None:
        if climate is None:
            return None
        if climate.alarm:
            return f"reports an alarm: {climate.alarm}"
        most, least, celsius = self._limits.temperature, self._limits.min_temperature, climate.celsius
        if celsius is not None and most is not None and celsius > most:
            return f"is at {celsius:.1f} C, over the station's limit of {most:g} C"
        if celsius is not None and least is not None and celsius < least:
            return f"is at {celsius:.1f} C, under the station's limit of {least:g} C"
        return None

    def _within_tolerance(self) -> bool:
        if self.celsius is None or self.target is None:
            return False
        return abs(self.celsius - self.target) <= self._rules.tolerance

    def _reads(self) -> str:
        return f"cannot be read ({self._trouble})" if self.celsius is None else f"reads {self.celsius:.1f} C"

    def _approach(self, now: float) -> None:
        there = self._within_tolerance() and now >= self._began + self._ramp_time
        if there:
            self._good_since, self._bad_since = now if self._good_since is None else self._good_since, None
        elif self.celsius is not None or self._bad_for(now) >= self._rules.grace:
            self._good_since = None
        soaked = self._good_since is not None and now - self._good_since >= self._soak
        if there and soaked and self._climate and self._climate.ready:
            self.steady = True
            self._record.event(
                "thermal", f"{self.name} is steady at {self.celsius:.1f} C", set_point=self.target
            )
        elif now > self._began + self._ramp_time + self._rules.timeout + (self._soak if there else 0.0):
            message = (
                f"{self.name} did not settle within {self._rules.tolerance:g} K of {self.target:g} C "
                f"in {format_duration(self._rules.timeout)}: it {self._reads()}"
            )
            self._control.end(fault(message, "thermal_fault"))

    def _watch(self, now: float) -> None:
        if self._within_tolerance():
            self._bad_since = None
        elif self._bad_for(now) >= self._rules.grace:
            self._lift(f"should be at {self.target:g} C, but {self._reads()}")

    def _bad_for(self, now: float) -> float:
        self._bad_since = now if self._bad_since is None else self._bad_since
        return now - self._bad_since

    def _lift(self, why: str) -> None:
        self.steady = self._guarding = False
        self._control.holds.add(TEMPERATURE)
        message = f"{self.name} {why}: the stress is lifted until it has soaked again"
        self._record.event("fault", message, instruments=[self.name])

    # For procedures that move the temperature themselves.

    def expect(self, cells: Collection[object]) -> None:
        self._steps = dict.fromkeys(cells)

    def leave(self, who: object) -> None:
        self._steps.pop(who, None)

    def reached(self, who: object, step: int, celsius: float, ramp_time: float) -> bool:
        """The cell that is furthest behind decides."""
        if self.name is None:
            return True
        self._steps[who] = (step, celsius, ramp_time)
        steps = list(self._steps.copy().values())
        if None not in steps and not self._control.holds:
            _, wanted, ramp_time = min(filter(None, steps))
            if wanted != self.target:
                with self._lock:
                    if wanted != self.target:
                        self.go_to(wanted, ramp_time=ramp_time)
                        self.steered = True
        return self.steady and self.target == celsius
