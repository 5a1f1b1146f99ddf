"""Spot measurements on the SMUs of a Keysight B1500A, in its FLEX language.

Each command goes on a line of its own and names its channel: without one, `CN`, `CL` and `DZ` act on all.
Neither `*CLS`, which is an error here, nor device clear, which turns every output off, is ever sent.
"""

import re
from dataclasses import dataclass
from functools import partial
from math import copysign, inf
from typing import Any, ClassVar, NamedTuple

from tddb_drivers import replies
from tddb_drivers.errors import SetupError
from tddb_drivers.exchange import Exchange
from tddb_drivers.roles import Clock, Identity, Link, Output, Reading, Setup
from tddb_drivers.smu.base import Held, SmuBase
from tddb_drivers.smu.model import Model, check_current_range, same

_SLOTS = tuple(str(slot) for slot in range(1, 11))
_MEDIUM = Model(((20, 0.1), (40, 0.05), (100, 0.02)), 1e-9, _SLOTS)
_HIGH_POWER = Model(((20, 1.0), (40, 0.5), (100, 0.125), (200, 0.05)), 1e-9, _SLOTS)
_HIGH_RESOLUTION = Model(_MEDIUM.corners, 1e-11, _SLOTS)

_VOLTAGE_RANGES = {20: 2.0, 200: 20.0, 400: 40.0, 1000: 100.0, 2000: 200.0}
_CURRENT_RANGES = {code: float(f"1e{code - 20}") for code in range(11, 21)}
_DATUM = re.compile(r"([A-Z])([A-J])([IV])([+-][0-9.]{7}E[+-][0-9]{2}|[+-]?199\.999E\+99)")


@dataclass(frozen=True)
class Options:
    nplc: int = 1
    current_range: float | None = None
    model: ClassVar[None] = None  # there is one mainframe, and it says which module is in each slot

    def __post_init__(self) -> None:
        if self.nplc not in range(1, 101):
            raise ValueError("nplc must be a whole number from 1 to 100")
        check_current_range(self.current_range)
        if (self.current_range or 0) > 1:
            raise ValueError("current_range must be 1 A or less")


class _Source(NamedTuple):
    """What a channel that is on says of itself."""

    command: str
    level: float
    limit: float


class Driver(SmuBase):
    Options: ClassVar[type[Any]] = Options
    MODELS: ClassVar[dict[str, Model]] = {
        "B1510A": _HIGH_POWER,
        "B1511A": _MEDIUM,
        "B1511B": _MEDIUM,
        "B1517A": _HIGH_RESOLUTION,
    }
    _modules: tuple[str, ...] = ()

    @classmethod
    def on_host_loss(cls, options: Any) -> str:
        return "The outputs stay on at their last level, held only by compliance."

    def connect(self) -> Identity:
        # BC discards measurement data that nobody read.
        text = self._exchange.connect("UNT? 0", accept=self._identify, greeting=(b"BC\r\n",))
        self._modules = self._exchange.ask("UNT? 0", _parse_modules)
        return replies.identity(text)

    def _accept(self, text: str) -> Identity:
        identity = replies.identity(text)
        if identity.model != "B1500A":
            raise SetupError(
                f"{self._link.description} is {text!r}, not a B1500A. "
                "Change `driver` or `resource` in the station."
            )
        return identity

    def _make_exchange(self, link: Link, clock: Clock) -> Exchange:
        return Exchange(link, clock, "\r\n")

    @classmethod
    def _channel(cls, channel: str) -> str:
        if channel not in _SLOTS:
            raise SetupError(f"a B1500's channel is the number of a slot, from 1 to 10, not {channel!r}")
        return channel

    def _own_channels(self) -> list[str]:
        return [slot for slot, name in zip(_SLOTS, self._modules, strict=False) if name in self.MODELS]

    def _model_name(self, channel: str) -> str:
        if not self._modules:
            raise self._exchange.fault("not connected")
        module = self._modules[int(channel) - 1]
        if module not in self.MODELS:
            smus = self._own_channels()
            found = "nothing" if module == "0" else f"a {module}"
            raise SetupError(f"{self._name(channel)}: the slot holds {found}; SMUs are in {', '.join(smus)}")
        return module

    def _reset(self) -> None:
        self._exchange.write("*RST")
        self._exchange.ask("*OPC?", replies.flag, work=30.0)
        self._errors("ERRX?")

    def _apply(self, channel: str, setup: Setup) -> None:
        self._errors("ERRX?")  # old ones, and that of DZ on a channel that was already off
        # CM 0: no self-calibration starts while the outputs are off. AAD, AIT: the high-resolution converter.
        for command in ("FMT 1,0", "CM 0", f"AAD {channel},1", f"AIT 1,2,{self._options.nplc:d}"):
            self._exchange.write(command)
        self._refuse(channel, self._errors("ERRX?"))

    def _differences(self, channel: str, setup: Setup) -> list[str]:
        faults = []
        general = self._exchange.query("*LRN? 31").replace(" ", "").split(";")
        if "CM0" not in general:
            faults.append("self-calibration is on, as after a reset")
        if not any(re.fullmatch(r"FMT1(,0)?", setting) for setting in general):
            faults.append("the data format is not FMT 1")
        if source := self._source(channel):
            faults += _source_faults(source, setup)
        return faults

    def _interlock_closed(self, channel: str) -> bool:
        return True  # it cannot be asked; an open one has a high level refused, which `force` sees

    def _switch_on(self, held: Held) -> Output:
        # A channel takes no settings until it is on, which it comes at 0 V. So they are read back after.
        channel = held.channel
        self._exchange.write(f"CN {channel}")
        self._exchange.write(_force_command(held))
        errors = self._errors("ERRX?")
        source = self._source(channel)
        if faults := errors + (_source_faults(source, held.setup) if source else []):
            self.off(channel)
            self._refuse(channel, faults)
        return _as_output(source)

    def _off_command(self, channel: str) -> str:
        return f"DZ {channel}\r\nCL {channel}"

    def _switch_off(self, channel: str) -> Output:
        self._exchange.write(f"DZ {channel}")  # CL alone may be refused above 42 V
        self._exchange.write(f"CL {channel}")
        return self._output(channel)

    def _set_level(self, held: Held) -> Output:
        self._exchange.write(_force_command(held))
        output = self._output(held.channel)
        if not held.is_level(output.level) and (errors := self._errors("ERRX?")):
            raise self._wrong(held.channel, f"the level was refused: {errors[-1]}")
        return output

    def _output(self, channel: str) -> Output:
        return _as_output(self._source(channel))

    def _source(self, channel: str) -> _Source | None:
        return self._exchange.ask(f"*LRN? {channel}", partial(_parse_source, channel))

    def _our_source(self, held: Held) -> _Source:
        channel = held.channel
        source = self._source(channel)
        if source is None:
            raise self._wrong(channel, "the output is off")
        self._check_output(held, True, source.level)
        if faults := _source_faults(source, held.setup):
            raise self._wrong(channel, "; ".join(faults))
        return source

    def _measure(self, held: Held) -> Reading:
        channel, fixed = held.channel, self._options.current_range
        self._our_source(held)  # first, because measuring a channel that is off gets no reply
        kind = "I" if held.setup.force == "voltage" else "V"
        code = -_range_code(_CURRENT_RANGES, fixed) if fixed and kind == "I" else 0
        parse = partial(_parse_datum, channel, kind)
        status, value = self._exchange.ask(f"T{kind} {channel},{code}", parse, self._measuring_time)
        source = self._our_source(held)  # again, since the reply does not say what was forced
        if status == "V":
            value = copysign(inf, held.level)
        elif status not in "NCT":  # T: another channel is in compliance, which says nothing of this DUT
            raise self._doubt(channel, f"the reading is oscillating, unsettled or saturated ({status})")
        volts, amps = (source.level, value) if kind == "I" else (value, source.level)
        return Reading(volts, amps, status == "C")


def _range_code(ranges: dict[int, float], value: float) -> int:
    return next(code for code, size in ranges.items() if size >= value)


def _force_command(held: Held) -> str:
    setup = held.setup
    command, ranges = ("DV", _VOLTAGE_RANGES) if setup.force == "voltage" else ("DI", _CURRENT_RANGES)
    level, limit = replies.exponent(held.level), replies.exponent(setup.limit)
    return f"{command} {held.channel},{_range_code(ranges, setup.span)},{level},{limit}"


def _as_output(source: _Source | None) -> Output:
    return Output(True, source.level) if source else Output(False, 0.0)


def _source_faults(source: _Source, setup: Setup) -> list[str]:
    if (source.command == "DV") != (setup.force == "voltage"):
        return [f"it is not forcing {setup.force}"]
    if not same(abs(source.limit), setup.limit):
        return [f"the limit is {abs(source.limit):g}, not {setup.limit:g}"]
    return []


def _parse_modules(reply: str) -> tuple[str, ...]:
    if not re.fullmatch(r"[0-9A-Z]+,[0-9]+(;[0-9A-Z]+,[0-9]+){9}", reply):
        raise ValueError("the reply is not a list of ten modules")
    return tuple(slot.partition(",")[0] for slot in reply.split(";"))


def _parse_source(channel: str, reply: str) -> _Source | None:
    command, (number, *values) = reply[:2], reply[2:].split(",")
    if number.strip() in (channel, f"{channel}01"):
        if command == "CL" and not values:
            return None
        if command in ("DV", "DI") and 3 <= len(values) <= 5:
            _, level, limit, *_ = map(replies.finite, values)
            return _Source(command, level, limit)
    raise ValueError(f"the reply is not the state of channel {channel}")


def _parse_datum(channel: str, kind: str, reply: str) -> tuple[str, float]:
    match = _DATUM.fullmatch(reply)
    if not match or match[2] != chr(ord("A") + int(channel) - 1) or match[3] != kind:
        raise ValueError(f"the reply is not a reading of channel {channel}")
    return match[1], replies.number(match[4])
