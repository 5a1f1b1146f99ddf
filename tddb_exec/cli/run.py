"""`tddb run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from tddb_exec.cli import options
from tddb_exec.errors import InputError


def command(
    recipe: options.Recipe,
    simulate: Annotated[bool, typer.Option("--simulate", help="Use a twin of each instrument.")] = False,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Fixes a simulation's result.")] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Simulate at X times real time. Default: flat out.")
    ] = None,
    station: options.Station = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder. Default: a new one under runs/.")
    ] = None,
    yes: options.Yes = False,
    serve: options.Serve = False,
    port: options.Port = None,
    junit: options.Junit = None,
    notify: options.Notify = None,
) -> None:
    """Run a recipe."""
    from tddb_exec.cli import running
    from tddb_exec.cli.job_text import describe_job, first_load
    from tddb_exec.engine.clock import RealClock
    from tddb_exec.engine.control import Control, Ending
    from tddb_exec.engine.session import Rig, Session, check_folder
    from tddb_exec.recipe import load_job
    from tddb_exec.record.folder import new_path

    if not simulate and (seed, speed) != (None, None):
        raise InputError("--seed and --speed are for simulated runs: add --simulate")
    if speed is not None and not 0 < speed < float("inf"):
        raise InputError("--speed must be above zero")
    job = load_job(recipe, station)
    folder = out or new_path(job.recipe.name)
    check_folder(job, folder)
    companions = running.prepare(
        job, folder, simulated=simulate, notify=notify, serve=serve, port=port, junit=junit
    )
    for warning in job.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(describe_job(job), end="\n\n")
    if not simulate:
        print(first_load(job))
        if not yes:
            running.confirm("Apply these voltages?")

    def begin(control: Control) -> Ending:
        if not simulate:
            return Session(
                job, folder, Rig(RealClock(), operator=companions), control, companions.start
            ).start()
        from tddb_exec.simulation.rehearsal import Rehearsal
        from tddb_exec.simulation.world import choose_seed

        return Rehearsal(
            job, folder, choose_seed(job, seed), control, speed=speed, opened=companions.start
        ).start()

    running.conduct(folder, companions, begin, junit)
