"""Simulated runs, long runs, and starting up."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.speed.bench import JUDGED
from benchmarks.speed.live import bare_query
from tests.engine.support import EVERLASTING, faults, prepared, write
from tests.support import RECIPES, TDDB


def simulated() -> None:
    readings, ratios = 50_000, []
    for _ in range(5):
        query = bare_query()
        with tempfile.TemporaryDirectory() as folder:
            run = prepared(Path(folder), JUDGED, EVERLASTING, {"stress": {"max_time": f"{readings} s"}})
            began = time.perf_counter()
            run.start()
            ratios.append((time.perf_counter() - began) / len(run.samples()) / query)
    print(f"  a simulated reading takes {statistics.median(ratios):.2f} bare queries")


_TIMER = (
    "import resource, subprocess, sys, time; began = time.perf_counter();"
    "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
    "print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _measured(*command: object) -> tuple[float, float]:
    """Seconds and peak megabytes, on Linux. A peak is inherited, so a small process starts it."""
    done = subprocess.run(
        [sys.executable, "-S", "-c", _TIMER, *map(str, command)], capture_output=True, check=True
    )
    seconds, kilobytes = map(float, done.stdout.split())
    return seconds, kilobytes / 1024


# Without the report, whose libraries would hide any growth of the run's own memory.
_RUN = (
    "import sys; from pathlib import Path; from tddb_exec.recipe import load_job;"
    "from tddb_exec.simulation.rehearsal import Rehearsal;"
    "Rehearsal(load_job(Path(sys.argv[1])), Path(sys.argv[2]), 1).start()"
)
_REPORT = "import sys, pathlib, tddb_exec.views.report as r; r.write_report(pathlib.Path(sys.argv[1]))"


def _costs(readings: int) -> dict[str, tuple[float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        run, stop = Path(folder, "run"), faults({"kind": "stop", "at": f"{readings - 100} s"})
        recipe = write(run.parent, JUDGED, EVERLASTING, stop, {"stress": {"max_time": f"{readings} s"}})
        return {
            "run": _measured(sys.executable, "-c", _RUN, recipe, run),
            "export": _measured(*TDDB, "export", run, "--samples"),
            "resume": _measured(*TDDB, "resume", run),
            "report": _measured(sys.executable, "-c", _REPORT, run),
        }


def length() -> None:
    """Three long runs, each between two short ones."""
    found = [_costs(readings) for readings in 3 * [100_000, 1_000_000] + [100_000]]
    for name in found[0]:
        short, long = (np.mean([each[name] for each in found[first::2]], axis=0) for first in (0, 1))
        longer, larger = long / short
        print(f"  {name}: time x{longer:.2f} ({long[0]:.1f} s), memory x{larger:.2f} ({long[1]:.0f} MB)")


def start() -> None:
    program = Path(sys.executable).with_name("tddb")
    commands = {
        "import pyvisa": [sys.executable, "-c", "import pyvisa"],
        "tddb --help": [program, "--help"],
        "tddb check": [program, "check", RECIPES / "oven-campaign.yaml"],
    }
    rounds = [{name: _measured(*command)[0] for name, command in commands.items()} for _ in range(15)]
    times = {name: statistics.median(each[name] for each in rounds) for name in commands}
    for name, seconds in times.items():
        print(f"  {name}: {1e3 * seconds:.0f} ms, x{seconds / times['import pyvisa']:.2f}")
