"""A Temptronic ThermoStream air forcer, on its operator screen.

Option: `model`, or else `instrument`, its PyMeasure class. An ATS-545 numbers its screens unlike the rest.
"""

from collections.abc import Callable, Mapping
from math import inf

from tddb_sim.bench import Bench
from tddb_sim.physics.thermal import AIR_STREAM
from tddb_sim.thermal_twin import ThermalState, ThermalTwin, to_float

RESET_TIME = 4.0
AT_TEMPERATURE, NOT_AT_TEMPERATURE = 1, 2
OVERHEAT, SET_POINT_OUT_OF_RANGE, SENSOR_OPEN = 1, 4, 32
EXECUTION_ERROR, COMMAND_ERROR, POWER_ON = 16, 32, 128
INVALID = 999.9
DEVICE_CLEAR = b"!"

#: Lowest, highest and first value of each setting that all set points share.
SHARED = {
    "SETN": (0, 2, 1),
    "FLOW": (0, 1, 0),
    "LLIM": (-99, 25, -60),
    "ULIM": (25, 225, 205),
    "HEAD": (0, 1, 1),
    "COOL": (0, 1, 1),
    "DUTM": (0, 1, 0),
    "DSNS": (0, 4, 0),
    "DUTC": (20, 500, 100),
    "ADMD": (10, 300, 50),
    "TTIM": (0, 9999, 1000),
    "LRNM": (0, 1, 0),
}
#: The same for what the hot, ambient and cold set points each have to themselves.
OWN = {"SETP": (-99.9, 225, 25), "WNDW": (0.1, 9.9, 1), "SOAK": (0, 9999, 30), "RAMP": (0, 9999, 9999)}


class TemptronicAts(ThermalTwin):
    spec = AIR_STREAM

    def __init__(self, bench: Bench, name: str, options: Mapping[str, object]) -> None:
        super().__init__(bench, name, options)
        model = str(options.get("model") or options.get("instrument") or "TP04300A").rpartition(".")[2]
        self._clearing = False
        self._queries: dict[str, Callable[[], object]] = {
            "*IDN": lambda: f"TEMPTRONIC,{model},{self.serial_number},Ver 3.2.0",
            "*ESR": self._read_event_status,
            **dict.fromkeys(("TEMP", "TMPA", "TMPD"), self._temperature),
            "SETD": lambda: f"{self.active_set_point:.1f}",
            "TECR": lambda: self._condition,
            "TESR": self._read_temperature_events,
            "EROR": self._read_errors,
            "AUXC": self._auxiliary_condition,
            "WHAT": lambda: 10 if "545" in model else 5,
        }

    def power_on(self) -> None:
        self._restore_defaults()
        self._event_status = POWER_ON
        self._errors = self._temperature_events = self._last_condition = 0
        self.set_point = self._table("SETP")["SETP"]
        super().power_on()

    def _restore_defaults(self) -> None:
        self._shared: dict[str, float] = {name: first for name, (_, _, first) in SHARED.items()}
        own = {name: first for name, (_, _, first) in OWN.items()}
        self._own: list[dict[str, float]] = [{**own, "SETP": celsius} for celsius in (125, 25, -55)]

    def _table(self, name: str) -> dict[str, float]:
        return self._shared if name in SHARED else self._own[int(self._shared["SETN"])]

    # Framing.

    def frame(self, data: bytes, serial: bool) -> tuple[list[bytes], bytes]:
        if not (serial and DEVICE_CLEAR in data):
            return super().frame(data, serial)
        messages: list[bytes] = []
        *cleared, last = data.split(DEVICE_CLEAR)
        for part in cleared:
            messages += [*super().frame(part, serial)[0], DEVICE_CLEAR]
        after, rest = super().frame(last, serial)
        return messages + after, rest

    def ending(self, serial: bool) -> bytes:
        return b"" if self._clearing else b"\r\n" if serial else b"\n"

    def respond(self, line: str) -> str | None:
        self._clearing = line == "!" and self.client is not None and self.client.serial
        if self._clearing:
            return line
        replies = [self._carry_out(unit.strip().upper()) for unit in line.split(";") if unit.strip()]
        return ";".join(reply for reply in replies if reply is not None) or None

    def _carry_out(self, unit: str) -> str | None:
        if self.too_soon():
            return None
        self._latch()
        name, _, argument = unit.partition(" ")
        stem = name.removesuffix("?")
        if name != stem and stem in self._queries:
            return str(self._queries[stem]())
        if stem in SHARED or stem in OWN:
            if name != stem:
                return f"{self._table(stem)[stem]:g}"
            self._set(name, to_float(argument))
        elif name in ("*RST", "RSTO"):
            self._restore_defaults()
            self._obey()
            self.rest(RESET_TIME)
        elif name in ("*CLS", "CLER"):
            self._errors = self._event_status = self._temperature_events = 0
        elif name not in ("%RM", "%GL", "%LL"):  # it obeys in local mode too
            self._event_status |= COMMAND_ERROR
        return None

    # Behaviour.

    def _set(self, name: str, value: float) -> None:
        lowest, highest, _ = (SHARED | OWN)[name]
        if name == "SETP" and not self.allows(value):
            self._errors |= SET_POINT_OUT_OF_RANGE
        elif lowest <= value <= highest:
            self._table(name)[name] = round(value, 1) if name in OWN else round(value)
            self._obey()
        else:
            self._event_status |= EXECUTION_ERROR

    def allows(self, celsius: float) -> bool:
        return self._shared["LLIM"] <= celsius <= self._shared["ULIM"]

    def control(self, set_point: float | None = None, running: bool | None = None) -> None:
        super().control(set_point, running)
        self._table("SETP")["SETP"], self._shared["FLOW"] = self.set_point, self.running

    def _obey(self) -> None:
        own, shared = self._table("SETP"), self._shared
        self.window, self.soak, self.ramp = own["WNDW"], own["SOAK"], own["RAMP"] / 60 or inf
        self.control(min(max(own["SETP"], shared["LLIM"]), shared["ULIM"]), running=bool(shared["FLOW"]))
        self._latch()

    def _temperature(self) -> str:
        celsius = self.sense()
        return f"{INVALID if celsius is None else celsius:.1f}"

    @property
    def _condition(self) -> int:
        return AT_TEMPERATURE if self.state is ThermalState.READY else NOT_AT_TEMPERATURE

    def _latch(self) -> None:
        self._temperature_events |= self._condition & ~self._last_condition
        self._last_condition = self._condition

    def _read_temperature_events(self) -> int:
        events, self._temperature_events = self._temperature_events, 0
        return events

    def _read_event_status(self) -> int:
        status, self._event_status = self._event_status, 0
        return status

    def _read_errors(self) -> int:
        """A `thermal_alarm` may give its own bits as `value`."""
        alarm = int(self.alarm.value or OVERHEAT) if self.alarm else 0
        return self._errors | alarm | (SENSOR_OPEN if self.sensor_broken else 0)

    def _auxiliary_condition(self) -> int:
        shared = self._shared
        bits = {
            9: True,
            8: True,
            6: True,
            5: self.running,
            4: shared["DUTM"],
            3: not shared["COOL"],
            2: not shared["HEAD"],
        }
        return sum(1 << bit for bit, on in bits.items() if on)


create = TemptronicAts
