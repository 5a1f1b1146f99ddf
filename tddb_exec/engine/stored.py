"""What a run's record holds for resuming it."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tddb_exec.engine.clock import Anchor
from tddb_exec.errors import InputError
from tddb_exec.recipe.job import Job, Sources, stored_job
from tddb_exec.record import locks
from tddb_exec.record.model import DutRecord, Progress, RunInfo, RunState
from tddb_exec.record.reader import Run

_GUARD_PATIENCE = 60.0


@dataclass(frozen=True)
class Stored:
    job: Job
    info: RunInfo
    progress: Progress
    anchor: Anchor
    duts: list[DutRecord]
    checkpoints: dict[str, dict[str, Any]]
    meta: dict[str, Any]


def job_of(run: Run) -> Job:
    """The recipe and station as they were run, whatever has become of their files."""
    return stored_job(Sources(**run.meta("sources")), run.folder)


def anchor_of(run: Run) -> Anchor:
    return Anchor(**run.meta("anchor"))


@contextlib.contextmanager
def held(folder: Path) -> Iterator[Stored]:
    """Take over a run that no process holds, once its guard has finished."""
    with contextlib.ExitStack() as stack:
        stack.callback(locks.take(folder / locks.RUN_LOCK, f"the run in {folder} is still going").release)
        locks.take(folder / locks.GUARD_LOCK, "the run's guard is still at work", _GUARD_PATIENCE).release()
        yield read(folder)


def read(folder: Path) -> Stored:
    """For a look only, unless the run is held. Holding it sends away a guard that is still trying."""
    with Run(folder) as run:
        progress = run.progress()
        if progress.state is RunState.FINISHED:
            raise InputError("this run has finished: there is nothing to resume", folder)
        if progress.state not in (RunState.STOPPED, RunState.FAULT):
            progress = replace(progress, state=RunState.CRASHED)  # any lock that it sees is our own
        return Stored(
            job_of(run),
            run.info(),
            progress,
            anchor_of(run),
            run.duts(),
            run.checkpoints(),
            {key: run.meta(key) for key in ("identities", "aligned_at", "off")},
        )
