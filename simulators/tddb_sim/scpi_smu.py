"""The commands that SCPI source-measure units have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from math import copysign, inf
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from tddb_sim.background import Background
from tddb_sim.scpi import ScpiTwin, command
from tddb_sim.scpi_values import (
    Call,
    ScpiError,
    Stored,
    choice,
    flag,
    forms,
    integer,
    number,
    to_bool,
    to_choice,
    to_number,
    unquote,
)
from tddb_sim.source import LINE_FREQUENCY, Reading, Settings, SmuTwin, SourceChannel, range_for
from tddb_sim.twin import choose_model

if TYPE_CHECKING:
    from tddb_sim.bench import Bench

OVERFLOW = 9.9e37
NOT_A_NUMBER = 9.91e37
REACH = 1.05  # of a range, for sourcing and measuring
INTERLOCK_VOLTS = 42.0
FUNCTIONS = ("VOLTage", "CURRent", "RESistance")


def both(pattern: str) -> tuple[str, ...]:
    """The header for voltage and for current, which stand at its `{}`."""
    return tuple(pattern.format(function) for function in FUNCTIONS[:2])


def every(pattern: str) -> tuple[str, ...]:
    """As `both`, and for resistance."""
    return tuple(pattern.format(function) for function in FUNCTIONS)


def quantity(call: Call) -> str:
    """Which of `both` was sent."""
    return "voltage" if "VOLTage" in call.pattern else "current"


def sense_function(text: str) -> str:
    return to_choice(unquote(text).upper().removesuffix(":DC"), *FUNCTIONS)


SENSE = "[:SENSe#]:{}[:DC]"
COMMON_STORED: dict[str, Stored] = {
    ":DISPlay:ENABle": flag(True),
    ":FORMat[:DATA]": choice("ASCii"),
    ":SYSTem:BEEPer:STATe": flag(True),
    ":SYSTem:LFRequency": integer(int(LINE_FREQUENCY), 50, 60),
    "[:SENSe#]:RESistance:MODE": choice("MANual", "AUTO"),
    "[:SENSe#]:RESistance:RANGe[:UPPer]": number(2e5, 0, 2.1e8),
    "[:SENSe#]:RESistance:RANGe:AUTO": flag(True),
    **dict.fromkeys(both(SENSE + ":RANGe:AUTO:LLIMit"), number(1e-6, 0, 210)),
}


class Model(NamedTuple):
    """The ranges of one model, and the corners (volts, amperes) of what it can put out."""

    voltage_ranges: tuple[float, ...]
    current_ranges: tuple[float, ...]
    corners: tuple[tuple[float, float], ...]
    channels: tuple[str, ...] = ("",)

    def ranges(self, of: str) -> tuple[float, ...]:
        return self.voltage_ranges if of == "voltage" else self.current_ranges

    def most(self, of: str) -> float:
        return max(volts if of == "voltage" else amps for volts, amps in self.corners)


@dataclass
class Panel:
    """What SCPI keeps for a channel, beyond its `Settings`."""

    channel: SourceChannel
    functions: set[str]
    run: Background  #: the trigger model
    source_ranges: dict[str, float] = field(default_factory=dict)  #: those that are fixed
    voltage_range: float | None = None  #: for measuring

    def sense_range(self, of: str) -> float | None:
        return self.voltage_range if of == "voltage" else self.channel.settings.current_range


class ScpiSmu(ScpiTwin, SmuTwin):
    """A dialect lists its `MODELS`, the first being the default, and adds its limit and reading commands."""

    MODELS: ClassVar[Mapping[str, Model]]
    defaults = Settings(current_limit=1.05e-4, voltage_limit=21.0)
    default_functions = frozenset({"CURR"})
    nplc_span = (0.01, 10.0)
    lowest_limit: ClassVar[Mapping[str, float]] = {"voltage": 2e-4, "current": 1e-9}
    power_error: tuple[int, str] = (-221, "")
    #: A range's query gives this much of it.
    range_shown = 1.0

    def __init__(self, bench: Bench, name: str, options: Mapping[str, object]) -> None:
        self.model_name = choose_model(name, options, self.MODELS)
        self.model = self.MODELS[self.model_name]
        self.current_ranges = self.model.current_ranges
        self.panels: list[Panel] = []
        super().__init__(bench, name, options, self.model.channels)

    def restore_defaults(self) -> None:
        self._stored.clear()
        for panel in self.panels:
            panel.run.stop()
        self.panels = [
            Panel(channel, set(self.default_functions), Background(self))
            for channel in self.channels.values()
        ]
        super().restore_defaults()

    def reset_command(self, call: Call) -> None:
        self.reset()

    def panel(self, number: int) -> Panel:
        if not 1 <= number <= len(self.panels):
            raise ScpiError(-114)
        return self.panels[number - 1]

    def require_setting(self, call: Call) -> None:
        self.panel(call.number)

    def change(self, panel: Panel, **changes: object) -> None:
        """Change settings, unless that would ask for more power than the model has."""
        wanted = replace(panel.channel.settings, **changes)  # type: ignore[arg-type]
        if wanted.force == "voltage":
            volts, amps = abs(wanted.voltage), wanted.current_limit
        else:
            volts, amps = wanted.voltage_limit, abs(wanted.current)
        if not any(volts <= most_volts and amps <= most_amps for most_volts, most_amps in self.model.corners):
            raise ScpiError(*self.power_error)
        panel.channel.set(**changes)

    # Source.

    @command(":SOURce#:FUNCtion[:MODE]")
    def set_source_function(self, call: Call) -> None:
        force = "voltage" if to_choice(call.only(), *FUNCTIONS[:2]) == "VOLT" else "current"
        self.change(self.panel(call.number), force=force)

    @command(":SOURce#:FUNCtion[:MODE]?")
    def _source_function(self, call: Call) -> str:
        return self.panel(call.number).channel.settings.force[:4].upper()

    @command(*both(":SOURce#:{}[:LEVel][:IMMediate][:AMPLitude]"))
    def set_level(self, call: Call) -> None:
        panel, of = self.panel(call.number), quantity(call)
        most = min(self.model.most(of), REACH * panel.source_ranges.get(of, inf))
        self.change(panel, **{of: to_number(call.only(), -most, most, 0.0)})

    @command(*both(":SOURce#:{}[:LEVel][:IMMediate][:AMPLitude]?"))
    def level(self, call: Call) -> str:
        return self.format_number(getattr(self.panel(call.number).channel.settings, quantity(call)))

    @command(*both(":SOURce#:{}:RANGe"))
    def _set_source_range(self, call: Call) -> None:
        panel, of = self.panel(call.number), quantity(call)
        span = panel.source_ranges[of] = self._range_asked(call)
        level = getattr(panel.channel.settings, of)
        if abs(level) > REACH * span:
            panel.channel.set(**{of: copysign(REACH * span, level)})

    @command(*both(":SOURce#:{}:RANGe?"))
    def _source_range(self, call: Call) -> str:
        return self.format_number(
            self.range_shown * self.source_range(self.panel(call.number), quantity(call))
        )

    @command(*both(":SOURce#:{}:RANGe:AUTO"))
    def _set_source_autorange(self, call: Call) -> None:
        panel, of = self.panel(call.number), quantity(call)
        if to_bool(call.only()):
            panel.source_ranges.pop(of, None)
        else:
            panel.source_ranges[of] = self.source_range(panel, of)

    @command(*both(":SOURce#:{}:RANGe:AUTO?"))
    def _source_autorange(self, call: Call) -> str:
        return "0" if quantity(call) in self.panel(call.number).source_ranges else "1"

    def source_range(self, panel: Panel, of: str) -> float:
        level = getattr(panel.channel.settings, of)
        return panel.source_ranges.get(of) or range_for(level, self.model.ranges(of))

    def _range_asked(self, call: Call) -> float:
        ranges = self.model.ranges(quantity(call))
        if call.only().upper() in ("MIN", "MINIMUM"):
            return ranges[0]
        return range_for(to_number(call.only(), -REACH * ranges[-1], REACH * ranges[-1]), ranges)

    @command(":OUTPut#[:STATe]")
    def _set_output(self, call: Call) -> None:
        self.switch(self.panel(call.number), to_bool(call.only()))

    @command(":OUTPut#[:STATe]?")
    def _output(self, call: Call) -> str:
        channel = self.panel(call.number).channel
        channel.catch_up(self.now)
        return str(int(channel.settings.on))

    def switch(self, panel: Panel, on: bool) -> None:
        panel.channel.set(on=on)

    # Limits, which each dialect spells in its own way.

    def limit_asked(self, call: Call, of: str) -> float:
        most = self.model.most(of)
        limit = abs(to_number(call.only(), -most, most, getattr(self.defaults, f"{of}_limit")))
        if limit < self.lowest_limit[of]:
            raise ScpiError(-222)
        return limit

    def limit(self, panel: Panel, of: str) -> float:
        return (
            panel.channel.settings.voltage_limit if of == "voltage" else panel.channel.settings.current_limit
        )

    def limit_range(self, panel: Panel, of: str) -> float:
        return range_for(self.limit(panel, of), self.model.ranges(of))

    def limit_tripped(self, panel: Panel, of: str) -> str:
        return str(int(panel.channel.in_compliance() and panel.channel.settings.force != of))

    # Sense.

    def set_sense_range(self, panel: Panel, of: str, span: float | None) -> None:
        if of == "voltage":
            panel.voltage_range = span
            panel.channel.set()
        else:
            panel.channel.set(current_range=span)

    def present_range(self, panel: Panel, of: str) -> float:
        return panel.sense_range(of) or self.limit_range(panel, of)

    @command(*both(SENSE + ":RANGe[:UPPer]"))
    def _set_sense_range(self, call: Call) -> None:
        self.set_sense_range(self.panel(call.number), quantity(call), self._range_asked(call))

    @command(*both(SENSE + ":RANGe[:UPPer]?"))
    def _sense_range(self, call: Call) -> str:
        return self.format_number(
            self.range_shown * self.present_range(self.panel(call.number), quantity(call))
        )

    @command(*both(SENSE + ":RANGe:AUTO"))
    def _set_sense_autorange(self, call: Call) -> None:
        panel, of = self.panel(call.number), quantity(call)
        self.set_sense_range(panel, of, None if to_bool(call.only()) else self.present_range(panel, of))

    @command(*both(SENSE + ":RANGe:AUTO?"))
    def _sense_autorange(self, call: Call) -> str:
        return "0" if self.panel(call.number).sense_range(quantity(call)) else "1"

    @command(*every(SENSE + ":NPLCycles"))
    def set_nplc(self, call: Call) -> None:
        self.panel(call.number).channel.set(nplc=to_number(call.only(), *self.nplc_span, self.defaults.nplc))

    @command(*every(SENSE + ":NPLCycles?"))
    def nplc(self, call: Call) -> str:
        return self.format_number(self.panel(call.number).channel.settings.nplc)

    @command("[:SENSe#]:FUNCtion[:ON]")
    def add_functions(self, call: Call) -> None:
        if not call.args:
            raise ScpiError(-109)
        self.panel(call.number).functions |= {sense_function(text) for text in call.args}

    @command(":SYSTem:BEEPer[:IMMediate]", ":SYSTem:LOCal", ":SYSTem:REMote", ":DISPlay:CLEar")
    def _no_effect(self, call: Call) -> None:
        """There is no front panel to see or hear."""

    # The trigger model.

    def start_run(self, panel: Panel, count: float, period: float, keep: Callable[[Reading], None]) -> None:
        """Take `count` readings in the background, no closer together than `period`."""
        if panel.run.running:
            raise ScpiError(-213)
        period = max(period, panel.channel.settings.nplc / LINE_FREQUENCY, 5e-4)

        def steps(left: float) -> Iterator[float]:
            while left > 0:
                yield self.now + period
                keep(panel.channel.sample())
                left -= 1

        panel.run.start(steps(count), partial(self.run_ended, panel), endless=count == inf)

    def run_ended(self, panel: Panel) -> None:
        """The trigger model has gone idle."""

    def abort_run(self, panel: Panel) -> None:
        if panel.run.running:
            panel.run.stop()
            self.run_ended(panel)

    def finish_runs(self) -> bool:
        """Wait for the trigger model, and say whether it ended."""
        ended = [panel.run.finish() for panel in self.panels]
        return all(ended)

    def operation_complete(self, call: Call) -> str | None:
        return "1" if self.finish_runs() else None

    @command("*WAI")
    def _wait_for_runs(self, call: Call) -> None:
        self.finish_runs()

    @command(":ABORt")
    def abort(self, call: Call) -> None:
        for panel in self.panels:
            self.abort_run(panel)


class ConcurrentSmu(ScpiSmu):
    """A unit that measures several functions at once, and calls its limits protection."""

    #: The fields that a reading can have. Their order is fixed, whatever order they are asked for in.
    ELEMENTS: ClassVar[tuple[str, ...]] = (*FUNCTIONS, "TIME", "STATus")

    def restore_defaults(self) -> None:
        #: The places in `ELEMENTS` of those that are sent.
        self.elements = list(range(len(self.ELEMENTS)))
        super().restore_defaults()

    @command(":FORMat:ELEMents[:SENSe#]")
    def _set_elements(self, call: Call) -> None:
        chosen = {to_choice(text, *self.ELEMENTS) for text in call.args or [call.only()]}
        self.elements = [index for index, name in enumerate(self.ELEMENTS) if forms(name)[0] in chosen]

    @command(":FORMat:ELEMents[:SENSe#]?")
    def _get_elements(self, call: Call) -> str:
        return ",".join(forms(self.ELEMENTS[index])[0] for index in self.elements)

    @command("[:SENSe#]:FUNCtion[:ON]?")
    def _functions(self, call: Call) -> str:
        functions = self.panel(call.number).functions
        return (
            ",".join(self.function_name(name) for name in ("VOLT", "CURR", "RES") if name in functions)
            or '""'
        )

    def function_name(self, function: str) -> str:
        return f'"{function}"'

    @command("[:SENSe#]:FUNCtion:OFF")
    def _remove_functions(self, call: Call) -> None:
        self.panel(call.number).functions -= {sense_function(text) for text in call.args}

    @command("[:SENSe#]:FUNCtion[:ON]:ALL", "[:SENSe#]:FUNCtion:OFF:ALL")
    def _all_functions(self, call: Call) -> None:
        self.panel(call.number).functions = set() if "OFF" in call.pattern else {"VOLT", "CURR", "RES"}

    @command(":SYSTem:ERRor:ALL?")
    def _all_errors(self, call: Call) -> str:
        return ",".join(self.next_error(call) for _ in range(len(self.errors) or 1))

    @command(*both(SENSE + ":PROTection[:LEVel]"))
    def set_limit(self, call: Call) -> None:
        """A fixed range comes down with the limit."""
        panel, of = self.panel(call.number), quantity(call)
        self.change(panel, **{f"{of}_limit": self.limit_asked(call, of)})
        if (panel.sense_range(of) or 0.0) > self.limit_range(panel, of):
            self.set_sense_range(panel, of, self.limit_range(panel, of))

    @command(*both(SENSE + ":PROTection[:LEVel]?"))
    def _limit(self, call: Call) -> str:
        return self.format_number(self.limit(self.panel(call.number), quantity(call)))

    @command(*both(SENSE + ":PROTection:TRIPped?"))
    def tripped(self, call: Call) -> str:
        return self.limit_tripped(self.panel(call.number), quantity(call))
