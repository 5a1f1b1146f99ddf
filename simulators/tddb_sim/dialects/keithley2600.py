"""Keithley's 2600B family and the 2657A, with any further units that are joined to it by TSP-Link."""

from __future__ import annotations

import gc
import re
from collections.abc import Collection, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from tddb_sim.source import Settings, SmuTwin, SourceChannel, decades
from tddb_sim.tsp.buffer import Buffer, Column
from tddb_sim.tsp.lua import MEMORY_BYTES
from tddb_sim.tsp.smu import Model, Smu
from tddb_sim.tsp.twin import TspTwin
from tddb_sim.tsp.values import (
    MEMORY,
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
    uses_lua,
)
from tddb_sim.twin import choose_model

if TYPE_CHECKING:
    from tddb_sim.bench import Bench

MOST_NODES = 64
BYTES_A_READING = 15
INTERLOCK_BIT = 2048

_LOW_VOLTAGE = Model(
    (0.1, 1, 6, 40),
    (*decades(-7, 0), 3),
    ((6, 3.03), (40, 1.01)),
    Settings(current_limit=1.0, voltage_limit=40.0),
    lowest_limit=1e-8,
    interlocked=False,
)
_GENERAL = Model(
    (0.2, 2, 20, 200),
    (*decades(-7, 0), 1.5),
    ((20, 1.515), (200, 0.101)),
    Settings(current_limit=0.1, voltage_limit=20.0),
    lowest_limit=1e-8,
)
_LOW_CURRENT = _GENERAL._replace(current_ranges=(*decades(-10, 0), 1.5), lowest_limit=1e-10, delay=-1.0)
MODELS = {
    "2636B": _LOW_CURRENT,
    "2635B": _LOW_CURRENT._replace(channels="a"),
    "2634B": _LOW_CURRENT._replace(current_ranges=(*decades(-9, 0), 1.5), linkable=False),
    "2614B": _GENERAL._replace(linkable=False),
    "2612B": _GENERAL,
    "2611B": _GENERAL._replace(channels="a"),
    "2604B": _LOW_VOLTAGE._replace(linkable=False),
    "2602B": _LOW_VOLTAGE,
    "2601B": _LOW_VOLTAGE._replace(channels="a"),
    "2657A": Model(
        (200, 500, 1500, 3000),
        (*decades(-9, -3), 2e-3, 0.02, 0.12),
        ((1500, 0.1212), (3000, 0.0202)),
        Settings(current_limit=1e-3, voltage_limit=20.0),
        lowest_limit=1e-10,
        channels="a",
        delay=-1.0,
    ),
}
_PANEL = {
    "beeper.enable": Plain(1, 0, 1),
    "display.screen": Plain(2, 0, 3),
    **{f"display.smu{letter}.measure.func": Plain(1, 0, 3) for letter in "ab"},
}
_PANEL_NAMES = {"SMUA": 0, "SMUB": 1, "SMUA_SMUB": 2, "USER": 3, "MEASURE_DCAMPS": 0, "MEASURE_DCVOLTS": 1}


def _prefix(node: int) -> str:
    return f"node{node}." if node > 1 else ""


class Keithley2600(TspTwin, SmuTwin):
    """Channels are `a` and `b`, and `node2.a` and so on for other units, which are of the same `model`.

    There are as many units as the wiring needs. They share their power and their interlock. `TspTwin` has
    further options.
    """

    firmware = "3.2.2"

    def __init__(self, bench: Bench, name: str, options: Mapping[str, object]) -> None:
        self.model_name = choose_model(name, options, MODELS)
        self.model = MODELS[self.model_name]
        self.defaults, self.current_ranges = self.model.defaults, self.model.current_ranges
        super().__init__(bench, name, options, ())
        self._smus: dict[str, Smu] = {}
        self._nodes = 0
        self._fit(1)

    def _fit(self, nodes: int) -> None:
        if not 1 <= nodes <= (MOST_NODES if self.model.linkable else 1):
            raise ValueError(f"{self.name}: a {self.model_name} cannot have a TSP-Link node {nodes}")
        for node in range(self._nodes + 1, nodes + 1):
            for name in (_prefix(node) + letter for letter in self.model.channels):
                channel = self.channels[name] = SourceChannel(self, name)
                channel.settings = self.defaults
                self._smus[name] = Smu(self, channel)
        self._nodes = max(self._nodes, nodes)

    def channel(self, name: str) -> SourceChannel:
        if remote := re.fullmatch(r"node([0-9]{1,3})\.([ab])", name):
            self._fit(int(remote[1]))
            name = _prefix(int(remote[1])) + remote[2]
        return super().channel(name or "a")

    def identity(self) -> str:
        return f"Keithley Instruments Inc., Model {self.model_name}, {self.serial_number}, {self.firmware}"

    def watched(self) -> Collection[SourceChannel]:
        return self.channels.values()

    def overlapped(self) -> Pause | None:
        steps = [smu.sweep.run.due for smu in self._smus.values() if smu.sweep.run.running]
        return Pause(min(steps) - self.now + 1e-6, "delay") if steps else None

    def ceilings(self, channel: SourceChannel) -> tuple[float, float]:
        return self._smus[channel.name].ceilings()

    def interlock_changed(self) -> None:
        for smu in self._smus.values():
            smu.enforce()

    # Resets.

    def restore_defaults(self) -> None:
        self._linked = 0  # the nodes that `tsplink.reset` found
        self._node_tables: dict[float, Any] = {}
        self._made: WeakSet[Buffer] = WeakSet()
        self._smus = {name: Smu(self, channel) for name, channel in self.channels.items()}
        for smu in self._smus.values():
            smu.reset()

    def reset_instrument(self) -> None:
        super().reset_instrument()
        for node in range(1, max(self._linked, 1) + 1):
            self._reset_node(node)

    def _reset_node(self, node: int) -> None:
        for letter in self.model.channels:
            self.reset_channel(self._smus[_prefix(node) + letter])

    def reset_channel(self, smu: Smu) -> None:
        smu.reset()
        self.bench.load_queued(self.name, self.now, smu.channel.name)

    # The library.

    def commands(self) -> dict[str, object]:
        local = self._unit_commands(1)
        commands = local | {f"localnode.{name}": member for name, member in local.items()}
        self._node_tables[1] = self._node_table(1, local)
        commands |= {
            "localnode.reset": partial(self._reset_node, 1),
            "node": Table({}, self._node_tables.get),
            "printbuffer": self._print_buffer,
        }
        if self.model.linkable:
            commands |= {
                "tsplink.reset": self._reset_link,
                "tsplink.state": Attribute(lambda: "online" if self._linked else "offline"),
                "tsplink.node": 1,
                "tsplink.master": 1,
            }
        return commands

    def _unit_commands(self, node: int) -> dict[str, object]:
        smus = {f"smu{letter}": self._smus[_prefix(node) + letter] for letter in self.model.channels}

        def condition() -> int:
            bits = 0 if self.interlock_open else INTERLOCK_BIT
            for smu in smus.values():
                bits |= smu.condition()
            return bits

        return {
            **{name: self.lua.wrap(smu.table()) for name, smu in smus.items()},
            **{
                f"status.measurement.instrument.{name}.condition": Attribute(smu.condition)
                for name, smu in smus.items()
            },
            "status.measurement.condition": Attribute(condition),
            "status.measurement.INTERLOCK": INTERLOCK_BIT,
            "status.measurement.OUTPUT_ENABLE": INTERLOCK_BIT,
            **Store(_PANEL).attributes(),
            **{f"display.{name}": value for name, value in _PANEL_NAMES.items()},
            "beeper.OFF": 0,
            "beeper.ON": 1,
        }

    def _node_table(self, node: int, unit: dict[str, object]) -> object:
        members = self.node_commands(self.serial_number + (f"-{node}" if node > 1 else "")) | unit
        return self.lua.wrap(Table(nest(members | {"reset": partial(self._reset_node, node)})))

    @uses_lua
    def _reset_link(self, expected: object = None) -> int:
        """Settings and outputs stay as they are."""
        wanted = 2 if expected is None else to_integer(expected, 1, MOST_NODES)
        self._linked = self._nodes
        for node in range(len(self._node_tables) + 1, self._nodes + 1):
            self._node_tables[node] = self._node_table(node, self._unit_commands(node))
        if self._nodes < wanted:
            self.queue_error(TspError(1205 if expected is None else 1219))
        return self._nodes

    @uses_lua
    def make_buffer(self, size: object) -> Table:
        """The memory comes back when Lua no longer refers to the buffer."""
        buffer = Buffer(to_integer(size, 1, 2**31))
        if not self._has_room(buffer):
            self.lua.collect()
            gc.collect()
            if not self._has_room(buffer):
                raise TspError(MEMORY)
        self._made.add(buffer)
        return buffer.table()

    def _has_room(self, buffer: Buffer) -> bool:
        return BYTES_A_READING * (buffer.size + sum(made.size for made in self._made)) <= MEMORY_BYTES

    def _print_buffer(self, first: object, last: object, *tables: Any) -> Steps:
        start, end = (to_integer(index, -(2**31), 2**31) for index in (first, last))
        natives = [self.lua.native(table) for table in tables]
        columns = [native for native in natives if isinstance(native, Column)]
        if not tables or len(columns) < len(tables):
            raise TspError(RUNTIME, "reading buffer expected")
        while (taken := min(len(c.buffer.rows) for c in columns)) < end and (pause := self.overlapped()):
            self.idle.acted()
            yield pause
        numbers = range(max(start, 1), min(end, taken) + 1)
        self.print_numbers(*(column.item(number) for number in numbers for column in columns))


create = Keithley2600
