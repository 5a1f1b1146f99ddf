"""FormFactor probers that run Velox, with their thermal chuck, through its message server or over GPIB.

Never sent: `StepFirstDie`, which erases the map's bins; `StepNextDie` without a die, which cannot safely be
repeated; and `HeatChuck`, which blocks for hours.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import cycle
from math import inf
from typing import Any, ClassVar, Literal, TypeVar

from tddb_drivers import replies
from tddb_drivers.errors import SetupError
from tddb_drivers.exchange import Exchange
from tddb_drivers.faults import Refused, advising
from tddb_drivers.pacing import EndedLink
from tddb_drivers.prober import Height, ProberBase, ProberOptions, unless_refused
from tddb_drivers.roles import Climate, Clock, Identity, Link, Site
from tddb_drivers.thermal import plausible

T = TypeVar("T")

_REGISTER = "FCN=1:RegisterProberApp:tddb-exec tddb-exec 0"
_VERSION = "ReportSoftwareVersion"
_Z_TOLERANCE = 2.0  # µm
_READY, _IDLE = (4, 8), (0, 32)  # at temperature, hold-ready; unknown, power save
_POLL_GAP = 0.5
_THERMAL_WORK = 55.0  # Velox allows its chuck's controller a minute


@dataclass(frozen=True)
class Options(ProberOptions):
    framing: Literal["tcp", "gpib"] | None = None
    """By default `tcp` on a socket, else `gpib`."""
    first_subsite: Literal[0, 1] = 0
    """What `StepNextDie` calls the first subsite. Recipes and results count from 0 either way."""


class Driver(ProberBase):
    Options: ClassVar[type[Any]] = Options
    _subsite_advice = ". If it is always one out, change `first_subsite` in the station."

    def __init__(self, link: Link, clock: Clock, options: Any) -> None:
        super().__init__(link, clock, options)
        self._tcp = options.framing == "tcp" if options.framing else link.kind == "socket"
        ending = "\r" if link.kind == "serial" else "\n"
        self._exchange = Exchange(EndedLink(link, 0.1) if self._tcp else link, clock, ending, any_ending=True)
        self._ids = cycle(range(3, 1000))  # 1 and 2 are for connecting
        self._polled = -inf

    def connect(self) -> Identity:
        with advising("Velox must be running. Its message server listens on port 1412."):
            if not self._tcp:
                text = self._exchange.connect(_VERSION, recognise=_is_identity, accept=self._check_identity)
                return Identity(text, "Velox")
            # What it answers to the registration is not documented.
            self._exchange.connect(
                f"Cmd=2:{_VERSION}:", query=_REGISTER, recognise=lambda line: not line.startswith("Rsp=2:")
            )
            version = self._ask(_VERSION, " ".join)
        return Identity(f"FormFactor Velox {version.removeprefix('Velox ')}", "Velox")

    def close(self) -> None:
        self._exchange.close()

    def site(self) -> Site | None:
        return unless_refused(lambda: self._ask("ReadMapPosition2", _parse_site))

    def map_notes(self) -> Mapping[str, str]:
        notes = {"dies": self._ask("ReadMapPosition2", lambda values: _exactly(10, values)[7])}
        if axes := unless_refused(lambda: self._ask("GetMapOrientation", lambda values: _exactly(5, values))):
            notes |= {"axes": axes[0], "origin": f"{axes[1]},{axes[2]}"}
        return notes

    def climate(self) -> Climate:
        self._clock.sleep(min(max(self._polled + _POLL_GAP - self._clock.now(), 0.0), _POLL_GAP))
        celsius = unless_refused(lambda: self._ask("GetHeaterTemp C", _parse_celsius, _THERMAL_WORK))
        set_point = self._ask("GetTargetTemp C", _parse_celsius, _THERMAL_WORK)
        try:
            state, alarm = self._ask("ReadTemperatureChuckStatus", _parse_state, _THERMAL_WORK), None
        except Refused as error:
            state, alarm = 0, str(error)
        self._polled = self._clock.now()
        return Climate(plausible(celsius), set_point, state not in _IDLE, alarm, state in _READY)

    def _height(self) -> Height:
        """From the numbers, because the letters that `ReadChuckStatus` gives for heights are unconfirmed."""
        moving, _ = self._ask("ReadChuckStatus", _parse_status)
        # Not last: a reply that stalls in the middle of z looks whole, until its rest spoils the next one.
        _, _, z = self._ask("ReadChuckPosition Y Z", lambda values: _numbers(3, values))
        contact, _, _, gap, _ = self._ask("ReadChuckHeights Y", lambda values: _numbers(5, values))
        if moving or contact < 0:
            return "unknown"
        if z >= contact - _Z_TOLERANCE:
            return "contact"
        return "clear" if z <= contact - abs(gap) + _Z_TOLERANCE else "unknown"

    def _has_vacuum(self) -> bool:
        return self._ask("ReadChuckStatus", _parse_status)[1]

    def _move(self, height: Height) -> None:
        name = "Contact" if height == "contact" else "Separation"
        self._ask(f"MoveChuck{name} 100", len, self._options.move_time)  # the default speed, in %

    def _step(self, site: Site) -> None:
        command = f"StepNextDie {site.col} {site.row} {site.subsite + self._options.first_subsite}"
        self._ask(command, lambda values: _numbers(4, values), self._options.move_time)

    def _write_set_point(self, celsius: float) -> None:
        self._ask(f"SetHeaterTemp {celsius:.2f} C", _parse_celsius, _THERMAL_WORK)

    def _run(self) -> None:
        self._write_set_point(self.climate().set_point)  # which wakes it

    def _check_identity(self, text: str) -> None:
        if "velox" not in text.lower():
            raise SetupError(f"{self._link.description} is {text!r}, but this driver is for Velox")

    def _ask(self, command: str, parse: Callable[[list[str]], T], work: float = 0.0) -> T:
        opening = ""
        if self._tcp:
            number, (name, _, arguments) = next(self._ids), command.partition(" ")
            command, opening = f"Cmd={number}:{name}:{arguments}", f"Rsp={number}:"

        def split(reply: str) -> tuple[int, str]:
            code, colon, text = reply.removeprefix(opening).partition(":")
            if not (reply.startswith(opening) and (colon or self._tcp)):
                raise ValueError("the reply is not to this command")
            return replies.integer(code), text.strip()

        return self._coded(command, split, lambda text: parse(_values(text)), work)


def _is_identity(line: str) -> bool:
    return not re.match(r"-?[0-9]+:", line) and ("velox" in line.lower() or replies.is_identity(line))


def _values(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', text)]


def _exactly(count: int, values: list[str]) -> list[str]:
    if len(values) != count:
        raise ValueError(f"the reply has {len(values)} values where {count} were expected")
    return values


def _numbers(count: int, values: list[str]) -> list[float]:
    return [replies.finite(value) for value in _exactly(count, values)]


def _parse_site(values: list[str]) -> Site | None:
    col, row, _x, _y, subsite, last = _exactly(10, values)[:6]
    site = Site(replies.integer(col), replies.integer(row), replies.integer(subsite))
    if site.subsite >= 0:
        return site
    return site._replace(subsite=0) if replies.integer(last) <= 0 else None  # a map without subsites


def _parse_status(values: list[str]) -> tuple[bool, bool]:
    """Whether the chuck is moving, and whether its vacuum is on."""
    return replies.integer(_exactly(11, values)[3]) != 0, replies.flag(values[5])


def _parse_celsius(values: list[str]) -> float:
    if len(values) < 2 or values[1].upper() not in ("C", "CELSIUS"):
        raise ValueError("the reply is not a temperature in °C")
    return replies.number(values[0])


def _parse_state(values: list[str]) -> int:
    return replies.integer(_exactly(4, values)[0])
