"""Any of PyMeasure's temperature controllers that speaks lines of text, as a station's oven.

PyMeasure supplies the commands. The link, the waiting and the distrust of replies are ours, so a bridged
instrument fails, reconnects and runs under virtual time like any other.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from math import isfinite
from typing import Any, ClassVar, Literal

from tddb_drivers.errors import BenchError, SetupError
from tddb_drivers.exchange import Exchange
from tddb_drivers.faults import advising
from tddb_drivers.pacing import ENDINGS, PacedLink
from tddb_drivers.pymeasure_controllers import KNOWN, Controller
from tddb_drivers.roles import Climate, Clock, Identity, Link
from tddb_drivers.thermal import ThermalBase, from_celsius, plausible, to_celsius

_PACKAGE = "pymeasure.instruments"
_NAME = r"[A-Za-z]\w*(\.[A-Za-z]\w*)*"


@dataclass(frozen=True)
class Options:
    instrument: str
    """The class, below `pymeasure.instruments`: `thermotron.Thermotron3800`."""
    temperature: str | None = None
    """For a class that the bridge does not know: the property that gives the temperature,"""
    set_point: str | None = None
    """the one that holds the set point,"""
    start: str | None = None
    """and the method, if any, to call after writing it."""
    unit: Literal["C", "F", "K"] = "C"
    """Of the instrument's numbers."""
    terminator: Literal["lf", "cr", "crlf"] = "lf"

    def __post_init__(self) -> None:
        _find_class(self.instrument)
        names = {"temperature": self.temperature, "set_point": self.set_point, "start": self.start}
        for key, name in names.items():
            if name is not None and self.twin:
                raise ValueError(f"{key} is not needed: the bridge knows this class")
            if name is not None and not re.fullmatch(_NAME, name, re.ASCII):
                raise ValueError(f"{key} must be a name from the PyMeasure class, not {name!r}")
        if not (self.twin or (self.temperature and self.set_point)):
            raise ValueError(
                "this instrument needs `temperature` and `set_point`: the names of its properties"
            )

    @property
    def twin(self) -> str | None:
        """The twin that stands in for this instrument, if there is one."""
        return _family(self.instrument).twin


def _family(name: str) -> type[Controller]:
    return KNOWN.get(name.rpartition(".")[2], Controller)


def _find_class(name: str) -> type[Any]:
    module, _, class_name = name.removeprefix(f"{_PACKAGE}.").rpartition(".")
    try:
        base = import_module(_PACKAGE).Instrument
    except ImportError:
        raise ValueError("this instrument needs PyMeasure: pip install 'tddb-exec[pymeasure]'") from None
    found = None
    if re.fullmatch(_NAME, name, re.ASCII) and (module := module or _family(name).module):
        try:
            found = getattr(import_module(f"{_PACKAGE}.{module}"), class_name, None)
        except ImportError as error:
            raise ValueError(f"instrument {name!r} cannot be loaded: {error}") from None
    if not (isinstance(found, type) and issubclass(found, base)):
        raise ValueError(f"instrument {name!r} is not in PyMeasure; write it like thermotron.Thermotron3800")
    return found


class _Lines(Exchange):
    """An exchange for a caller that writes and reads in separate steps, and whose queries we do not know."""

    _owed = False  # a reply may still be on its way

    def reopen(self) -> None:
        """Wait out old replies: for long only if there is reason to expect one."""
        self.close()
        self._link.open()
        if self._link.receive(self._link.timeout if self._owed else 0.05):
            self._drain()
        self._in_step = True

    def read(self) -> str:
        self._in_step, self._owed = False, True
        line = self._parsed(self._line(self._link.timeout), _printable)
        self._owed = False
        return line


def _printable(line: str) -> str:
    if not (line.isascii() and line.isprintable()) or line.startswith("TSP>"):
        raise ValueError("the reply is garbled")
    return line


def _build(found: type[Any], lines: _Lines, clock: Clock, *, plain_writes: bool) -> Any:
    """The instrument, with our exchange for its adapter and our clock for its waits."""
    from pymeasure.adapters import Adapter
    from pymeasure.instruments import Instrument

    def wait_for(self: Any, query_delay: float | None = None) -> None:
        clock.sleep(query_delay or 0.0)

    methods = {"_write": lambda _, command: lines.write(command), "_read": lambda _: lines.read()}
    adapter = type("LinkAdapter", (Adapter,), methods)()
    # Listed second, so that the class's own `wait_for` still chooses the delay.
    bases = (found, type("Clocked", (Instrument,), {"wait_for": wait_for}))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # addressed to the authors of its classes
        return type(found.__name__, bases, {"write": Instrument.write} if plain_writes else {})(adapter)


class Driver(ThermalBase):
    Options: ClassVar[type[Any]] = Options

    def __init__(self, link: Link, clock: Clock, options: Any) -> None:
        super().__init__(link, clock, options)
        self._kind = _family(options.instrument)
        paced = PacedLink(link, clock, lambda _: self._kind.rest)
        self._lines = _Lines(paced, clock, ENDINGS[options.terminator], any_ending=True)
        self._controller: Controller | None = None

    def connect(self) -> Identity:
        found = _find_class(self._options.instrument)
        with advising("Check `instrument` and `terminator` in the station."), self._translated():
            self._lines.reopen()
            if self._controller is None:  # only once, since building some classes sends commands
                instrument = _build(found, self._lines, self._clock, plain_writes=self._kind.rest > 0)
                self._controller = self._kind(instrument, self._options)
            # Words, then numbers: a reply that is one query behind fails one or the other.
            identity = self._controller.identify()
            text = ",".join(map(str, identity)) if isinstance(identity, list) else str(identity)
            if not re.search("[A-Za-z]{2}", text):
                raise self._lines.fault("the reply is not an identity")
            self.climate()
        return Identity(text, found.__name__)

    def close(self) -> None:
        self._lines.close()

    def climate(self) -> Climate:
        with self._translated():
            measured, set_point = map(self._celsius, self._connected().temperatures())
            if not isfinite(set_point):
                raise ValueError("the set point is not a number")
            running, alarm, ready = self._connected().state()
        return Climate(plausible(measured), set_point, running, alarm, ready)

    def _permit(self, celsius: float) -> None:
        with self._translated():
            if limits := self._connected().limits():
                self._check_range(celsius, *map(self._celsius, limits))
            if self._connected().in_program():
                raise self._wrong("a program is running, and overrides the set point. End it at the panel.")

    def _write_set_point(self, celsius: float) -> None:
        with self._translated():
            try:
                unit = self._options.unit
                self._connected().set(round(from_celsius(celsius, unit), 2 if unit == "K" else 1))
            except ValueError as error:
                raise SetupError(
                    f"{self._link.description}: PyMeasure refuses {celsius:g} °C: {error}"
                ) from None

    def _run(self) -> None:
        with self._translated():
            self._connected().run()

    def _connected(self) -> Controller:
        if self._controller is None:
            raise self._lines.fault("not connected")
        return self._controller

    def _celsius(self, value: Any) -> float:
        if not isinstance(value, int | float):  # PyMeasure hands on as text what it cannot convert
            raise ValueError(f"{value!r} is not a temperature")
        return round(to_celsius(value, self._options.unit), 3)

    @contextmanager
    def _translated(self) -> Iterator[None]:
        """PyMeasure's classes raise whatever their parsing happens to."""
        try:
            yield
        except BenchError:
            raise
        except (AttributeError, NotImplementedError) as error:
            self.close()
            raise SetupError(
                f"{self._options.instrument} cannot be used through the bridge: {error}"
            ) from error
        except Exception as error:
            raise self._lines.fault(f"PyMeasure cannot use the reply ({error})") from error
