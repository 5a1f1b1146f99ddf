"""`tddb resume`."""

from tddb_exec.cli import options
from tddb_exec.errors import InputError


def command(
    run: options.RunFolder,
    yes: options.Yes = False,
    serve: options.Serve = False,
    port: options.Port = None,
    junit: options.Junit = None,
    notify: options.Notify = None,
) -> None:
    """Go on with a paused, stopped or crashed run."""
    from tddb_exec.cli import requests, running
    from tddb_exec.cli.job_text import describe_job
    from tddb_exec.engine import stored
    from tddb_exec.engine.clock import RealClock
    from tddb_exec.engine.control import Control, Ending
    from tddb_exec.engine.session import Rig, Session
    from tddb_exec.record.model import RunState
    from tddb_exec.record.reader import Run

    with Run(run) as opened:
        folder, state, seed = opened.folder, opened.progress().state, opened.info().seed
    question = None if yes or seed is not None else "Are the same devices in place, and may the stress go on?"
    if state is RunState.PAUSED:
        if serve or (port, junit, notify) != (None, None, None):
            raise InputError("a paused run goes on as it was started, and takes no new options", folder)
        if question:
            running.confirm(question)
        requests.ask(folder, "resume", unless=(RunState.PAUSED,))
        return
    if state in (RunState.RUNNING, RunState.WAITING):
        raise InputError("this run is still going: see `tddb status`", folder)
    found = stored.read(folder)
    print(describe_job(found.job), f"The run was left so: {found.progress.activity}", sep="\n\n")
    companions = running.prepare(
        found.job, folder, simulated=seed is not None, notify=notify, serve=serve, port=port, junit=junit
    )
    if question:
        running.confirm(question)

    def begin(control: Control) -> Ending:
        if seed is None:
            with stored.held(folder) as now:
                rig = Rig(RealClock(now.anchor), operator=companions)
                return Session(now.job, folder, rig, control, companions.start).resume(now)
        from tddb_exec.simulation.rehearsal import Rehearsal

        rehearsal = Rehearsal(
            found.job, folder, seed, control, since=found.anchor.run_time, opened=companions.start
        )
        rehearsal.restore(found)
        return rehearsal.resume()

    running.conduct(folder, companions, begin, junit)
