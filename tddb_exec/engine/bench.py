"""A run's instruments: their drivers, which of them are connected, and who they are."""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from tddb_drivers.errors import BenchError, LinkError, SetupError
from tddb_drivers.links import make_link
from tddb_drivers.roles import Clock, Identity, Link
from tddb_exec.engine.scheduler import Scheduler, Task
from tddb_exec.errors import Problem
from tddb_exec.recipe.instruments import Instrument
from tddb_exec.recipe.job import Job
from tddb_exec.recipe.plan import setups, unalike
from tddb_exec.recipe.station import Station

LinkMaker = Callable[[Instrument], Link]

_TWIN_MARK = "TDDB-SIM"


class WrongInstrument(LinkError):
    """Another instrument answers at this address. The right one may yet be put back."""


def real_link(instrument: Instrument) -> Link:
    return make_link(instrument.link)


class Bench:
    def __init__(self, station: Station, names: Iterable[str], clock: Clock, link: LinkMaker = real_link):
        self.station = station
        used = [station.instruments[name] for name in names]
        self.drivers: dict[str, Any] = {
            each.name: each.driver(link(each), clock, each.options) for each in used
        }
        self.identities: dict[str, Identity] = {}
        """Who first answered. No other is accepted after that."""
        self.with_operator: str | None = None
        self._connected: set[str] = set()
        self._locks = {name: threading.Lock() for name in self.drivers}

    @property
    def simulated(self) -> bool:
        return any(_TWIN_MARK in identity.text for identity in self.identities.values())

    @property
    def smus(self) -> dict[str, list[str]]:
        """The wired channels of each SMU."""
        found: dict[str, list[str]] = {}
        for name, channel in self.station.channels:
            if name in self.drivers:
                found.setdefault(name, []).append(channel)
        return found

    def expect(self, identities: Mapping[str, Mapping[str, str]]) -> None:
        self.identities = {name: Identity(**fields) for name, fields in identities.items()}

    def connect(self, name: str) -> Any:
        """The driver, connected if it was not."""
        driver = self.drivers[name]
        if name in self._connected:
            return driver
        known = self.identities.get(name)
        try:
            found = driver.connect()
        except SetupError as error:
            raise (WrongInstrument(str(error)) if known else error) from None
        if known and (found.model, found.serial) != (known.model, known.serial):
            driver.close()
            raise WrongInstrument(f"{name} is now {found.text!r}, but the run began with {known.text!r}")
        self.identities.setdefault(name, found)
        self._connected.add(name)
        return driver

    def lose(self, names: Iterable[str]) -> None:
        self._connected.difference_update(names)

    @contextmanager
    def using(self, name: str) -> Iterator[Any]:
        """For an instrument that no lane is using. A prober and its chuck are one, used by two threads."""
        with self._locks[name]:
            try:
                yield self.connect(name)
            except LinkError:
                self.lose([name])
                raise

    @contextmanager
    def handed_over(self, name: str) -> Iterator[None]:
        """A prober locks its screen while it is spoken to, so leave it alone for the operator."""
        self.with_operator = name
        with self._locks[name]:
            self.drivers[name].close()
            self.lose([name])
        try:
            yield
        finally:
            self.with_operator = None

    def close(self) -> None:
        for driver in self.drivers.values():
            driver.close()
        self._connected.clear()


def survey(bench: Bench, job: Job, scheduler: Scheduler, attempts: int = 2) -> dict[str, BenchError]:
    """Identify every instrument, and check that each can do what the job asks. Energises nothing."""
    faults: dict[str, BenchError] = {}
    asked = demands(job)

    def visit(name: str) -> Task:
        for _ in range(attempts):
            yield 0.0
            try:
                with bench.using(name) as driver:
                    for channel, setup in asked.get(name, ()):
                        driver.check_connected(channel, setup)
            except BenchError as error:
                faults[name] = error
            else:
                faults.pop(name, None)
                return

    scheduler.run(map(visit, bench.drivers))
    return {name: faults[name] for name in bench.drivers if name in faults}


def as_problems(faults: Mapping[str, BenchError], station: Station) -> list[Problem]:
    return [
        station.instruments[name].where.problem("resource", f"{name}: {why}") for name, why in faults.items()
    ]


def demands(job: Job) -> dict[str, Sequence[tuple[str, Any]]]:
    found: dict[str, dict[tuple[str, Any], None]] = {}
    for dut in unalike(job.duts):
        terminals = job.station.positions[dut.position].terminals
        for terminal, setup in setups(job.recipe, dut.group, characterizing=dut.characterizing).items():
            name, channel = terminals[terminal]
            found.setdefault(name, {})[channel, setup] = None
    return {name: list(each) for name, each in found.items()}
