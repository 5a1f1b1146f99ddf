"""Pre-characterisation: typical current and noise of known good devices (IEC 62374, clause 5)."""

import math
import statistics
from collections.abc import Generator, Iterable
from itertools import pairwise
from typing import Any

from tddb_exec.detect.meter import MEDIAN_STEP
from tddb_exec.procedures.cell import Cell, Steps
from tddb_exec.procedures.dut import Dut
from tddb_exec.procedures.pretest import pretest
from tddb_exec.procedures.states import State, Trigger
from tddb_exec.quantities import format_si
from tddb_exec.recipe.model import Characterize, Pretest, Recipe
from tddb_exec.recipe.plan import stress_levels
from tddb_exec.recipe.station import HIGH

_COMPLIANCE_MARGIN = 10
_NOISE_MARGIN = 3


def characterize(cell: Cell) -> Steps:
    if not (yield from pretest(cell)):
        return
    for dut in cell.active:
        if dut.state is State.LOADED:
            cell.move(dut, Trigger.PRETEST, "pre-characterisation")
    zero = yield from _level_and_noise(cell, 0.0)
    use = yield from _level_and_noise(cell, cell.recipe.use.voltage or 0.0)
    for dut in cell.active:
        dut.details = {"system_noise_A": zero[dut]["noise_A"], "use_current_A": use[dut]["stress_current_A"]}
        dut.details["levels"] = []
    for voltage in stress_levels(cell.recipe, cell.group.structure):
        found = yield from _level_and_noise(cell, voltage)
        for dut, level in found.items():
            dut.details |= level
            dut.details["levels"].append(level)
        if all(level["compliance"] for level in found.values()):
            break
    cell.power_down()
    for dut in cell.active:
        current, voltage = format_si(dut.details["stress_current_A"], "A"), dut.details["voltage_V"]
        cell.conclude(
            dut, Trigger.CHARACTERIZE, "characterization", f"characterised: {current} at {voltage:g} V"
        )


def _level_and_noise(cell: Cell, voltage: float) -> Generator[float, None, dict[Dut, dict[str, Any]]]:
    cell.fixture.force({HIGH: voltage})
    yield cell.now() + (cell.recipe.pretest or Pretest()).wait
    currents: dict[Dut, list[float]] = {dut: [] for dut in cell.active}
    limited = set()
    for _ in range((cell.recipe.characterize or Characterize()).readings):
        for dut, reading in cell.read("characterize")[0]:
            if reading.limited or math.isinf(reading.current):
                limited.add(dut)
            currents[dut].append(cell.recipe.stress.compliance if dut in limited else reading.current)
        if len(limited) == len(currents):
            break
        yield cell.now()
    return {
        dut: {
            "voltage_V": voltage,
            "stress_current_A": abs(statistics.median(values)),
            "noise_A": _noise(values),
            "compliance": dut in limited,
        }
        for dut, values in currents.items()
    }


def _noise(values: list[float]) -> float:
    """The rms noise from the median step between readings, which drift and spikes hardly move."""
    steps = [abs(later - earlier) for earlier, later in pairwise(values)]
    return statistics.median(steps) / MEDIAN_STEP if steps else 0.0


def _levels(duts: Iterable[Dut], structure: str, voltage: float) -> list[dict[str, Any]]:
    known_good = (
        dut for dut in duts if dut.state is State.CHARACTERIZED and dut.result.structure == structure
    )
    return [level for dut in known_good for level in dut.details["levels"] if level["voltage_V"] == voltage]


def typical_noise(duts: Iterable[Dut], structure: str, voltage: float) -> float | None:
    noises = [level["noise_A"] for level in _levels(duts, structure, voltage) if not level["compliance"]]
    return (statistics.median(noises) or None) if noises else None


def findings(recipe: Recipe, duts: list[Dut]) -> tuple[list[str], list[str]]:
    """What forbids the test, and what merely deserves a warning."""
    errors, warnings = list[str](), list[str]()
    for structure in dict.fromkeys(dut.result.structure for dut in duts):
        good = [dut for dut in duts if dut.state is State.CHARACTERIZED and dut.result.structure == structure]
        if not good:
            errors.append(f"no device of {structure} passed the pre-test, so none was characterised")
            continue
        for voltage in stress_levels(recipe, structure):
            currents = [level["stress_current_A"] for level in _levels(good, structure, voltage)]
            current = statistics.median(currents) if currents else recipe.stress.compliance
            limit = recipe.criteria.current
            drawn = f"{structure} draws {format_si(current, 'A')} at {voltage:g} V"
            if current * _COMPLIANCE_MARGIN > recipe.stress.compliance:
                errors.append(f"{drawn}, and the compliance must be at least {_COMPLIANCE_MARGIN} times that")
            elif limit and limit.at == "stress" and current >= limit.limit:
                errors.append(f"{drawn}, which the current criterion would take for breakdown")
        use, noise = (
            statistics.median(dut.details[key] for dut in good) for key in ("use_current_A", "system_noise_A")
        )
        if use < _NOISE_MARGIN * noise:
            (errors if recipe.criteria.rules("use") else warnings).append(
                f"at the use voltage {structure} draws {format_si(use, 'A')}, "
                f"which does not stand above the system's noise of {format_si(noise, 'A')}"
            )
    return errors, warnings
