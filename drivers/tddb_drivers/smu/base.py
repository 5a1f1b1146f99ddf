"""The order of work that keeps a sample safe, the same for every SMU. A driver supplies the words."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf, isinf
from typing import Any, ClassVar

from tddb_drivers import replies
from tddb_drivers.errors import SetupError, StateError
from tddb_drivers.exchange import Exchange
from tddb_drivers.roles import Clock, Identity, Link, Output, Reading, Role, Setup
from tddb_drivers.smu.model import Model, peak

_UNITS = {"voltage": ("V", "A"), "current": ("A", "V")}  # of the level and of the limit


class DoubtfulReading(StateError):
    """A reading at odds with the settings. So is one during which the DUT broke down or finished charging,
    so only a second one in a row is a fault."""


@dataclass(slots=True)
class Held:
    """A channel as we left it."""

    channel: str
    setup: Setup
    level: float
    limit_slack: float

    def is_level(self, level: float) -> bool:
        """Whether a programmed level is ours, but for the source's resolution."""
        return abs(level - self.level) <= 3e-4 * self.setup.span + 1e-13

    def is_near_level(self, level: float) -> bool:
        """Whether a measured level is ours, but for the meter's accuracy."""
        floor = 2e-3 if self.setup.force == "voltage" else 1e-9
        return abs(level - self.level) <= 3e-3 * (abs(self.level) + self.setup.span) + floor


class SmuBase(ABC):
    """Implements `Smu`. Options must have `model`, `nplc` and `current_range`."""

    roles: ClassVar[frozenset[Role]] = frozenset({"smu"})
    Options: ClassVar[type[Any]]
    MODELS: ClassVar[Mapping[str, Model]]

    def __init__(self, link: Link, clock: Clock, options: Any) -> None:
        self._link = link
        self._options = options
        self._exchange = self._make_exchange(link, clock)
        self._model = ""
        self._stranger = False  # the last to answer at this address was refused
        self._held: dict[str, Held] = {}
        # Voltage and current, each converted three times for auto-zero, on 50 Hz mains; and range changes.
        self._measuring_time = 6 * options.nplc / 50 + 0.5

    @classmethod
    def check(cls, options: Any, channel: str, setup: Setup | None) -> None:
        names = [options.model.upper()] if options.model else list(cls.MODELS)
        if names[0] not in cls.MODELS:
            raise SetupError(f"model {options.model!r} is not one of {', '.join(cls.MODELS)}")
        if setup:
            cls._check_setup(options, setup)
        objections = [cls._objection(name, cls._channel(channel), setup) for name in names]
        if all(objections):
            raise SetupError(objections[0] + (", nor can its siblings" if setup and len(names) > 1 else ""))

    def check_connected(self, channel: str, setup: Setup) -> None:
        if objection := self._hindrance(self._channel(channel), setup):
            raise SetupError(objection)

    def close(self) -> None:
        self._exchange.close()

    def reset(self) -> None:
        channels = self._own_channels()
        self._held.clear()
        self._reset()
        for channel in channels:  # that a reset turns outputs off is not confirmed for every family
            self.off(channel)

    def start(self, channel: str, setup: Setup) -> None:
        channel = self._channel(channel)
        self.off(channel)
        if objection := self._hindrance(channel, setup):
            raise self._wrong(channel, objection)
        self._apply(channel, setup)
        held = self._hold(channel, setup, 0.0)
        output = self._output(channel)
        if faults := self._differences(channel, setup) + _level_faults(held, output):
            raise self._wrong(channel, "the settings were not taken: " + "; ".join(faults))
        if not self._switch_on(held).on:
            self.off(channel)
            raise self._wrong(channel, "the output did not turn on. Is the interlock closed?")
        self._held[channel] = held

    def force(self, channel: str, level: float) -> None:
        held = self._holding(channel)
        if not abs(level) <= held.setup.span:
            unit = _UNITS[held.setup.force][0]
            raise SetupError(f"{level:g} {unit} is beyond the {held.setup.span:g} {unit} that was set up")
        held.level = level
        if faults := _output_faults(held, self._set_level(held)):
            raise self._wrong(held.channel, "; ".join(faults))

    def read(self, channel: str) -> Reading:
        held = self._held.get(channel) or self._holding(channel)
        try:
            return self._within_limit(held, self._measure(held))
        except DoubtfulReading:
            return self._within_limit(held, self._measure(held))

    def off(self, channel: str) -> None:
        channel = self._channel(channel)
        known = any(self._has_channel(model, channel) for model in self.MODELS.values())
        if known and not self._stranger and not self._exchange.in_step:
            # An instrument that cannot be heard may still listen. What follows raises all the same.
            self._exchange.write_blind(self._off_command(channel))
        self._model_of(channel)
        self._held.pop(channel, None)
        if self._switch_off(channel).on:
            raise self._wrong(channel, "the output is still on after being turned off")

    def output(self, channel: str) -> Output:
        channel = self._channel(channel)
        self._model_of(channel)
        return self._output(channel)

    def verify(self, channel: str, setup: Setup, level: float | None) -> None:
        channel = self._channel(channel)
        self._model_of(channel)
        faults = self._differences(channel, setup)
        output = self._output(channel)
        held = self._hold(channel, setup, output.level if level is None else level)
        if level is not None:
            faults += _level_faults(held, output) + ([] if output.on else self._off_faults(channel))
        if self._interlock_open(channel, setup):
            faults.append("the interlock is open")
        if faults:
            self._held.pop(channel, None)
            raise self._wrong(channel, "; ".join(faults))
        self._held[channel] = held

    # The words of each instrument.

    @abstractmethod
    def _reset(self) -> None: ...

    @abstractmethod
    def _apply(self, channel: str, setup: Setup) -> None:
        """Make every setting at level 0, with the output off. Raise SetupError for one that is refused."""

    @abstractmethod
    def _differences(self, channel: str, setup: Setup) -> list[str]:
        """Read back what `_apply` sets, but for the level."""

    @abstractmethod
    def _switch_on(self, held: Held) -> Output: ...

    @abstractmethod
    def _off_command(self, channel: str) -> str:
        """What turns a channel off, and has no reply."""

    @abstractmethod
    def _switch_off(self, channel: str) -> Output: ...

    @abstractmethod
    def _set_level(self, held: Held) -> Output: ...

    @abstractmethod
    def _output(self, channel: str) -> Output: ...

    @abstractmethod
    def _measure(self, held: Held) -> Reading:
        """Raise StateError if the output is off or at another level. The limit is checked by the caller."""

    @abstractmethod
    def _interlock_closed(self, channel: str) -> bool: ...

    def _make_exchange(self, link: Link, clock: Clock) -> Exchange:
        return Exchange(link, clock)

    @classmethod
    def _channel(cls, channel: str) -> str:
        """The one spelling of a channel's name."""
        return channel.lower() or next(iter(cls.MODELS.values())).channels[0]

    @classmethod
    def _has_channel(cls, model: Model, channel: str) -> bool:
        return channel in model.channels

    def _own_channels(self) -> Sequence[str]:
        return self._model_of(self._channel("")).channels

    def _model_name(self, channel: str) -> str:
        return self._model

    def _needs_interlock(self, model: Model, setup: Setup) -> bool:
        return peak(setup)[0] > model.interlock_above

    def _off_faults(self, channel: str) -> list[str]:
        return ["the output is off"]

    # For drivers.

    def _identify(self, text: str) -> Identity:
        self._model, self._stranger = "", True
        identity = self._accept(text)
        self._model, self._stranger = identity.model.upper(), False
        return identity

    def _accept(self, text: str) -> Identity:
        """Refuse any instrument but a known model, and the station's model if it names one."""
        identity = replies.identity(text)
        model, wanted = identity.model.upper(), (self._options.model or "").upper()
        if model not in self.MODELS:
            raise SetupError(
                f"{self._link.description} is {text!r}, but this driver is for the "
                f"{', '.join(self.MODELS)}. Change `driver` or `resource` in the station."
            )
        if wanted and wanted != model:
            raise SetupError(f"{self._link.description} is a {model}, but the station says `model: {wanted}`")
        return identity

    def _errors(self, query: str, parse: Callable[[str], str | None] = replies.error_entry) -> list[str]:
        """Empty the instrument's error queue."""
        errors: list[str] = []
        while len(errors) < 100 and (error := self._exchange.ask(query, parse)):
            errors.append(error)
        return errors

    def _refuse(self, channel: str, errors: list[str]) -> None:
        if errors:
            raise SetupError(f"{self._name(channel)}: a setting was refused: {'; '.join(errors)}")

    def _wrong(self, channel: str, what: str) -> StateError:
        return StateError(f"{self._name(channel)}: {what}")

    def _doubt(self, channel: str, what: str) -> DoubtfulReading:
        return DoubtfulReading(f"{self._name(channel)}: {what}")

    def _check_output(self, held: Held, on: bool, level: float) -> None:
        """For a reply that gives the programmed level."""
        if not (on and (level == held.level or held.is_level(level))):
            raise self._wrong(held.channel, "; ".join(_output_faults(held, Output(on, level))))

    def _at_measured_level(self, held: Held, reading: Reading) -> Reading:
        """For a reply that gives the measured level, which sags in compliance."""
        level = reading.voltage if held.setup.force == "voltage" else reading.current
        if reading.limited or held.is_near_level(level):
            return reading
        unit = _UNITS[held.setup.force][0]
        raise self._doubt(held.channel, f"the output measures {level:g} {unit}, not {held.level:g} {unit}")

    # The rest is the same for all.

    @classmethod
    def _check_setup(cls, options: Any, setup: Setup) -> None:
        if not (0 <= setup.span < inf and 0 < setup.limit < inf):
            raise SetupError(f"a span of {setup.span:g} with a limit of {setup.limit:g} makes no sense")
        fixed = options.current_range
        # A lower range would clamp or overflow before compliance, and a higher one can move the limit.
        if setup.force == "voltage" and fixed and not fixed * 0.106 <= setup.limit <= fixed * 1.0001:
            raise SetupError(
                f"with current_range {fixed:g} A the compliance must be from {fixed * 0.106:g} to "
                f"{fixed:g} A, not {setup.limit:g} A. Change either, or leave current_range out."
            )

    @classmethod
    def _objection(cls, name: str, channel: str, setup: Setup | None) -> str:
        model = cls.MODELS[name]
        if not cls._has_channel(model, channel):
            known = ", ".join(model.channels)
            advice = f"its channels are {known}" if known else "name the instrument alone"
            return f"the {name} has no channel {channel!r}: {advice}"
        objection = model.objection(setup) if setup else None
        return f"the {name} {objection}" if objection else ""

    def _model_of(self, channel: str, setup: Setup | None = None) -> Model:
        if not self._model:
            raise self._exchange.fault("not connected")
        name = self._model_name(channel)
        if objection := self._objection(name, channel, setup):
            raise SetupError(f"{self._link.description}: {objection}")
        return self.MODELS[name]

    def _hindrance(self, channel: str, setup: Setup) -> str | None:
        """Raise for what can never be done; return what the operator can mend."""
        self._check_setup(self._options, setup)
        self._model_of(channel, setup)
        if self._interlock_open(channel, setup):
            return f"the interlock of the {self._model} is open, and {peak(setup)[0]:g} V needs it closed"
        return None

    def _interlock_open(self, channel: str, setup: Setup) -> bool:
        return self._needs_interlock(self._model_of(channel), setup) and not self._interlock_closed(channel)

    def _hold(self, channel: str, setup: Setup, level: float) -> Held:
        floor = self._model_of(channel).least_limit if setup.force == "voltage" else 5e-3
        return Held(channel, setup, level, 0.1 * setup.limit + floor / 2)

    def _holding(self, channel: str) -> Held:
        if held := self._held.get(self._channel(channel)):
            return held
        raise self._wrong(channel, "the channel has not been started")

    def _within_limit(self, held: Held, reading: Reading) -> Reading:
        setup = held.setup
        size = abs(reading.current if setup.force == "voltage" else reading.voltage)
        least = setup.limit - held.limit_slack if reading.limited else 0.0
        if least <= size <= setup.limit + held.limit_slack or isinf(size) or reading.cut:
            return reading
        unit = _UNITS[setup.force][1]
        state = "is in compliance at" if reading.limited else "gives"
        raise self._doubt(
            held.channel, f"it {state} {size:g} {unit}, but our limit is {setup.limit:g} {unit}"
        )

    def _name(self, channel: str) -> str:
        return f"{self._link.description}{', channel ' + channel if channel else ''}"


def _level_faults(held: Held, output: Output) -> list[str]:
    unit = _UNITS[held.setup.force][0]
    if held.is_level(output.level):
        return []
    return [f"the level is {output.level:g} {unit}, not {held.level:g} {unit}"]


def _output_faults(held: Held, output: Output) -> list[str]:
    return _level_faults(held, output) if output.on else ["the output is off"]
