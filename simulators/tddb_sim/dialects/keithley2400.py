"""Keithley 2400 and 2410 SourceMeters."""

import re
from collections import deque
from collections.abc import Mapping
from math import inf
from typing import ClassVar

from tddb_sim.scpi import command
from tddb_sim.scpi_smu import (
    COMMON_STORED,
    NOT_A_NUMBER,
    OVERFLOW,
    REACH,
    ConcurrentSmu,
    Model,
    Panel,
    both,
    every,
    quantity,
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
from tddb_sim.source import Reading, SourceChannel, decades

BUFFER_SIZE = 2500
TIMER_WRAP = 100_000.0
SERIAL_ENDINGS = {"CR": b"\r", "LF": b"\n", "CRLF": b"\r\n", "LFCR": b"\n\r"}
VOLTAGE_CAPS = {"2400": (20, 40, 60, 80, 100, 120, 160), "2410": (20, 40, 100, 200, 300, 400, 500)}
_ACTS_WHILE_RUNNING = re.compile(r":?(ABOR|\*RST|\*TRG|\*RCL|SYST(EM)?:PRES)", re.IGNORECASE)

_ARM, _TRIGGER = ":ARM[:SEQuence#][:LAYer#]", ":TRIGger[:SEQuence#]"
_ARM_COUNT, _TRIGGER_COUNT = _ARM + ":COUNt", _TRIGGER + ":COUNt"
_AUTO_OFF = ":SOURce#:CLEar:AUTO"
_CONCURRENT = "[:SENSe#]:FUNCtion:CONCurrent"
_DELAY, _TRIGGER_DELAY = ":SOURce#:DELay", _TRIGGER + ":DELay"
_ENABLE = ":OUTPut#:ENABle[:STATe]"
_FEED = ":TRACe:FEED:CONTrol"
_OFF_MODE = ":OUTPut#:SMODe"
_TERMINALS = ":ROUTe:TERMinals"


def _arm_count(text: str, _: object) -> str:
    return (
        "9.9E+37" if text.upper() in ("INF", "INFINITE") else str(round(to_number(text, 1, BUFFER_SIZE, 1)))
    )


def _autozero(text: str, _: object) -> str:
    return "0" if text.upper() == "ONCE" else str(int(to_bool(text)))


class Keithley2400(ConcurrentSmu):
    """Option `serial_ending` is the panel's choice of CR, LF, CRLF or LFCR."""

    MODELS: ClassVar[Mapping[str, Model]] = {
        "2400": Model((0.2, 2, 20, 200), decades(-6, 0), ((21, 1.05), (210, 0.105))),
        "2410": Model((0.2, 2, 20, 1000), (*decades(-6, -3), 0.02, 0.1, 1), ((21, 1.05), (1100, 0.021))),
    }
    STORED: ClassVar[Mapping[str, Stored]] = {
        **COMMON_STORED,
        **dict.fromkeys(both(":SOURce#:{}:MODE"), choice("FIXed")),
        _ARM_COUNT: Stored("1", _arm_count),
        _ARM + ":SOURce": choice("IMMediate", "TIMer"),
        _ARM + ":TIMer": number(0.1, 0.001, 99999.99),
        _TRIGGER_COUNT: integer(1, 1, BUFFER_SIZE),
        _TRIGGER_DELAY: number(0, 0, 999.9999),
        _TRIGGER + ":SOURce": choice("IMMediate"),
        _AUTO_OFF: flag(False),
        _AUTO_OFF + ":MODE": choice("ALWays", "TCOunt"),
        _CONCURRENT: flag(True),
        _DELAY: number(0, 0, 999.9999),
        _DELAY + ":AUTO": flag(True),
        _ENABLE: flag(False),
        _FEED: choice("NEVer", "NEXT"),
        _OFF_MODE: choice("NORMal", "ZERO", "HIMPedance", "GUARd"),
        _TERMINALS: choice("FRONt", "REAR"),
        "[:SENSe#]:AVERage[:STATe]": flag(False),
        "[:SENSe#]:AVERage:COUNt": integer(10, 1, 100),
        "[:SENSe#]:AVERage:TCONtrol": choice("REPeat", "MOVing"),
        "[:SENSe#]:CURRent[:DC]:PROTection:RSYNchronize": flag(False),
        ":DISPlay:DIGits": integer(6, 4, 7),
        ":FORMat:SREGister": choice("ASCii"),
        ":SOURce#:SWEep:CABort": choice("NEVer", "EARLy", "LATE"),
        ":STATus:MEASurement:ENABle": integer(0, 0, 65535),
        ":SYSTem:AZERo[:STATe]": Stored("1", _autozero),
        ":SYSTem:AZERo:CACHing[:STATe]": flag(False),
        ":SYSTem:GUARd": choice("CABLe", "OHMS"),
        ":SYSTem:LFRequency:AUTO": flag(False),
        ":SYSTem:RSENse": flag(False),
        ":SYSTem:TIME:RESet:AUTO": flag(False),
        ":TRACe:FEED": choice("SENSe"),
        ":TRACe:POINts": integer(100, 1, BUFFER_SIZE),
    }
    power_error = (826, "Attempt to exceed power limit")
    range_shown = REACH

    def identity(self) -> str:
        firmware = "C33   Mar 31 2015 09:32:39/A02  /J/K"
        return f"KEITHLEY INSTRUMENTS INC.,MODEL {self.model_name},{self.serial_number},{firmware}"

    def power_on(self) -> None:
        self._timer_zero = self.now
        self._buffer: list[str] = []
        super().power_on()

    def restore_defaults(self) -> None:
        self._voltage_cap = inf
        self._readings: deque[str] = deque(maxlen=BUFFER_SIZE)
        self._held: deque[bytes] = deque(maxlen=100)
        self._plan: tuple[float, float, bool] | None = None
        super().restore_defaults()
        self.put(_OFF_MODE, "GUAR" if self.model_name == "2410" else "NORM")

    # The link.

    def frame(self, data: bytes, serial: bool) -> tuple[list[bytes], bytes]:
        if not serial:
            return super().frame(data, serial)
        cancel = max(data.rfind(b"\x03"), data.rfind(b"\x18"))
        if cancel >= 0:
            data = data[cancel + 1 :]
            self._held.clear()
            self.panels[0].run.stop()
            for connection in self.connections:
                if connection.serial:
                    connection.discard()
        messages = data.split(b"\r")
        return messages, messages.pop()

    def ending(self, serial: bool) -> bytes:
        return SERIAL_ENDINGS[str(self.options.get("serial_ending", "CR"))] if serial else b"\n"

    def handle(self, message: bytes) -> None:
        """While the trigger model runs, nearly every command waits for it."""
        if self.panels[0].run.running and not _ACTS_WHILE_RUNNING.match(message.decode("latin-1").strip()):
            self._held.append(message)
        else:
            super().handle(message)

    # Limits and output.

    def ceilings(self, channel: SourceChannel) -> tuple[float, float]:
        """A fixed measuring range below the limit takes its place."""
        if channel.settings.force == "voltage":
            return self._voltage_cap, REACH * (channel.settings.current_range or inf)
        return min(self._voltage_cap, REACH * (self.panels[0].voltage_range or inf)), inf

    def limit_asked(self, call: Call, of: str) -> float:
        limit = super().limit_asked(call, of)
        if limit < 1e-3 * (self.panels[0].sense_range(of) or 0.0) * (1 - 1e-9):
            raise ScpiError(822, "Too small for sense range")
        return limit

    def set_sense_range(self, panel: Panel, of: str, span: float | None) -> None:
        if span and of != panel.channel.settings.force and span > self.limit_range(panel, of):
            raise ScpiError(824, "Cannot exceed compliance range")
        super().set_sense_range(panel, of, span)

    def tripped(self, call: Call) -> str:
        return "0" if self._range_is_the_limit() else super().tripped(call)

    def _range_is_the_limit(self) -> bool:
        panel = self.panels[0]
        of = "current" if panel.channel.settings.force == "voltage" else "voltage"
        return REACH * (panel.sense_range(of) or inf) < self.limit(panel, of) * (1 - 1e-9)

    @command(":SOURce#:VOLTage:PROTection[:LEVel]")
    def _set_voltage_cap(self, call: Call) -> None:
        volts = inf if call.only().upper() == "NONE" else abs(to_number(call.only(), -1100, 1100, inf))
        caps = VOLTAGE_CAPS[self.model_name]
        self._voltage_cap = (
            inf if volts > caps[-1] else max(cap for cap in caps if cap <= max(volts, caps[0]))
        )
        self.panels[0].channel.set()

    @command(":SOURce#:VOLTage:PROTection[:LEVel]?")
    def _get_voltage_cap(self, call: Call) -> str:
        return self.format_number(min(self._voltage_cap, self.model.most("voltage")))

    def switch(self, panel: Panel, on: bool) -> None:
        if on and self._blocked():
            raise ScpiError(802, "OUTPUT blocked by output enable")
        super().switch(panel, on)

    def _blocked(self) -> bool:
        return self.interlock_open and self.stored(_ENABLE) == "1"

    def interlock_changed(self) -> None:
        if self._blocked():
            self.panels[0].channel.set(on=False)

    @command(":OUTPut#:ENABle:TRIPped?")
    def _output_allowed(self, call: Call) -> str:
        return "0" if self.interlock_open else "1"

    @command(":SOURce#:CLEar[:IMMediate]")
    def _clear_source(self, call: Call) -> None:
        self.switch(self.panels[0], False)

    def put(self, pattern: str, text: str, number: int = 1) -> None:
        before = self.stored(pattern)
        super().put(pattern, text, number)
        self._plan = None
        if before == self.stored(pattern):
            return
        if pattern in (_ARM_COUNT, _TRIGGER_COUNT) and BUFFER_SIZE < self._count() < inf:
            self._stored[pattern, 1] = before
            raise ScpiError(-221)
        if pattern in (_TERMINALS, ":SYSTem:RSENse") or (pattern == _ENABLE and self._blocked()):
            self.switch(self.panels[0], False)
        elif pattern == _CONCURRENT and self.stored(pattern) == "0":
            self.panels[0].functions = {"VOLT"}

    # Readings.

    def function_name(self, function: str) -> str:
        return '"RES"' if function == "RES" else f'"{function}:DC"'

    def add_functions(self, call: Call) -> None:
        if self.stored(_CONCURRENT) == "0":
            if len(call.args) > 1:
                raise ScpiError(-221)
            self.panels[0].functions = set()
        super().add_functions(call)

    @command(*every(":CONFigure:{}[:DC]"))
    def _configure(self, call: Call) -> None:
        """The function's settings go back to their defaults, the limit too, and the output comes on."""
        panel = self.panels[0]
        if "RES" in call.pattern:
            panel.functions.add("RES")
        else:
            of = quantity(call)
            panel.functions.add(of[:4].upper())
            self.set_sense_range(panel, of, None)
            panel.channel.set(**{f"{of}_limit": getattr(self.defaults, f"{of}_limit")}, nplc=1.0)
        self.put(_ARM_COUNT, "1")
        self.put(_TRIGGER_COUNT, "1")
        self.switch(panel, True)

    @command(*every(":MEASure:{}[:DC]?"), ":MEASure?")
    def _measure(self, call: Call) -> str:
        if call.pattern == ":MEASure":
            self.switch(self.panels[0], True)
        else:
            self._configure(call)
        return self._read(call)

    @command(":READ?")
    def _read(self, call: Call) -> str:
        count, delay, auto_off = self._prepare()
        if count == inf:
            raise ScpiError(830, "Invalid with INFinite ARM:COUNT")
        channel = self.panels[0].channel
        for _ in range(int(count)):
            if delay:
                self.wait(delay)
            self._keep(channel.measure())
        if auto_off:
            channel.set(on=False)
        return ",".join(self._readings)

    @command(":INITiate[:IMMediate]")
    def _initiate(self, call: Call) -> None:
        count, delay, _ = self._prepare()
        timed = self.stored(_ARM + ":SOURce") == "TIM"
        period = float(self.stored(_ARM + ":TIMer")) / int(self.stored(_TRIGGER_COUNT)) if timed else delay
        self.start_run(self.panels[0], count, period, self._keep)

    def run_ended(self, panel: Panel) -> None:
        if self.stored(_AUTO_OFF) == "1":
            panel.channel.set(on=False)
        while self._held and not panel.run.running:
            self.handle(self._held.popleft())

    @command(":FETCh?", "[:SENSe#]:DATA[:LATest]?")
    def _fetch(self, call: Call) -> str:
        if not (self.finish_runs() and self._readings):
            raise ScpiError(-230)
        return ",".join(self._readings) if call.pattern == ":FETCh" else self._readings[-1]

    def _count(self) -> float:
        arms = float(self.stored(_ARM_COUNT))
        return inf if arms > BUFFER_SIZE else arms * int(self.stored(_TRIGGER_COUNT))

    def _prepare(self) -> tuple[float, float, bool]:
        """Start afresh, and give the count, the delay and whether auto-off is on."""
        if self._plan is None:
            delay = float(self.stored(_DELAY)) + float(self.stored(_TRIGGER_DELAY))
            self._front_bit = 4 if self.stored(_TERMINALS) == "FRON" else 0
            self._plan = (self._count(), delay, self.stored(_AUTO_OFF) == "1")
        plan = self._plan
        if plan[2]:
            self.switch(self.panels[0], True)
        elif not self.panels[0].channel.settings.on:
            raise ScpiError(803, "Not permitted with OUTPUT off")
        self._readings.clear()
        return plan

    def _keep(self, reading: Reading) -> None:
        panel = self.panels[0]
        settings, functions = panel.channel.settings, panel.functions
        volts = amps = ohms = NOT_A_NUMBER
        if settings.force == "voltage":
            volts, status = settings.voltage, self._front_bit | 1 << 14
        else:
            amps, status = settings.current, self._front_bit | 1 << 15
        if abs(panel.channel.volts) >= self._voltage_cap:
            status |= 1 << 4
        elif reading.limited:
            status |= 1 << 16 if self._range_is_the_limit() else 1 << 3
        if "VOLT" in functions:
            volts, status = reading.volts, status | 1 << 11
        if "CURR" in functions:
            amps, status = reading.amps, status | 1 << 12
        if "RES" in functions:
            ohms, status = reading.volts / reading.amps, status | 1 << 13
            if abs(ohms) > 2.11e8:
                ohms, status = OVERFLOW, status | 1
        values = (volts, amps, ohms, (self.now - self._timer_zero) % TIMER_WRAP, status)
        text = ",".join([f"{values[index]:+.6E}" for index in self.elements])
        self._readings.append(text)
        if self.stored(_FEED) == "NEXT" and len(self._buffer) < int(self.stored(":TRACe:POINts")):
            self._buffer.append(text)

    @command(":TRACe:DATA?")
    def _buffer_data(self, call: Call) -> str:
        if not self._buffer:
            raise ScpiError(-230)
        return ",".join(self._buffer)

    @command(":TRACe:POINts:ACTual?")
    def _buffer_count(self, call: Call) -> str:
        return str(len(self._buffer))

    @command(":TRACe:CLEar")
    def _clear_buffer(self, call: Call) -> None:
        self._buffer.clear()

    # System.

    @command(":SYSTem:TIME:RESet")
    def _reset_timer(self, call: Call) -> None:
        self._timer_zero = self.now

    @command(":SYSTem:TIME?")
    def _timer(self, call: Call) -> str:
        return f"{(self.now - self._timer_zero) % TIMER_WRAP:+.6E}"

    @command(":SYSTem:PRESet")
    def _preset(self, call: Call) -> None:
        self.reset()

    @command(":SYSTem:CLEar", ":STATus:QUEue:CLEar")
    def _clear_errors(self, call: Call) -> None:
        self.errors.clear()

    @command(":STATus:QUEue[:NEXT]?")
    def _next_in_queue(self, call: Call) -> str:
        return self.next_error(call)

    @command("*TRG", ":TRIGger:CLEar")
    def _ignore_trigger(self, call: Call) -> None:
        """Nothing waits for a trigger: the bus is not among the arm sources."""


create = Keithley2400
