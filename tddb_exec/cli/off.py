"""`tddb off`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from tddb_exec.errors import Exit, InputError

_PATIENCE = 5.0


def command(
    source: Annotated[Path, typer.Argument(metavar="STATION_OR_RECIPE", help="Or a run folder.")],
) -> None:
    """Make a bench safe now: outputs off, needles clear, oven to its end temperature."""
    from tddb_exec.cli import requests
    from tddb_exec.engine import claims, guard, stored
    from tddb_exec.engine.bench import Bench
    from tddb_exec.engine.clock import RealClock
    from tddb_exec.engine.control import Control
    from tddb_exec.engine.safety import make_safe
    from tddb_exec.engine.scheduler import RealScheduler
    from tddb_exec.files.printable import printable
    from tddb_exec.recipe.job import load_bench
    from tddb_exec.recipe.model import Thermal
    from tddb_exec.record.reader import Run, is_run

    if is_run(source):
        with Run(source) as run:
            if run.info().seed is not None:
                raise InputError("this run was simulated, so it has no bench; give a station", source)
            job = stored.job_of(run)
    station, recipe = (job.station, job.recipe) if is_run(source) else load_bench(source)
    users = {folder for each in station.instruments.values() if (folder := claims.last_user(each))}
    for folder in users:  # a live run would only turn its outputs on again
        with contextlib.suppress(InputError):
            requests.ask(folder, "stop", unless=requests.LIVE, patience=_PATIENCE)
    clock = RealClock()
    end = (recipe.thermal if recipe else Thermal()).end
    with contextlib.closing(Bench(station, station.instruments, clock)) as bench:
        safety = make_safe(bench, RealScheduler(clock, Control()), clock, end)
    print(printable(str(safety)), file=sys.stderr if safety.not_off else sys.stdout)
    for folder in users:
        with contextlib.suppress(InputError):
            guard.report_by_hand(folder, station, safety)
    if safety.not_off or safety.undone:
        raise typer.Exit(Exit.NOT_CONFIRMED_OFF if safety.not_off else Exit.ENDED_EARLY)
