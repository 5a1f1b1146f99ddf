"""The guard: a process that makes the bench safe when the executive dies or freezes.

The executive holds the other end of its standard input. A byte now and then says that it is alive, the end
of input that it is dead. Everything is imported and built beforehand, so that only I/O is left to do.
"""

import contextlib
import os
import queue
import signal
import sqlite3
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

from tddb_exec.engine import claims, signals
from tddb_exec.engine.bench import Bench
from tddb_exec.engine.clock import RealClock, RunClock
from tddb_exec.engine.control import Control
from tddb_exec.engine.safety import Safety, park, switch_off
from tddb_exec.engine.scheduler import RealScheduler
from tddb_exec.engine.stored import anchor_of, job_of
from tddb_exec.errors import InputError
from tddb_exec.recipe.job import Job
from tddb_exec.recipe.station import Station
from tddb_exec.record import locks, store
from tddb_exec.record.folder import log, release_reserve
from tddb_exec.record.model import RunState
from tddb_exec.record.reader import Run
from tddb_exec.record.recorder import Recorder

ALIVE, DISMISSED, READY = b".", b"q", b"ready\n"
_TICK = 0.1
_RETRY_EVERY = 2.0


def main(folder: Path, executive: int) -> None:
    signals.ignore(*signals.STOPPING, "SIGHUP")  # whatever ends the executive must not end its guard first
    with Run(folder) as run:
        job, clock = job_of(run), RealClock(anchor_of(run))
    bench = Bench(job.station, job.instruments, clock)
    with locks.take(folder / locks.GUARD_LOCK, "the run has a guard already", wait=5):
        with contextlib.suppress(OSError):
            os.write(1, READY)
        if cause := _watch(executive, job.recipe.recovery.frozen_after):
            _act(folder, job, bench, clock, cause)


def _watch(executive: int, frozen_after: float) -> str | None:
    """How the executive ended; None if it dismissed us."""
    news: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with contextlib.suppress(OSError):
            while data := os.read(0, 4096):
                news.put(data)
        news.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    silent_ticks = 0  # counted, not timed: when the whole computer has stood still, nobody is to blame
    while silent_ticks * _TICK < frozen_after:
        try:
            data = news.get(timeout=_TICK)
        except queue.Empty:
            silent_ticks += 1
            continue
        if not data or DISMISSED in data:
            return None if data else "the executive died"
        silent_ticks = 0
    # It must not wake up and carry on, and it holds the links. The pipe is open, so the id is still its own.
    with contextlib.suppress(OSError, queue.Empty):
        os.kill(executive, getattr(signal, "SIGKILL", signal.SIGTERM))
        while news.get(timeout=1):
            pass
    return f"the executive was frozen for {frozen_after:g} s, and has been ended"


def _act(folder: Path, job: Job, bench: Bench, clock: RealClock, cause: str) -> None:
    scheduler, safety, reported = RealScheduler(clock, Control()), Safety(), None
    deadline = clock.now() + job.recipe.recovery.deadline
    with contextlib.ExitStack() as stack:
        stack.callback(bench.close)
        with contextlib.suppress(InputError):  # the sample comes before the etiquette
            stack.enter_context(
                claims.claim([job.station.instruments[name] for name in job.instruments], folder)
            )
        while True:
            switch_off(bench, scheduler, clock, safety)
            park(bench, clock, safety, job.recipe.thermal.end)
            if reported != set(safety.off):
                reported = set(safety.off)
                report(folder, clock, cause, safety)
            if not safety.not_off or clock.now() > deadline or not folder.exists() or locks.is_held(folder):
                return
            time.sleep(_RETRY_EVERY)


def report(folder: Path, clock: RunClock, cause: str, safety: Safety) -> None:
    """Write into a dead run what was done to its bench, and when."""
    release_reserve(folder)
    message = f"{cause}; {safety}"
    try:
        with Run(folder) as run:
            progress, earlier = run.meta("progress"), run.meta("off") or {}
        progress |= {"state": RunState.CRASHED, "activity": message, "outputs_off": not safety.not_off}
        record = Recorder(folder, store.Store(folder), clock)
        saved = [
            store.meta("progress", progress | {"time_left_s": None}),
            store.meta("off", safety.off | earlier),
        ]
        record.event("guard", message, also=saved, off=safety.off)
        if safety.not_off:
            record.event("unsafe", safety.alarm())
        if record.close():
            return
    except (InputError, OSError, sqlite3.Error):
        pass
    log(folder, "guard", message)


def report_by_hand(folder: Path, station: Station, safety: Safety) -> None:
    """After `tddb off`, if this run had left outputs in doubt and every one of them has now been seen to."""
    with Run(folder) as run:
        if locks.is_held(folder) or run.progress().outputs_off:
            return
        job, clock = job_of(run), RealClock(anchor_of(run))
    seen = {
        (station.instruments[name].address, channel)
        for name, channel in station.channels
        if name in safety.off
    }
    own = [(name, channel) for name, channel in job.station.channels if name in job.instruments]
    if all((job.station.instruments[name].address, channel) in seen for name, channel in own):
        off = {name: clock.now() for name, _ in own}
        report(folder, clock, "`tddb off` was used", replace(safety, off=off, not_off={}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
