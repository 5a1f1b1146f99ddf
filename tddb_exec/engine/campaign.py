"""The order of a run: load, heat, connect, test, and on to the next batch."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial

from tddb_exec import procedures
from tddb_exec.engine.context import Context
from tddb_exec.engine.control import FINISHED, PAUSED, RESUMING, Ending, fault
from tddb_exec.engine.lanes import lanes, supervise
from tddb_exec.engine.operator import Errand
from tddb_exec.engine.stage import Stage
from tddb_exec.engine.supervisor import RETRY_OFF, Supervisor
from tddb_exec.engine.thermal import ThermalWatch
from tddb_exec.procedures import characterize
from tddb_exec.procedures.dut import Dut
from tddb_exec.procedures.pretest import OPEN_CONTACT
from tddb_exec.procedures.states import State, Trigger, after
from tddb_exec.recipe.plan import Batch, loaded_with, max_time
from tddb_exec.record import store
from tddb_exec.record.model import RunState

_UNSAVED_FOR = 5.0
"""How long before its death an executive may have acted without the record showing it."""


class Campaign:
    def __init__(self, context: Context, duts: list[Dut], aligned_at: float | None = None):
        self._context, self._job, self._recipe = context, context.job, context.job.recipe
        self._control, self._record = context.control, context.record
        self._duts = {dut.name: dut for dut in duts}
        self.thermal = ThermalWatch(
            self._recipe.thermal, context.bench, self._control, context.clock, self._record
        )
        self.stage = Stage(context, aligned_at)
        self.supervisors: list[Supervisor] = []
        self._known_good = [dut for dut in duts if dut.plan.characterizing]
        self._unfinished = [
            batch for batch in self._job.batches if any(dut.active for dut in self._of(batch))
        ]
        self._later_s = sum(map(self._longest, self._unfinished[1:]))
        self._bad_contacts = Counter[str]()
        self._lost_last: set[str] = set()
        """The instruments that the previous batch had to give up."""
        self._ending = FINISHED
        if self._unfinished:
            self._supervise(self._unfinished[0])

    def _of(self, batch: Batch) -> list[Dut]:
        return [self._duts[dut.name] for dut in batch.duts]

    def _longest(self, batch: Batch) -> float:
        return max(
            (max_time(self._recipe, dut.group) for dut in batch.duts if not dut.characterizing), default=0
        )

    def time_left(self) -> float:
        cells = [
            each.cell
            for each in self.supervisors
            if each.cell.active and not each.cell.duts[0].plan.characterizing
        ]
        now = self._context.clock.now()
        left = (max_time(self._recipe, cell.group) - cell.stress.low_at(now) for cell in cells)
        return self._later_s + max([0.0, *left])

    def take_over(self, last_word: float, off: Mapping[str, float], *, crashed: bool) -> None:
        """Before resuming a run that last wrote at the run time `last_word`.

        `off` says when the guard, or a hand, had each SMU read back as off.
        """
        died_by = last_word + _UNSAVED_FOR if crashed else None
        in_flight = 2 * max(each.link.timeout for each in self._job.station.instruments.values())
        for supervisor in self.supervisors:
            cell = supervisor.cell
            cell.fixture.maybe_on, supervisor.died_by = True, died_by
            if cell.stress.since is None and any(dut.state is State.STRESS for dut in cell.active):
                # The stress may have been applied, and that not saved.
                cell.stress.switching_on(max(cell.saved_at, last_word - in_flight))
            times = [
                off.get(name, -1.0) for name in supervisor.instruments if name in self._context.bench.smus
            ]
            if min(times) > cell.saved_at:
                supervisor.off_at(max(times))
                cell.fixture.maybe_on = True  # then; not necessarily now

    def run(self, *, fresh: bool) -> Ending:
        """Raises Ended if the run ends early."""
        context = self._context
        self.thermal.look()
        context.scheduler.background(self.thermal.steps())
        if fresh:
            self.stage.note_alignment(self.thermal.celsius)
            self.stage.note_map()
        else:
            self._carry_on()
        for index, batch in enumerate(self._unfinished):
            if index:
                self._later_s -= self._longest(batch)
                self._supervise(batch)
            self._check_characterisation(batch)
            if any(dut.state is State.WAITING for dut in self._of(batch)):
                self._load(batch, in_place=fresh and not index)
            self._test(batch)
            self._conclude(batch)
        if self._job.station.manual_prober and self.thermal.name:
            self.stage.lift()
        return self._ending

    def _supervise(self, batch: Batch) -> None:
        context, duts = self._context, self._of(batch)
        for dut in duts:
            level = self._recipe.level(dut.plan.group)
            noise = characterize.typical_noise(self._known_good, dut.result.structure, level)
            procedures.prepare(
                dut, self._recipe, noise, in_rack=bool(self._job.station.positions[dut.plan.position].rack)
            )
        self.supervisors = supervise(
            duts,
            self._recipe,
            context.bench,
            self._control,
            clock=context.clock,
            record=self._record,
            climate=self.thermal,
        )
        for supervisor in self.supervisors if self.stage.moves else ():
            supervisor.cell.connected = partial(self.stage.is_connected, batch.duts)

    def _carry_on(self) -> None:
        """Leave a stress that may still be on undisturbed, if all around it is as it should be."""
        if not self._unfinished:
            return
        batch = self._unfinished[0]
        undisturbed = (
            any(each.cell.stress.since is not None for each in self.supervisors)
            and self.stage.is_connected(batch.duts)
            and (self.thermal.name is None or self.thermal.adopt(batch.temperature or 0.0))
        )
        if not undisturbed:
            self._control.holds.add(RESUMING)
        self._run_lanes(batch)
        self._control.holds.discard(RESUMING)

    def _check_characterisation(self, batch: Batch) -> None:
        before = self._job.batches[: batch.number - 1][-1:]
        if batch.duts[0].characterizing or not (before and before[0].duts[0].characterizing):
            return
        errors, warnings = characterize.findings(self._recipe, self._known_good)
        for finding in errors + warnings:
            self._record.event("warning", f"pre-characterisation: {finding}")
        if errors and self._recipe.characterize and self._recipe.characterize.enforce:
            message = f"pre-characterisation forbids the test: {'; '.join(errors)}"
            raise self._control.end(fault(message, "characterization"))

    def _load(self, batch: Batch, *, in_place: bool) -> None:
        """`in_place`: the operator loaded these before starting the run."""
        context, on_wafer = self._context, self._recipe.wafer is not None
        planned = tuple(
            dut for each in loaded_with(self._job.batches, batch, self._job.station) for dut in each.duts
        )
        if not (in_place or on_wafer):
            context.persist("turn the outputs off", self.stage.confirm_off)
            self._cool()
            places = ", ".join(f"{dut.name} in {dut.position}" for dut in planned)
            context.ask(Errand("load", f"Take out every device and load {places}.", planned))
        if in_place or not self._job.station.prober:
            context.persist("reset the SMUs", self._reset)
        for dut in (self._duts[each.name] for each in planned):
            if dut.state is not State.WAITING:  # a crash came while these were being stored
                continue
            before, dut.state = dut.state, after(dut.state, Trigger.LOAD)
            saved = [store.dut(dut.name, dut.summary(), dut.checkpoint(None))]
            self._record.event(
                "state",
                f"loaded in {dut.plan.position}",
                dut.name,
                saved,
                before=before,
                state=dut.state,
                reason="",
            )

    def _reset(self) -> None:
        for name, channels in self._context.bench.smus.items():
            with self._context.bench.using(name) as smu:
                if any(smu.output(channel).on for channel in channels):
                    self._record.event("warning", f"{name} had been left with an output on, and is now reset")
                smu.reset()

    def _cool(self) -> None:
        """Until the DUTs neither burn a hand nor frost over."""
        thermal, rules = self.thermal, self._recipe.thermal
        if thermal.name is None:
            return
        self._context.tell(f"cooling to {rules.end:g} C")
        thermal.go_to(rules.end, soak=False)
        touch = self._job.station.limits.touch_temperature
        coldest = min(rules.end - rules.tolerance, 15.0)
        self._context.wait(lambda: thermal.celsius is not None and coldest <= thermal.celsius <= touch)
        thermal.release()

    def _pending(self) -> list[Supervisor]:
        return [each for each in self.supervisors if each.cell.active and not each.lost]

    def _test(self, batch: Batch) -> None:
        """A pause, a temperature excursion and a bad contact all come round this loop again."""
        self._record.event("batch", f"batch {batch.number} of {len(self._job.batches)}", number=batch.number)
        self.thermal.steered = False
        while self._pending():
            self._sit_out_pause()
            if self.stage.moves and any(each.cell.fixture.maybe_on for each in self.supervisors):
                return  # nothing may move
            self._heat(self.thermal.target if self.thermal.steered else batch.temperature)
            if not self._control.holds:
                self.stage.connect(batch.duts)
            if not self._control.holds:
                self._run_lanes(batch)
            self._control.check()

    def _run_lanes(self, batch: Batch) -> None:
        self._context.tell(f"testing batch {batch.number} of {len(self._job.batches)}")
        for supervisor in self.supervisors:
            supervisor.cell.wants_contact = False
        self.thermal.expect([each.cell for each in self._pending()])
        at_work = [each for each in self.supervisors if each.cell.active or each.cell.fixture.maybe_on]
        self._context.scheduler.run(lanes(at_work, self._control))

    def _wait(self, done: Callable[[], object]) -> None:
        """Meanwhile, keep trying any output that could not be turned off."""
        while not done():
            doubtful = [
                each for each in self.supervisors if each.cell.fixture.maybe_on and not each.try_off()
            ]
            self._context.wait(done, RETRY_OFF if doubtful else math.inf)

    def _sit_out_pause(self) -> None:
        self._control.check()
        if PAUSED in self._control.holds:
            doubt = any(each.cell.fixture.maybe_on for each in self.supervisors)
            words = (
                "paused, but not every output could be turned off"
                if doubt
                else "paused with every output off"
            )
            self._context.tell(words, RunState.PAUSED)
            self._record.event("pause", words)
            self._wait(lambda: PAUSED not in self._control.holds)
            self._context.tell("going on")
            self._record.event("resume", "going on after the pause")

    def _heat(self, celsius: float | None) -> None:
        thermal, control = self.thermal, self._control
        if thermal.name is None or celsius is None:
            return
        if not (thermal.steady and thermal.target == celsius):
            self.stage.lift()
            self._context.tell(f"soaking at {celsius:g} C")
            thermal.go_to(celsius)
            self._wait(lambda: thermal.steady or control.holds)
        if not control.holds:
            self.stage.realign(celsius)

    def _conclude(self, batch: Batch) -> None:
        self._control.check()
        lost = [each for each in self.supervisors if each.lost]
        names = {name for each in lost for name in each.instruments}
        hopeless, self._lost_last = len(lost) == len(self.supervisors) or bool(names & self._lost_last), names
        if any(each.cell.active or each.cell.fixture.maybe_on for each in lost):
            ending = fault(f"a lane was given up: {lost[0].why_lost}", lost[0].lost or "")
            if hopeless or batch is self._unfinished[-1] or any(each.cell.fixture.maybe_on for each in lost):
                raise self._control.end(ending)  # as it stands, so that it can be resumed
            self._ending = Ending(RunState.FINISHED, ending.status, "", f"finished, but {ending.message}")
            for each in lost:
                for dut in each.cell.active:
                    each.cell.give_up(dut, each.lost or "", each.why_lost)
        wafer = self._recipe.wafer
        for dut in self._of(batch) if wafer and batch is not self._unfinished[-1] else ():
            position = dut.plan.position
            count = self._bad_contacts[position] + 1 if dut.result.reason == OPEN_CONTACT else 0
            self._bad_contacts[position] = count
            if wafer and count >= wafer.bad_contacts_in_a_row:
                message = f"{position} made no contact at {count} sites in a row: check its needles"
                raise self._control.end(fault(message, OPEN_CONTACT))
