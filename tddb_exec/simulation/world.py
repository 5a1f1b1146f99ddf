"""A job's station as twins, wired as the station says, with a device for each DUT."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from typing import Any

from tddb_drivers.errors import SetupError
from tddb_drivers.links import parse_resource
from tddb_drivers.roles import Link
from tddb_exec.engine.bench import demands
from tddb_exec.engine.clock import VirtualClock
from tddb_exec.engine.operator import Answer, Errand
from tddb_exec.errors import InputError
from tddb_exec.recipe.instruments import Instrument
from tddb_exec.recipe.job import Job
from tddb_exec.recipe.plan import PlannedDut
from tddb_exec.recipe.simulation_checks import HOST_FAULTS, fault_target, fault_value
from tddb_exec.recipe.station_checks import temperatures
from tddb_exec.simulation.link import MemoryLink
from tddb_exec.simulation.samples import make_devices
from tddb_sim import DIALECTS, Bench, Fault, Wiring

DEFAULT_SEED = 1
_EVERY_OVEN_REACHES = 175.0


def choose_seed(job: Job, seed: int | None) -> int:
    return next(each for each in (seed, job.recipe.simulation.seed, DEFAULT_SEED) if each is not None)


class World:
    def __init__(self, job: Job, seed: int, *, since: float = 0.0, thermal_speed: float = 1.0):
        """Faults from before the run time `since` are left out."""
        self.job, self.seed = job, seed
        self.bench = bench = Bench(seed)
        self.devices = make_devices(job, seed)
        station, sites = job.station, [dut.site for dut in job.duts if dut.site]
        shared = {
            "time_scale": thermal_speed,
            "dies": list(dict.fromkeys((site.col, site.row) for site in sites)),
            "subsites": max((site.subsite for site in sites), default=0) + 1,
        }
        if (hottest := max(celsius for _, _, celsius in temperatures(job.recipe))) > _EVERY_OVEN_REACHES:
            shared["max_celsius"] = hottest + 30
        asked = demands(job)
        for name, instrument in station.instruments.items():
            options = {key: value for key, value in asdict(instrument.options).items() if value is not None}
            dialect = _dialect(instrument)
            bench.add(name, dialect, options | _model(job, instrument, asked.get(name, ())) | shared)
        if station.thermal:
            bench.set_thermal(station.thermal)
        for name, position in station.positions.items():
            rack = position.rack
            scanner, ohms = ((rack.scanner, position.sense), rack.resistor) if rack else (None, 0.0)
            bench.wire(
                name, Wiring(dict(position.terminals), position.switch, position.relays, scanner, ohms)
            )
            if rack and rack.rail:
                bench.wire_rail((rack.scanner, rack.rail), *position.terminals.values())
        for dut in job.duts if station.prober else ():
            assert dut.site is not None
            bench.place(dut.site, dut.position, self.devices[dut.name])
        for fault in job.recipe.simulation.faults:
            if fault.kind not in HOST_FAULTS and fault.at >= since:
                name, channel = fault_target(fault, station)
                bench.schedule(
                    Fault(fault.kind, name, fault.at, fault.lasts, channel, fault.setting, fault_value(fault))
                )

    def load(self, duts: Iterable[PlannedDut], now: float) -> None:
        """These, and nothing else."""
        if not self.job.station.prober:
            wanted = {dut.position: self.devices[dut.name] for dut in duts}
            for position in self.bench.sockets:
                self.bench.load(position, wanted.get(position), now)

    def queue_devices(self) -> None:
        """With no operator to change them, each reset of an SMU brings its next device."""
        for dut in self.job.duts if not self.job.station.prober else ():
            self.bench.queue(dut.position, [self.devices[dut.name]])

    def link(self, instrument: Instrument, clock: VirtualClock) -> Link:
        kind = parse_resource(instrument.link.resource).kind
        return MemoryLink(self.bench.twins[instrument.name], clock, kind, instrument.link.timeout)


class Hands:
    """An operator who does at once what is asked."""

    def __init__(self, world: World, clock: VirtualClock):
        self._world, self._clock = world, clock

    def ask(self, errand: Errand) -> Callable[[], Answer | None]:
        if self._world.bench.outputs_on(self._clock.time):
            self._world.bench.violate(
                self._clock.time, "operator", f"asked to {errand.kind} with an output on"
            )
        if errand.kind != "align":
            self._world.load(errand.duts, self._clock.time)
        return lambda: "done"


def _dialect(instrument: Instrument) -> str:
    dialect = getattr(instrument.options, "twin", None) or instrument.driver_name
    if dialect not in DIALECTS:
        message = f"{instrument.name} has no twin; rehearse with a --station that has a built-in driver"
        raise InputError([instrument.where.problem("driver", message)])
    return str(dialect)


def _model(job: Job, instrument: Instrument, asked: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    """Where the station names no model, the first that can do what is asked."""
    if instrument.driver_name == "keysight_b1500":
        setups = [setup for _, setup in asked]
        able = [
            name for name, model in instrument.driver.MODELS.items() if not any(map(model.objection, setups))
        ]
        return {"module": able[-1]} if able else {}
    if asdict(instrument.options).get("model", "") is not None:
        return {}
    wired = [(channel, None) for name, channel in job.station.channels if name == instrument.name]
    for model in getattr(instrument.driver, "MODELS", ()) if wired else ():
        try:
            for channel, setup in [*wired, *asked]:
                instrument.driver.check(replace(instrument.options, model=model), channel, setup)
        except SetupError:
            continue
        return {"model": model}
    return {}
