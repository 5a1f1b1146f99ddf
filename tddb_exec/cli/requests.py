"""Asking a run in another process to pause, go on or stop."""

import time
from collections.abc import Collection
from pathlib import Path

from tddb_exec.engine.control import Request, leave_request
from tddb_exec.errors import InputError
from tddb_exec.files.printable import printable
from tddb_exec.record import locks
from tddb_exec.record.model import Progress, RunState
from tddb_exec.record.reader import Run

LIVE = [state for state in RunState if state.live]
_PATIENCE = 120.0


def ask(path: Path, request: Request, unless: Collection[RunState], patience: float = _PATIENCE) -> Progress:
    """Leave a request, wait while the run's state is one of `unless`, and say how it then stands."""
    with Run(path) as run:
        progress = run.progress()
        if not progress.state.live:
            advice = "; `tddb off` makes its bench safe" if progress.outputs_off is not True else ""
            raise InputError(f"this run is not going: its state is {progress.state}{advice}", run.folder)
        leave_request(run.folder, request)
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline:
            progress = run.progress()
            if progress.state not in unless and (progress.state.live or not locks.is_held(run.folder)):
                break
            time.sleep(0.1)
    waiting = f" (the request to {request} has not been acted on yet)" if progress.state in unless else ""
    print(printable(f"{progress.state}: {progress.activity}{waiting}"))
    return progress
