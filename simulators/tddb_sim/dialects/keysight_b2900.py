"""Keysight B2900 source-measure units."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from math import copysign, inf
from typing import ClassVar

from tddb_sim.reading_buffer import ReadingBuffer
from tddb_sim.scpi import command
from tddb_sim.scpi_smu import (
    COMMON_STORED,
    FUNCTIONS,
    INTERLOCK_VOLTS,
    NOT_A_NUMBER,
    OVERFLOW,
    REACH,
    SENSE,
    ConcurrentSmu,
    Model,
    Panel,
    both,
    every,
)
from tddb_sim.scpi_values import (
    Call,
    ScpiError,
    Stored,
    choice,
    flag,
    integer,
    number,
    to_bool,
    to_number,
)
from tddb_sim.source import LINE_FREQUENCY, Reading, Settings, SourceChannel, decades

BUFFER_SIZE = 100_000

_AUTO_ON, _AUTO_OFF = ":OUTPut#:ON:AUTO", ":OUTPut#:OFF:AUTO"
_TRIGGER = ":TRIGger#[:ACQuire][:ALL]"
_ARM = ":ARM#[:ACQuire][:ALL][:LAYer]"


def _model(name: str) -> Model:
    """B29x2 has two channels, B291x a 10 nA range, and B2901BL no 200 V range."""
    amps = (*decades(-8 if name[3] == "1" else -7, 0), 1.5, 3.0)
    channels = ("1", "2") if name[4] == "2" else ("1",)
    if name == "B2901BL":
        return Model((0.2, 2, 20), amps[:-1], ((21, 1.515),), channels)
    return Model((0.2, 2, 20, 200), amps, ((6, 3.03), (21, 1.515), (210, 0.105)), channels)


@lru_cache(maxsize=64)
def _channel_numbers(args: tuple[str, ...]) -> tuple[int, ...]:
    if not args:
        return (1,)
    listed = re.fullmatch(r"\(@([0-9])(?:[,:]([0-9]))?\)", args[0].replace(" ", ""))
    if not listed or len(args) > 1:
        raise ScpiError(-104)
    return tuple(sorted({int(digit) for digit in listed.groups() if digit}))


class KeysightB2900(ConcurrentSmu):
    """`:MEAS?` may not obey `:OUTP:ON:AUTO 0`. With option `measure_switches_on`, it does not."""

    MODELS: ClassVar[Mapping[str, Model]] = {
        name: _model(name)
        for name in (
            "B2902A",
            "B2901A",
            "B2911A",
            "B2912A",
            "B2901B",
            "B2902B",
            "B2911B",
            "B2912B",
            "B2901BL",
        )
    }
    STORED: ClassVar[Mapping[str, Stored]] = {
        **COMMON_STORED,
        **dict.fromkeys(both(":SOURce#:{}:MODE"), choice("FIXed")),
        **dict.fromkeys(every(SENSE + ":NPLCycles:AUTO"), flag(False)),
        **dict.fromkeys(both(SENSE + ":RANGe:AUTO:MODE"), choice("NORMal", "RESolution", "SPEed")),
        _AUTO_OFF: flag(False),
        _AUTO_ON: flag(True),
        _ARM + ":COUNt": integer(1, 1, BUFFER_SIZE),
        _ARM + ":SOURce[:SIGNal]": choice("AINT"),
        _TRIGGER + ":COUNt": integer(1, 1, BUFFER_SIZE),
        _TRIGGER + ":DELay": number(0, 0, 1e5),
        _TRIGGER + ":SOURce[:SIGNal]": choice("AINT", "TIMer"),
        _TRIGGER + ":TIMer": number(2e-5, 1e-5, 1e5),
        ":OUTPut#:FILTer[:LPASs][:STATe]": flag(True),
        ":OUTPut#:FILTer:AUTO": flag(False),
        ":OUTPut#:HCAPacitance[:STATe]": flag(False),
        ":OUTPut#:LOW": choice("GROund", "FLOat"),
        ":OUTPut#:OFF:MODE": choice("NORMal", "ZERO", "HIZ"),
        "[:SENSe#]:REMote": flag(False),
        "[:SENSe#]:WAIT[:STATe]": flag(True),
        ":SOURce#:FUNCtion:SHAPe": choice("DC"),
        ":SOURce#:WAIT[:STATe]": flag(True),
    }
    ELEMENTS = (*ConcurrentSmu.ELEMENTS, "SOURce")
    defaults = Settings(current_limit=1e-4, voltage_limit=2.0, nplc=0.1)
    default_functions = frozenset({"VOLT", "CURR"})
    error_capacity = 30
    nplc_span = (4e-4, 100.0)

    @staticmethod
    def spelling(pattern: str) -> str:
        """Here it is SOURce that may be left out, not SENSe."""
        return re.sub(r"^:SOURce#", "[:SOURce#]", pattern.replace("[:SENSe#]", ":SENSe#"))

    def identity(self) -> str:
        return f"Keysight Technologies,{self.model_name},{self.serial_number},3.4.2011.5100"

    def format_error(self, error: ScpiError | None) -> str:
        return f'{error.code:+d},"{error.text}"' if error else '+0,"No error"'

    def format_number(self, value: float) -> str:
        return f"{value:+.8E}"

    def restore_defaults(self) -> None:
        self._buffers = {name: ReadingBuffer(BUFFER_SIZE, len(self.ELEMENTS)) for name in self.channels}
        self._timer_zero = self.now
        super().restore_defaults()

    # Limits and the interlock.

    def set_sense_range(self, panel: Panel, of: str, span: float | None) -> None:
        if span and of != panel.channel.settings.force:
            span = min(span, self.limit_range(panel, of))
        super().set_sense_range(panel, of, span)

    def change(self, panel: Panel, **changes: object) -> None:
        super().change(panel, **changes)
        self.interlock_changed()

    def switch(self, panel: Panel, on: bool) -> None:
        if on and self._blocked(panel):
            raise ScpiError(-221, "Settings conflict; interlock is open")
        super().switch(panel, on)

    def ceilings(self, channel: SourceChannel) -> tuple[float, float]:
        return INTERLOCK_VOLTS if self.interlock_open else inf, inf

    def interlock_changed(self) -> None:
        for panel in self.panels:
            if self._blocked(panel):
                panel.channel.set(on=False)

    def _blocked(self, panel: Panel) -> bool:
        settings = panel.channel.settings
        volts = settings.voltage if settings.force == "voltage" else settings.voltage_limit
        return self.interlock_open and abs(volts) > INTERLOCK_VOLTS

    @command(":SYSTem:INTerlock:TRIPped?")
    def _interlock_tripped(self, call: Call) -> str:
        return str(int(self.interlock_open))

    @command(":OUTPut#:PROTection[:STATe]")
    def _set_protection(self, call: Call) -> None:
        self.panel(call.number).channel.set(trips=to_bool(call.only()))

    @command(":OUTPut#:PROTection[:STATe]?")
    def _protection(self, call: Call) -> str:
        return str(int(self.panel(call.number).channel.settings.trips))

    @command(":STATus:QUEStionable:CONDition?")
    def _questionable(self, call: Call) -> str:
        for panel in self.panels:
            panel.channel.catch_up(self.now)
        return f"{sum(4 << index for index, panel in enumerate(self.panels) if panel.channel.tripped):+d}"

    # Readings.

    @command(*every(SENSE + ":APERture"))
    def _set_aperture(self, call: Call) -> None:
        self.panel(call.number).channel.set(nplc=to_number(call.only(), 8e-6, 2) * LINE_FREQUENCY)

    @command(*every(SENSE + ":APERture?"))
    def _aperture(self, call: Call) -> str:
        return self.format_number(self.panel(call.number).channel.settings.nplc / LINE_FREQUENCY)

    @command(":MEASure?", *every(":MEASure:{}[:DC]?"))
    def _measure(self, call: Call) -> str:
        rows = []
        for index in _channel_numbers(call.args):
            panel = self._energise(index, bool(self.options.get("measure_switches_on")))
            rows.append(self._row(panel, panel.channel.settings.on, panel.channel.measure()))
        return self._show(rows, call)

    @command(":INITiate[:IMMediate][:ACQuire][:ALL]")
    def _initiate(self, call: Call) -> None:
        for index in _channel_numbers(call.args):
            panel = self._energise(index)
            count = int(self.stored(_ARM + ":COUNt", index)) * int(self.stored(_TRIGGER + ":COUNt", index))
            timed = self.stored(_TRIGGER + ":SOURce[:SIGNal]", index) == "TIM"
            period = float(self.stored(_TRIGGER + (":TIMer" if timed else ":DELay"), index))
            self.start_run(panel, count, period, partial(self._keep, panel))
            self._buffers[panel.channel.name].clear()

    @command(":ABORt[:ACQuire][:ALL]")
    def abort(self, call: Call) -> None:
        for index in _channel_numbers(call.args):
            self.abort_run(self.panel(index))

    def run_ended(self, panel: Panel) -> None:
        if self.stored(_AUTO_OFF, int(panel.channel.name)) == "1":
            self.switch(panel, False)

    @command(":READ[:SCALar]?", ":READ:ARRay?", *every(":READ[:SCALar]:{}?"), *every(":READ:ARRay:{}?"))
    def _read(self, call: Call) -> str:
        self._initiate(call)
        return self._fetch(call)

    @command(":FETCh[:SCALar]?", ":FETCh:ARRay?", *every(":FETCh[:SCALar]:{}?"), *every(":FETCh:ARRay:{}?"))
    def _fetch(self, call: Call) -> str:
        self.finish_runs()
        buffers = [self._buffers[self.panel(index).channel.name] for index in _channel_numbers(call.args)]
        nothing = (NOT_A_NUMBER,) * len(self.ELEMENTS)
        if "ARRay" not in call.pattern:
            return self._show([buffer[-1] if buffer else nothing for buffer in buffers], call)
        points = range(max(1, *map(len, buffers)))
        return self._show(
            [buffer[i] if i < len(buffer) else nothing for i in points for buffer in buffers], call
        )

    @command(":SYSTem:TIME:TIMer:COUNt:RESet")
    def _reset_timer(self, call: Call) -> None:
        self._timer_zero = self.now

    def _energise(self, index: int, always: bool = False) -> Panel:
        panel = self.panel(index)
        panel.channel.catch_up(self.now)
        if not panel.channel.settings.on and (always or self.stored(_AUTO_ON, index) == "1"):
            self.switch(panel, True)
        return panel

    def _keep(self, panel: Panel, reading: Reading) -> None:
        self._buffers[panel.channel.name].append(self._row(panel, panel.channel.settings.on, reading))

    def _row(self, panel: Panel, on: bool, reading: Reading) -> Sequence[float]:
        settings, functions = panel.channel.settings, panel.functions if on else ()
        volts = reading.volts if "VOLT" in functions else NOT_A_NUMBER
        amps = reading.amps if "CURR" in functions else NOT_A_NUMBER
        ohms = reading.volts / reading.amps if "RES" in functions else NOT_A_NUMBER
        status = 2 * reading.limited if settings.force == "voltage" else 1 + 4 * reading.limited
        if REACH * (settings.current_range or inf) < abs(amps) < OVERFLOW:
            amps, status = copysign(OVERFLOW, amps), status | 1 << 13
        if settings.force == "current" and REACH * (panel.voltage_range or inf) < abs(volts) < OVERFLOW:
            volts, status = copysign(OVERFLOW, volts), status | 1 << 13
        return volts, amps, ohms, self.now - self._timer_zero, status, getattr(settings, settings.force)

    def _show(self, rows: Sequence[Sequence[float]], call: Call) -> str:
        named = [index for index, function in enumerate(FUNCTIONS) if function in call.pattern]
        return ",".join([f"{row[index]:+.6E}" for row in rows for index in named or self.elements])


create = KeysightB2900
