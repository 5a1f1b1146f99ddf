"""ERS AirCool chucks with an SP72 or AC3 controller. RS-232 and GPIB speak different dialects."""

import re
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from tddb_drivers.errors import SetupError
from tddb_drivers.exchange import Exchange
from tddb_drivers.faults import advising
from tddb_drivers.pacing import ENDINGS, PacedLink
from tddb_drivers.roles import Climate, Clock, Identity, Link
from tddb_drivers.thermal import ThermalBase, plausible, tenths

_DEGREES = r"([+-](?:[0-9]{4}|[0-9]{1,3}\.[0-9]{1,2}))"
_STATE = r"I([0-9])"
_AT_TEMPERATURE, _IN_ERROR, _NORMAL, _SENSOR_CABLE = "0", "8", "1", 4
_ERRORS = {
    1: "over-temperature",
    _SENSOR_CABLE: "sensor cable",
    **dict.fromkeys((16, 17, 18), "dew point"),
    72: "thermal cut-out",
    97: "low air pressure",
}
_ADVICE = "On GPIB give `dialect: gpib`. On RS-232 check `terminator`, and that the framed protocol is off."


@dataclass(frozen=True)
class Options:
    dialect: Literal["serial", "gpib"] = "serial"
    """The controller's own port, which a converter may hide."""
    terminator: Literal["crlf", "cr", "lf"] = "crlf"


class _Nameless(Exchange):
    """The controller has no identity, so the reply that stands in for one may rightly come again."""

    def greet(self) -> None:
        self.connect("RT", query="RI", recognise=lambda line: re.fullmatch(_STATE, line) is not None)
        self._identity = None


class Driver(ThermalBase):
    Options: ClassVar[type[Any]] = Options

    def __init__(self, link: Link, clock: Clock, options: Any) -> None:
        super().__init__(link, clock, options)
        self._gpib = options.dialect == "gpib"
        # On GPIB it ignores whatever comes within 100 ms of a set point.
        self._paced = PacedLink(link, clock, lambda command: 0.15 if command.startswith(b"T") else 0.0)
        self._exchange = self._make_exchange()

    def connect(self) -> Identity:
        if self._gpib:  # there every read gives a reply, so waiting for old ones to end would never finish
            self._exchange = self._make_exchange()
        with advising(_ADVICE):
            self._exchange.greet()
            self.climate()
        return Identity(f"ERS AirCool ({'GPIB' if self._gpib else 'serial'} dialect)", "AirCool")

    def close(self) -> None:
        self._exchange.close()

    def climate(self) -> Climate:
        celsius = plausible(_celsius(self._ask("RC", _DEGREES if self._gpib else f"C{_DEGREES}")))
        set_point = _celsius(self._ask("RT", f"T{_DEGREES}"))
        state = self._ask("RI", _STATE)
        running, error = True, 0  # GPIB has no query for either
        if not self._gpib:
            running = self._ask("RO", r"O([0-9])") == _NORMAL
            error = int(self._ask("RE", r"E([0-9]{3})"))
        alarm = "the controller reports an error" if state == _IN_ERROR else None
        if error:
            alarm = f"error {error}" + (f" ({_ERRORS[error]})" if error in _ERRORS else "")
        celsius = None if error == _SENSOR_CABLE else celsius
        return Climate(celsius, set_point, running, alarm, state == _AT_TEMPERATURE)

    def _permit(self, celsius: float) -> None:
        """The controller's limits cannot be read. It refuses what is beyond them."""

    def _write_set_point(self, celsius: float) -> None:
        if self._gpib:
            self._exchange.write(f"T{tenths(celsius):04d}")  # a plus sign is not allowed
        elif self._match(f"ST{tenths(celsius):+05d}", "(ok|OK)") is None:
            raise SetupError(f"{self._link.description}: it refuses a set point of {celsius:g} °C")

    def _run(self) -> None:
        self._ask(f"SO{_NORMAL}", "(ok|OK)")

    def _make_exchange(self) -> _Nameless:
        return _Nameless(self._paced, self._clock, ENDINGS[self._options.terminator], any_ending=True)

    def _ask(self, command: str, pattern: str) -> str:
        if (value := self._match(command, pattern)) is None:
            raise self._wrong(f"it refuses `{command}`")
        return value

    def _match(self, command: str, pattern: str) -> str | None:
        """The pattern's group, or None for a refusal."""

        def parse(reply: str) -> str | None:
            if match := re.fullmatch(pattern, reply):
                return match[1]
            if reply != "?":
                raise ValueError(f"the reply is not one to `{command}`")
            return None

        return self._exchange.ask(command, parse)


def _celsius(text: str) -> float:
    return float(text) if "." in text else int(text) / 10
