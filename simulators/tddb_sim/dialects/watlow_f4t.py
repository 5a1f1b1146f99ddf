"""An oven with a Watlow F4T controller, on Modbus data map 1.

Options: `run_event` (1 to 8, or `key` for a soft key that toggles), `address`, `temperature_register` (one
more that holds it), `high_word_first`, and `fahrenheit`, on unless set off. It has one loop, and no cascade.
With nothing else to start it, the loop starts switched off.
A `thermal_alarm` raises alarm 1, or with the setting `limit` trips the limit module alone.
"""

import struct
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from math import inf
from typing import NamedTuple

from tddb_sim.bench import Bench
from tddb_sim.modbus import ILLEGAL_ADDRESS, ILLEGAL_VALUE, ModbusError, ModbusTwin
from tddb_sim.thermal_twin import ThermalTwin, to_celsius, to_fahrenheit

# Watlow's enumerations.
OFF, ON, NONE, AUTO, MANUAL, CELSIUS, FAHRENHEIT = 62, 63, 61, 10, 54, 15, 30
ON_CHANGE, AT_START, BOTH, PER_MINUTE, PER_HOUR = 85, 88, 13, 57, 39
ERROR, FAIL, OK, HIGH, SAFE = 28, 32, 138, 37, 88
RUNNING, TERMINATE, PRESS = 149, 148, 1457

# Registers.
ETHERNET_UNIT, SERIAL_UNIT, DISPLAY_UNIT = 6730, 14080, 1328
MODE, RAMP_ACTION, RAMP_SCALE = 2730, 2794, 2796
EVENTS = (16594, 16596, 16598, 16600, 16822, 16824, 16826, 16828)
KEY, KEY_OUTPUT = 6850, 33718
PART_NUMBER = range(16, 31)
ALARMS = range(1356, 1356 + 14 * 100, 100)
LIMIT_MODULE = 60 * 4  # the offset of slot 5

OPEN_SENSOR = 99999.0  # what a real one reads is not documented


class _Parameter(NamedTuple):
    """Two registers: a float, or a whole number in the first."""

    read: Callable[[], float]
    write: Callable[[float], None] | None = None
    real: bool = False


def _fixed(value: float) -> _Parameter:
    return _Parameter(lambda: value)


class WatlowF4t(ModbusTwin, ThermalTwin):
    def __init__(self, bench: Bench, name: str, options: Mapping[str, object]) -> None:
        super().__init__(bench, name, options)
        switches = {str(number): register for number, register in enumerate(EVENTS, 1)} | {"key": KEY_OUTPUT}
        run_event = options.get("run_event")
        if run_event is not None and str(run_event) not in switches:
            raise ValueError(f"{name}: run_event must be 1 to 8, or key")
        self._run_switch = switches.get(str(run_event))
        self.address = int(self.number("address", 1))
        self._word_order = 1 if options.get("high_word_first") else -1
        unit = FAHRENHEIT if options.get("fahrenheit", True) else CELSIUS
        #: Enumerated settings by register, as someone at the panel could change them.
        self.settings = {
            ETHERNET_UNIT: unit,
            SERIAL_UNIT: unit,
            DISPLAY_UNIT: CELSIUS,
            MODE: AUTO if self._run_switch else OFF,
            RAMP_ACTION: OFF,
            RAMP_SCALE: PER_MINUTE,
        }
        #: A profile that someone left running ignores the set point, until it is ended.
        self.profile_running = False
        self._overruled: float | None = None  # a set point written meanwhile
        self._ramp_kelvins = 1.0
        self._parameters = self._loop_parameters() | self._other_parameters()

    def _loop_parameters(self) -> dict[int, _Parameter]:
        temperature = _Parameter(self._temperature, real=True)
        inputs = 27586, int(self.number("temperature_register", 27586))
        return {
            MODE: self._choice(MODE, OFF, AUTO, MANUAL),
            2774: _Parameter(lambda: self._outward(self.limits[0]), real=True),
            2776: _Parameter(lambda: self._outward(self.limits[1]), real=True),
            2782: _Parameter(lambda: self._outward(self._static_set_point), self._write_set_point, True),
            RAMP_ACTION: self._choice(RAMP_ACTION, OFF, ON_CHANGE, AT_START, BOTH),
            RAMP_SCALE: self._choice(RAMP_SCALE, PER_MINUTE, PER_HOUR),
            2798: _Parameter(lambda: self._ramp_kelvins * self._degrees, self._write_ramp_rate, True),
            2810: _Parameter(lambda: self._outward(self.active_set_point), real=True),
            2814: _Parameter(lambda: self.settings[MODE]),
            **dict.fromkeys((2820, *inputs), temperature),
        }

    def _other_parameters(self) -> dict[int, _Parameter]:
        return {
            0: _fixed(124),
            90: _fixed(OK),
            **{
                unit: self._choice(unit, CELSIUS, FAHRENHEIT)
                for unit in (ETHERNET_UNIT, SERIAL_UNIT, DISPLAY_UNIT)
            },
            **{event: self._choice(event, OFF, ON) for event in EVENTS},
            **dict.fromkeys(ALARMS, _fixed(NONE)),
            ALARMS[0]: _Parameter(lambda: HIGH if self.alarm and not self._limit_tripped else SAFE),
            11250 + LIMIT_MODULE: _Parameter(lambda: ERROR if self._limit_tripped else NONE),
            11264 + LIMIT_MODULE: _Parameter(lambda: FAIL if self._limit_tripped else SAFE),
            11288 + LIMIT_MODULE: _fixed(NONE),
            KEY: _Parameter(lambda: NONE, self._press_key),
            KEY_OUTPUT: _Parameter(lambda: self.settings[KEY_OUTPUT]),
            16566: _Parameter(lambda: NONE, self._end_profile),
            16568: _Parameter(lambda: RUNNING if self.profile_running else OFF),
        }

    def power_on(self) -> None:
        """Settings survive, but the outputs that run the chamber come up off."""
        self.settings |= dict.fromkeys((*EVENTS, KEY_OUTPUT), OFF)
        self.restart(self._should_run)

    # Registers.

    def read_registers(self, start: int, count: int) -> list[int]:
        words: list[int] = []
        for register in range(start & ~1, start + count, 2):
            words += self._read(register)
        return words[start & 1 :][:count]

    def _read(self, register: int) -> Sequence[int]:
        """This register, which is even, and the next."""
        parameter = self._parameters.get(register)
        if parameter is None:
            if register not in PART_NUMBER:
                raise ModbusError(ILLEGAL_ADDRESS)
            return self.serial_number[register - PART_NUMBER[0] :][:2].ljust(2).encode()
        if parameter.real:
            return struct.unpack(">HH", struct.pack(">f", parameter.read()))[:: self._word_order]
        value = int(parameter.read())
        return (0, value)[:: self._word_order] if register == 0 else (value, 0)

    def write_registers(self, start: int, words: Sequence[int]) -> None:
        for offset in range(0, len(words), 2):
            parameter, pair = self._parameters.get(start + offset), words[offset : offset + 2]
            if parameter is None or parameter.write is None or (parameter.real and len(pair) < 2):
                raise ModbusError(ILLEGAL_ADDRESS)
            real = parameter.real
            parameter.write(
                struct.unpack(">f", struct.pack(">HH", *pair[:: self._word_order]))[0] if real else pair[0]
            )
            self._obey()

    def _choice(self, register: int, *allowed: int) -> _Parameter:
        return _Parameter(lambda: self.settings[register], partial(self._choose, register, allowed))

    def _choose(self, register: int, allowed: Sequence[int], value: float) -> None:
        if value not in allowed:
            raise ModbusError(ILLEGAL_VALUE)
        self.settings[register] = int(value)

    def _write_set_point(self, value: float) -> None:
        celsius = to_celsius(value) if self._fahrenheit else value
        if not self.allows(round(celsius, 3)):
            raise ModbusError(ILLEGAL_VALUE)
        if self.profile_running:
            self._overruled = celsius
        else:
            self.control(celsius)

    def _write_ramp_rate(self, value: float) -> None:
        if not 0 <= value <= 99999:
            raise ModbusError(ILLEGAL_VALUE)
        self._ramp_kelvins = value / self._degrees

    def _press_key(self, value: float) -> None:
        if value == PRESS:
            self.settings[KEY_OUTPUT] = OFF if self.settings[KEY_OUTPUT] == ON else ON

    def _end_profile(self, value: float) -> None:
        if value == TERMINATE:
            self.control(self._overruled)
            self.profile_running, self._overruled = False, None

    # Behaviour.

    def _obey(self) -> None:
        seconds = 60 if self.settings[RAMP_SCALE] == PER_MINUTE else 3600
        ramps = self._ramp_kelvins and self.settings[RAMP_ACTION] in (ON_CHANGE, BOTH)
        self.ramp = self._ramp_kelvins / seconds if ramps else inf
        self.control(running=self._should_run)

    @property
    def _static_set_point(self) -> float:
        return self.set_point if self._overruled is None else self._overruled

    @property
    def _should_run(self) -> bool:
        switch = self._run_switch
        return self.settings[MODE] == AUTO and (switch is None or self.settings[switch] == ON)

    @property
    def _limit_tripped(self) -> bool:
        return self.alarm is not None and self.alarm.setting == "limit"

    @property
    def _fahrenheit(self) -> bool:
        return (
            self.settings[SERIAL_UNIT if self.client and self.client.serial else ETHERNET_UNIT] == FAHRENHEIT
        )

    @property
    def _degrees(self) -> float:
        """Of the link's unit, in a kelvin."""
        return 1.8 if self._fahrenheit else 1.0

    def _outward(self, celsius: float) -> float:
        return to_fahrenheit(celsius) if self._fahrenheit else celsius

    def _temperature(self) -> float:
        celsius = self.sense()
        return OPEN_SENSOR if celsius is None else self._outward(celsius)


create = WatlowF4t
