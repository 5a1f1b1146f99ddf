"""Keithley 2600B family and 2657A, with further nodes on TSP-Link."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import copysign, inf, isfinite
from typing import Any, ClassVar, TypeVar

from tddb_drivers import keithley2600_lua as lua
from tddb_drivers import replies
from tddb_drivers.errors import LinkError, SetupError
from tddb_drivers.links.tcp import SocketLink
from tddb_drivers.roles import Clock, Identity, Link, Output, Reading, Setup
from tddb_drivers.smu.base import Held, SmuBase
from tddb_drivers.smu.model import Model, same
from tddb_drivers.smu.options import SmuOptions
from tddb_drivers.smu.settings import Setting, amount, differences, range_for, whole

T = TypeVar("T")

_CHANNEL = re.compile(r"(?:node([1-9]|[1-5][0-9]|6[0-4])\.)?([ab])")
_INTERLOCK_ASSERTED = 2048
_OFF_MODES = {"normal": 0, "zero": 1, "high_impedance": 2}
_SILENCED = "the instrument turned the output off because the host fell silent"
# `abort` ends a script that a dead host left running, and moves no output. It ends only one line, and a link
# that broke in mid-exchange leaves more in the queue, among them a watch that would block all that follows.
_ABORTS = 4
_GREETING = (
    *_ABORTS * [b"abort\n"],
    b"localnode.prompts = 0 localnode.showerrors = 0 localnode.prompts4882 = 0\n",
)

_LOW, _HIGH = ((6.06, 3.0), (40.4, 1.0)), ((20.2, 1.5), (202, 0.1))
_MODELS = {
    name: Model(corners, least_limit, channels, interlock_above)
    for corners, least_limit, interlock_above, pairs, single in (
        (_HIGH, 1e-10, 20.0, ("2636B", "2634B"), "2635B"),
        (_HIGH, 1e-8, 20.0, ("2612B", "2614B"), "2611B"),
        (_LOW, 1e-8, inf, ("2602B", "2604B"), "2601B"),
        (((1500, 0.12), (3000, 0.02)), 1e-10, -1.0, (), "2657A"),
    )
    for name, channels in (*((pair, ("a", "b")) for pair in pairs), (single, ("a",)))
}


@dataclass(frozen=True)
class Options(SmuOptions):
    NPLC = (0.001, 25)

    interlock: bool = False
    """Have a 260xB obey its output-enable line. The other models always obey their interlock."""
    watchdog: bool = True
    watch_delay: float = 0.1
    """How long the instrument rests between its own looks at the current."""
    dead_socket_port: int | None = None
    """Where to have the instrument drop all its LAN connections, if it will not take ours."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0.001 <= self.watch_delay <= 10:
            raise ValueError("watch_delay must be from 1 ms to 10 s")
        if self.dead_socket_port is not None and not 0 < self.dead_socket_port < 65536:
            raise ValueError("dead_socket_port must be a port number; the instrument's is 5030")


class Driver(SmuBase):
    Options: ClassVar[type[Any]] = Options
    MODELS: ClassVar[dict[str, Model]] = _MODELS

    def __init__(self, link: Link, clock: Clock, options: Any) -> None:
        super().__init__(link, clock, options)
        self._guarded: set[str] = set()
        self._nodes: dict[str, str] = {}  # the model of each node that has been used

    @classmethod
    def check(cls, options: Any, channel: str, setup: Setup | None) -> None:
        if _CHANNEL.fullmatch(channel.lower()) and "." in channel:  # `model` is that of the master alone
            super().check(options, "", None)
            options = replace(options, model=None)
        super().check(options, channel, setup)

    @classmethod
    def protects(cls, options: Any) -> bool:
        return bool(options.watchdog)

    @classmethod
    def on_host_loss(cls, options: Any) -> str:
        if options.watchdog:
            return "A script on the instrument cuts a broken DUT, and turns off when the host falls silent."
        return "With `watchdog: false` the outputs stay on at their last level, held only by compliance."

    def connect(self) -> Identity:
        try:
            text = self._greet()
        except LinkError:
            if not (self._options.dead_socket_port and isinstance(self._link, SocketLink)):
                raise
            self._link.knock(self._options.dead_socket_port)
            text = self._greet()
        self._nodes.clear()
        self._guarded = self._exchange.ask(lua.then_watch(lua.LIST_GUARDS, "names"), _parse_guards)
        return replies.identity(text)

    def _greet(self) -> str:
        # The greeting stops the watch, which must not stay stopped because the replies were bad.
        farewell = f"{lua.RESUME}\n".encode()
        return self._exchange.connect(
            'print("tddb")', accept=self._identify, greeting=_GREETING, farewell=farewell
        )

    def check_connected(self, channel: str, setup: Setup) -> None:
        super().check_connected(channel, setup)
        # Under two names, one channel could be given two DUTs.
        node = _node(self._channel(channel))
        if node and self._ask("", f"{node}serialno == localnode.serialno and 1 or 0", replies.flag):
            raise SetupError(
                f"{self._name(channel)}: that node is the master. Call the channel {channel[-1]!r}."
            )

    def protect(self, channel: str, cut_at: float | None, silence: float | None) -> None:
        if not self._options.watchdog:
            raise SetupError("the station says `watchdog: false`")
        channel = self._channel(channel)
        self._model_of(channel)
        if not all(value is None or value > 0 for value in (cut_at, silence)):
            raise SetupError("a watchdog's current and time must be above zero")
        limits = ("nil" if value is None else replies.exponent(value) for value in (cut_at, silence))
        arm = lua.arm(channel, _smu(channel), *limits)
        for definition in lua.definitions(replies.exponent(self._options.watch_delay)):
            self._run(definition)
        self._ask(arm, "1", replies.flag, guarded=self._guarded | {channel})

    # Exchanges, which stop and restart the watch while any channel is guarded.

    def _ask(
        self, statements: str, values: str, parse: Callable[[str], T], guarded: set[str] | None = None
    ) -> T:
        """Run statements and print values. `guarded` is given if the statements change what is."""
        wake = "*TRG\n" if self._guarded else ""
        work = self._measuring_time * (1 + len(self._guarded))
        if guarded is not None:
            self._guarded = guarded
        line = lua.then_watch(statements, values) if self._guarded else f"{statements} print({values})"
        return self._exchange.ask(wake + line.lstrip(), parse, work)

    def _run(self, statements: str) -> None:
        self._ask(statements, "1", replies.flag)

    def _ask_output(self, channel: str, statements: str, guarded: set[str] | None = None) -> Output:
        source = f"{_smu(channel)}.source"
        values = f"{source}.output, {source}.func, {source}.levelv, {source}.leveli"
        return self._ask(statements, values, _parse_output, guarded)

    def _guard_state(self, channel: str) -> int:
        if channel not in self._guarded:
            return lua.WATCHING
        return self._ask(f"local guard = {lua.guard(channel)}", "guard and guard.state or 0", replies.integer)

    # The words of this family.

    @classmethod
    def _has_channel(cls, model: Model, channel: str) -> bool:
        match = _CHANNEL.fullmatch(channel)
        return match is not None and match[2] in model.channels

    def _model_name(self, channel: str) -> str:
        node = _node(channel) if _CHANNEL.fullmatch(channel) else ""
        if node and node not in self._nodes:
            # This finds the nodes. It is not done to a network that is already at work.
            self._run(f"if tsplink and not {node[:-1]} then tsplink.reset() end")
            model = self._ask("", f"node and {node[:-1]} and {node}model", str)
            if model != "nil" and not model.isalnum():
                raise self._exchange.fault("the reply is not a model")
            if model not in self.MODELS:
                found = "absent" if model == "nil" else f"a {model}"
                raise SetupError(
                    f"{self._name(channel)}: that TSP-Link node is {found}. "
                    "Check its cable, its power and the node number in its menu."
                )
            self._nodes[node] = model
        return self._nodes[node] if node else self._model

    def _reset(self) -> None:
        self._ask("tddb_guards = {}", "1", replies.flag, guarded=set())
        self._exchange.write("*RST")
        self._exchange.ask("errorqueue.clear() print(1)", replies.flag, work=5.0)

    def _settings(self, channel: str, setup: Setup) -> list[Setting]:
        options, smu = self._options, _smu(channel)
        forced, measured = "vi" if setup.force == "voltage" else "iv"
        fixed = options.current_range if setup.force == "voltage" else None
        enable_line = options.interlock and self._model_name(channel).startswith("260")
        return [
            whole("the number of digits", "format.asciiprecision", 7),
            whole("the forced quantity", f"{smu}.source.func", setup.force == "voltage"),
            amount("the limit", f"{smu}.source.limit{measured}", setup.limit),
            whole("source autoranging", f"{smu}.source.autorange{forced}", False),
            range_for("the source range", f"{smu}.source.range{forced}", setup.span),
            whole("measure autoranging", f"{smu}.measure.autorange{measured}", not fixed),
            *([range_for("the measure range", f"{smu}.measure.rangei", fixed)] if fixed else []),
            amount("the integration time", f"{smu}.measure.nplc", options.nplc),
            whole("four-wire sensing", f"{smu}.sense", options.four_wire),
            whole("the off mode", f"{smu}.source.offmode", _OFF_MODES[options.off_mode]),
            *([whole("the enable line", f"{smu}.source.outputenableaction", 1)] if enable_line else []),
        ]

    def _apply(self, channel: str, setup: Setup) -> None:
        settings = " ".join(f"{each.header} = {each.value}" for each in self._settings(channel, setup))
        # Only this channel is reset, which clears whatever else another program left on it.
        self._run(f"errorqueue.clear() {_smu(channel)}.reset() {settings}")
        error = self._ask("", "errorqueue.next()", _parse_error)
        self._refuse(channel, [error] if error else [])

    def _differences(self, channel: str, setup: Setup) -> list[str]:
        settings = self._settings(channel, setup)
        values = ", ".join(setting.header for setting in settings)
        return self._ask("", values, partial(differences, settings, separator="\t"))

    def _needs_interlock(self, model: Model, setup: Setup) -> bool:
        return self._options.interlock or super()._needs_interlock(model, setup)

    def _interlock_closed(self, channel: str) -> bool:
        condition = self._ask("", f"{_node(channel)}status.measurement.condition", replies.integer)
        return bool(condition & _INTERLOCK_ASSERTED)

    def _switch_on(self, held: Held) -> Output:
        return self._ask_output(held.channel, f"{_smu(held.channel)}.source.output = 1")

    def _off_command(self, channel: str) -> str:
        return _ABORTS * "abort\n" + f"{_smu(channel)}.source.output = 0\n{lua.RESUME}"

    def _switch_off(self, channel: str) -> Output:
        source = f"{_smu(channel)}.source"
        statements = f"{source}.output = 0 {source}.levelv = 0 {source}.leveli = 0"
        if channel in self._guarded:
            statements += f" {lua.disarm(channel)}"
        return self._ask_output(channel, statements, self._guarded - {channel})

    def _set_level(self, held: Held) -> Output:
        level = f"{_smu(held.channel)}.source.level{'v' if held.setup.force == 'voltage' else 'i'}"
        output = self._ask_output(held.channel, f"{level} = {replies.exponent(held.level)}")
        # A cut for current is no fault of the bench. The next reading reports it.
        return Output(output.on or not self._off_faults(held.channel), output.level)

    def _output(self, channel: str) -> Output:
        return self._ask_output(channel, "")

    def _off_faults(self, channel: str) -> list[str]:
        state = self._guard_state(channel)
        if state == lua.CUT_FOR_CURRENT:
            return []
        return [_SILENCED] if state == lua.CUT_FOR_SILENCE else super()._off_faults(channel)

    def _measure(self, held: Held) -> Reading:
        channel, smu = held.channel, _smu(held.channel)
        forced, measured = "vi" if held.setup.force == "voltage" else "iv"
        statements = f"local s = {smu}.source local i, v = {smu}.measure.iv() local c, k = s.compliance, 0"
        if channel in self._guarded:
            statements += f" local g = {lua.guard(channel)} if g then i, v, c, k = tddb_judge(g, i, v, c) end"
        values = f"i, v, c, k, s.output, s.level{forced}, s.limit{measured}"
        amps, volts, limited, state, on, level, limit = self._ask(statements, values, _parse_reading)
        cut = state == lua.CUT_FOR_CURRENT and not on
        if state != lua.WATCHING and not cut:
            raise self._wrong(channel, "the output was turned on after a cut" if on else _SILENCED)
        self._check_output(held, on or cut, level)
        if not same(limit, held.setup.limit):
            raise self._wrong(channel, f"the limit is {limit:g}, not {held.setup.limit:g}")
        # On this family 9.91e37 is an overflow, and has no sign.
        volts, amps = (x if isfinite(x) else copysign(inf, held.level) for x in (volts, amps))
        return Reading(volts, amps, limited, cut)


def _node(channel: str) -> str:
    node, _, _ = channel.rpartition(".")
    return f"node[{node.removeprefix('node')}]." if node else ""


def _smu(channel: str) -> str:
    return f"{_node(channel)}smu{channel[-1]}"


def _parse_guards(reply: str) -> set[str]:
    word, *names = reply.split(" ")
    if word != "guards" or not all(_CHANNEL.fullmatch(name) for name in names):
        raise ValueError("the reply is not a list of channels")
    return set(names)


def _parse_output(reply: str) -> Output:
    on, forcing_voltage, volts, amps = replies.fields(reply, 4, "\t")
    return Output(replies.flag(on), replies.finite(volts if replies.flag(forcing_voltage) else amps))


def _parse_error(reply: str) -> str | None:
    code, words, _, _ = replies.fields(reply, 4, "\t")
    return f"{replies.integer(code)}, {words}" if replies.integer(code) else None


def _parse_reading(reply: str) -> tuple[float, float, bool, int, bool, float, float]:
    amps, volts, limited, state, on, level, limit = replies.fields(reply, 7, "\t")
    if limited not in ("true", "false"):
        raise ValueError(f"{limited[:40]!r} is neither true nor false")
    return (
        replies.number(amps),
        replies.number(volts),
        limited == "true",
        replies.integer(state),
        replies.flag(on),
        replies.finite(level),
        replies.finite(limit),
    )
