"""Keithley's 707B switching matrix and 3706A system switch."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

from tddb_sim.tsp.twin import TspTwin
from tddb_sim.tsp.values import Attribute, Pause, Plain, Steps, Store, Table, TspError, nest
from tddb_sim.twin import choose_model

if TYPE_CHECKING:
    from tddb_sim.bench import Bench

SLOTS = range(1, 7)
SETTLING = 0.004  # seconds; a figure of ours
BREAK_BEFORE_MAKE, MAKE_BEFORE_BREAK = 1, 2
_BACKPLANE = [f"9{bank}{line}" for bank in (1, 2) for line in range(1, 7)]


class Card(NamedTuple):
    description: str
    rows: str  #: a multiplexer has the one row 0
    columns: int
    backplane: tuple[str, ...] = ()

    def relays(self, slot: int) -> list[str]:
        crossings = [f"{row}{column:02d}" for row in self.rows for column in range(1, self.columns + 1)]
        return [f"{slot}{name}" for name in (*crossings, *self.backplane)]


#: The cards that each mainframe takes. The first that has the relays wired to a slot is the default there.
MODELS = {
    "707B": {
        "7174A": Card("8x12 Low Current Matrix", "ABCDEFGH", 12),
        "7072": Card("8x12 Semiconductor Matrix", "ABCDEFGH", 12),
        "7072-HV": Card("8x12 High Voltage Matrix", "ABCDEFGH", 12),
        "7173": Card("4x12 Hi Freq Matrix AAAA", "ABCD", 12),
    },
    "3706A": {
        "3720": Card("Dual 1x30 Multiplexer", "0", 60, tuple(_BACKPLANE)),
        "3730": Card("6x16 High Density Matrix", "123456", 16, tuple(_BACKPLANE[:6])),
    },
}
_SETTINGS = {
    "channel.connectrule": Plain(BREAK_BEFORE_MAKE, 0, 2),
    "channel.connectsequential": Plain(0, 0, 1),
    **{f"override{slot}": Plain(0, 0, 1) for slot in SLOTS},
}


def _refused(why: str) -> TspError:
    return TspError(1115, f"Parameter error {why}")


class Keithley707(TspTwin):
    """Moving a relay on the path of a source that is biased is a violation.

    Option `cards` maps slots to models of card, with "Pseudo " before one that is not really there. Without
    it, slot 1 and the slots that are wired hold a card. `interlock` is the state of a 3706A's cards.
    """

    roles = frozenset({"switch"})
    firmware = "01.56a"

    def __init__(self, bench: Bench, name: str, options: Mapping[str, object]) -> None:
        super().__init__(bench, name, options)
        self.model_name = choose_model(name, options, MODELS)
        self._kinds = MODELS[self.model_name]
        cards = options.get("cards")
        self._given = (
            {int(slot): str(card) for slot, card in cards.items()} if isinstance(cards, Mapping) else {}
        )
        for slot, card in self._given.items():
            if slot not in SLOTS or card.removeprefix("Pseudo ") not in self._kinds:
                raise ValueError(
                    f"{name} has slots 1 to 6, for {', '.join(self._kinds)}; not {card} in {slot}"
                )
        #: 3 while both interlocks are engaged. A 707B has none.
        self.interlock = int(str(options.get("interlock", 3))) if self.model_name == "3706A" else None
        self.closures: Counter[str] = Counter()

    @cached_property
    def _cards(self) -> dict[int, str]:
        """Decided at the first command, when the wiring is known."""
        if self._given:
            return self._given
        cards, wired = {}, self.bench.wired_to(self.name)
        for slot in SLOTS:
            needed = {relay for relay in wired if relay[:1] == str(slot)}
            if needed or slot == 1:
                cards[slot] = min(
                    self._kinds, key=lambda kind: len(needed - {*self._kinds[kind].relays(slot)})
                )
        return cards

    @cached_property
    def _relays(self) -> list[str]:
        return [relay for slot in sorted(self._cards) for relay in self._card(slot).relays(slot)]

    def _card(self, slot: int) -> Card:
        return self._kinds[self._cards[slot].removeprefix("Pseudo ")]

    def identity(self) -> str:
        return f"KEITHLEY INSTRUMENTS INC.,MODEL {self.model_name},{self.serial_number},{self.firmware}"

    def power_on(self) -> None:
        self.closed: frozenset[str] = frozenset()
        self._forbidden: set[str] = set()
        self._plain = Store(_SETTINGS)
        self.bench.set_relays(self.name, (), self.now)
        super().power_on()

    def reset_instrument(self) -> None:
        super().reset_instrument()
        self._plain.reset()
        self._forbidden.clear()
        self._move(())

    def commands(self) -> dict[str, object]:
        slots: dict[float, object] = {slot: self.lua.wrap(self._slot(slot)) for slot in SLOTS}
        return {
            "slot": Table({"ON": 1, "OFF": 0}, slots.get),
            **{name: member for name, member in self._plain.attributes().items() if "." in name},
            "channel.OFF": 0,
            "channel.ON": 1,
            "channel.BREAK_BEFORE_MAKE": BREAK_BEFORE_MAKE,
            "channel.MAKE_BEFORE_BREAK": MAKE_BEFORE_BREAK,
            "channel.close": partial(self._close, "none"),
            "channel.exclusiveclose": partial(self._close, "all"),
            "channel.exclusiveslotclose": partial(self._close, "slots"),
            "channel.open": self._open,
            "channel.reset": self._reset_relays,
            "channel.getclose": lambda names: self._among(names, self.closed, ";"),
            "channel.getforbidden": lambda names: self._among(names, self._forbidden, ","),
            "channel.setforbidden": lambda names: self._forbidden.update(self._named(names)),
            "channel.clearforbidden": lambda names: self._forbidden.difference_update(self._named(names)),
            "channel.getcount": lambda names: ",".join(str(self.closures[r]) for r in self._named(names)),
        }

    def _slot(self, slot: int) -> Table:
        if slot not in self._cards:
            return Table(nest({"idn": "Empty Slot", "interlock.state": None}))
        card, model = self._card(slot), self._cards[slot]
        serial = "???" if model.startswith("Pseudo") else f"{self.serial_number}-{slot}"
        members: dict[str, object] = {
            "idn": f"{model},{card.description},02.01a,{serial}",
            "rows.matrix": None if card.rows == "0" else len(card.rows),
            "columns.matrix": None if card.rows == "0" else card.columns,
        }
        if self.interlock is not None:
            members["interlock.state"] = Attribute(lambda: self.interlock)
            members["interlock.override"] = self._plain.attribute(f"override{slot}")
        return Table(nest(members))

    def _named(self, names: object, whole_slots: bool = True) -> list[str]:
        """The relays in a channel list. One bad item spoils it all."""
        if not isinstance(names, str):
            raise TspError(-104)
        relays, named = self._relays, []
        for item in (item.strip() for item in re.split("[,;]", names)):
            if re.fullmatch("allslots|slot[1-6]", item):
                if not whole_slots:
                    raise _refused("no slot specifier accepted")
                found = [relay for relay in relays if item in ("allslots", f"slot{relay[0]}")]
            else:
                first, _, last = item.partition(":")
                known = first in relays and (last or first) in relays
                found = relays[relays.index(first) : relays.index(last or first) + 1] if known else []
            if not found:
                raise _refused("invalid specified channel")
            named += found
        return named

    def _among(self, names: object, relays: Iterable[str], separator: str) -> tuple[str | None]:
        return (separator.join(sorted(set(self._named(names)).intersection(relays))) or None,)

    def _close(self, opens: str, names: object) -> Steps:
        wanted = set() if opens != "none" and not str(names).strip() else {*self._named(names, False)}
        if wanted & self._forbidden:
            raise _refused("forbidden channel")
        if self.interlock not in (None, 3) and wanted:
            if all(self._plain[f"override{relay[0]}"] for relay in wanted):
                return
            raise TspError(-221, "Settings conflict: the interlock is open")
        slots = {relay[0] for relay in wanted}
        kept = {r for r in self.closed if opens == "none" or (opens == "slots" and r[0] not in slots)}
        if self.closed - kept - wanted and (rule := self._plain["channel.connectrule"]):
            self._move(self.closed & (kept | wanted) if rule == BREAK_BEFORE_MAKE else self.closed | wanted)
            yield Pause(SETTLING)
        self._move(kept | wanted)
        yield Pause(SETTLING)

    def _open(self, names: object) -> Steps:
        self._move(self.closed.difference(self._named(names)))
        yield Pause(SETTLING)

    def _reset_relays(self, names: object) -> Steps:
        self._forbidden.difference_update(self._named(names))
        yield from self._open(names)

    def _move(self, closed: Iterable[str]) -> None:
        before, self.closed = self._real(self.closed), frozenset(closed)
        after = self._real(self.closed)
        if moved := sorted(before ^ after):
            self.bench.forbid_bias(self.now, self.name, f"hot switching of {', '.join(moved)}", moved)
            self.closures.update(after - before)
            self.bench.set_relays(self.name, after, self.now)

    def _real(self, relays: Iterable[str]) -> set[str]:
        return {relay for relay in relays if not self._cards[int(relay[0])].startswith("Pseudo")}


create = Keithley707
