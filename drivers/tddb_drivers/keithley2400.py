"""Keithley 2400 and 2410 SourceMeters, over GPIB or RS-232.

Only `:READ?` measures: `:MEAS?` and `:CONF` put the limit back to its default and turn the output on. The
instrument's time stamp wraps after 28 hours and is not used.
"""

import re
from dataclasses import dataclass
from math import isnan
from typing import Any, ClassVar, Literal

from tddb_drivers import replies
from tddb_drivers.exchange import Exchange
from tddb_drivers.roles import Clock, Identity, Link, Reading, Setup
from tddb_drivers.smu.base import Held
from tddb_drivers.smu.model import Model
from tddb_drivers.smu.options import SmuOptions
from tddb_drivers.smu.scpi import ScpiSmu, keywords
from tddb_drivers.smu.settings import Setting, whole, word

# Bits of a reading's status word.
_COMPLIANCE = 1 << 3
_VOLTAGE_CAPPED = 1 << 4
_VOLTAGE_MEASURED = 1 << 11
_CURRENT_MEASURED = 1 << 12
_FORCING_VOLTAGE = 1 << 14
_RANGE_COMPLIANCE = 1 << 16

# On RS-232 a command runs on CR. A socket leads to a converter, which may be to either bus.
_ENDINGS = {"serial": "\r", "socket": "\r\n", "visa": "\n"}
# Voltage, current and status, with or without resistance and time between them. RS-232 has no checksum, so
# the form is strict: a lost point or exponent digit must not make another number.
_FIELD = r"[+-]?+[0-9]\.[0-9]++[eE][+-]?+[0-9][0-9]"
_SHORT_READING = re.compile(rf"({_FIELD}),({_FIELD}),({_FIELD})").fullmatch
_LONG_READING = re.compile(rf"({_FIELD}),({_FIELD}),{_FIELD},{_FIELD},({_FIELD})").fullmatch
_OFF_MODES = {"normal": "NORM", "zero": "ZERO", "high_impedance": "HIMP"}


@dataclass(frozen=True)
class Options(SmuOptions):
    terminals: Literal["front", "rear"] = "front"
    interlock: bool = False
    """Obey the output-enable line, which the instrument ignores by default."""


class Driver(ScpiSmu):
    Options: ClassVar[type[Any]] = Options
    MODELS: ClassVar[dict[str, Model]] = {
        "2400": Model(((21, 1.05), (210, 0.105)), least_limit=1e-9),
        "2410": Model(((21, 1.05), (1100, 0.021)), least_limit=1e-9),
    }
    _enable_header = ":OUTP:ENAB"

    def connect(self) -> Identity:
        # Ctrl-C drops half a command or reply left on RS-232. A running sweep heeds little but :ABOR.
        cancel = b"\x03" if self._link.kind == "serial" else b""
        greeting = cancel + f":ABOR{_ENDINGS[self._link.kind]}".encode()
        text = self._exchange.connect(":OUTP?", accept=self._identify, greeting=(greeting,))
        firmware = text.split(",")[3].strip()[:3]
        self._enable_header = ":OUTP:INT" if "A00" <= firmware < "C26" else ":OUTP:ENAB"
        return replies.identity(text)

    def _make_exchange(self, link: Link, clock: Clock) -> Exchange:
        return Exchange(link, clock, _ENDINGS[link.kind], any_ending=link.kind != "visa")

    def _limit_header(self, channel: str, setup: Setup) -> str:
        return f":SENS:{keywords(setup)[1]}:PROT"

    def _off_state(self, channel: str) -> list[Setting]:
        # The 2410's default is a 0 A source, which would leave a charged DUT charged.
        return [word("the off mode", ":OUTP:SMOD", _OFF_MODES[self._options.off_mode])]

    def _own_settings(self, channel: str, setup: Setup) -> list[Setting]:
        forced, measured = keywords(setup)
        options = self._options
        return [
            word("the source mode", f":SOUR:{forced}:MODE", "FIX"),
            whole("auto-off", ":SOUR:CLE:AUTO", False),  # with it, :READ? turns the output on
            whole("concurrent measuring", ":SENS:FUNC:CONC", False),
            word("the measured quantity", ":SENS:FUNC", f'"{measured}"'),
            whole("the filter", ":SENS:AVER", False),
            word("the reply's elements", ":FORM:ELEM", "VOLT,CURR,STAT"),
            whole("the arm count", ":ARM:COUN", 1),
            whole("the trigger count", ":TRIG:COUN", 1),
            word("the terminals", ":ROUT:TERM", "FRON" if options.terminals == "front" else "REAR"),
            whole("four-wire sensing", ":SYST:RSEN", options.four_wire),
            *([whole("the enable line", self._enable_header, True)] if options.interlock else []),
        ]

    def _needs_interlock(self, model: Model, setup: Setup) -> bool:
        return bool(self._options.interlock)

    def _interlock_closed(self, channel: str) -> bool:
        return self._exchange.ask(f"{self._enable_header}:TRIP?", replies.flag)  # 1 means allowed

    def _measure(self, held: Held) -> Reading:
        # With the output off :READ? only queues an error.
        reply = self._exchange.ask_unless(":READ?", _parse, self._measuring_time, probe=":OUTP?", refusal="0")
        if reply is None:
            raise self._wrong("", "the output is off")
        volts, amps, status = reply
        forcing_voltage = held.setup.force == "voltage"
        if status & _RANGE_COMPLIANCE:
            raise self._wrong("", "a fixed measure range is holding the output below our limit")
        if status & _VOLTAGE_CAPPED:
            raise self._wrong("", "the instrument's voltage protection is holding the output down")
        if bool(status & _FORCING_VOLTAGE) != forcing_voltage or isnan(volts) or isnan(amps):
            raise self._wrong("", "the source or measure function has been changed")
        reading = Reading(volts, amps, bool(status & _COMPLIANCE))
        if status & (_VOLTAGE_MEASURED if forcing_voltage else _CURRENT_MEASURED):
            return self._at_measured_level(held, reading)
        self._check_output(held, True, volts if forcing_voltage else amps)
        return reading


def _parse(reply: str) -> tuple[float, float, int]:
    if not (found := _SHORT_READING(reply) or _LONG_READING(reply)):
        raise ValueError("the reply is not a reading")
    volts, amps, status = float(found[1]), float(found[2]), float(found[3])
    if not (0 <= status < 1 << 24 and status.is_integer()):
        raise ValueError("the last field is not a status word")
    if abs(volts) + abs(amps) > 1e37:
        volts, amps = replies.number(found[1]), replies.number(found[2])
    return volts, amps, int(status)
