"""Constant-voltage stress, with or without interruptions to read at a lower voltage (IEC 62374, clause 5)."""

import math
from dataclasses import dataclass

from tddb_exec.procedures.cell import Cell, Steps
from tddb_exec.procedures.judging import Watcher
from tddb_exec.procedures.pretest import pretest
from tddb_exec.procedures.states import Trigger
from tddb_exec.quantities import format_duration
from tddb_exec.recipe.model import Recipe
from tddb_exec.recipe.plan import max_time
from tddb_exec.recipe.station import HIGH
from tddb_exec.recipe.stress import ConstantVoltage


@dataclass
class Interruption:
    phase: str
    voltage: float
    wait: float
    every: float | None
    """None: after each reading under stress."""
    due: float = math.inf

    def schedule(self, after: float) -> None:
        if self.every:
            self.due = (math.floor(after / self.every + 1e-9) + 1) * self.every


def interruptions(recipe: Recipe, stress: ConstantVoltage) -> list[Interruption]:
    silc = stress.silc
    found = [Interruption("silc", silc.voltage, silc.wait, silc.every)] if silc else []
    if recipe.criteria.rules("use"):
        every = stress.use.every or (silc.every if silc else None)
        found.append(Interruption("use", recipe.use.voltage or 0.0, stress.use.wait, every))
    return found


def constant_voltage(cell: Cell, stress: ConstantVoltage) -> Steps:
    watcher = Watcher(cell)
    breaks = interruptions(cell.recipe, stress)
    levels = {HIGH: cell.recipe.level(cell.group)}
    if not cell.stressing:
        if not (yield from pretest(cell)):
            return
        yield from cell.enter_stress()
        yield from _read_at(cell, watcher, breaks)  # the references; after a gap, what happened in it
        if not cell.active:
            return
        cell.apply_stress(levels)
    yield from _stress(cell, watcher, stress, breaks)
    if cell.active:
        cell.power_down()
        cell.disconnected()
    for dut in cell.active:
        dut.result.time_s = end = max(max_time(cell.recipe, cell.group), _unwatched_until(cell))
        cell.conclude(dut, Trigger.CENSOR, "max_time", f"survived {format_duration(end)}")


def _unwatched_until(cell: Cell) -> float:
    """Stress that ran on unwatched past the maximum time counts; the last reading's own duration does not."""
    overrun = cell.stress.low - max_time(cell.recipe, cell.group)
    return cell.stress.low if overrun > 10 else 0.0


def _stress(cell: Cell, watcher: Watcher, stress: ConstantVoltage, breaks: list[Interruption]) -> Steps:
    """Read and judge until no DUT is left or the time is up. All times here are stress times."""
    clock, end, after = cell.stress, max_time(cell.recipe, cell.group), stress.interval.after
    fresh = all(dut.good_until is None for dut in cell.active)
    reading = 0.0 if fresh else clock.low_at(cell.now())
    for each in breaks:
        each.schedule(reading)
    while True:
        due = min(reading, end, *[each.due for each in breaks]) if breaks else min(reading, end)
        yield clock.when(due)
        while watcher.read("stress"):
            yield 0.0
        if not cell.active:
            return
        now = clock.low_at(cell.read_at)
        if reading <= due:
            reading = after(reading)
            if reading < now:  # those that were missed are not made up
                reading = after(now)
        if breaks and (taken := [each for each in breaks if each.due <= due or not each.every or due >= end]):
            cell.lift_stress({HIGH: taken[0].voltage})
            yield from _read_at(cell, watcher, taken)
            for each in taken:
                each.schedule(max(due, now))
            if not cell.active:
                return
            if due < end:
                cell.apply_stress(cell.bias)
        if due >= end:
            return


def _read_at(cell: Cell, watcher: Watcher, breaks: list[Interruption]) -> Steps:
    for each in breaks:
        if not cell.active:
            return
        if cell.fixture.levels[HIGH] != each.voltage:
            cell.fixture.force({HIGH: each.voltage})
        yield cell.now() + each.wait
        while watcher.read(each.phase):
            yield 0.0
