"""What every simulated instrument shares: a clock, timers, framing, connections and faults."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Callable, Collection, Mapping
from itertools import count
from math import inf
from random import Random
from typing import TYPE_CHECKING

from tddb_sim.connection import Connection
from tddb_sim.faults import FAULT_KINDS, Fault

if TYPE_CHECKING:
    from tddb_sim.bench import Bench
    from tddb_sim.physics.device import TemperatureSource

LATENCY = 0.001  # seconds from sending a command to its effect, and from a reply to its arrival
SPLIT_GAP = 0.05  # seconds between the halves of a split reply


def choose_model(name: str, options: Mapping[str, object], models: Collection[str]) -> str:
    """The one that option `model` names, or else the first."""
    model = str(options.get("model") or next(iter(models))).upper()
    if model not in models:
        raise ValueError(f"{name}: no twin of model {model}; choose from {', '.join(models)}")
    return model


class Twin:
    """A simulated instrument.

    A dialect sets `roles` and overrides `power_on` and `respond` (text) or `frame` and `handle` (binary).
    `now` is the instrument's own clock. Work that holds up later commands passes time with `wait`; work in
    the background is a chain of `call_at` timers, which `advance` runs, and which may `emit` output.
    A dialect meets its own kinds of fault by asking `fault(kind)`, or in `fault_began` and `fault_ended`.
    """

    roles: frozenset[str] = frozenset()
    #: What a twin that governs temperature offers to `Bench.set_thermal`.
    plant: TemperatureSource | None = None
    #: Whether a prober's needles are down.
    in_contact = False
    command_end = b"\n"
    reply_end = b"\n"

    def __init__(self, bench: Bench, name: str, options: Mapping[str, object]) -> None:
        self.bench = bench
        self.name = name
        self.options = options
        #: For the identity text. It marks data as simulated.
        self.serial_number = "TDDB-SIM-" + "".join(c if c.isascii() and c.isalnum() else "_" for c in name)
        self.random = Random(f"{bench.seed}/instrument/{name}")
        self.now = 0.0
        self.latency = LATENCY
        self.instant = False
        self.powered = True
        #: How often the power has been lost.
        self.outages = 0
        self.connections: list[Connection] = []
        #: The connection that spoke last, which is where output goes.
        self.client: Connection | None = None
        #: (time, message) as received, once `keep_log` has been called.
        self.log: deque[tuple[float, str]] | None = None
        #: When the first timer is due.
        self.next_event = inf
        self._timers: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()
        self._faults: list[Fault] = []

    # For dialects to override.

    def power_on(self) -> None:
        """Take the power-on state. Called when added to the bench, and at both ends of a power cycle."""

    def respond(self, line: str) -> str | None:
        """Carry out one line of text, and return the reply without its ending."""
        raise NotImplementedError

    def frame(self, data: bytes, serial: bool) -> tuple[list[bytes], bytes]:
        """Split input into whole messages and the unfinished rest."""
        messages = data.split(self.command_end)
        return messages, messages.pop()

    def handle(self, message: bytes) -> None:
        """Carry out one message, and `emit` any reply."""
        reply = self.respond(message.decode("latin-1").strip())
        if reply is not None:
            self.emit(reply.encode("latin-1", "replace"))

    def ending(self, serial: bool) -> bytes:
        """What `emit` adds to each reply."""
        return self.reply_end

    def garble(self, reply: bytes) -> bytes:
        """Spoil a reply, in a way that a careful client can notice."""
        spoilt = [b"\xff\xfe" + reply[: len(reply) // 2] + b"\x00?", b"TSP>" + reply]
        if b"," in reply:
            spoilt.append(reply.rpartition(b",")[0])
        return self.random.choice(spoilt)

    def disconnected(self, connection: Connection) -> None:
        """A connection has ended, from either side."""

    def fault_began(self, fault: Fault) -> None:
        """Called at `fault.at`."""

    def fault_ended(self, fault: Fault) -> None:
        """Called when a fault that `lasts` is over."""

    # Time.

    def advance(self, now: float) -> None:
        """Run the timers and faults that are due by `now`. The clock never goes back."""
        while self.next_event <= now:
            due, _, action = heapq.heappop(self._timers)
            self.next_event = self._timers[0][0] if self._timers else inf
            self.now = max(self.now, due)
            action()
        if now > self.now:  # faster than max(), on the hottest path
            self.now = now

    def wait(self, seconds: float) -> None:
        """Be busy, as when integrating or settling. An `instant` twin is never busy."""
        if not self.instant:
            self.advance(self.now + seconds)

    def call_at(self, due: float, action: Callable[[], None]) -> None:
        """Run `action` when the clock reaches `due`, unless the power is lost first."""
        outages = self.outages
        self._set_timer(due, lambda: action() if outages == self.outages else None)

    def _set_timer(self, due: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._timers, (due, next(self._order), action))
        self.next_event = self._timers[0][0]

    # Connections.

    def connect(self, now: float, serial: bool = False) -> Connection:
        self.advance(now)
        if self.in_force("unplugged") or not (self.powered or serial):
            raise ConnectionRefusedError(f"{self.name} does not answer")
        connection = Connection(self, serial)
        self.connections.append(connection)
        return connection

    def keep_log(self, limit: int = 10_000) -> deque[tuple[float, str]]:
        """Start keeping the last `limit` messages in `log`."""
        self.log = deque(maxlen=limit)
        return self.log

    def accept(self, message: bytes, connection: Connection) -> None:
        self.client = connection
        if self.log is not None:
            self.log.append((self.now, message.decode("latin-1").strip()))
        self.handle(message)

    def emit(self, reply: bytes) -> None:
        """Send one reply to `client`, at the present time and through any fault of the link."""
        client = self.client
        if client is None or not self.powered:
            return
        ready = self.now + self.latency
        if not self._faults:
            client.put(ready, reply + self.ending(client.serial))
            return
        if slow := self.fault("slow"):
            ready += slow.value or 0.0
        if late := self.fault("late_reply"):
            ready += late.lasts
        if self.fault("empty_reply"):
            reply = b""
        elif self.fault("garbled_reply"):
            reply = self.garble(reply)
        reply += self.ending(client.serial)
        if len(reply) > 1 and self.fault("split_reply"):
            half = len(reply) // 2
            client.put(ready, reply[:half])
            ready, reply = ready + SPLIT_GAP, reply[half:]
        if reply:
            client.put(ready, reply)

    # Faults.

    def schedule(self, fault: Fault) -> None:
        if not FAULT_KINDS[fault.kind] & self.roles:
            raise ValueError(f"{fault.kind} cannot happen to {self.name}")
        self._set_timer(fault.at, lambda: self._begin(fault))

    def in_force(self, kind: str) -> Fault | None:
        """A fault of this kind that has begun, and has neither ended nor been used up."""
        return next((fault for fault in self._faults if fault.kind == kind), None)

    def fault(self, kind: str) -> Fault | None:
        """As `in_force`, but a fault that happens once is used up by the asking."""
        fault = self.in_force(kind)
        if fault and _happens_once(fault):
            self._faults.remove(fault)
        return fault

    def _begin(self, fault: Fault) -> None:
        self._faults.append(fault)
        if fault.kind in ("closed_socket", "unplugged", "power_cycle"):
            self._break_links(fault.kind)
        if fault.kind == "power_cycle":
            self.outages += 1
            self.powered, self.client = False, None
            self.power_on()
        self.fault_began(fault)
        if not _happens_once(fault):
            self._set_timer(fault.at + fault.lasts, lambda: self._end(fault))

    def _end(self, fault: Fault) -> None:
        self._faults.remove(fault)
        if fault.kind == "power_cycle" and not self.in_force("power_cycle"):
            self.powered = True
            self.power_on()
        self.fault_ended(fault)

    def _break_links(self, kind: str) -> None:
        for connection in list(self.connections):
            if connection.serial and kind != "unplugged":
                connection.discard()  # a serial line has no session to lose
            else:
                connection.drop(unnoticed=kind != "unplugged")


def _happens_once(fault: Fault) -> bool:
    """Whether the fault waits for one occasion to strike, rather than holding for a time."""
    if fault.kind in ("closed_socket", "unplugged", "power_cycle", "front_panel", "interlock"):
        return False
    return fault.kind == "late_reply" or not fault.lasts
