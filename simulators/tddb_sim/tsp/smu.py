"""One channel of a TSP source-measure unit: the table that scripts know as `smua`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

from tddb_sim.source import LINE_FREQUENCY, Settings, SourceChannel, range_for
from tddb_sim.tsp.buffer import Buffer, Column
from tddb_sim.tsp.sweep import Sweep
from tddb_sim.tsp.values import (
    RUNTIME,
    Attribute,
    Pause,
    Plain,
    Steps,
    Store,
    Table,
    TspError,
    nest,
    to_integer,
    to_number,
)

if TYPE_CHECKING:
    from tddb_sim.dialects.keithley2600 import Keithley2600

OVERFLOW = 9.91e37
SOURCE_REACH, MEASURE_REACH = 1.01, 1.02  # of a range
SAFE_VOLTS = 20.0  # the highest range that needs no interlock
AUTO_DELAY, ZERO_LASTS = 0.005, 30.0  # seconds; figures of ours
_QUANTITY = {"v": "voltage", "i": "current"}
_CONSTANTS = {
    name: value
    for value, names in {
        -1: "DELAY_AUTO",
        0: "OUTPUT_DCAMPS OUTPUT_OFF OUTPUT_NORMAL AUTORANGE_OFF AUTOZERO_OFF SENSE_LOCAL OE_NONE DELAY_OFF "
        "DISABLE FILTER_OFF FILTER_MOVING_AVG REL_OFF FILL_ONCE SOURCE_IDLE SETTLE_SMOOTH",
        1: "OUTPUT_DCVOLTS OUTPUT_ON OUTPUT_ZERO AUTORANGE_ON AUTOZERO_ONCE SENSE_REMOTE OE_OUTPUT_OFF "
        "ENABLE FILTER_ON FILTER_REPEAT_AVG REL_ON FILL_WINDOW SOURCE_HOLD",
        2: "OUTPUT_HIGH_Z AUTOZERO_AUTO FILTER_MEDIAN",
    }.items()
    for name in names.split()
}


class Model(NamedTuple):
    voltage_ranges: tuple[float, ...]
    current_ranges: tuple[float, ...]
    corners: tuple[tuple[float, float], ...]  #: the most amperes, up to each voltage range
    defaults: Settings
    lowest_limit: float  #: amperes
    channels: str = "ab"
    interlocked: bool = True  #: or else it has only an output-enable line
    linkable: bool = True
    delay: float = 0.0  #: before a reading, after a reset

    def ranges(self, y: str) -> tuple[float, ...]:
        return self.voltage_ranges if y == "v" else self.current_ranges


def _plain_settings(model: Model) -> dict[str, Plain]:
    return {
        "sense": Plain(0, 0, 1),
        "source.offmode": Plain(0, 0, 2),
        "source.offfunc": Plain(1, 0, 1),
        "source.offlimiti": Plain(1e-3, model.lowest_limit, model.current_ranges[-1]),
        "source.offlimitv": Plain(model.defaults.voltage_limit, 0.01, model.voltage_ranges[-1]),
        "source.outputenableaction": Plain(0, 0, 1),
        "source.limitp": Plain(0.0, 0, 1e3),
        "source.delay": Plain(0.0, -1, 1e4),
        "source.highc": Plain(0, 0, 1),
        "source.settling": Plain(0, 0, 128),
        "source.sink": Plain(0, 0, 1),
        "measure.autozero": Plain(2, 0, 2),
        "measure.count": Plain(1, 1, 2**31),
        "measure.delay": Plain(model.delay, -1, 1e4),
        "measure.delayfactor": Plain(1.0, 0, 1e3),
        "measure.interval": Plain(0.0, 0, 1),
        "measure.analogfilter": Plain(0, 0, 1),
        "measure.filter.enable": Plain(0, 0, 1),
        "measure.filter.count": Plain(1, 1, 100),
        "measure.filter.type": Plain(1, 0, 2),
        **{f"measure.rel.enable{y}": Plain(0, 0, 0) for y in "ivrp"},
        **{
            f"{side}.lowrange{y}": Plain(float(model.ranges(y)[0]), 0, model.ranges(y)[-1])
            for side in ("source", "measure")
            for y in "vi"
        },
    }


class Smu:
    """A `y` is the letter that ends a command's name: v for voltage, i for current."""

    def __init__(self, twin: Keithley2600, channel: SourceChannel) -> None:
        self.twin, self.channel, self.model = twin, channel, twin.model
        self.plain = Store(_plain_settings(self.model))
        self.sweep = Sweep(self)
        self._buffers = (Buffer(), Buffer())
        self._fixed: dict[str, float] = {}  # by "source.v", "source.i" and "measure.v"
        self._zeroed = -inf
        self._last = {"v": 0.0, "i": 0.0}

    def reset(self) -> None:
        self.sweep.reset()
        self.plain.reset()
        self._fixed.clear()
        for buffer in self._buffers:
            if not buffer.rows:
                buffer.settings.reset()
        self.channel.settings = self.model.defaults
        self.channel.set()

    def table(self) -> Table:
        channel = self.channel
        members: dict[str, object] = {
            **_CONSTANTS,
            **self.plain.attributes(),
            **self.sweep.commands(),
            "reset": partial(self.twin.reset_channel, self),
            "makebuffer": self.twin.make_buffer,
            "nvbuffer1": self._buffers[0].table(),
            "nvbuffer2": self._buffers[1].table(),
            "source.func": Attribute(lambda: int(channel.settings.force == "voltage"), self._set_function),
            "source.output": Attribute(lambda: int(channel.settings.on), self._set_output),
            "source.compliance": Attribute(channel.in_compliance),
            "measure.nplc": Attribute(
                lambda: channel.settings.nplc, lambda value: self.change(nplc=to_number(value, 0.001, 25))
            ),
            **{f"measure.{what}": partial(self._measure, what) for what in ("i", "v", "r", "p", "iv")},
        }
        for name in ("source.outputenableaction", "source.limitp"):
            members[name] = Attribute(partial(self.plain.get, name), partial(self._set_and_enforce, name))
        for y, of in _QUANTITY.items():
            members[f"source.level{y}"] = Attribute(partial(self._setting, of), partial(self.set_level, y))
            members[f"source.limit{y}"] = Attribute(
                partial(self._setting, f"{of}_limit"), partial(self._set_limit, y)
            )
            for side in ("source", "measure"):
                members[f"{side}.range{y}"] = Attribute(
                    partial(self._range, side, y), partial(self._set_range, side, y)
                )
                members[f"{side}.autorange{y}"] = Attribute(
                    partial(self._autorange, side, y), partial(self._set_autorange, side, y)
                )
        return Table(nest(members))

    def condition(self) -> int:
        """The measurement status register: 1 at the voltage limit, 2 at the current limit."""
        return (2 if self.channel.settings.force == "voltage" else 1) if self.channel.in_compliance() else 0

    # Source.

    def change(self, **changes: Any) -> None:
        """Change settings, unless the output would then be on and could not be."""
        wanted = replace(self.channel.settings, **changes)
        if wanted != self.channel.settings:
            self._check(wanted)
            if wanted.on and not self.channel.settings.on:
                self.twin.idle.forget()
            self.channel.set(**changes)

    def enforce(self) -> None:
        """Apply the interlock and the ceilings anew."""
        if self._blocked(self.channel.settings):
            self.twin.queue_error(TspError(802))
            self.channel.set(on=False)
        else:
            self.channel.set()

    def ceilings(self) -> tuple[float, float]:
        settings = self.channel.settings
        span = self._voltage_span(settings)
        amps = max(amps for volts, amps in self.model.corners if span <= volts)
        watts = self.plain["source.limitp"]
        if watts and settings.force == "voltage" and settings.voltage:
            amps = min(amps, watts / abs(settings.voltage))
        return SOURCE_REACH * span, amps

    def set_level(self, y: str, value: object) -> None:
        most = SOURCE_REACH * self.model.ranges(y)[-1]
        self.change(**{_QUANTITY[y]: to_number(value, -most, most)})

    def _check(self, settings: Settings) -> None:
        if self._blocked(settings):
            raise TspError(802)
        y, level = ("v", settings.voltage) if settings.force == "voltage" else ("i", settings.current)
        if settings.on and abs(level) > SOURCE_REACH * self._fixed.get(f"source.{y}", inf) * (1 + 1e-9):
            raise TspError(5005)

    def _blocked(self, settings: Settings) -> bool:
        if not (settings.on and self.twin.interlock_open):
            return False
        dangerous = self.model.interlocked and self._voltage_span(settings) > SAFE_VOLTS
        return dangerous or bool(self.plain["source.outputenableaction"])

    def _voltage_span(self, settings: Settings) -> float:
        ranges = self.model.voltage_ranges
        if settings.force == "current":
            return range_for(settings.voltage_limit, ranges, SOURCE_REACH)
        return self._fixed.get("source.v") or range_for(settings.voltage, ranges, SOURCE_REACH)

    def _setting(self, name: str) -> object:
        return getattr(self.channel.settings, name)

    def _set_and_enforce(self, name: str, value: object) -> None:
        self.plain.put(name, value)
        self.enforce()

    def _set_function(self, value: object) -> None:
        self.change(force="voltage" if to_integer(value, 0, 1) else "current")

    def _set_output(self, value: object) -> None:
        self.change(on=to_integer(value, 0, 2) == 1)

    def _set_limit(self, y: str, value: object) -> None:
        lowest = self.model.lowest_limit if y == "i" else self.model.voltage_ranges[0] / 10
        limit = to_number(value, lowest, SOURCE_REACH * self.model.ranges(y)[-1])
        self.change(**{f"{_QUANTITY[y]}_limit": limit})

    # Ranges.

    def _fixed_range(self, side: str, y: str) -> float | None:
        if (side, y) == ("measure", "i"):
            return self.channel.settings.current_range
        return self._fixed.get(f"{side}.{y}")

    def _fix_range(self, side: str, y: str, span: float | None) -> None:
        if (side, y) == ("measure", "i"):
            self.change(current_range=span)
            return
        before = dict(self._fixed)
        self._fixed.pop(f"{side}.{y}", None)
        if span:
            self._fixed[f"{side}.{y}"] = span
        try:
            self._check(self.channel.settings)
        except TspError:
            self._fixed = before
            raise
        if self._fixed != before:
            self.channel.set()

    def _range(self, side: str, y: str) -> float:
        settings = self.channel.settings
        if settings.force == _QUANTITY[y]:
            side = "source"  # what is sourced is measured on the range that it is sourced on
        value = getattr(settings, _QUANTITY[y]) if side == "source" else self._last[y]
        value = max(abs(value), self.plain[f"{side}.lowrange{y}"])
        return self._fixed_range(side, y) or range_for(value, self.model.ranges(y), SOURCE_REACH)

    def _set_range(self, side: str, y: str, value: object) -> None:
        ranges = self.model.ranges(y)
        most = SOURCE_REACH * ranges[-1]
        self._fix_range(side, y, range_for(to_number(value, -most, most), ranges, SOURCE_REACH))

    def _autorange(self, side: str, y: str) -> int:
        return int(not self._fixed_range(side, y))

    def _set_autorange(self, side: str, y: str, value: object) -> None:
        self._fix_range(side, y, None if to_integer(value, 0, 1) else self._range(side, y))

    # Measure.

    def reading_time(self) -> float:
        """How long the next reading takes. Now and then that includes a new zero and a new reference."""
        plain, conversions = self.plain, 1.0
        if plain["measure.filter.enable"]:
            conversions = plain["measure.filter.count"]
        if plain["measure.autozero"] == 2 and self.twin.now - self._zeroed > ZERO_LASTS:
            self._zeroed = self.twin.now
            conversions += 2
        delay = plain["measure.delay"]
        return conversions * self.channel.settings.nplc / LINE_FREQUENCY + (
            AUTO_DELAY if delay < 0 else delay
        )

    def buffers(self, tables: tuple[object, ...]) -> list[Buffer]:
        columns = [self.twin.lua.native(table) for table in tables]
        buffers = [column.buffer for column in columns if isinstance(column, Column)]
        if len(buffers) < len(tables):
            raise TspError(RUNTIME, "reading buffer expected")
        return buffers

    def read(self, what: str, buffers: list[Buffer]) -> tuple[float, ...]:
        """Take a reading now. `what` is the name of the measuring function."""
        volts, amps, limited = self.channel.sample()
        self._last = {"v": volts, "i": amps}
        settings = self.channel.settings
        sources_volts = settings.force == "voltage"
        if sources_volts and abs(amps) > MEASURE_REACH * (settings.current_range or inf):
            amps = OVERFLOW
        elif not sources_volts and abs(volts) > MEASURE_REACH * self._fixed.get("measure.v", inf):
            volts = OVERFLOW
        values: tuple[float, ...]
        if what in "iv":
            values = (amps, volts) if what == "iv" else (amps,) if what == "i" else (volts,)
        elif OVERFLOW in (volts, amps):
            values = (OVERFLOW,)
        else:
            values = (volts * amps if what == "p" else volts / amps,)
        for buffer, value in zip(buffers, values, strict=False):
            buffer.add(value, self.twin.now, getattr(settings, settings.force), 0x40 * limited)
        return values

    def _measure(self, what: str, *tables: object) -> Steps:
        if self.sweep.run.running:
            raise TspError(5042)
        if not tables:
            yield Pause(self.reading_time())
            return self.read(what, [])
        buffers = self.buffers(tables)
        for buffer in buffers:
            buffer.begin()
        count = int(self.plain["measure.count"])
        for index in range(count):
            if count > 1 or buffers[0].settings["appendmode"]:
                self.twin.idle.acted()
            seconds = max(self.reading_time(), self.plain["measure.interval"] if index else 0.0)
            yield Pause(seconds, "delay" if index % 1000 == 999 else "work")  # even an instant twin can abort
            values = self.read(what, buffers)
        return values
