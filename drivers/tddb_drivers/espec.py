"""Espec chambers with a P300, SCP-220 or related controller, in the commands that all of them share."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from tddb_drivers import replies
from tddb_drivers.errors import SetupError
from tddb_drivers.exchange import Exchange
from tddb_drivers.faults import advising
from tddb_drivers.pacing import PacedLink
from tddb_drivers.roles import Climate, Clock, Identity, Link
from tddb_drivers.thermal import ThermalBase, plausible, tenths

T = TypeVar("T")

_ADVICE = {
    "socket": "Espec's Ethernet controllers listen on port 57732, and their serial forwarders on 10001.",
    "serial": "Espec uses 9600 or 19200 baud, 8N1 and CR LF. On RS-485 the station must give `address`.",
    "visa": "Set the controller's delimiter to CR LF.",
}
_REMEDIES = {"PROTECT ON": " Remote setting is locked: allow it at the panel."}


@dataclass(frozen=True)
class Options:
    address: int | None = None
    """On RS-485 only."""

    def __post_init__(self) -> None:
        if self.address is not None and not 1 <= self.address <= 32:
            raise ValueError("address must be from 1 to 32")


class Driver(ThermalBase):
    Options: ClassVar[type[Any]] = Options

    def __init__(self, link: Link, clock: Clock, options: Any) -> None:
        super().__init__(link, clock, options)
        paced = PacedLink(link, clock, lambda command: 0.21 if b"?" in command else 0.51)
        self._exchange = Exchange(paced, clock, "\r\n")
        self._prefix = f"{options.address}," if options.address else ""

    def connect(self) -> Identity:
        with advising(_ADVICE[self._link.kind]):
            rom = self._exchange.connect(
                f"{self._prefix}MODE?", query=f"{self._prefix}ROM?", recognise=_is_rom
            )
        self.climate()
        return Identity(rom, "P300" if rom.startswith("P3") else rom.split()[0])

    def close(self) -> None:
        self._exchange.close()

    def climate(self) -> Climate:
        celsius, mode, alarms = self._ask("MON?", _parse_overview)
        _, set_point, _, _ = self._ask("TEMP?", _parse_temperatures)
        alarm = None
        if alarms:
            codes = self._ask("ALARM?", lambda reply: [replies.integer(n) for n in reply.split(",")[1:]])
            alarm = f"alarm {', '.join(map(str, codes))}".strip()
        return Climate(plausible(celsius), set_point, mode == "CONSTANT", alarm)

    def _permit(self, celsius: float) -> None:
        _, _, high, low = self._ask("TEMP?", _parse_temperatures)
        self._check_range(celsius, low, high)
        if "RUN" in self._ask("MON?", _parse_overview)[1]:
            raise self._wrong("a program is running, and overrides the set point. End it at the panel.")

    def _write_set_point(self, celsius: float) -> None:
        self._tell(f"TEMP, S{tenths(celsius) / 10:.1f}")

    def _run(self) -> None:
        self._tell("MODE, CONSTANT")

    def _tell(self, command: str) -> None:
        def acknowledged(reply: str) -> None:
            if not (reply.startswith("OK:") and reply.replace(" ", "").endswith(command.replace(" ", ""))):
                raise ValueError("the reply does not acknowledge the command")

        self._ask(command, acknowledged)

    def _ask(self, command: str, parse: Callable[[str], T]) -> T:
        def read(reply: str) -> tuple[T] | str:
            return reply[3:].strip().replace("_", " ") if reply.startswith("NA:") else (parse(reply),)

        answer = self._exchange.ask(self._prefix + command, read)
        if isinstance(answer, tuple):
            return answer[0]
        message = f"it refuses `{command}`: {answer}.{_REMEDIES.get(answer, '')}"
        if answer == "DATA OUT OF RANGE":
            raise SetupError(f"{self._link.description}: {message}")
        raise self._wrong(message)


def _is_rom(line: str) -> bool:
    """A name and a version number. No other reply starts with a letter and has a digit, but OK and NA."""
    return re.fullmatch(r"(?!OK:|NA:|TSP>)[A-Za-z][ -~]*[0-9][ -~]*", line) is not None


def _parse_overview(reply: str) -> tuple[float, str, int]:
    celsius, _humidity, mode, alarms = replies.fields(reply, 4)  # a dry oven leaves the humidity empty
    if not re.fullmatch(r"[A-Z][A-Z _]*", mode.strip()):
        raise ValueError(f"{mode[:40]!r} is not a mode")
    return replies.number(celsius), mode.strip(), replies.integer(alarms)


def _parse_temperatures(reply: str) -> list[float]:
    """Actual, set point, high limit, low limit."""
    actual, *settings = replies.fields(reply, 4)
    return [replies.number(actual), *map(replies.finite, settings)]
