"""Ovens with a Watlow F4T controller, over Modbus TCP or RTU, in its data map 1.

Panel, Ethernet and serial port each have a temperature unit of their own, so the link's is read with every
temperature. The oven's limits, ramp and alarms are left as its owner set them.
"""

import struct
from dataclasses import dataclass
from math import isfinite
from typing import Any, ClassVar, Literal, NamedTuple

from tddb_drivers.errors import SetupError
from tddb_drivers.faults import Refused, advising
from tddb_drivers.modbus import Modbus
from tddb_drivers.roles import Climate, Clock, Identity, Link
from tddb_drivers.thermal import ThermalBase, from_celsius, plausible, same_temperature, to_celsius


class _Loop(NamedTuple):
    """The registers of a control loop."""

    temperature: int
    set_point: int
    active_set_point: int
    low: int
    high: int
    mode: int
    actual_mode: int


_PLAIN = _Loop(2820, 2782, 2810, 2774, 2776, 2730, 2814)
_CASCADE = _Loop(4180, 4042, 4190, 4034, 4036, 4010, 4012)
_EVENTS = (16594, 16596, 16598, 16600, 16822, 16824, 16826, 16828)
# Where to read whether the chamber is switched on.
_SWITCHES: dict[object, int | None] = {None: None, "key": 33718, **dict(enumerate(_EVENTS, 1))}
_DEVICE, _PART_NUMBER, _STATUS, _PROFILE = 0, 16, 90, 16568
_SOFT_KEY = 6850
_INPUT, _INPUT_ERROR = 27586, 27588
_ALARMS, _SLOTS = range(1, 15), range(1, 7)

# Watlow's codes.
_AUTO, _ERROR, _FAIL, _NONE, _ON, _PRESS = 10, 28, 32, 61, 63, 1457
_UNITS = {15: "C", 30: "F"}
_ALARM_CLEAR = (_NONE, 88, 12)
_INPUT_ERRORS = (9, _FAIL, 65, 127, 139, 140, 141)  # open, shorted and the like
_PROFILE_ACTIVE = (149, 146)

_ADVICE = {
    "socket": "An F4T takes Modbus on port 502, not 5025, and only if Modbus TCP is enabled in its settings.",
    "serial": "Check `address`, `parity` and `baud` (often 9600 or 38400) against its Modbus settings.",
    "visa": "An F4T needs a serial port or a resource like TCPIP::HOST::502::SOCKET.",
}


@dataclass(frozen=True)
class Options:
    run_event: Literal[1, 2, 3, 4, 5, 6, 7, 8, "key"] | None = None
    """The event output that switches the chamber on, or `key` for soft key 1, as on Espec's chambers."""
    cascade: bool = False
    temperature_register: int | None = None
    """Where to read the temperature, in place of the control loop's own value."""
    alarms: tuple[int, ...] | None = None
    """The alarms to heed. By default, all that the controller has."""
    address: int = 1

    def __post_init__(self) -> None:
        if self.run_event not in _SWITCHES:
            raise ValueError("run_event must be from 1 to 8, or `key`")
        if self.temperature_register is not None and not 0 < self.temperature_register < 0xFFFF:
            raise ValueError("temperature_register must be a Modbus address, such as 27586")
        if not set(self.alarms or ()) <= set(_ALARMS):
            raise ValueError("alarms are numbered from 1 to 14")
        if not 1 <= self.address <= 247:
            raise ValueError("address must be from 1 to 247")


class Driver(ThermalBase):
    Options: ClassVar[type[Any]] = Options

    def __init__(self, link: Link, clock: Clock, options: Any) -> None:
        super().__init__(link, clock, options)
        self._modbus = Modbus(link, clock, options.address)
        self._loop = _CASCADE if options.cascade else _PLAIN
        self._sensor = options.temperature_register or self._loop.temperature
        self._switch = _SWITCHES[options.run_event]
        self._word_order = 1  # as a slice's step: 1 is low word first
        self._alarms: list[int] = []
        self._limit_slots: list[int] = []
        self._has_profiles = self._has_input_error = False

    def connect(self) -> Identity:
        try:
            with advising(_ADVICE[self._link.kind]):
                part = self._identify()
            self._survey()
        except BaseException:
            self.close()
            raise
        return Identity(f"Watlow F4T {part}".strip(), "F4T")

    def close(self) -> None:
        self._modbus.close()

    def climate(self) -> Climate:
        unit = self._unit()
        celsius = plausible(self._temperature(self._sensor, unit))
        # An input in error may go on giving its last good value.
        if self._has_input_error and self._word(_INPUT_ERROR) in _INPUT_ERRORS:
            celsius = None
        set_point = self._temperature(self._loop.set_point, unit)
        if not isfinite(set_point):
            raise self._modbus.fault("the set point is not a number")
        running = self._controlling() and self._switched_on() and not self._in_profile()
        ready = same_temperature(self._temperature(self._loop.active_set_point, unit), set_point)
        return Climate(celsius, set_point, running, self._alarm(), ready)

    def _permit(self, celsius: float) -> None:
        self._check_range(celsius, *self._limits())
        if self._in_profile():
            raise self._wrong("a profile is running, and overrides the set point. End it at the panel.")

    def _write_set_point(self, celsius: float) -> None:
        words = struct.unpack("<2H", struct.pack("<f", from_celsius(celsius, self._unit())))
        self._modbus.write(self._loop.set_point, words[:: self._word_order])

    def _run(self) -> None:
        if self._switch and not self._switched_on():
            if self._options.run_event == "key":
                self._modbus.write(_SOFT_KEY, [_PRESS])  # it toggles, so it is never pressed unseen
            else:
                self._modbus.write(self._switch, [_ON])
        if self._word(self._loop.mode) != _AUTO:
            self._modbus.write(self._loop.mode, [_AUTO])

    def _identify(self) -> str:
        try:
            part = self._modbus.connect(_PART_NUMBER, 15)
            device = self._modbus.read(_DEVICE, 2)
        except Refused:
            part = device = ()
        if device not in ((124, 0), (0, 124)):
            raise SetupError(f"{self._link.description} is not a Watlow F4T, or its Modbus data map is not 1")
        self._word_order = 1 if device[0] else -1
        return "".join(chr(code) for code in part if 32 <= code < 127)

    def _survey(self) -> None:
        """Find what is fitted, and check that the station's keys suit it."""
        chosen = self._options.alarms
        self._alarms = [n for n in (_ALARMS if chosen is None else chosen) if self._has(_alarm_state(n))]
        if missing := set(chosen or ()) - set(self._alarms):
            raise SetupError(f"{self._link.description} has no alarm {min(missing)}")
        self._limit_slots = [slot for slot in _SLOTS if self._has(_limit_state(slot))]
        self._has_profiles = self._has(_PROFILE)
        self._has_input_error = self._sensor in (_INPUT, _PLAIN.temperature) and self._has(_INPUT_ERROR)
        try:
            low, high = self._limits()
            self.climate()
        except Refused as error:
            raise SetupError(f"{error}. Check `cascade`, `run_event` and `temperature_register`.") from None
        if not -1e6 < low < high - 1 < 1e6:
            raise SetupError(
                f"{self._link.description}: set point limits of {low:g} and {high:g} °C make no sense. "
                "Check `cascade`, and set the controller's Modbus word order to low-high."
            )

    def _has(self, register: int) -> bool:
        """What is not fitted is refused, or reads 0, which is none of Watlow's codes."""
        try:
            return self._word(register) != 0
        except Refused as error:
            if error.code not in (2, 3):  # a busy or failing controller says nothing about what is fitted
                raise
            return False

    def _alarm(self) -> str | None:
        word = self._word
        found = [f"alarm {n}" for n in self._alarms if word(_alarm_state(n)) not in _ALARM_CLEAR]
        for slot in self._limit_slots:
            state = _limit_state(slot)
            if word(state) == _ERROR or word(state + 14) == _FAIL or word(state + 38) != _NONE:
                found.append(f"the limit in slot {slot} has tripped")
        if word(_STATUS) == _FAIL:
            found.append("the controller has failed")
        return "; ".join(found) or None

    def _controlling(self) -> bool:
        return self._word(self._loop.actual_mode) == _AUTO

    def _switched_on(self) -> bool:
        return self._switch is None or self._word(self._switch) == _ON

    def _in_profile(self) -> bool:
        return self._has_profiles and self._word(_PROFILE) in _PROFILE_ACTIVE

    def _limits(self) -> tuple[float, float]:
        unit = self._unit()
        return self._temperature(self._loop.low, unit), self._temperature(self._loop.high, unit)

    def _unit(self) -> str:
        code = self._word(14080 if self._link.kind == "serial" else 6730)
        if code not in _UNITS:
            raise self._wrong(f"the link's temperature unit is code {code}, neither °C nor °F")
        return _UNITS[code]

    def _temperature(self, register: int, unit: str) -> float:
        words = self._modbus.read(register, 2)[:: self._word_order]
        return round(to_celsius(struct.unpack("<f", struct.pack("<2H", *words))[0], unit), 3)

    def _word(self, register: int) -> int:
        return self._modbus.read(register)[0]


def _alarm_state(alarm: int) -> int:
    return 1356 + 100 * (alarm - 1)


def _limit_state(slot: int) -> int:
    return 11250 + 60 * (slot - 1)
