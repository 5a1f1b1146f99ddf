"""`tddb check`."""

import contextlib
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from tddb_exec.cli import options
from tddb_exec.errors import InputError, Problem

if TYPE_CHECKING:
    from tddb_exec.recipe import Job


def command(
    recipe: options.Recipe,
    connect: Annotated[
        bool, typer.Option("--connect", help="Also identify each instrument. Nothing is energised.")
    ] = False,
    station: options.Station = None,
) -> None:
    """Check a recipe and its station, and show the plan."""
    from tddb_exec.cli.job_text import describe_job
    from tddb_exec.recipe import load_job

    job = load_job(recipe, station)
    for warning in job.warnings:
        _warn(warning)
    if job.station.notify:
        from tddb_exec.views.notify import services  # Apprise is slow to import

        services(job.station.notify, unset=_warn)  # a recipe may be checked where its secrets are not
    print(describe_job(job))
    if connect:
        _connect(job)


def _warn(problem: Problem) -> None:
    print(f"warning: {problem}", file=sys.stderr)


def _connect(job: "Job") -> None:
    from tddb_exec.engine import claims
    from tddb_exec.engine.bench import Bench, as_problems, survey
    from tddb_exec.engine.clock import RealClock
    from tddb_exec.engine.control import Control
    from tddb_exec.engine.scheduler import RealScheduler
    from tddb_exec.views.text import columns

    clock, instruments = RealClock(), [job.station.instruments[name] for name in job.instruments]
    with (
        claims.claim(instruments, None),
        contextlib.closing(Bench(job.station, job.instruments, clock)) as bench,
    ):
        faults = survey(bench, job, RealScheduler(clock, Control()), attempts=1)
    rows = [("instrument", "resource", "result", "identity")]
    for each in instruments:
        identity = bench.identities.get(each.name)
        result = "FAULT" if each.name in faults else "ok"
        rows.append((each.name, each.link.resource, result, identity.text if identity else ""))
    print(f"\n{columns(rows, indent=2)}", flush=True)
    if faults:
        raise InputError(as_problems(faults, job.station))
