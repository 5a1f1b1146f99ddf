"""`tddb stop`."""

import typer

from tddb_exec.cli import options
from tddb_exec.errors import Exit


def command(run: options.RunFolder) -> None:
    """End a run safely. It can be resumed."""
    from tddb_exec.cli import requests

    if not requests.ask(run, "stop", unless=requests.LIVE).outputs_off:
        raise typer.Exit(Exit.NOT_CONFIRMED_OFF)
