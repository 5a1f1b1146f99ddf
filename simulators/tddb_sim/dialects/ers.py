"""An ERS AirCool chuck. It has no identity command.

Options: `dialect` (`serial`, the default, or `gpib`), and for serial `terminator` and `acknowledge`, the
spelling of `ok`. The serial dialect starts in standby. GPIB has no run command, so there it always runs.
"""

import re
from collections.abc import Mapping

from tddb_sim.bench import Bench
from tddb_sim.physics.thermal import CHUCK
from tddb_sim.thermal_twin import OPEN_SENSOR, ThermalState, ThermalTwin

DEAF_TIME = 0.1  # seconds after a setting, on GPIB
NORMAL, STANDBY = "1", "2"
OVER_TEMPERATURE, SENSOR_CABLE = 1, 4


class Ers(ThermalTwin):
    spec = CHUCK
    limits = (-60.0, 300.0)

    def __init__(self, bench: Bench, name: str, options: Mapping[str, object]) -> None:
        super().__init__(bench, name, options)
        dialect = str(options.get("dialect") or "serial").lower()
        if dialect not in ("serial", "gpib"):
            raise ValueError(f"{name}: dialect must be serial or gpib")
        self.gpib = dialect == "gpib"
        self.reply_end = self.command_end = b"\r\n" if self.gpib else self.terminator()

    def power_on(self) -> None:
        self._mode = NORMAL if self.gpib else STANDBY
        self._hold = False
        self._above = self._below = 1.0
        self.set_point = self.bench.ambient_c
        self.restart(running=self.gpib)

    def respond(self, line: str) -> str | None:
        if not line or self.too_soon():
            return None
        if reply := self._read(line):
            return reply
        if self.gpib:
            if self._set(line, r"T(-?[0-9]{1,4})"):
                self.rest(DEAF_TIME)
            return None
        if re.fullmatch("SO[123]", line):
            self._mode = line[2]
            self.control(running=self._mode == NORMAL)
        elif not (line.startswith("S") and self._set(line[1:], r"T([-+][0-9]{4})")):
            return "?"
        return str(self.options.get("acknowledge") or "ok")

    def _set(self, command: str, set_point_form: str) -> bool:
        if (match := re.fullmatch(set_point_form, command)) and self.allows(int(match[1]) / 10):
            self.control(int(match[1]) / 10)
        elif match := re.fullmatch(r"R\+([0-9]{2})-([0-9]{2})", command):
            self._above, self._below = int(match[1]) / 10, int(match[2]) / 10
        elif command in ("H0", "H1"):
            self._hold = command == "H1"
        else:
            return False
        return True

    def _read(self, line: str) -> str | None:
        if line == "RC":
            celsius = self.sense()
            celsius = OPEN_SENSOR if celsius is None else celsius
            return f"{celsius:+07.2f}" if self.gpib else f"C{round(celsius * 10):+05d}"
        if line == "RT":
            return f"T{self.set_point:+06.1f}" if self.gpib else f"T{round(self.set_point * 10):+05d}"
        if line == "RI":
            return f"I{self._status}"
        if self.gpib:
            return None
        reached = self._hold and self.state is ThermalState.READY
        return {"RO": f"O{self._mode}", "RH": f"H{self._hold:d}{reached:d}", "RE": f"E{self._error:03d}"}.get(
            line
        )

    @property
    def _error(self) -> int:
        """A `thermal_alarm` may give its own code as `value`."""
        if self.alarm:
            return int(self.alarm.value or OVER_TEMPERATURE)
        return SENSOR_CABLE if self.sensor_broken else 0

    @property
    def _status(self) -> int:
        error = self.plant.temperature(self.now) - self.set_point
        return 8 if self._error else 2 if error > self._above else 1 if error < -self._below else 0


create = Ers
