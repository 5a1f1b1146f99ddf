"""One stretch of a run, from its start or resumption to a safe bench and a closed record."""

import contextlib
import sqlite3
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from tddb_exec.engine import claims
from tddb_exec.engine.bench import Bench, LinkMaker, WrongInstrument, as_problems, real_link, survey
from tddb_exec.engine.campaign import Campaign
from tddb_exec.engine.clock import RealClock, RunClock
from tddb_exec.engine.context import Context
from tddb_exec.engine.control import Control, Ended, Ending, fault, stopped, take_request
from tddb_exec.engine.describe import describe
from tddb_exec.engine.host import watched_over
from tddb_exec.engine.operator import Operator, TerminalOperator
from tddb_exec.engine.safety import Safety, park, switch_off
from tddb_exec.engine.scheduler import RealScheduler, VirtualScheduler
from tddb_exec.engine.stored import Stored
from tddb_exec.errors import Exit, InputError, Problem
from tddb_exec.procedures.dut import Dut
from tddb_exec.recipe.estimate import stored_readings
from tddb_exec.recipe.job import Job, inline_station
from tddb_exec.record import folder as run_folder
from tddb_exec.record import locks, schema, store
from tddb_exec.record.model import Progress, RunState
from tddb_exec.record.recorder import Recorder


@dataclass
class Rig:
    """What a run runs on: the real world unless the simulation says otherwise."""

    clock: RunClock
    link: LinkMaker = real_link
    operator: Operator = field(default_factory=TerminalOperator)
    seed: int | None = None
    speed: float | None = None
    on_open: Callable[[Recorder], None] = lambda _: None


class Session:
    def __init__(
        self, job: Job, folder: Path, rig: Rig, control: Control, opened: Callable[[], None] = lambda: None
    ):
        """`opened` is called once the record can be read."""
        self._job, self._folder, self._rig, self._control, self._opened = job, folder, rig, control, opened
        self._clock = clock = rig.clock
        self._real = isinstance(clock, RealClock)
        self._scheduler = (
            RealScheduler(clock, control)
            if isinstance(clock, RealClock)
            else VirtualScheduler(clock, control, rig.speed)
        )
        self._bench = Bench(job.station, job.instruments, clock, rig.link)
        self._stack = contextlib.ExitStack()
        self._outputs_off: bool | None = None
        self._last_reading: tuple[float, float | None] = (-1.0, None)

    def start(self) -> Ending:
        """Raises InputError, with nothing energised and no folder made, if the run cannot begin."""
        job, folder = self._job, self._folder
        check_folder(job, folder)
        with self._stack:
            self._claim_bench()
            if faults := survey(self._bench, job, self._scheduler):
                raise InputError(as_problems(faults, job.station))
            with _as_input_error(folder):
                folder.mkdir(parents=True, exist_ok=True)
                self._stack.callback(
                    locks.take(folder / locks.RUN_LOCK, f"another run is using {folder}").release
                )
                run_folder.check_unused(folder)
                (folder / "recipe.yaml").write_text(job.sources.recipe, "utf-8")
                (folder / "station.yaml").write_text(inline_station(job), "utf-8")
            info = describe(job, self._bench, self._rig.seed)
            duts = self._duts(simulated=info.simulated)
            context, campaign = self._open(duts, None)
            facts = {
                "info": asdict(info),
                "sources": asdict(job.sources),
                "identities": {name: asdict(each) for name, each in self._bench.identities.items()},
                "settle_s": getattr(job.recipe.stress, "settle", 0.0),
                "min_current_A": job.recipe.min_current,
                "thinned": job.recipe.record is not None,
            }
            saved = [store.meta(key, value) for key, value in facts.items()]
            saved += [store.dut(dut.name, dut.summary(), dut.checkpoint(None)) for dut in duts]
            words = f"{job.recipe.name} begins" + (" on simulated instruments" if info.simulated else "")
            context.record.event("start", words, also=saved)
            return self._run(context, campaign, fresh=True)

    def resume(self, stored: Stored) -> Ending:
        """The caller holds the run, as `stored.held` does."""
        job = self._job
        run_folder.check_space(self._folder, 0)
        with self._stack:
            self._claim_bench()
            self._bench.expect(stored.meta["identities"])
            faults = survey(self._bench, job, self._scheduler, attempts=1)
            if others := [str(error) for error in faults.values() if isinstance(error, WrongInstrument)]:
                raise InputError(
                    Problem(f"this is not the run's bench: {each}", str(self._folder)) for each in others
                )
            duts = self._duts(simulated=stored.info.simulated)
            for dut, found in zip(duts, stored.duts, strict=True):
                dut.restore(found, stored.checkpoints[dut.name])
            context, campaign = self._open(duts, stored.meta["aligned_at"])
            crashed = stored.progress.state is RunState.CRASHED
            words = "resumed after a crash" if crashed else "resumed"
            if self._clock.rebooted:
                words += "; the computer has restarted, so the gap is timed by its wall clock"
            context.record.event("resume", words)
            campaign.take_over(stored.progress.run_time_s, stored.meta["off"] or {}, crashed=crashed)
            context.record.change(store.meta("off", None))
            return self._run(context, campaign, fresh=False)

    def _claim_bench(self) -> None:
        if self._real:
            instruments = [self._job.station.instruments[name] for name in self._job.instruments]
            self._stack.enter_context(claims.claim(instruments, self._folder))
        self._stack.callback(self._bench.close)

    def _duts(self, *, simulated: bool) -> list[Dut]:
        job = self._job
        return [
            Dut(dut, batch.number, job.recipe, simulated=simulated)
            for batch in job.batches
            for dut in batch.duts
        ]

    def _open(self, duts: list[Dut], aligned_at: float | None) -> tuple[Context, Campaign]:
        folder, thinning = self._folder, self._job.recipe.record
        with _as_input_error(folder):
            run_folder.hold_reserve(folder)
            target = store.Store(
                folder, durable=self._real, thinning=(thinning.every, thinning.around) if thinning else None
            )
        self._stack.callback(run_folder.release_reserve, folder)
        record = Recorder(folder, target, self._clock)
        self._stack.callback(record.abandon)
        context = Context(
            self._job, self._bench, self._clock, self._control, self._scheduler, record, self._rig.operator
        )
        campaign = Campaign(context, duts, aligned_at)
        record.with_each_flush = lambda: self._progress(context, campaign)
        record.on_failure = self._disk_failed
        take_request(folder)
        return context, campaign

    def _disk_failed(self, why: str) -> None:
        self._control.end(fault(why, "disk_fault"))

    def _progress(self, context: Context, campaign: Campaign) -> list[store.Statement]:
        now, utc = self._clock.now(), time.time()
        read_at = max((each.cell.read_at for each in campaign.supervisors), default=-1.0)
        if read_at > self._last_reading[0]:
            self._last_reading = (read_at, utc - (now - read_at if self._real else 0.0))
        left = campaign.time_left() if self._outputs_off is None else None
        progress = Progress(*context.doing, now, utc, self._last_reading[1], left, self._outputs_off)
        return [store.meta("progress", vars(progress)), store.meta("anchor", vars(self._clock.anchor()))]

    def _run(self, context: Context, campaign: Campaign, *, fresh: bool) -> Ending:
        record, scheduler = context.record, self._scheduler
        if run_folder.on_network_share(self._folder):
            record.event("warning", "the run folder is on a network share, where its record is not safe")
        if not record.flush():
            raise InputError(self._control.ending.message if self._control.ending else "", self._folder)
        self._rig.on_open(record)
        self._opened()
        with self._housekeeping(context):
            try:
                self._control.check()
                self._control.end(campaign.run(fresh=fresh))
            except Ended:
                pass
            except KeyboardInterrupt:
                self._control.end(stopped("interrupted", 130))
            except Exception as error:
                self._control.end(fault(f"internal error: {error!r}", "error"))
                record.event("fault", f"internal error: {error!r}", traceback=traceback.format_exc())
                run_folder.append_log(self._folder, traceback.format_exc().splitlines())
            campaign.thermal.release()
            scheduler.close()
            ending = self._shut_down(context, campaign)
        if not record.close() and ending.status != Exit.NOT_CONFIRMED_OFF:
            return fault(f"{ending.message}; the last of the record could not be written", "disk_fault")
        return ending

    def _housekeeping(self, context: Context) -> contextlib.AbstractContextManager[Any]:
        record, scheduler = context.record, self._scheduler
        if isinstance(scheduler, RealScheduler):
            record.start()
            return watched_over(self._folder, context, scheduler)

        def chore() -> None:
            record.flush()
            self._control.heed(self._folder)

        scheduler.chore, scheduler.backlog = chore, record.__len__
        return contextlib.nullcontext()

    def _shut_down(self, context: Context, campaign: Campaign) -> Ending:
        ending, safety = self._control.ending, Safety()
        assert ending is not None
        context.tell("making the bench safe")
        switch_off(self._bench, self._scheduler, self._clock, safety)
        for supervisor in campaign.supervisors:
            cell, smus = supervisor.cell, supervisor.instruments & set(self._bench.smus)
            if smus <= set(safety.off):
                supervisor.off_at(max(safety.off[name] for name in smus))
                cell.suspend(supervisor.lost or ending.reason)
            else:
                cell.note_reason(supervisor.lost or ending.reason)
        park(
            self._bench,
            self._clock,
            safety,
            self._job.recipe.thermal.end,
            lifted_by_hand=campaign.stage.lifted_by_hand,
        )
        ending = replace(ending, message=f"{ending.message}; {safety}")
        if safety.not_off:
            ending = replace(ending, status=Exit.NOT_CONFIRMED_OFF)
            context.record.event("unsafe", safety.alarm())
        elif safety.undone and ending.status == Exit.FINISHED and not self._job.station.manual_prober:
            ending = replace(ending, status=Exit.ENDED_EARLY)
        context.record.event("end", ending.message, state=ending.state, status=ending.status)
        self._outputs_off = not safety.not_off
        context.tell(ending.message, ending.state)
        return ending


def check_folder(job: Job, folder: Path) -> None:
    with _as_input_error(folder):
        run_folder.check_unused(folder)
        run_folder.check_space(folder, stored_readings(job) * schema.BYTES_A_READING)


@contextlib.contextmanager
def _as_input_error(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"cannot write the run: {getattr(error, 'strerror', None) or error}", folder
        ) from None
