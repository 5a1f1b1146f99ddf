"""A Thermotron 3800 oven controller, channel 1.

Its terminators and error replies are not documented: it takes CR or LF, and ignores what it does not know.
It has no alarm query, so an alarm shows only as a stop.
Options: `fahrenheit`, which otherwise follows the station's `unit`, and the `terminator` of replies.
"""

from collections.abc import Mapping

from tddb_sim.bench import Bench
from tddb_sim.thermal_twin import OPEN_SENSOR, ThermalTwin, to_celsius, to_fahrenheit, to_float

WRITE_REST, INIT_REST = 1.0, 3.0
MANUAL_MODE = 16


class Thermotron3800(ThermalTwin):
    limits = (-70.0, 180.0)

    def __init__(self, bench: Bench, name: str, options: Mapping[str, object]) -> None:
        super().__init__(bench, name, options)
        #: The unit chosen at the panel, which no query reveals.
        self.fahrenheit = bool(options.get("fahrenheit", options.get("unit") == "F"))
        self.reply_end = self.terminator()

    def power_on(self) -> None:
        super().power_on()
        self._loaded = self.set_point

    def frame(self, data: bytes, serial: bool) -> tuple[list[bytes], bytes]:
        messages, rest = super().frame(data.replace(b"\r", b"\n"), serial)
        return [message for message in messages if message], rest

    def respond(self, line: str) -> str | None:
        if self.loses_command():
            return None
        header, _, argument = line.upper().partition(",")
        if header.endswith("?"):
            return self._answer(header)
        self.rest(INIT_REST if header == "INIT" else WRITE_REST)
        if header == "SETP1":
            celsius = to_celsius(to_float(argument)) if self.fahrenheit else to_float(argument)
            self._loaded = celsius if self.allows(celsius) else self._loaded
        elif header == "RUNM":
            self.control(self._loaded, running=True)
        elif header in ("STOP", "INIT"):
            self.control(running=False)
        return None

    def _answer(self, query: str) -> str | None:
        if query == "PVAR1?":
            celsius = self.sense()
            return str(OPEN_SENSOR) if celsius is None else self._in_unit(celsius)
        return {
            "IDEN?": f"3800 CHAMBER CONTROLLER {self.serial_number}",
            "SETP1?": self._in_unit(self.set_point),
            "MODE?": str(MANUAL_MODE if self.running and not self.alarm else 0),
        }.get(query)

    def _in_unit(self, celsius: float) -> str:
        return f"{to_fahrenheit(celsius) if self.fahrenheit else celsius:.1f}"


create = Thermotron3800
