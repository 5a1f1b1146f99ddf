"""An Espec oven with a P300 or SCP-220 controller.

Options: `model` (`P300` or `SCP-220`, which lacks the `DETAIL` forms), `address` on RS-485, `humidity` for a
chamber that has it, and `underscores` for the newer spelling of errors.
"""

import re
from collections.abc import Callable, Mapping
from math import inf

from tddb_sim.bench import Bench
from tddb_sim.thermal_twin import OPEN_SENSOR, ThermalTwin

QUERY_REST, SETTING_REST, PROGRAM_REST = 0.2, 0.5, 1.0
CHAMBER_RANGE = (-75.0, 310.0)
ALARM_CODE = 1
_NUMBER = r"([-+]?[0-9]+(?:\.[0-9]*)?)"


class _Refusal(Exception):
    """Its argument is the error's name."""


class Espec(ThermalTwin):
    reply_end = command_end = b"\r\n"
    limits = (-45.0, 210.0)

    def __init__(self, bench: Bench, name: str, options: Mapping[str, object]) -> None:
        super().__init__(bench, name, options)
        #: Whether remote settings are locked at the panel.
        self.protected = False
        self._p300 = "220" not in str(options.get("model"))
        self._queries: dict[str, Callable[[], str]] = {
            "ROM?": lambda: f"{'P3ARCCN 30.00STD' if self._p300 else 'JPC 2.00'} {self.serial_number}",
            "MON?": self._overview,
            "TEMP?": self._temperatures,
            "MODE?": lambda: self.mode,
            "ALARM?": lambda: f"1,{ALARM_CODE}" if self.alarm else "0",
        }
        self._settings = {"TEMP": self._set_temperatures, "MODE": self._set_mode, "RUNPRGM": self._run_ramp}

    def power_on(self) -> None:
        self.mode, self.ramp = "STANDBY", inf
        super().power_on()

    def respond(self, line: str) -> str | None:
        address, command = line.split(",", 1) if re.match("[0-9]{1,2},", line) else ("", line)
        if not line or (address and int(address) != self.number("address", 1)) or self.loses_command():
            return None
        header, _, argument = command.upper().replace(" ", "").partition(",")
        self.rest(QUERY_REST if "?" in header else PROGRAM_REST if "PRGM" in header else SETTING_REST)
        try:
            return self._answer(header, argument) or f"OK:{line}"
        except _Refusal as refusal:
            return "NA:" + str(refusal).replace(" ", "_" if self.options.get("underscores") else " ")

    def _answer(self, header: str, argument: str) -> str | None:
        if header in self._queries:
            if argument and not (self._p300 and argument == "DETAIL" and header in ("MODE?", "MON?")):
                raise _Refusal("PARA ERR")
            return self._queries[header]()
        if header not in self._settings:
            raise _Refusal("CMD ERR")
        if self.protected:
            raise _Refusal("PROTECT ON")
        self._settings[header](argument)
        return None

    def _reading(self) -> str:
        celsius = self.sense()
        return f"{OPEN_SENSOR if celsius is None else celsius:.1f}"

    def _overview(self) -> str:
        return (
            f"{self._reading()},{45 if self.options.get('humidity') else ''},{self.mode},{bool(self.alarm):d}"
        )

    def _temperatures(self) -> str:
        return f"{self._reading()},{self.active_set_point:.1f},{self.limits[1]:.1f},{self.limits[0]:.1f}"

    def _set_temperatures(self, argument: str) -> None:
        if not re.fullmatch(f"([SHL]{_NUMBER})+", argument):
            raise _Refusal("PARA ERR")
        values = {"L": self.limits[0], "S": self.set_point, "H": self.limits[1]}
        values |= {key: round(float(text), 1) for key, text in re.findall(f"([SHL]){_NUMBER}", argument)}
        lowest, highest = min(CHAMBER_RANGE[0], self.limits[0]), max(CHAMBER_RANGE[1], self.limits[1])
        if not lowest <= values["L"] <= values["S"] <= values["H"] <= highest:
            raise _Refusal("DATA OUT OF RANGE")
        self.limits = values["L"], values["H"]
        self.control(values["S"])

    def _set_mode(self, mode: str) -> None:
        if mode not in ("OFF", "STANDBY", "CONSTANT"):
            raise _Refusal("PARA ERR")
        if mode == "CONSTANT" and self.alarm:
            raise _Refusal("CHB NOT READY")
        self.mode, self.ramp = mode, inf
        self.control(running=mode == "CONSTANT")

    def _run_ramp(self, argument: str) -> None:
        """A one-step program, which holds its last temperature. The ramp starts where the oven is."""
        program = re.fullmatch(f"TEMP{_NUMBER}(?:GOTEMP|TIME).*", argument)
        time = re.search("TIME([0-9]{1,4}):([0-9]{1,2})", argument)
        if not program or not time:
            raise _Refusal("PARA ERR")
        goal = re.search(f"GOTEMP{_NUMBER}", argument)
        first, last = float(program[1]), float((goal or program)[1])
        if not (self.allows(first) and self.allows(last)):
            raise _Refusal("DATA OUT OF RANGE")
        if self.alarm:
            raise _Refusal("CHB NOT READY")
        seconds = 3600 * int(time[1]) + 60 * int(time[2])
        self.mode, self.ramp = "RUN", abs(last - first) / seconds if seconds and last != first else inf
        self.control(last, running=True)


create = Espec
