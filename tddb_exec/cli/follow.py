"""The display of a run, as a process of its own. It goes on until its executive has gone."""

import contextlib
import io
import os
import sys
import time
from pathlib import Path

from tddb_exec.cli.lifeline import Lifeline
from tddb_exec.errors import InputError
from tddb_exec.files.printable import printable
from tddb_exec.record.model import RunState
from tddb_exec.record.reader import Run
from tddb_exec.views.display import Display, Log, Screen
from tddb_exec.views.glance import await_guard

_TICK = 0.25
_GUARD_PATIENCE = 4.0
_LINGER = 10.0


def main(folder: Path, shown: int, page: str | None) -> None:
    """Shows the events after number `shown`."""
    lifeline = Lifeline(_LINGER)
    terminal = sys.stdout.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page lacks most characters
        sys.stdout.reconfigure(errors="replace" if terminal else "backslashreplace")
    with Run(folder) as run:
        display: Display = Screen(run, sys.stdout, page) if terminal else Log(run, sys.stdout)
        pause = 0.0
        while not lifeline.cut.wait(pause):
            began = time.process_time()
            events = run.events(shown)
            shown = events[-1].id if events else shown
            display.show(events)
            pause = min(max(_TICK, 20 * (time.process_time() - began)), 2.0)  # a small share of a core
        if not terminal:
            display.show(run.events(shown))
        display.close(erase=lifeline.in_order)
        if not lifeline.in_order:
            print("\nThe executive has died.", flush=True)
            print(_aftermath(run), flush=True)


def _aftermath(run: Run) -> str:
    guard_done = await_guard(run.folder, _GUARD_PATIENCE)
    progress, folder = run.progress(), run.folder
    if progress.outputs_off is not None:
        who = "Its guard reports" if progress.state is RunState.CRASHED else "The run had ended"
        words = f"{who}: {printable(progress.activity)}"
    elif run.info().seed is not None:
        words = "The instruments were simulated, and have gone with it."
    elif guard_done:
        words = f"No guard has reported: the outputs MAY STILL BE ON. `tddb off {folder / 'station.yaml'}`"
        words += " makes the bench safe."
    else:
        words = f"Its guard is still at work, and the outputs MAY STILL BE ON: see `tddb status {folder}`"
    return words if progress.state is RunState.FINISHED else f"{words}\nto go on: tddb resume {folder}"


if __name__ == "__main__":
    with contextlib.suppress(InputError, OSError):
        main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3] or None)
    os._exit(0)  # without another attempt to flush into a terminal that has closed
