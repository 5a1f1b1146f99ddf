"""The order of a move, the same for every prober. A driver supplies the words."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeVar

from tddb_drivers.errors import SetupError
from tddb_drivers.exchange import Exchange
from tddb_drivers.faults import Refused
from tddb_drivers.roles import Role, Site
from tddb_drivers.thermal import ThermalBase

T = TypeVar("T")

Height = Literal["contact", "clear", "unknown"]


@dataclass(frozen=True)
class ProberOptions:
    move_time: float = 60.0
    """How much longer than a plain reply a move may take."""
    vacuum: bool = True
    """The wafer is held by vacuum, so the needles do not land without it."""

    def __post_init__(self) -> None:
        if not 0 < self.move_time <= 6000:
            raise ValueError("move_time must be above zero and at most 6000 s")


class ProberBase(ThermalBase):
    """Implements `Prober`, and `Thermal` for the prober's own chuck. Nothing about the stage is remembered:
    after a timeout, or an operator's touch, only the prober knows where it is."""

    roles: ClassVar[frozenset[Role]] = frozenset({"prober", "thermal"})
    _exchange: Exchange
    _subsite_advice = ""

    def separate(self) -> None:
        # A chuck that is already clear may be lower than separation, or have no wafer, and is left there.
        if self.in_contact():
            self._move("clear")
            if self.in_contact():
                raise self._wrong("the chuck did not separate")

    def step(self, site: Site) -> None:
        if site.subsite < 0:
            raise SetupError(f"subsites count from 0, so there is no subsite {site.subsite}")
        if self.in_contact():
            raise self._wrong("no step is made until the chuck is known to be separated")
        try:
            self._step(site)
        except Refused:
            self.separate()
            raise
        self.separate()  # a prober can be set to land after each step
        if (reached := self.site()) != site:
            advice = self._subsite_advice if reached and reached[:2] == site[:2] else ""
            raise self._wrong(f"it was sent to {_name(site)} but is at {_name(reached)}{advice}")

    def contact(self) -> None:
        if self._options.vacuum and not self._has_vacuum():
            raise self._wrong("the vacuum is off, so the wafer may have moved")
        self._move("contact")
        if self._known_height() != "contact":
            raise self._wrong("the chuck did not reach contact")

    def in_contact(self) -> bool:
        return self._known_height() != "clear"

    def landed(self) -> bool:
        return self._height() == "contact"

    @abstractmethod
    def site(self) -> Site | None: ...

    @abstractmethod
    def _height(self) -> Height: ...

    @abstractmethod
    def _has_vacuum(self) -> bool: ...

    @abstractmethod
    def _move(self, height: Height) -> None: ...

    @abstractmethod
    def _step(self, site: Site) -> None: ...

    def _permit(self, celsius: float) -> None:
        if self.in_contact():
            raise self._wrong("the temperature is not changed until the chuck is known to be separated")

    def _known_height(self) -> Height:
        return unless_refused(self._height) or "unknown"

    def _coded(
        self, command: str, split: Callable[[str], tuple[int, str]], parse: Callable[[str], T], work: float
    ) -> T:
        """Ask, where `split` takes a reply apart into an error code and text, and `parse` reads the text."""

        def read(reply: str) -> T | Refused:
            code, text = split(reply)
            if code:
                return Refused(f"{self._link.description}: it refuses `{command}`: {text} ({code})", code)
            return parse(text)

        answer = self._exchange.ask(command, read, work)
        if isinstance(answer, Refused):
            raise answer
        return answer


def unless_refused(ask: Callable[[], T]) -> T | None:
    try:
        return ask()
    except Refused:
        return None


def _name(site: Site | None) -> str:
    return f"die ({site.col}, {site.row}), subsite {site.subsite}" if site else "no known site"
