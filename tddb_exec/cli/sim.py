"""`tddb sim`."""

import contextlib
import signal
from pathlib import Path
from typing import Annotated

import typer

from tddb_exec.cli import options
from tddb_exec.errors import InputError


def command(
    recipe: options.Recipe,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Fixes the devices' fates.")] = None,
    station: options.Station = None,
    write: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The station file to write. Default: RECIPE's name, with .sim.yaml."
        ),
    ] = None,
    thermal_speed: Annotated[
        float | None,
        typer.Option(metavar="X", min=1e-3, help="Ovens heat X times faster. Default: to suit the soak."),
    ] = None,
) -> None:
    """Serve a station's simulated instruments in real time, for any client, until Ctrl-C."""
    from tddb_exec.recipe import load_job
    from tddb_exec.simulation import serving
    from tddb_exec.simulation.world import World, choose_seed
    from tddb_exec.views.text import columns
    from tddb_sim.server import Server

    job = load_job(recipe, station)
    speed = thermal_speed or serving.thermal_speed(job)
    world = World(job, choose_seed(job, seed), thermal_speed=speed)
    world.queue_devices()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), Server(world.bench) as server:
        resources = serving.serve(server, job)
        instruments = job.station.instruments
        option = f" --station {station}" if station else ""
        if write or any(resource != instruments[name].link.resource for name, resource in resources.items()):
            write = write or Path(f"{recipe.stem}.sim.yaml")
            _write(write, serving.station_text(job, resources), serving.HEADER)
            option = f" --station {write}"
        print(columns([(name, instruments[name].driver_name, each) for name, each in resources.items()]))
        if job.station.thermal and speed != 1:
            print(f"{job.station.thermal} heats and cools {speed:g} times faster than a real one")
        print(f"Serving until Ctrl-C. In another terminal: tddb-run {recipe}{option}", flush=True)
        server.serve_forever()
    for violation in world.bench.violations:
        print(f"violation: {violation}")


def _write(path: Path, text: str, header: str) -> None:
    try:
        if path.exists() and not path.read_bytes().startswith(header.encode()):
            raise InputError("exists, and was not written by `tddb sim`; choose another with --write", path)
        draft = path.with_name(f"{path.name}.tmp")
        draft.write_text(text, "utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
