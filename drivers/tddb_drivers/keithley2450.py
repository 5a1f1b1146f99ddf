"""Keithley 2450 and 2470 SourceMeters, in their native SCPI."""

from dataclasses import dataclass
from math import isnan
from typing import Any, ClassVar, Literal

from tddb_drivers import replies
from tddb_drivers.errors import SetupError
from tddb_drivers.faults import require_scpi
from tddb_drivers.roles import Identity, Reading, Setup
from tddb_drivers.smu.base import Held
from tddb_drivers.smu.model import Model
from tddb_drivers.smu.options import SmuOptions
from tddb_drivers.smu.scpi import ScpiSmu, keywords
from tddb_drivers.smu.settings import Setting, whole, word

_OFF_MODES = {"normal": "NORM", "zero": "ZERO", "high_impedance": "HIMP"}
_LIMITS = {"voltage": ":SOUR:VOLT:ILIM", "current": ":SOUR:CURR:VLIM"}
# The output's state comes first, so that it is answered whatever :READ? does with the output off.
# The programmed level is asked too, because in compliance the measured one says nothing of it.
_READ = {
    "voltage": ':OUTP?;:READ? "defbuffer1",SOUR,READ;:SOUR:VOLT:ILIM:TRIP?;:SOUR:VOLT?',
    "current": ':OUTP?;:READ? "defbuffer1",SOUR,READ;:SOUR:CURR:VLIM:TRIP?;:SOUR:CURR?',
}
_CLEAR_AFTER = 10_000  # readings; a tenth of the buffer, so that nothing depends on what a full one does


@dataclass(frozen=True)
class Options(SmuOptions):
    terminals: Literal["front", "rear"] = "front"


class Driver(ScpiSmu):
    Options: ClassVar[type[Any]] = Options
    MODELS: ClassVar[dict[str, Model]] = {
        "2450": Model(((21, 1.05), (210, 0.105)), least_limit=1e-9, interlock_above=42),
        "2470": Model(((21, 1.05), (210, 0.105), (1100, 0.0105)), least_limit=1e-9, interlock_above=42),
    }
    _buffered = _CLEAR_AFTER

    def connect(self) -> Identity:
        text = self._exchange.connect("*LANG?", accept=self._identify)
        require_scpi(self._exchange, f"{self._link.description}: the {self._model}")
        self._buffered = _CLEAR_AFTER
        return replies.identity(text)

    def _accept(self, text: str) -> Identity:
        try:
            return super()._accept(text)
        except SetupError as error:
            if "2400" not in replies.identity(text).model:
                raise
            raise SetupError(f"{error} A 2450 that imitates a 2400 needs its command set at SCPI.") from None

    def _limit_header(self, channel: str, setup: Setup) -> str:
        return _LIMITS[setup.force]

    def _off_state(self, channel: str) -> list[Setting]:
        mode = _OFF_MODES[self._options.off_mode]
        return [word("the off mode", f":OUTP:{function}:SMOD", mode) for function in ("VOLT", "CURR")]

    def _own_settings(self, channel: str, setup: Setup) -> list[Setting]:
        forced, measured = keywords(setup)
        return [
            word("the measured quantity", ":SENS:FUNC", f'"{measured}"'),
            whole("source read-back", f":SOUR:{forced}:READ:BACK", True),
            word("the terminals", ":ROUT:TERM", "FRON" if self._options.terminals == "front" else "REAR"),
            whole("four-wire sensing", f":SENS:{measured}:RSEN", self._options.four_wire),
        ]

    def _interlock_closed(self, channel: str) -> bool:
        return self._exchange.ask(":OUTP:INT:TRIP?", replies.flag)  # 1 means asserted

    def _measure(self, held: Held) -> Reading:
        query = _READ[held.setup.force]
        self._buffered += 1
        if self._buffered > _CLEAR_AFTER:
            query, self._buffered = f':TRAC:CLE "defbuffer1";{query}', 1
        reply = self._exchange.ask(query, _parse, self._measuring_time)
        if reply is None:
            raise self._wrong("", "the output is off")
        forced, measured, limited, level = reply
        self._check_output(held, True, level)
        if isnan(measured):
            raise self._wrong("", "the instrument measured nothing")
        volts, amps = (forced, measured) if held.setup.force == "voltage" else (measured, forced)
        # With its interlock open this family holds the output below 42 V and does not say so.
        return self._at_measured_level(held, Reading(volts, amps, limited))


def _parse(reply: str) -> tuple[float, float, bool, float] | None:
    if reply == "0" or reply.startswith("0;"):
        return None
    on, values, limited, level = replies.fields(reply, 4, ";")
    if on != "1":
        raise ValueError(f"{on[:40]!r} is not the state of an output")
    forced, measured = replies.numbers(values, 2)
    return forced, measured, replies.flag(limited), replies.finite(level)
