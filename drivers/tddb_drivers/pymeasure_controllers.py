"""What the PyMeasure bridge asks of an instrument, in the instrument's unit: one class for each family."""

from functools import reduce
from math import nan
from typing import Any

_PROGRAM, _MANUAL = 1, 16  # bits of a Thermotron's mode


class Controller:
    """A class that the bridge does not know. It goes by the names in the station, and can tell neither
    whether it is running nor whether it has an alarm."""

    module = ""
    """Where PyMeasure keeps the family, below `pymeasure.instruments`."""
    twin: str | None = None
    rest = 0.0
    """Seconds between commands. Where there is one, it takes the place of the class's own sleeping."""

    def __init__(self, instrument: Any, options: Any) -> None:
        self.instrument, self.options = instrument, options

    def identify(self) -> Any:
        try:
            return self.instrument.id
        except NotImplementedError:
            return self.instrument.name

    def temperatures(self) -> tuple[Any, Any]:
        """Measured and set."""
        return self._get(self.options.temperature or ""), self._get(self.options.set_point or "")

    def state(self) -> tuple[bool, str | None, bool]:
        """Running, alarm, ready."""
        return True, None, True

    def in_program(self) -> bool:
        return False

    def limits(self) -> tuple[Any, Any] | None:
        return None

    def set(self, value: float) -> None:
        owner, _, name = (self.options.set_point or "").rpartition(".")
        setattr(self._get(owner), name, value)
        self.run()

    def run(self) -> None:
        if self.options.start:
            self._get(self.options.start)()

    def _get(self, path: str) -> Any:
        return reduce(getattr, filter(None, path.split(".")), self.instrument)


class _Thermotron(Controller):
    module, twin = "thermotron", "thermotron3800"
    rest = 1.05

    def temperatures(self) -> tuple[Any, Any]:
        return self.instrument.temperature, self.instrument.setpoint

    def state(self) -> tuple[bool, str | None, bool]:
        return int(self.instrument.mode) & (_PROGRAM | _MANUAL) == _MANUAL, None, True

    def in_program(self) -> bool:
        return bool(int(self.instrument.mode) & _PROGRAM)

    def limits(self) -> tuple[Any, Any]:
        return -55.0, 150.0  # PyMeasure's

    def set(self, value: float) -> None:
        self.instrument.setpoint = value
        self.run()  # until which the set point neither applies nor reads back

    def run(self) -> None:
        self.instrument.run()


class _ThermoStream(Controller):
    module, twin = "temptronic", "temptronic_ats"

    def identify(self) -> Any:
        self.instrument.remote_mode = True
        return self.instrument.id

    def temperatures(self) -> tuple[Any, Any]:
        measured = self.instrument.temperature
        invalid = isinstance(measured, float) and measured > 400
        return nan if invalid else measured, self.instrument.temperature_setpoint

    def state(self) -> tuple[bool, str | None, bool]:
        flowing = int(self.instrument.auxiliary_condition_code) & 32
        error = self.instrument.error_code
        words = (error.name or "").lower().replace("_", " ").replace("|", ", ")
        alarm = f"error {int(error)}: {words}".rstrip(": ") if error else None
        return bool(flowing), alarm, self.instrument.at_temperature()

    def limits(self) -> tuple[Any, Any]:
        # PyMeasure would clamp a set point beyond these two without a word.
        low, high = self.instrument.temperature_limit_air_low, self.instrument.temperature_limit_air_high
        return max(low, -99.9), min(high, 225.0)

    def set(self, value: float) -> None:
        self.instrument.set_point_number = 2 if value <= 20 else 1 if value < 30 else 0  # cold, ambient, hot
        self.instrument.temperature_setpoint = value

    def run(self) -> None:
        self.instrument.enable_air_flow = True


KNOWN: dict[str, type[Controller]] = {
    "Thermotron3800": _Thermotron,
    **dict.fromkeys(("ATSBase", "ATS525", "ATS545", "ECO560"), _ThermoStream),
}
