"""Keithley 2450 and 2470 SourceMeters, in their own SCPI."""

from collections.abc import Mapping
from functools import partial
from math import inf
from typing import ClassVar

from tddb_sim.keithley_touch import EventWarning, TouchTwin
from tddb_sim.reading_buffer import ReadingBuffer
from tddb_sim.scpi import command
from tddb_sim.scpi_smu import (
    COMMON_STORED,
    INTERLOCK_VOLTS,
    OVERFLOW,
    REACH,
    SENSE,
    Model,
    Panel,
    ScpiSmu,
    both,
    every,
    quantity,
    sense_function,
)
from tddb_sim.scpi_values import (
    Call,
    ScpiError,
    Stored,
    choice,
    flag,
    integer,
    number,
    to_choice,
    to_number,
    unquote,
)
from tddb_sim.source import LINE_FREQUENCY, Reading, SourceChannel, decades

LOWEST_LIMIT_SHARE = 0.106  # of a fixed measuring range
_VOLTAGE_CAPS = (
    "NONE",
    *(f"PROT{volts}" for volts in (2, 5, 10, 20, 40, 60, 80, 100, 120, 140, 160, 180, 200, 300, 400, 500)),
)

_CAP = ":SOURce#:VOLTage:PROTection[:LEVel]"
_COUNT = "[:SENSe#]:COUNt"
_INTERLOCK_REQUIRED = ":OUTPut#:INTerlock:STATe"
_READ_BACK = ":SOURce#:{}:READ:BACK"
_READ_BACK_OF = dict(zip(("voltage", "current"), both(_READ_BACK), strict=True))
_LIMITS = (":SOURce#:VOLTage:ILIMit", ":SOURce#:CURRent:VLIMit")
_SURGE = ":SYSTem:BREakdown:PROTection"
_TERMINALS = ":ROUTe:TERMinals"


def _limited(call: Call) -> str:
    return "current" if "ILIM" in call.pattern else "voltage"


class Keithley2450(TouchTwin, ScpiSmu):
    MODELS: ClassVar[Mapping[str, Model]] = {
        "2450": Model((0.02, 0.2, 2, 20, 200), decades(-8, 0), ((21, 1.05), (210, 0.105))),
        "2470": Model((0.2, 2, 20, 200, 1000), decades(-8, 0), ((21, 1.05), (210, 0.105), (1100, 0.0105))),
    }
    STORED: ClassVar[Mapping[str, Stored]] = {
        **COMMON_STORED,
        **dict.fromkeys(both(_READ_BACK), flag(True)),
        **dict.fromkeys(both(":SOURce#:{}:DELay"), number(0, 0, 10_000)),
        **dict.fromkeys(both(":SOURce#:{}:DELay:AUTO"), flag(True)),
        **dict.fromkeys(both(":SOURce#:{}:HIGH:CAPacitance"), flag(False)),
        **dict.fromkeys(both(":OUTPut#:{}[:DC]:SMODe"), choice("NORMal", "ZERO", "HIMPedance", "GUARd")),
        **dict.fromkeys(every(SENSE + ":AVERage[:STATe]"), flag(False)),
        **dict.fromkeys(every(SENSE + ":AVERage:COUNt"), integer(10, 1, 100)),
        **dict.fromkeys(every(SENSE + ":AVERage:TCONtrol"), choice("REPeat", "MOVing")),
        **dict.fromkeys(every(SENSE + ":AZERo[:STATe]"), flag(True)),
        **dict.fromkeys(every(SENSE + ":RELative:STATe"), flag(False)),
        **dict.fromkeys(every(SENSE + ":RSENse"), flag(False)),
        _CAP: choice(*_VOLTAGE_CAPS),
        _COUNT: integer(1, 1, 300_000),
        _INTERLOCK_REQUIRED: flag(False),
        _SURGE: choice("OFF", "ON", "AUTO"),
        _TERMINALS: choice("FRONt", "REAR"),
        ":FORMat:ASCii:PRECision": integer(0, 0, 16),
    }
    COLUMNS = ("READing", "SOURce", "SOURSTATus", "STATus")
    lowest_limit: ClassVar[Mapping[str, float]] = {"voltage": 0.02, "current": 1e-9}

    def identity(self) -> str:
        return f"KEITHLEY INSTRUMENTS,MODEL {self.model_name},{self.serial_number},1.6.8d"

    def restore_defaults(self) -> None:
        self.restore_buffers()
        self._nplcs: dict[str, float] = {}
        self._loop: tuple[float, float] | None = None  # the count and the period
        super().restore_defaults()

    def require_setting(self, call: Call) -> None:
        if call.pattern == _SURGE and self.model_name != "2470":
            raise ScpiError(-113)
        super().require_setting(call)

    def put(self, pattern: str, text: str, number: int = 1) -> None:
        before = self.stored(pattern)
        super().put(pattern, text, number)
        if before == self.stored(pattern):
            return
        if pattern == _TERMINALS:
            self.switch(self.panels[0], False)
        elif pattern == _CAP:
            self.panels[0].channel.set()

    # Limits and the interlock.

    @command(*(limit + "[:LEVel]" for limit in _LIMITS))
    def _set_limit(self, call: Call) -> None:
        panel, of = self.panel(call.number), _limited(call)
        limit = self.limit_asked(call, of)
        if limit < LOWEST_LIMIT_SHARE * (panel.sense_range(of) or 0.0) * (1 - 1e-9):
            raise ScpiError(-222)
        self.change(panel, **{f"{of}_limit": limit})

    @command(*(limit + "[:LEVel]?" for limit in _LIMITS))
    def _limit(self, call: Call) -> str:
        return self.format_number(self.limit(self.panel(call.number), _limited(call)))

    @command(*(limit + "[:LEVel]:TRIPped?" for limit in _LIMITS))
    def _tripped(self, call: Call) -> str:
        return self.limit_tripped(self.panel(call.number), _limited(call))

    def set_sense_range(self, panel: Panel, of: str, span: float | None) -> None:
        super().set_sense_range(panel, of, span)
        if span and self.limit(panel, of) < LOWEST_LIMIT_SHARE * span * (1 - 1e-9):
            panel.channel.set(**{f"{of}_limit": LOWEST_LIMIT_SHARE * span})
            self.queue_error(EventWarning(5076, "Source limit changed to suit the measure range"))

    def ceilings(self, channel: SourceChannel) -> tuple[float, float]:
        cap = self.stored(_CAP)
        volts = inf if cap == "NONE" else float(cap.removeprefix("PROT"))
        if self.interlock_open:
            if channel.settings.on and abs(channel.settings.voltage) > INTERLOCK_VOLTS:
                self.queue_error(EventWarning(5074, "Output voltage limited by interlock"))
            volts = min(volts, INTERLOCK_VOLTS - 0.1)
        return volts, inf

    def interlock_changed(self) -> None:
        channel = self.panels[0].channel
        channel.set(on=channel.settings.on and not self._blocked())

    def switch(self, panel: Panel, on: bool) -> None:
        if on and self._blocked():
            raise ScpiError(-221)
        super().switch(panel, on)

    def _blocked(self) -> bool:
        return self.interlock_open and self.stored(_INTERLOCK_REQUIRED) == "1"

    @command(":OUTPut#:INTerlock:TRIPped?")
    def _interlock_asserted(self, call: Call) -> str:
        return "0" if self.interlock_open else "1"

    # Readings. One function is measured at a time, and each has its own integration time.

    def add_functions(self, call: Call) -> None:
        self._select(sense_function(call.only()))

    def _select(self, function: str) -> None:
        panel = self.panels[0]
        panel.functions = {function}
        if panel.channel.settings.nplc != self._nplcs.get(function, 1.0):
            panel.channel.set(nplc=self._nplcs.get(function, 1.0))

    @command("[:SENSe#]:FUNCtion[:ON]?")
    def _function(self, call: Call) -> str:
        (function,) = self.panels[0].functions
        return '"RES"' if function == "RES" else f'"{function}:DC"'

    @staticmethod
    def _function_named(call: Call) -> str:
        return "RES" if "RES" in call.pattern else quantity(call)[:4].upper()

    def set_nplc(self, call: Call) -> None:
        self._nplcs[self._function_named(call)] = to_number(call.only(), *self.nplc_span, 1.0)
        self._select(*self.panels[0].functions)

    def nplc(self, call: Call) -> str:
        return self.format_number(self._nplcs.get(self._function_named(call), 1.0))

    @command("[:SENSe#]:AZERo:ONCE")
    def _zero_once(self, call: Call) -> None:
        self.wait(2 * self.panels[0].channel.settings.nplc / LINE_FREQUENCY)

    @command(*every(":MEASure:{}[:DC]?"))
    def _measure(self, call: Call) -> str:
        self._select(self._function_named(call))
        return self._read(call)

    @command(":READ?", ":MEASure?")
    def _read(self, call: Call) -> str:
        self.check_elements(call.args[1:])  # a bad one is refused before the reading is taken
        return self.show_rows(self._take(call), [-1], call.args[1:])

    @command(":TRACe:TRIGger")
    def _trigger(self, call: Call) -> None:
        self._take(call)

    def _take(self, call: Call) -> ReadingBuffer:
        buffer, panel = self.buffer(call.args), self.panels[0]
        if panel.run.running:
            raise ScpiError(-221)
        for _ in range(int(self.stored(_COUNT))):
            self._keep(buffer, panel.channel.measure())
        return buffer

    def _keep(self, buffer: ReadingBuffer, reading: Reading) -> None:
        panel = self.panels[0]
        settings = panel.channel.settings
        if "CURR" in panel.functions:
            value, span = reading.amps, settings.current_range
        elif "VOLT" in panel.functions:
            value, span = reading.volts, panel.voltage_range
        else:
            value, span = reading.volts / reading.amps, 2e8
        if span and abs(value) > REACH * span:
            value = OVERFLOW
        status = 128 * settings.on + 32 * reading.limited
        if self.stored(_READ_BACK_OF[settings.force]) == "1":
            source, status = reading.volts if settings.force == "voltage" else reading.amps, status + 8
        else:
            source = getattr(settings, settings.force)
        buffer.append((value, source, status, 8 * (self.stored(_TERMINALS) == "FRON"), self.now))

    # The ready-made trigger models.

    @command(":TRIGger:LOAD")
    def _load_model(self, call: Call) -> None:
        name = to_choice(
            unquote(call.args[0] if call.args else call.only()), "EMPTY", "SIMPLELOOP", "DURATIONLOOP"
        )
        self._loop = None
        if name != "EMPTY":
            if len(call.args) < 2:
                raise ScpiError(-109)
            size = to_number(call.args[1], 5e-7, 1e9)
            delay = to_number(call.args[2], 0, 10_000) if len(call.args) > 2 else 0.0
            period = delay + self.panels[0].channel.settings.nplc / LINE_FREQUENCY
            self._loop = (size if name == "SIMPLELOOP" else size / period, period)

    @command(":INITiate[:IMMediate]")
    def _initiate(self, call: Call) -> None:
        if self._loop:
            self.start_run(self.panels[0], *self._loop, partial(self._keep, self.buffer(())))
            self.switch(self.panels[0], True)

    def run_ended(self, panel: Panel) -> None:
        self.switch(panel, False)

    def abort_run(self, panel: Panel) -> None:
        """The output stays as it is."""
        panel.run.stop()

    @command(":TRIGger:STATe?")
    def _trigger_state(self, call: Call) -> str:
        return "RUNNING;RUNNING;1" if self.panels[0].run.running else "IDLE;IDLE;0"


create = Keithley2450
