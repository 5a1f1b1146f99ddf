"""MPI probers that run SENTIO, with their thermal chuck, over TCP or GPIB."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, ClassVar, TypeVar

from tddb_drivers import replies
from tddb_drivers.errors import LinkError
from tddb_drivers.exchange import Exchange
from tddb_drivers.faults import Refused, advising
from tddb_drivers.prober import Height, ProberBase, ProberOptions, unless_refused
from tddb_drivers.roles import Climate, Clock, Identity, Link, Site
from tddb_drivers.thermal import plausible

T = TypeVar("T")

_WHERE_IN_Z = "status:get_prop Z_Position_Hint, chuck"
_HEIGHTS: dict[str, Height] = {
    "contact": "contact",
    "separation": "clear",
    "lift": "clear",
    "transfer": "clear",
}
_ON_ITS_WAY = ("heating", "cooling", "soaking")
_NO_HANDLER, _BAD_ARGUMENTS = (3,), (6, 7)
_ERROR_BITS = 1023  # those above mark the last die and the last subsite


class Driver(ProberBase):
    Options: ClassVar[type[Any]] = ProberOptions

    def __init__(self, link: Link, clock: Clock, options: Any) -> None:
        super().__init__(link, clock, options)
        self._exchange = Exchange(link, clock)

    def connect(self) -> Identity:
        with advising("SENTIO must be running. It listens on port 35555."):
            reply = self._exchange.connect(
                _WHERE_IN_Z,
                query="status:get_version",
                recognise=lambda line: re.match(r"[0-9]+,[0-9]+,.*Version:", line) is not None,
                greeting=(b"*RCS 1\n",),  # the native command set
            )
        return Identity(f"MPI SENTIO {_split(reply)[1]}", "SENTIO")

    def close(self) -> None:
        with suppress(LinkError):
            self._exchange.write("*LOCAL")  # any command locks the operator's screen until this one
        self._exchange.close()

    def site(self) -> Site | None:
        try:
            _route_index, col, row = self._ask("map:die:get_current_index", _three_integers)
            subsite = self._ask("map:die:get_current_subsite", replies.integer)
        except Refused:
            return None
        return Site(col, row, subsite) if subsite >= 0 else None

    def map_notes(self) -> Mapping[str, str]:
        return {
            "axes": self._ask("map:get_axis_orient", str),
            "origin": self._ask("map:get_grid_origin", str),
        }

    def climate(self) -> Climate:
        celsius = unless_refused(lambda: self._ask("status:get_chuck_temp", _first_number))
        set_point = self._ask(
            "status:get_chuck_temp_setpoint", lambda text: replies.finite(text.split(",")[0])
        )
        state = self._ask("status:get_chuck_thermo_state", _word)
        alarm = "the chuck's controller reports an error" if state == "error" else None
        running = state == "controlling" or state in _ON_ITS_WAY
        return Climate(plausible(celsius), set_point, running, alarm, state not in _ON_ITS_WAY)

    def _height(self) -> Height:
        return _HEIGHTS.get(self._ask(_WHERE_IN_Z, _word), "unknown")

    def _has_vacuum(self) -> bool:
        return self._ask("get_chuck_site_status Wafer", lambda text: replies.flag(replies.fields(text, 4)[3]))

    def _move(self, height: Height) -> None:
        name = "Contact" if height == "contact" else "Separation"
        # The first form is the one that every version has so far, but it is deprecated.
        self._either(f"move_chuck_{name.lower()}", _NO_HANDLER, f"chuck:move_z {name},0")

    def _step(self, site: Site) -> None:
        self._ask("set_stepping_contact_mode LockContact", str)
        self._ask(f"map:step_die {site.col}, {site.row}, {site.subsite}", _three_integers, moves=True)

    def _write_set_point(self, celsius: float) -> None:
        # True lets the chuck go to its lift height if it must. Older versions may not know the flag.
        command = f"status:set_chuck_temp {celsius:.2f}"
        self._either(f"{command}, True", _BAD_ARGUMENTS, command)

    def _run(self) -> None:
        self._write_set_point(self.climate().set_point)
        if not self.climate().running:
            self._ask("status:set_chuck_thermo_mode Normal", str)

    def _either(self, command: str, unknown: tuple[int, ...], otherwise: str) -> None:
        try:
            self._ask(command, str, moves=True)
        except Refused as error:
            if error.code not in unknown:
                raise
            self._ask(otherwise, str, moves=True)

    def _ask(self, command: str, parse: Callable[[str], T], *, moves: bool = False) -> T:
        return self._coded(command, _split, parse, self._options.move_time if moves else 0.0)


def _split(reply: str) -> tuple[int, str]:
    code, _async_id, text = replies.fields(reply.replace(",", "\n", 2), 3, "\n")
    return replies.integer(code) & _ERROR_BITS, text.strip()


def _three_integers(text: str) -> list[int]:
    return [replies.integer(field) for field in replies.fields(text, 3)]


def _first_number(text: str) -> float:
    return replies.number(text.partition(",")[0])


def _word(text: str) -> str:
    if not (text.isascii() and text.isalpha()):
        raise ValueError(f"{text[:40]!r} is not the name of a state")
    return text.lower()
