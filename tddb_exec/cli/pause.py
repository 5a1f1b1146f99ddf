"""`tddb pause`."""

from tddb_exec.cli import options


def command(run: options.RunFolder) -> None:
    """Lift a run's stress, and hold its temperature, until `tddb resume`."""
    from tddb_exec.cli import requests
    from tddb_exec.record.model import RunState

    requests.ask(run, "pause", unless=(RunState.RUNNING,))
