"""The voltage ramp, after JESD35-A: pre-test, ramp, post-test, class."""

import math
from typing import Any

from tddb_drivers.roles import Reading
from tddb_exec.procedures.cell import Cell, Steps
from tddb_exec.procedures.dut import Dut
from tddb_exec.procedures.pretest import OPEN_CONTACT, is_open, leaks, pretest
from tddb_exec.procedures.states import Trigger
from tddb_exec.recipe.model import Pretest
from tddb_exec.recipe.plan import ramp_start
from tddb_exec.recipe.station import HIGH
from tddb_exec.recipe.stress import Ramp

_CLASSES = {  # by (breakdown was detected, the post-test failed)
    (True, True): "catastrophic",
    (False, True): "masked",
    (True, False): "non_catastrophic",
    (False, False): "other",
}
_SLOPE_FLOOR = 1e-9
_LEAST_RISE = 0.02


def voltage_ramp(cell: Cell, ramp: Ramp) -> Steps:
    if _ramping(cell):
        if not cell.stressing:
            if not (yield from pretest(cell)):
                return
            yield from cell.enter_stress()
        yield from _ramp(cell, ramp)
    yield from _posttest(cell)


def _ramping(cell: Cell) -> list[Dut]:
    return [dut for dut in cell.active if "ramp_end" not in dut.details]


def _ramp(cell: Cell, ramp: Ramp) -> Steps:
    """Each step is read at its end. After an interruption the ramp goes on from the step it had reached."""
    start, top = ramp_start(cell.recipe, ramp), cell.recipe.level(cell.group)
    dwell, last = ramp.step / ramp.rate, math.ceil(abs(top - start) / ramp.step - 1e-9)
    due = cell.stress.low_at(cell.now())
    in_doubt = _ramping(cell) if "step" in cell.memo else []
    while _ramping(cell):
        step = min(cell.memo.get("step", 0), last)
        voltage = top if step == last else round(start + math.copysign(step * ramp.step, top), 9)
        (cell.change_stress if cell.stressing else cell.apply_stress)({HIGH: voltage})
        due += dwell
        yield cell.stress.when(due)
        while _judge(cell, ramp, voltage, at_top=step == last):
            yield 0.0
        for dut in in_doubt:  # if found broken at once, it may have been at a later step that was not stored
            dut.result.breakdown_voltage_V = None
        in_doubt = []
        cell.memo["step"] = step + 1
        cell.save_if_due()
    cell.power_down()
    cell.save()


def _judge(cell: Cell, ramp: Ramp, voltage: float, *, at_top: bool) -> bool:
    """Take one reading. True if another is wanted at this step."""
    ramping, urgent = _ramping(cell), False
    readings, low, high = cell.read("ramp")
    for dut, reading in readings:
        if dut not in ramping:
            continue
        judge = dut.judges["stress"]
        verdict = judge.feed(low, high, reading.current, reading.limited)
        if verdict is None and judge.urgent:
            urgent = True
            continue
        reason = verdict.reason if verdict else "slope" if _slope_changed(cell, dut, ramp, reading) else None
        if reason:
            dut.details["ramp_end"] = {
                "reason": reason,
                "detected": True,
                "times": [dut.good_until or 0.0, verdict.time if verdict else high],
            }
            drop = (dut.tally.current or 0.0) * cell.fixture.series_ohms
            dut.result.breakdown_voltage_V = voltage - math.copysign(drop, voltage)
            dut.result.current_before_A = verdict.before if verdict else dut.tally.current
            dut.result.current_after_A = reading.current
            continue
        dut.good_until = low
        dut.tally.add(low, voltage, reading.current, cell.climate.celsius)
        if at_top or dut.tally.charge >= ramp.max_charge:
            reason = "max_voltage" if at_top else "max_charge"
            dut.details["ramp_end"] = {"reason": reason, "detected": False, "times": [low, high]}
    return urgent


def _slope_changed(cell: Cell, dut: Dut, ramp: Ramp, reading: Reading) -> bool:
    """Whether ln I rose `slope` times more over this step than it did on average over the three before."""
    jump = cell.recipe.criteria.jump
    floor = max((jump and jump.floor) or _SLOPE_FLOOR, cell.recipe.min_current)
    logs: list[float] = dut.details.setdefault("log_currents", [])
    logs[:] = [*logs[-4:], math.log(abs(reading.current))] if abs(reading.current) > floor else []
    if ramp.slope is None or len(logs) < 5:
        return False
    return logs[4] - logs[3] > ramp.slope * max((logs[3] - logs[0]) / 3, _LEAST_RISE)


def _posttest(cell: Cell) -> Steps:
    if cell.stressing:
        cell.power_down()
    cell.power_up()
    yield from cell.enter_stress()
    cell.fixture.force({HIGH: cell.recipe.use.voltage or 0.0})
    yield cell.now() + (cell.recipe.pretest or Pretest()).wait
    readings, _, _ = cell.read("posttest")
    cell.power_down()
    for dut, reading in () if cell.disconnected() else readings:
        dut.details.pop("log_currents", None)
        dut.details["posttest_current_A"] = reading.current
        if is_open(cell, reading):
            dut.result.breakdown_voltage_V = None
            cell.conclude(dut, Trigger.INVALIDATE, OPEN_CONTACT, "invalid: no contact after the ramp")
        else:
            _classify(cell, dut, dut.details["ramp_end"], leaks(cell, reading))


def _classify(cell: Cell, dut: Dut, end: dict[str, Any], leaky: bool) -> None:
    result, (low, high) = dut.result, end["times"]
    result.breakdown_class = name = _CLASSES[end["detected"], leaky]
    if end["detected"]:
        result.time_low_s, result.time_s = low, high
        volts = result.breakdown_voltage_V
        where = "during an interruption, at an unknown voltage" if volts is None else f"at {volts:g} V"
        message = f"breakdown ({end['reason']}) {where}: {name}"
        cell.conclude(dut, Trigger.BREAK, end["reason"], message)
    elif leaky:
        result.time_low_s, result.time_s = 0.0, cell.stress.high
        cell.conclude(
            dut, Trigger.BREAK, "posttest", f"no breakdown was seen, but the post-test fails: {name}"
        )
    else:
        result.time_s = low
        cell.conclude(dut, Trigger.CENSOR, end["reason"], f"survived the ramp ({end['reason']})")
