"""A run on twins under virtual time, through any mishaps that the recipe schedules for its host."""

import errno
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tddb_exec.engine import guard, stored
from tddb_exec.engine.bench import Bench
from tddb_exec.engine.clock import VirtualClock
from tddb_exec.engine.control import PAUSED, Control, Ending, stopped
from tddb_exec.engine.safety import make_safe
from tddb_exec.engine.scheduler import VirtualScheduler
from tddb_exec.engine.session import Rig, Session
from tddb_exec.errors import Exit
from tddb_exec.procedures.states import State
from tddb_exec.recipe.job import Job
from tddb_exec.recipe.plan import loaded_with
from tddb_exec.recipe.simulation import SimulatedFault
from tddb_exec.recipe.simulation_checks import HOST_FAULTS, fault_target
from tddb_exec.record.folder import RESERVE
from tddb_exec.record.model import RunState
from tddb_exec.record.reader import Run
from tddb_exec.record.recorder import Recorder
from tddb_exec.simulation.ageing import age
from tddb_exec.simulation.world import Hands, World

_GUARD_DELAY = 0.2
_LEAST_DOWNTIME = 1.0


class _HostLost(BaseException):
    """Not an Exception, so that the executive can no more react to it than to `kill -9`."""


class Rehearsal:
    def __init__(
        self,
        job: Job,
        folder: Path,
        seed: int,
        control: Control | None = None,
        *,
        speed: float | None = None,
        since: float = 0.0,
        opened: Callable[[], None] = lambda: None,
    ):
        self._job, self._folder, self._opened = job, folder, opened
        self._control = control or Control()
        self.clock = clock = VirtualClock(since)
        self.world = world = World(job, seed, since=since)
        self._rig = Rig(
            clock, partial(world.link, clock=clock), Hands(world, clock), seed, speed, self._attach
        )
        self._record: Recorder | None = None
        """Of the executive that is alive."""
        self._mishap: SimulatedFault | None = None
        self._deferred: list[SimulatedFault] = []
        """Those that came while no executive was there to suffer them."""
        for fault in job.recipe.simulation.faults:
            if fault.kind == "power_cycle":  # relays and needles let go then, not when next spoken to
                twin = world.bench.twins[fault_target(fault, job.station)[0]]
                clock.call_at(fault.at, partial(twin.advance, fault.at))
            if fault.kind in HOST_FAULTS and (fault.at > since or not since):
                clock.call_at(fault.at, partial(self._strike, fault))
                # A live run is stored all the time; a simulated one where a crash would show it.
                for power in range(-1, 20):
                    clock.call_at(fault.at - 0.8 * 2.0**power, self._flush)

    def start(self) -> Ending:
        batches = self._job.batches
        first = [dut for batch in loaded_with(batches, batches[0], self._job.station) for dut in batch.duts]
        self.world.load([] if self._job.recipe.wafer else first, 0.0)
        return self._see_through(lambda session: session.start())

    def restore(self, found: stored.Stored) -> None:
        """Give new twins the past of a run that another process began."""
        with Run(self._folder) as run:
            points = run.points()
        loaded = []
        for plan, dut in zip(self._job.duts, found.duts, strict=True):
            if dut.state != State.WAITING:
                age(
                    self.world.devices[plan.name],
                    self._job.recipe,
                    plan,
                    found.checkpoints[plan.name],
                    points,
                )
                loaded.append(plan)
        self.world.load(loaded, self.clock.time)

    def resume(self) -> Ending:
        self._control.clear()
        return self._see_through(self._resume)

    def _resume(self, session: Session) -> Ending:
        with stored.held(self._folder) as found:
            return session.resume(found)

    def _see_through(self, begin: Callable[[Session], Ending]) -> Ending:
        while True:
            try:
                ending = begin(Session(self._job, self._folder, self._rig, self._control, self._opened))
            except _HostLost:
                self._record = None
                self._guard()
                ending = None
            self._record, self._opened, begin = None, lambda: None, self._resume
            mishap, self._mishap = self._mishap, None
            if ending and not (mishap and mishap.lasts and _is_resumable(ending)):
                return ending
            self.clock.sleep(max(mishap.lasts if mishap else 0.0, _LEAST_DOWNTIME))
            self._control.clear()

    def _attach(self, record: Recorder) -> None:
        self._record = record
        while self._deferred:
            self.clock.call_at(self.clock.time, partial(self._strike, self._deferred.pop(0)))

    def _flush(self) -> None:
        if self._record is not None:
            self._record.flush()

    def _strike(self, fault: SimulatedFault) -> None:
        record, control = self._record, self._control
        if record is None:
            self._deferred.append(fault)
            return
        if fault.kind == "pause":
            control.holds.add(PAUSED)
            self.clock.call_at(
                self.clock.time + max(fault.lasts, _LEAST_DOWNTIME), lambda: control.holds.discard(PAUSED)
            )
            return
        if fault.kind in ("stop", "disk_full") and control.ending:
            return
        self._mishap = fault
        if fault.kind == "stop":
            control.end(stopped("stopped by a simulated request"))
        elif fault.kind == "disk_full":
            record.before_write = self._full_disk
            record.flush()
        else:
            raise _HostLost

    def _full_disk(self) -> None:
        if (self._folder / RESERVE).exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def _guard(self) -> None:
        """What the guard process does, unless it has been opted out of or has lost its power too."""
        job, clock, mishap = self._job, self.clock, self._mishap
        if mishap is None or mishap.kind == "host_power_cut" or job.recipe.on_host_loss != "power_down":
            return
        frozen = mishap.kind == "freeze"
        clock.sleep(job.recipe.recovery.frozen_after if frozen else _GUARD_DELAY)
        bench = Bench(job.station, job.instruments, clock, self._rig.link)
        safety = make_safe(bench, VirtualScheduler(clock, Control()), clock, job.recipe.thermal.end)
        bench.close()
        guard.report(
            self._folder, clock, "the executive was frozen" if frozen else "the executive died", safety
        )


def _is_resumable(ending: Ending) -> bool:
    return ending.state is not RunState.FINISHED and ending.status <= Exit.NOT_CONFIRMED_OFF
