"""Keithley 707B and 3706A switch mainframes, in TSP.

Never sent: `reset()`, which on a TSP-Link master resets the SMUs too, and `channel.exclusiveclose`, whose
order of opening and closing is a setting that anyone may have changed.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from tddb_drivers import replies
from tddb_drivers.errors import SetupError, StateError
from tddb_drivers.exchange import Exchange
from tddb_drivers.roles import Clock, Identity, Link, Role

_RELAYS = {"707B": r"[1-6][A-H](?!00)[0-9]{2}", "3706A": r"[1-6](?!000)[0-9]{3,4}"}
_FORMS = {"707B": "slot, row and column, like 1A01", "3706A": "slot and channel, like 1003"}
_ANY_RELAY = "|".join(_RELAYS.values())
_GREETING = (b"localnode.prompts = 0 localnode.showerrors = 0\n",)
_SETTLING = 5.0  # seconds, at most, for all the relays of one command


@dataclass(frozen=True)
class Options:
    model: Literal["707B", "3706A"] | None = None
    card_voltage: float | None = None
    """The rating of its cards, which recipes are checked against."""

    def __post_init__(self) -> None:
        if self.card_voltage is not None and not self.card_voltage > 0:
            raise ValueError("card_voltage must be above zero")


class Driver:
    roles: ClassVar[frozenset[Role]] = frozenset({"switch"})
    Options: ClassVar[type[Any]] = Options

    def __init__(self, link: Link, clock: Clock, options: Any) -> None:
        self._name = link.description
        self._options = options
        self._exchange = Exchange(link, clock)
        self._model = options.model

    @classmethod
    def check_relay(cls, options: Any, relay: str) -> None:
        _check_name(options.model, relay)

    def connect(self) -> Identity:
        text = self._exchange.connect('print("tddb")', accept=self._identify, greeting=_GREETING)
        return replies.identity(text)

    def close(self) -> None:
        self._exchange.close()

    def select(self, relays: Collection[str]) -> None:
        for relay in relays:
            _check_name(self._model, relay)
        wanted = frozenset(relay.upper() for relay in relays)
        for slot in sorted({relay[0] for relay in wanted}):
            self._check_card(slot)
        closed = self.closed()
        if closed - wanted:
            # Nothing closes until these are seen to be open, or two DUTs could meet.
            closed = self._operate("open", closed - wanted)
            if closed - wanted:
                raise StateError(f"{self._name}: {_listed(closed - wanted)} did not open")
        if wanted - closed:
            closed = self._operate("close", wanted - closed)
        if wanted - closed:
            raise StateError(f"{self._name}: {_listed(wanted - closed)} did not close")
        if closed - wanted:
            raise StateError(
                f"{self._name}: {_listed(closed - wanted)} closed too. If the instrument ties a backplane "
                "relay to a channel, list both in the position's `relays`."
            )

    def closed(self) -> frozenset[str]:
        return self._exchange.ask('print(channel.getclose("allslots"))', _parse_closed)

    def _identify(self, text: str) -> None:
        named = replies.identity(text).model.upper()
        model = next((model for model in _RELAYS if named.startswith(model)), None)
        if model is None:
            advice = "Switch its 707A emulation off." if "707A" in named else "Change `driver` or `resource`."
            raise SetupError(f"{self._name} is {text!r}, but this driver is for the 707B and 3706A. {advice}")
        if self._options.model not in (None, model):
            raise SetupError(
                f"{self._name} is a {model}, but the station says `model: {self._options.model}`"
            )
        self._model = model

    def _check_card(self, slot: str) -> None:
        card = self._exchange.query(f"print(slot[{slot}] and slot[{slot}].idn)")
        if card.lower().startswith(("nil", "empty")):
            raise SetupError(f"{self._name}: slot {slot} is empty")
        if card.lower().startswith("pseudo"):
            raise SetupError(f"{self._name}: slot {slot} holds a pseudocard, which has no relays")
        # Asked because `interlock.override` hides the error of a channel that an interlock keeps open.
        interlock = f"print(slot[{slot}].interlock.state)"
        if self._model == "3706A" and not self._exchange.ask(interlock, _parse_interlock):
            raise StateError(f"{self._name}: an interlock of the card in slot {slot} is open")

    def _operate(self, action: str, relays: frozenset[str]) -> frozenset[str]:
        self._exchange.write("errorqueue.clear()")
        self._exchange.write(f'channel.{action}("{_listed(relays)}")')
        self._exchange.ask("*OPC?", replies.flag, _SETTLING)
        if error := self._exchange.ask("print(errorqueue.next())", _parse_error):
            raise SetupError(f"{self._name}: it refuses to {action} {_listed(relays)}: {error}")
        return self.closed()


def _check_name(model: str | None, relay: str) -> None:
    if not re.fullmatch(_RELAYS[model] if model else _ANY_RELAY, relay, re.ASCII | re.IGNORECASE):
        forms = "; ".join(
            f"on a {name} give {form}" for name, form in _FORMS.items() if model in (None, name)
        )
        raise SetupError(f"{relay!r} is not the name of one relay: {forms}")


def _listed(relays: Collection[str]) -> str:
    return ",".join(sorted(relays))


def _parse_closed(reply: str) -> frozenset[str]:
    """A four-pole channel, given as `5003(5033)`, goes by its first name."""
    if reply == "nil":
        return frozenset()
    matches = [
        re.fullmatch(r"([1-6][0-9A-Z]{3,4})(\([0-9]+\))?", name.strip()) for name in re.split("[;,]", reply)
    ]
    if not all(matches):
        raise ValueError("the reply is not a list of relays")
    return frozenset(match[1] for match in matches if match)


def _parse_interlock(reply: str) -> bool:
    """Whether the card has no interlock, or both are engaged."""
    return reply == "nil" or replies.integer(reply) == 3


def _parse_error(reply: str) -> str | None:
    code, tab, rest = reply.partition("\t")
    if not tab:
        raise ValueError("the reply is not an entry of the error queue")
    words = rest.partition("\t")[0]
    return f"{words} ({replies.integer(code)})" if replies.integer(code) else None
