"""Keysight and Agilent B2900 source-measure units."""

from dataclasses import dataclass
from math import isnan
from typing import Any, ClassVar

from tddb_drivers import replies
from tddb_drivers.roles import Identity, Reading, Setup
from tddb_drivers.smu.base import Held
from tddb_drivers.smu.model import Model
from tddb_drivers.smu.options import SmuOptions
from tddb_drivers.smu.scpi import ScpiSmu, keywords
from tddb_drivers.smu.settings import Setting, whole, word

# Bits of a reading's status word.
_FORCING_CURRENT = 1
_COMPLIANCE = 0b110
_PROTECTION = 0b111000  # over voltage, current or temperature

_OFF_MODES = {"normal": "NORM", "zero": "ZERO", "high_impedance": "HIZ"}
_CORNERS = ((6, 3.03), (21, 1.515), (210, 0.105))
_MODELS = {
    number + series: Model(_CORNERS, least_limit, channels, interlock_above=42)
    for number, least_limit, channels in (
        ("B2902", 1e-8, ("1", "2")),
        ("B2901", 1e-8, ("1",)),
        ("B2912", 1e-9, ("1", "2")),
        ("B2911", 1e-9, ("1",)),
    )
    for series in "AB"
} | {"B2901BL": Model(((21, 1.5),), 1e-7, ("1",))}


@dataclass(frozen=True)
class Options(SmuOptions):
    NPLC = (0.0004, 100)


class Driver(ScpiSmu):
    Options: ClassVar[type[Any]] = Options
    MODELS: ClassVar[dict[str, Model]] = _MODELS
    FUNCTION = "FUNC:MODE"

    def connect(self) -> Identity:
        return replies.identity(self._exchange.connect("*OPC?", accept=self._identify))

    def _limit_header(self, channel: str, setup: Setup) -> str:
        return f":SENS{channel}:{keywords(setup)[1]}:PROT"

    def _off_state(self, channel: str) -> list[Setting]:
        return [
            word("the off mode", f":OUTP{channel}:OFF:MODE", _OFF_MODES[self._options.off_mode]),
            whole("auto-on", f":OUTP{channel}:ON:AUTO", False),  # by default, measuring turns the output on
        ]

    def _own_settings(self, channel: str, setup: Setup) -> list[Setting]:
        return [
            word("the source mode", f":SOUR{channel}:{keywords(setup)[0]}:MODE", "FIX"),
            word("the measured quantities", f":SENS{channel}:FUNC", '"VOLT","CURR"'),
            word("the reply's elements", ":FORM:ELEM:SENS", "VOLT,CURR,STAT"),
            whole("four-wire sensing", f":SENS{channel}:REM", self._options.four_wire),
            # It would turn the output off at compliance, which a charging DUT reaches too.
            whole("output protection", f":OUTP{channel}:PROT", False),
        ]

    def _interlock_closed(self, channel: str) -> bool:
        return not self._exchange.ask(":SYST:INT:TRIP?", replies.flag)

    def _measure(self, held: Held) -> Reading:
        channel = held.channel
        # An exchange of its own, because :MEAS? may turn on an output that is off, auto-on or not.
        if not self._exchange.ask(f":OUTP{channel}?", replies.flag):
            raise self._wrong(channel, "the output is off")
        # The programmed level is asked too, because in compliance the measured one says nothing of it.
        query = f":MEAS? (@{channel});:SOUR{channel}:{keywords(held.setup)[0]}?"
        volts, amps, status, level = self._exchange.ask(query, _parse, self._measuring_time)
        self._check_output(held, True, level)
        if status & _PROTECTION:
            raise self._wrong(channel, "the instrument reports too much voltage, current or heat")
        if bool(status & _FORCING_CURRENT) != (held.setup.force == "current") or isnan(volts) or isnan(amps):
            raise self._wrong(channel, "the source or measure function has been changed")
        return self._at_measured_level(held, Reading(volts, amps, bool(status & _COMPLIANCE)))


def _parse(reply: str) -> tuple[float, float, int, float]:
    reading, level = replies.fields(reply, 2, ";")
    volts, amps, status = replies.fields(reading, 3)
    return replies.number(volts), replies.number(amps), replies.integer(status), replies.finite(level)
