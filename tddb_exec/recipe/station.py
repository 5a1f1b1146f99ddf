"""A station: with what to test, and how it is wired."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple

from tddb_drivers.errors import SetupError
from tddb_exec.recipe.binding import Binder, Where, hint
from tddb_exec.recipe.instruments import MANUAL_PROBER, Instrument, bind_instrument, driver_name
from tddb_exec.recipe.kinds import MOST_POSITIONS
from tddb_exec.recipe.station_file import Limits, Notify, PositionKeys, Rack, StationFile
from tddb_exec.recipe.yaml_tree import Node

HIGH = "high"
"""The one driven terminal of a capacitor or a metal line."""


class Channel(NamedTuple):
    instrument: str
    channel: str

    def __str__(self) -> str:
        return f"{self.instrument}.{self.channel}" if self.channel else self.instrument


@dataclass(frozen=True)
class Position:
    """A socket, or a set of probes."""

    name: str
    terminals: dict[str, Channel]
    switch: str | None = None
    relays: frozenset[str] = frozenset()
    rack: Rack | None = None
    sense: str = ""
    """In a rack, the scanner channel across this position's resistor."""

    @property
    def instruments(self) -> set[str]:
        """Those that its DUT needs while under stress."""
        names = {channel.instrument for channel in self.terminals.values()}
        return names | {self.rack.scanner} if self.rack else names


@dataclass(frozen=True)
class Station:
    instruments: dict[str, Instrument]
    positions: dict[str, Position]
    limits: Limits
    where: Where
    thermal: str | None = None
    prober: str | None = None
    manual_prober: bool = False
    notify: Notify | None = None
    channels: list[Channel] = field(default_factory=list)
    """Every SMU channel that is wired to a position."""

    def with_role(self, role: str) -> list[str]:
        return [name for name, instrument in self.instruments.items() if role in instrument.driver.roles]


def bind_station(binder: Binder, node: Node) -> Station:
    return _Wiring(binder, binder.section(StationFile, node, "the station")).station()


class _Wiring:
    """Resolves the names that a station's sections use for one another."""

    def __init__(self, binder: Binder, file: StationFile):
        self._binder = binder
        self._file = file
        self._manual = [name for name, node in file.instruments.items() if driver_name(node) == MANUAL_PROBER]
        bound = (
            bind_instrument(binder, name, node)
            for name, node in file.instruments.items()
            if name not in self._manual
        )
        self._instruments = {each.name: each for each in bound if each}
        self._positions: dict[str, Position] = {}

    def station(self) -> Station:
        file = self._file
        if len(file.positions) > MOST_POSITIONS:
            message = f"{len(file.positions)} positions; a station takes up to {MOST_POSITIONS}"
            raise file.where.error("positions", message)
        self._check_addresses()
        self._check_notify()
        for name, keys in file.positions.items():
            self._add(self._position(name, keys), keys.where)
        for name, rack in file.racks.items():
            self._add_rack(name, rack)
        if not file.positions and not file.racks:
            self._report(file.where, "positions", "the station needs 'positions' or 'racks'")
        prober = None if file.prober in self._manual else self._sole("prober", file.prober, file.where)
        channels = [each for position in self._positions.values() for each in position.terminals.values()]
        return Station(
            self._instruments,
            self._positions,
            file.limits,
            file.where,
            self._thermal(),
            prober,
            manual_prober=bool(self._manual) and prober is None,
            notify=file.notify,
            channels=list(dict.fromkeys(channels)),
        )

    def _report(self, where: Where, key: str, message: str) -> None:
        self._binder.problems.append(where.problem(key, message))
        self._binder.garbled = True

    def _having(self, role: str) -> list[str]:
        return [name for name, each in self._instruments.items() if role in each.driver.roles]

    def _named(self, role: str, name: str, where: Where, key: str) -> Instrument | None:
        if name in self._having(role):
            return self._instruments[name]
        if name in self._instruments or name not in self._file.instruments or name in self._manual:
            self._report(
                where, key, f"{name!r} is not a {role} instrument here; {hint(name, self._having(role))}"
            )
        self._binder.garbled = True
        return None

    def _sole(self, role: str, name: str | None, where: Where) -> str | None:
        """The instrument that is named or, if none is, the only one of its role."""
        if name is not None:
            return name if self._named(role, name, where, role) else None
        found = self._having(role)
        if len(found) > 1:
            self._report(where, role, f"say which {role} to use: `{role}: {found[0]}`")
        return found[0] if found else None

    def _thermal(self) -> str | None:
        if self._file.thermal is not None:
            return self._sole("thermal", self._file.thermal, self._file.where)
        for name in set(self._having("thermal")) - set(self._having("prober")):
            message = f"{name} would control nothing; add `thermal: {name}` to the station, or remove it"
            self._report(self._instruments[name].where, "driver", message)
        return None

    def _check_addresses(self) -> None:
        seen: dict[str, str] = {}
        for name, instrument in self._instruments.items():
            if (first := seen.setdefault(instrument.address, name)) != name:
                self._report(instrument.where, "resource", f"{name} has the same resource as {first}")

    def _check_notify(self) -> None:
        notify = self._file.notify
        if notify and any(re.search(r"://[^/@]*:(?!\$\{\w+\}@)[^/@]+@", url) for url in notify.urls):
            message = "a notification URL holds a password, and this file is copied into every run: "
            self._report(notify.where, "urls", message + "write ${NAME} and set NAME in the environment")

    def _driver_accepts(self, check: Callable[[], None], where: Where, key: str) -> None:
        try:
            check()
        except SetupError as error:
            self._report(where, key, str(error))

    def _channel(self, text: str, where: Where, key: str) -> Channel:
        name, _, channel = (text, "", "") if text in self._file.instruments else text.partition(".")
        if smu := self._named("smu", name, where, key):
            self._driver_accepts(lambda: smu.driver.check(smu.options, channel.lower(), None), where, key)
        return Channel(name, channel.lower())

    def _position(self, name: str, keys: PositionKeys) -> Position:
        given = {key: text for key in ("smu", "gate", "drain") if (text := getattr(keys, key)) is not None}
        if set(given) not in ({"smu"}, {"gate", "drain"}):
            self._report(keys.where, "", f"position {name} needs either 'smu', or 'gate' and 'drain'")
        terminals = {
            HIGH if key == "smu" else key: self._channel(text, keys.where, key) for key, text in given.items()
        }
        if len(set(terminals.values())) < len(terminals):
            self._report(keys.where, "drain", f"the gate and drain of {name} are on the same channel")
        switch = self._sole("switch", keys.switch, keys.where) if keys.relays else None
        if switch:
            matrix = self._instruments[switch]
            for relay in keys.relays:
                check = matrix.driver.check_relay
                self._driver_accepts(partial(check, matrix.options, relay.upper()), keys.where, "relays")
        elif keys.relays and not self._binder.garbled:
            self._report(keys.where, "relays", f"position {name} has relays, but the station has no switch")
        return Position(name, terminals, switch, frozenset(relay.upper() for relay in keys.relays))

    def _add_rack(self, name: str, rack: Rack) -> None:
        supply = self._channel(rack.supply, rack.where, "supply")
        scanner = self._named("scanner", rack.scanner, rack.where, "scanner")
        senses = list(islice((each for text in rack.channels for each in _expand(text)), MOST_POSITIONS + 1))
        if len(senses) > MOST_POSITIONS:
            self._report(rack.where, "channels", f"a rack may have at most {MOST_POSITIONS} channels")
            return
        if scanner is None:
            return
        taken = {p.sense for p in self._positions.values() if p.rack and p.rack.scanner == rack.scanner}
        if taken:
            self._report(rack.where, "scanner", f"{rack.scanner} already serves another rack")
        for sense in [*senses, *([rack.rail] if rack.rail else [])]:
            before = len(self._binder.problems)
            self._driver_accepts(
                partial(scanner.driver.check_channel, scanner.options, sense), rack.where, "channels"
            )
            if len(self._binder.problems) > before:
                return
        if rack.rail in senses:
            self._report(rack.where, "rail", f"channel {rack.rail} cannot be both the rail and a DUT")
        for sense in senses:
            self._add(Position(name + sense, {HIGH: supply}, rack=rack, sense=sense), rack.where)

    def _add(self, new: Position, where: Where) -> None:
        clash = next(filter(None, (_clash(new, old) for old in self._positions.values())), None)
        if clash:
            self._report(where, "", clash)
        self._positions[new.name] = new


def _clash(new: Position, old: Position) -> str | None:
    if new.name == old.name:
        return f"there are two positions called {new.name}"
    if new.rack and new.rack is old.rack:
        return None
    if new.relays and (new.switch, new.relays) == (old.switch, old.relays):
        return f"positions {old.name} and {new.name} have the same relays"
    for one in new.terminals.values():
        for other in old.terminals.values():
            if one.instrument == other.instrument and bool(one.channel) != bool(other.channel):
                return f"positions {old.name} and {new.name} must both say which channel of {one.instrument}"
            if one == other and not (new.relays and old.relays):
                return f"positions {old.name} and {new.name} are both wired to {one}"
    return None


def _expand(text: str) -> list[str]:
    """`101-103` is 101, 102 and 103."""
    match = re.fullmatch(r"(\d{1,4})\s*[-:]\s*(\d{1,4})", text)
    numbers = range(int(match[1]), int(match[2]) + 1) if match else ()
    return [str(number) for number in numbers] or [text]
