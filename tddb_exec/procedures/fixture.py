"""The instruments behind one DUT, or behind the DUTs of one rack."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import cast

from tddb_drivers.errors import BenchError, LinkError, StateError
from tddb_drivers.roles import Protected, Reading, Scanner, Setup, Smu

Levels = dict[str, float]
"""What to force on each terminal, in the order to do it."""

_SHORTED = 0.9  # of the supply's voltage, across a DUT's resistor
_RAIL_TOLERANCE = 0.02


@dataclass(frozen=True)
class Terminal:
    smu: Smu
    channel: str
    setup: Setup
    protects: bool = False


class Fixture:
    """An SMU channel for each terminal of one DUT."""

    shared = False
    """Whether its DUTs can only be biased all together."""
    series_ohms = 0.0

    def __init__(self, terminals: dict[str, Terminal]):
        self.terminals = terminals
        self.levels: Levels = dict.fromkeys(terminals, 0.0)
        self.maybe_on = False
        """False only once every output has been read back as off."""
        self._last = list(terminals.values())[-1]
        self.protects = any(each.protects for each in terminals.values())

    def start(self) -> None:
        """Every output on, at zero."""
        self.maybe_on = True
        for name, terminal in self.terminals.items():
            terminal.smu.start(terminal.channel, terminal.setup)
            self.levels[name] = 0.0

    def force(self, levels: Levels) -> None:
        for name, level in levels.items():
            terminal = self.terminals[name]
            terminal.smu.force(terminal.channel, level)
            self.levels[name] = level

    def read(self) -> list[Reading]:
        """A reading for each DUT; of a transistor, at its drain."""
        return [self._last.smu.read(self._last.channel)]

    def off(self, strangers: Collection[Smu] = ()) -> None:
        """Drain before gate. A terminal that fails does not keep the others on.

        `strangers` now lead to other instruments, which may be stressing somebody else's samples.
        """
        failure = None
        for terminal in reversed(self.terminals.values()):
            try:
                if terminal.smu in strangers:
                    raise LinkError("another instrument answers in place of ours")
                terminal.smu.off(terminal.channel)
            except BenchError as error:
                failure = error
        if failure:
            raise failure
        self.maybe_on = False

    def verify(self, levels: Levels | None) -> None:
        """Raise StateError unless every setting is ours, and the outputs are on at `levels` if given."""
        for name, terminal in self.terminals.items():
            terminal.smu.verify(terminal.channel, terminal.setup, None if levels is None else levels[name])
        self.levels |= levels or {}

    def overstress(self, intended: Levels) -> str | None:
        """What an output is doing, if it is harder on the DUT than anything that the recipe asks."""
        for name, terminal in self.terminals.items():
            found = terminal.smu.output(terminal.channel)
            ours = math.isclose(found.level, self.levels[name], rel_tol=1e-3)
            reversed_bias = (
                found.level * intended.get(name, 0) < 0 and abs(found.level) > terminal.setup.span / 2
            )
            if found.on and not ours and (abs(found.level) > terminal.setup.span * 1.001 or reversed_bias):
                unit = "V" if terminal.setup.force == "voltage" else "A"
                return f"the output was found at {found.level:g} {unit}"
        return None

    def protect(self, cut_at: float | None, silence: float | None) -> None:
        for terminal in self.terminals.values():
            if terminal.protects:
                cast(Protected, terminal.smu).protect(terminal.channel, cut_at, silence)

    def heartbeat(self) -> None:
        for terminal in self.terminals.values():
            if terminal.protects:
                terminal.smu.output(terminal.channel)

    def prepare(self) -> None:
        """Make ready to read, whether or not the outputs are already on."""


class RackFixture(Fixture):
    """One supply, and a scanner that reads the voltage across each DUT's resistor."""

    shared = True

    def __init__(
        self,
        terminals: dict[str, Terminal],
        scanner: Scanner,
        senses: list[str],
        ohms: float,
        rail: str | None,
    ):
        super().__init__(terminals)
        self._scanner, self._senses, self._ohms, self._rail = scanner, senses, ohms, rail
        self.series_ohms = ohms

    def prepare(self) -> None:
        self._scanner.prepare([*self._senses, *([self._rail] if self._rail else [])], self._last.setup.span)
        self.series_ohms = 1 / (1 / self._ohms + 1 / self._scanner.input_resistance())

    def read(self) -> list[Reading]:
        volts = self._scanner.scan()
        if missing := {*self._senses, self._rail} - {None, *volts}:
            raise LinkError(f"the scan lacks channel {min(map(str, missing))}")
        [supply] = super().read()  # after the scan: a supply that failed during it must not go unnoticed
        [level] = self.levels.values()
        if supply.limited:
            raise StateError("the rack's supply is in compliance, so its DUTs are short of voltage")
        rail = volts[self._rail] if self._rail else level
        if abs(rail - level) > _RAIL_TOLERANCE * self._last.setup.span:
            raise StateError(f"the rack's rail reads {rail:g} V, not {level:g} V")
        return [self._reading(rail, volts[sense]) for sense in self._senses]

    def _reading(self, rail: float, drop: float) -> Reading:
        if math.isinf(drop):
            return Reading(0.0, drop, True)
        return Reading(rail - drop, drop / self.series_ohms, abs(drop) > _SHORTED * abs(rail) > 0)
