"""Instruments, wiring and samples, and the seams through which one instrument affects another."""

from collections import deque
from collections.abc import Iterable, Mapping
from importlib import import_module
from math import inf
from typing import NamedTuple

from tddb_sim.circuit import Address, Socket, Wiring
from tddb_sim.dialects import DIALECTS
from tddb_sim.faults import Fault
from tddb_sim.physics.device import Device
from tddb_sim.source import SmuTwin, SourceChannel
from tddb_sim.twin import Twin

Site = tuple[int, int, int]  # column, row, subsite

SLACK = 10.0  # seconds by which one instrument's clock may trail another's


class Peak(NamedTuple):
    """The most that a channel has put out: its voltage, and its current limit or forced current."""

    volts: float
    amps: float


class Bench:
    """A simulated station. Everything random in it follows from `seed`."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.twins: dict[str, Twin] = {}
        self.sockets: dict[str, Socket] = {}
        #: For devices that declare no temperature, while no instrument governs it.
        self.ambient_c = 25.0
        #: Things that should never have been done, such as a move in contact. Twins add to it.
        self.violations: list[str] = []
        self.peak: dict[Address, Peak] = {}
        self._thermal: Twin | None = None
        self._rails: dict[Address, SourceChannel] = {}
        self._shunts: dict[Address, Socket] = {}
        self._closed: dict[str, frozenset[str]] = {}
        self._wafer: dict[str, dict[Site, Device]] = {}
        self._touching: Site | None = None
        self._queues: dict[str, deque[Device]] = {}

    # Setting up.

    def add(self, name: str, dialect: str, options: Mapping[str, object] | None = None) -> Twin:
        """Add the twin of a driver. Options that it does not know are ignored."""
        if dialect not in DIALECTS:
            raise ValueError(f"there is no twin of {dialect!r}; there are twins of {', '.join(DIALECTS)}")
        twin: Twin = import_module(f"tddb_sim.dialects.{dialect}").create(self, name, options or {})
        self.twins[name] = twin
        twin.power_on()
        return twin

    def set_thermal(self, name: str) -> None:
        """Keep every device at the temperature of this twin's `plant`."""
        if self.twins[name].plant is None:
            raise ValueError(f"{name} does not control a temperature")
        self._thermal = self.twins[name]

    def wire(self, position: str, wiring: Wiring) -> None:
        channels = {terminal: self._channel(address) for terminal, address in wiring.terminals.items()}
        self.sockets[position] = Socket(self, wiring, channels)
        if wiring.scanner:
            self._shunts[wiring.scanner] = self.sockets[position]

    def wire_rail(self, scanner: Address, source: Address) -> None:
        """Let a scanner channel read the voltage of a rack's supply."""
        self._rails[scanner] = self._channel(source)

    def load(self, position: str, device: Device | None, now: float) -> None:
        """Put a device in a socket, in place of any other."""
        self._reconnect(self.sockets[position], device, now)

    def place(self, site: Site, position: str, device: Device) -> None:
        """Put a device on the wafer, where the needles of `position` land when the stage is at `site`."""
        self._wafer.setdefault(position, {})[site] = device
        if site == self._touching:
            self.load(position, device, self.sockets[position].time)

    def queue(self, position: str, devices: Iterable[Device]) -> None:
        """Load the first device, and each next one when the SMU is reset after biasing the last."""
        waiting = self._queues.setdefault(position, deque())
        waiting.extend(devices)
        if waiting and self.sockets[position].device is None:
            self.load(position, waiting.popleft(), self.sockets[position].time)

    def schedule(self, fault: Fault) -> None:
        if fault.instrument not in self.twins:
            raise ValueError(f"there is no instrument {fault.instrument!r}")
        twin = self.twins[fault.instrument]
        if fault.channel and isinstance(twin, SmuTwin):
            twin.channel(fault.channel)
        twin.schedule(fault)

    # Looking on.

    def advance(self, now: float) -> None:
        """Bring every instrument and device up to `now`."""
        for twin in self.twins.values():
            twin.advance(now)
        for socket in self.sockets.values():
            socket.catch_up(now)

    def outputs_on(self, now: float) -> list[Address]:
        return [(channel.twin.name, channel.name) for channel in self._sources(now) if channel.settings.on]

    def biased(self, now: float) -> list[Address]:
        """The channels that are on at a level other than zero."""
        return [(channel.twin.name, channel.name) for channel in self._sources(now) if channel.biased]

    # Seams for twins. Each brings the devices that it affects up to date first.

    def violate(self, now: float, instrument: str, what: str) -> None:
        self.violations.append(f"{now:.3f} s, {instrument}: {what}")

    def forbid_bias(
        self, now: float, instrument: str, what: str, relays: Iterable[str] | None = None
    ) -> None:
        """It is a violation if any source is biased; for a switch, any that is wired through these relays."""
        channels = self._sources(now) if relays is None else self._sources_through(instrument, {*relays}, now)
        if live := [f"{c.twin.name}.{c.name}".removesuffix(".") for c in channels if c.biased]:
            self.violate(now, instrument, f"{what} under bias from {', '.join(live)}")

    def wired_to(self, instrument: str) -> set[str]:
        """The relays of a switch, or the channels of a scanner, that are in use."""
        wirings = [socket.wiring for socket in self.sockets.values()]
        relays = {relay for wiring in wirings if wiring.switch == instrument for relay in wiring.relays}
        return relays | {channel for name, channel in (*self._shunts, *self._rails) if name == instrument}

    def settle(self, now: float) -> None:
        """For a thermal twin, before its temperature takes a new course at `now`."""
        for socket in self.sockets.values():
            self._catch_up(socket, now - SLACK)
            socket.review(now)

    def set_relays(self, switch: str, closed: Iterable[str], now: float) -> None:
        """For a switch: from `now` exactly these relays are closed."""
        self._closed[switch] = frozenset(closed)
        for socket in self.sockets.values():
            if socket.wiring.switch == switch and socket.connected != self._routed(socket):
                self._reconnect(socket, socket.device, now)

    def set_stage(self, touching: Site | None, now: float) -> None:
        """For a prober: the site that the needles really touch; None if separated or the contact is bad."""
        if touching != self._touching:
            self._touching = touching
            for position, devices in self._wafer.items():
                self.load(position, devices.get(touching) if touching else None, now)

    def scanner_volts(self, scanner: Address, now: float, input_ohms: float = inf) -> float:
        """For a scanner: the voltage on a rail, or across a resistor that its input loads. Else zero."""
        if rail := self._rails.get(scanner):
            rail.twin.advance(now)
            rail.catch_up(now)
            return rail.volts
        socket = self._shunts.get(scanner)
        if socket is None or not socket.connected:
            return 0.0
        self._catch_up(socket, now)
        terminal, supply = next(iter(socket.channels.items()))
        ohms = socket.wiring.resistor
        return socket.sample(terminal, supply.volts) * ohms / (1 + ohms / input_ohms)

    # For sources and sockets.

    def climate(self, device: Device, now: float) -> tuple[float, float]:
        """A device's temperature from `now`, and the time until which that holds."""
        thermal = self._thermal
        if thermal is None or thermal.plant is None:
            return self.ambient_c if device.declared_celsius is None else device.declared_celsius, inf
        if thermal.next_event <= now:
            thermal.advance(now)
        until = max(min(thermal.plant.steady_until(now), thermal.next_event), now + 1e-3)
        return thermal.plant.temperature(now if until == inf else (now + until) / 2), until

    def note_output(self, address: Address, volts: float, amps: float) -> None:
        peak = self.peak.get(address, Peak(0.0, 0.0))
        self.peak[address] = Peak(max(peak.volts, volts), max(peak.amps, amps if volts else 0.0))

    def load_queued(self, smu: str, now: float, channel: str | None = None) -> None:
        for position, waiting in self._queues.items():
            socket = self.sockets[position]
            sources = [source for source in socket.channels.values() if source.twin.name == smu]
            if waiting and socket.used and any(channel in (None, source.name) for source in sources):
                self.load(position, waiting.popleft(), now)

    def _channel(self, address: Address) -> SourceChannel:
        twin = self.twins.get(address[0])
        if not isinstance(twin, SmuTwin):
            raise ValueError(f"{address[0]} is not a source-measure unit on this bench")
        return twin.channel(address[1])

    def _sources(self, now: float) -> list[SourceChannel]:
        smus = [twin for twin in self.twins.values() if isinstance(twin, SmuTwin)]
        for smu in smus:
            smu.advance(now)
            for channel in smu.channels.values():
                channel.catch_up(now)
        return [channel for smu in smus for channel in smu.channels.values()]

    def _sources_through(self, switch: str, relays: set[str], now: float) -> list[SourceChannel]:
        sockets = [s for s in self.sockets.values() if s.wiring.switch == switch and s.wiring.relays & relays]
        channels = list(dict.fromkeys(channel for socket in sockets for channel in socket.channels.values()))
        for channel in channels:
            channel.twin.advance(now)
        return channels

    def _routed(self, socket: Socket) -> bool:
        closed = self._closed.get(socket.wiring.switch or "", frozenset())
        return socket.device is not None and socket.wiring.relays <= closed

    def _catch_up(self, socket: Socket, now: float) -> None:
        for channel in socket.channels.values():
            channel.twin.advance(now)
        socket.catch_up(now)

    def _reconnect(self, socket: Socket, device: Device | None, now: float) -> None:
        if device and not set(socket.channels) <= set(device.terminals):
            raise ValueError(f"{device.name} has the terminals {', '.join(device.terminals)}")
        self._catch_up(socket, now)
        for terminal, channel in socket.channels.items():
            channel.catch_up(now)
            if socket.connected:
                channel.loads.remove((socket, terminal))
                socket.bias(terminal, 0.0)
        if device is not socket.device:
            socket.device, socket.used = device, False
        socket.connected = self._routed(socket)
        socket.review(now)
        for terminal, channel in socket.channels.items():
            if socket.connected:
                channel.loads.append((socket, terminal))
            channel.solve(now)
