"""The source-measure modules of a Keysight B1500A, in its FLEX language."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from tddb_sim.background import Background
from tddb_sim.bench import Bench
from tddb_sim.flex.module import KEPT, KINDS, SAFE_LIMIT, Module
from tddb_sim.flex.syntax import ERROR_TEXTS, FlexError, item, parse, whole
from tddb_sim.source import LINE_FREQUENCY, Reading, Settings, SmuTwin, SourceChannel, decades

SLOTS = range(1, 11)
LONGEST_LINE, MOST_ERRORS = 255, 30
CALIBRATION_AFTER, CALIBRATION_TAKES = 1800.0, 30.0  # seconds with every output off; the second is ours
#: Settings of the mainframe: the defaults, then the bounds of the first parameter.
_MAINFRAME: dict[str, tuple[tuple[float, ...], float, float]] = {
    "TM": ((1,), 1, 4),
    "AV": ((1, 0), -100, 1023),
    "CM": ((1,), 0, 1),
    "FMT": ((1, 0), 1, 21),
    "AZ": ((0,), 0, 1),
    "TSC": ((0,), 0, 1),
    "PAD": ((0,), 0, 1),
    "FL": ((0,), 0, 1),
    "WAT": ((1, 1, 0), 1, 3),
    "WT": ((0, 0), 0, 655.35),  # clients set up a staircase sweep on connecting; the twin runs none
    "WM": ((1, 1), 1, 2),
    "WV": ((1,), 1, 10),
    "ML": ((1,), 1, 1),
    "MSC": ((1, 2), 1, 2),
    "MT": ((0, 0.002, 1000, 0), -0.09, 655.35),
}
_LEARNED = {30: ("FL",), 31: ("TM", "AV", "CM", "FMT", "MM"), 47: ("MSC", "MT", "ML"), 56: ("AZ",)}
_LEARNED |= {60: ("TSC",), 110: ("PAD",), 32: ("RI", "RV"), 46: ("CMM",), 53: ("SSR",), 55: ("AAD",)}


class KeysightB1500(SmuTwin):
    """A channel is named by its slot.

    Option `modules` maps slots to the types in `KINDS`. Without it, slots 1 to 4 and any others that are
    wired hold the type that option `module` names, or else a B1517A.
    """

    reply_end = b"\r\n"
    defaults = Settings(nplc=0.01)
    current_ranges = decades(-11, 0)

    def __init__(self, bench: Bench, name: str, options: Mapping[str, object]) -> None:
        super().__init__(bench, name, options, ())
        self._sampling = Background(self)
        self._modules: dict[int, Module] = {}
        given = options.get("modules")
        self._fixed = isinstance(given, Mapping)
        for slot, kind in given.items() if isinstance(given, Mapping) else dict.fromkeys(range(1, 5)).items():
            self._fit(int(slot), kind)
        #: Each command's handler, and its fewest and most parameters.
        self._commands: dict[str, tuple[Callable[..., str | None], int, int]] = {
            "*IDN?": (lambda: f"Agilent Technologies,B1500A,{self.serial_number},A.06.02.2023.0401", 0, 0),
            "*RST": (self.reset, 0, 0),
            "*OPC?": (lambda: "1", 0, 0),
            "*STB?": (lambda: "32" if self._errors else "0", 0, 0),
            "*LRN?": (self._learn, 1, 1),
            "UNT?": (self._units, 0, 1),
            "ERRX?": (self._next_error, 0, 1),
            "ERR?": (self._old_errors, 0, 1),
            "EMG?": (lambda code: ERROR_TEXTS.get(code, ""), 1, 1),
            "BC": (self._clear_output, 0, 0),
            "AB": (lambda: None, 0, 0),
            "CN": (self._enable, 0, 10),
            "CL": (self._disable, 0, 10),
            "DZ": (self._zero, 0, 10),
            "RZ": (self._restore, 0, 10),
            "DV": (partial(self._force, "V"), 3, 6),
            "DI": (partial(self._force, "I"), 3, 6),
            "AIT": (self._set_integration, 2, 3),
            "TSR": (self._reset_timer, 0, 1),
            "MM": (self._set_mode, 2, 11),
            "MV": (lambda slot, *values: self._module(slot).set_sampling(*values), 4, 5),
            "XE": (self._execute, 0, 0),
            **{f"T{what}": (partial(self._spot, what), 1, 1 + len(what)) for what in ("I", "V", "IV")},
            **{f"TT{what}": (partial(self._spot, "T" + what), 1, 1 + len(what)) for what in ("I", "V", "IV")},
            **{name: (partial(self._keep_for_channel, name), 2, 3) for name in KEPT},
            **{name: (partial(self._keep, name), 1, 11) for name in _MAINFRAME},
        }

    def _fit(self, slot: int, kind: object = None) -> None:
        kind = str(kind or self.options.get("module") or next(iter(KINDS))).upper()
        if slot not in SLOTS or kind not in KINDS:
            raise ValueError(f"{self.name} has slots 1 to 10, for {', '.join(KINDS)}; not {kind} in {slot}")
        channel = self.channels[str(slot)] = SourceChannel(self, str(slot))
        channel.settings = self.defaults
        self._modules[slot] = Module(slot, kind, channel)

    def channel(self, name: str) -> SourceChannel:
        if name.isdecimal() and name not in self.channels and not self._fixed:
            self._fit(int(name))
        return super().channel(name)

    def power_on(self) -> None:
        self._errors: deque[int] = deque()
        self._sampling.stop()
        self._waiting: deque[str] = deque()  # for the end of sampling
        super().power_on()

    def restore_defaults(self) -> None:
        """The error queue stays."""
        for module in self._modules.values():
            module.reset()
        self._kept = {name: defaults for name, (defaults, _, _) in _MAINFRAME.items()}
        self._cycles = [self.defaults.nplc, 1.0, self.defaults.nplc]  # of each converter
        self._timer_zero = self._last_on = self.now
        super().restore_defaults()

    def interlock_changed(self) -> None:
        for module in self._modules.values():
            if self.interlock_open and module.high:
                module.channel.set(force="voltage", voltage=0.0, current_limit=SAFE_LIMIT)
                self._queue(202)

    # Lines.

    def respond(self, line: str) -> None:
        if self._sampling.running:
            if line.upper() == "AB" and not self._waiting:
                self._sampling.stop()  # the sources stay as they are
            else:
                self._waiting.append(line)
            return
        outages = self.outages
        self._calibrate_if_due()
        try:
            if len(line) > LONGEST_LINE:
                raise FlexError(150)
            for unit in filter(str.strip, line.split(";")):
                if self.outages != outages:
                    break
                name, values = parse(unit)
                if name not in self._commands:
                    raise FlexError(100)
                handler, fewest, most = self._commands[name]
                if not fewest <= len(values) <= most:
                    raise FlexError(103)
                if (reply := handler(*values)) is not None:
                    self.emit(reply.encode())
                if name in ("*RST", "BC", "AB"):  # the rest of their line is lost
                    break
        except FlexError as error:
            self._queue(error.code)

    def _calibrate_if_due(self) -> None:
        if not self._kept["CM"][0] or any(channel.settings.on for channel in self.channels.values()):
            self._last_on = self.now
            return
        rounds, into = divmod(self.now - self._last_on, CALIBRATION_AFTER)
        if rounds and into < CALIBRATION_TAKES:
            self.wait(CALIBRATION_TAKES - into)

    def _queue(self, code: int) -> None:
        if len(self._errors) < MOST_ERRORS:
            self._errors.append(code)

    def _next_error(self, code_only: float = 0) -> str:
        code = self._errors.popleft() if self._errors else 0
        return f"{code:+d}" if code_only else f'{code:+d},"{ERROR_TEXTS[code]}"'

    def _old_errors(self, one: float = 0) -> str:
        codes = [*self._errors, 0, 0, 0, 0][: 1 if one else 4]
        self._errors = deque(list(self._errors)[1:] if one else ())
        return ",".join(map(str, codes))

    def _clear_output(self) -> None:
        if self.client:
            self.client.forget_output()

    def _units(self, with_mainframe: float = 0) -> str:
        units = [f"{self._modules[slot].model},0" if slot in self._modules else "0,0" for slot in SLOTS]
        return ";".join(["B1500A,0"] * whole(with_mainframe, 0, 1) + units)

    # Settings.

    def _module(self, slot: float, on: bool = False) -> Module:
        module = self._modules.get(int(slot))
        if module is None:
            raise FlexError(153 if slot in SLOTS else 121)
        if on and not module.on:
            raise FlexError(200)
        return module

    def _listed(self, slots: Sequence[float], on: bool = False) -> list[Module]:
        """No channel means every channel."""
        if slots:
            return [self._module(slot, on) for slot in slots]
        return [module for module in self._modules.values() if module.on or not on]

    def _keep(self, name: str, *values: float) -> None:
        defaults, low, high = _MAINFRAME[name]
        values += defaults[len(values) :]
        if not low <= values[0] <= high or (name == "FMT" and values[0] not in (1, 2, 11, 12, 21)):
            raise FlexError(120)
        if name == "MT" and not (1e-4 <= values[1] <= 65.535 and 1 <= values[2] <= 100_001):
            raise FlexError(120)
        if name == "FMT":
            self._clear_output()
        elif name == "AV":
            self._set_integration(0, 2 if values[0] < 0 else 0, abs(values[0]))
        self._kept[name] = values

    def _keep_for_channel(self, name: str, slot: float, value: float, rate: float = 0) -> None:
        self._module(slot).keep(name, value)
        self._apply_integration()

    def _set_integration(self, converter: float, mode: float, count: float = 1) -> None:
        """Mode 2 counts line cycles. The times of the other modes are roughly right."""
        which, mode = whole(converter, 0, 2), whole(mode, 0, 2)
        unit = 1.0 if mode == 2 else 0.15 if (which, mode) == (1, 0) else 0.01
        self._cycles[which] = unit * whole(count, 1, 100 if mode == 2 else 1023)
        self._apply_integration()

    def _apply_integration(self) -> None:
        for module in self._modules.values():
            if module.channel.settings.nplc != (cycles := self._cycles[module.kept["AAD"]]):
                module.channel.set(nplc=cycles)

    def _learn(self, what: float) -> str:
        modules = [self._modules[slot] for slot in sorted(self._modules)]
        if what == 0:
            enabled = ",".join(str(module.slot) for module in modules if module.on)
            return f"CN{enabled}" if enabled else "CL"
        if what in SLOTS:
            return self._module(what).learn()
        names = _LEARNED.get(int(what))
        if not names:
            raise FlexError(120)
        if names[0] in KEPT:
            return ";".join(
                f"{name}{module.slot},{module.kept[name]}" for module in modules for name in names
            )
        kept = [(name, self._kept[name]) for name in names if name in self._kept]
        return ";".join(name + ",".join(f"{value:G}" for value in values) for name, values in kept)

    # Sources.

    def _enable(self, *slots: float) -> None:
        for module in self._listed(slots):
            module.enable()

    def _disable(self, *slots: float) -> None:
        modules = self._listed(slots)
        if any(module.high for module in modules):
            raise FlexError(204)
        for module in modules:
            module.channel.set(on=False, voltage=0.0, current=0.0)

    def _zero(self, *slots: float) -> None:
        for module in self._listed(slots, on=True):
            module.zero()

    def _restore(self, *slots: float) -> None:
        for module in self._listed(slots, on=True):
            if slots and not module.saved:
                raise FlexError(205)
            module.restore()

    def _force(self, of: str, slot: float, *values: float) -> None:
        """The limit's polarity and range are ignored."""
        self._module(slot, on=True).force(of, *values[:3])

    # Readings.

    def _reset_timer(self, slot: float = 0) -> None:
        self._timer_zero = self.now

    def _spot(self, what: str, slot: float, *codes: float) -> str:
        """`what` spells the items: T for the time, I and V."""
        module = self._module(slot, on=True)
        asked = dict(zip(what.removeprefix("T"), codes, strict=False))
        for of, code in asked.items():
            module.span(of, code)
        if self._kept["AZ"][0] and module.kept["AAD"] == 1:
            self.wait(module.channel.settings.nplc / LINE_FREQUENCY)
        reading = module.channel.measure()
        return ",".join([self._item(module, of, reading, asked.get(of, 0)) for of in what])

    def _item(self, module: Module, of: str, reading: Reading, code: float) -> str:
        form = self._kept["FMT"][0]
        if of == "T":
            seconds = self.now - self._timer_zero
            return item(form, module.slot, of, seconds, max(1.00001 * seconds, 1))  # room to round up
        value = reading.amps if of == "I" else reading.volts
        others = (other.channel for other in self._modules.values() if other.on and other is not module)
        status = "C" if reading.limited else "T" if any(other.in_compliance() for other in others) else "N"
        return item(form, module.slot, of, value, module.span_in_use(of, code, value), status)

    # Triggered measurements: spot and sampling.

    def _set_mode(self, mode: float, *slots: float) -> None:
        if mode not in (1, 10):
            raise FlexError(120)
        self._listed(slots)
        self._kept["MM"] = (mode, *slots)

    def _measured(self, module: Module, reading: Reading) -> str:
        """The side that is not forced, after the time if that is asked for."""
        side = "I" if module.forces == "V" else "V"
        what = "T" * int(self._kept["TSC"][0]) + side
        return ",".join(self._item(module, of, reading, module.kept["R" + side]) for of in what)

    def _execute(self) -> str | None:
        if "MM" not in self._kept:
            raise FlexError(214)
        mode, *slots = self._kept["MM"]
        modules = self._listed(slots, on=True)
        if mode == 1:
            return ",".join(self._measured(module, module.channel.measure()) for module in modules)
        self._sampling.start(self._sample(modules), then=self._carry_out_waiting)
        return None

    def _sample(self, modules: list[Module]) -> Iterator[float]:
        """Nothing is sent until the end."""
        hold, interval, count = self._kept["MT"][:3]
        aborts, to_base = self._kept["MSC"][0] == 2, self._kept["MSC"][1] == 1
        sources = [(each.channel, each.sampling) for each in self._listed((), on=True) if each.sampling]
        for channel, (_, bias, amps) in sources:
            channel.set(force="voltage", voltage=bias, current_limit=amps)
        rows: list[str] = []
        while len(rows) < count:
            yield self.now + (interval if rows else max(hold, 0.0))
            readings = [module.channel.sample() for module in modules]
            rows.append(",".join(map(self._measured, modules, readings)))
            if aborts and any(reading.limited for reading in readings):
                break
        for channel, (base, _, _) in sources if to_base else ():
            channel.set(voltage=base)
        self.emit(",".join(rows).encode())

    def _carry_out_waiting(self) -> None:
        while self._waiting and not self._sampling.running:
            self.respond(self._waiting.popleft())


create = KeysightB1500
