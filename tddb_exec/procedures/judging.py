"""One judged reading, and what follows from its verdict."""

import math

from tddb_drivers.errors import StateError
from tddb_drivers.roles import Reading
from tddb_exec.detect import Verdict
from tddb_exec.procedures.cell import Cell
from tddb_exec.procedures.dut import Dut
from tddb_exec.procedures.pretest import OPEN_CONTACT
from tddb_exec.procedures.states import Trigger
from tddb_exec.quantities import format_duration, format_si

_OPEN_READINGS = 3


class Watcher:
    """Reads a cell's DUTs and acts on their judges' verdicts."""

    def __init__(self, cell: Cell):
        self._cell = cell
        self._least = cell.recipe.min_current
        self._open: dict[Dut, int] = {}
        limit = cell.recipe.criteria.current
        plain = limit and (limit.at, limit.confirm, limit.action) == ("stress", 1, "stop")
        self._cut_at = limit.limit if limit and plain else 0.98 * cell.recipe.stress.compliance

    def read(self, phase: str) -> bool:
        """Take one reading. True if another is wanted at once, to settle a suspicion."""
        cell = self._cell
        readings, low, high = cell.read(phase)
        urgent, under_stress = False, phase == "stress"
        celsius = cell.mean_celsius() if under_stress else None
        for dut, reading in readings:
            judge = dut.judges.get(phase)
            if judge is None:
                continue
            voltage, current, limited, cut = reading
            # A lifted needle must not reach the judge, which could take it for a shift or for noise.
            if self._least and phase != "silc" and self._is_open(dut, reading):
                urgent = True
                continue
            verdict = judge.feed(low, high, current, limited)
            if cut and (verdict is None or verdict.action != "stop"):
                verdict = Verdict(
                    "compliance", "stop", judge.good_until, high, -1, dut.tally.current, current
                )
            if verdict and verdict.action == "stop":
                self._break_down(dut, verdict)
                continue
            if verdict:
                self._mark(dut, verdict)
            if judge.urgent or limited:
                urgent = True
            elif under_stress:
                dut.good_until = low
                dut.tally.add(low, voltage, current, celsius)
                if cell.cut_at is None and abs(current) < self._cut_at:
                    cell.protect(self._cut_at)
        cell.save_if_due()
        return urgent and bool(cell.active)

    def _is_open(self, dut: Dut, reading: Reading) -> bool:
        if abs(reading.current) >= self._least:
            self._open.pop(dut, None)
            return False
        self._open[dut] = self._open.get(dut, 0) + 1
        if self._open[dut] >= _OPEN_READINGS:
            if self._cell.active == [dut]:
                self._cell.power_down()
            message = f"invalid: contact was lost after {format_duration(dut.good_until or 0)} of stress"
            self._cell.conclude(dut, Trigger.INVALIDATE, OPEN_CONTACT, message)
        return True

    def _mark(self, dut: Dut, verdict: Verdict) -> None:
        _note_marks(dut)
        message = f"first breakdown ({verdict.reason}) {_when(verdict)}; the stress goes on"
        self._cell.announce(dut, "mark", message, **_particulars(verdict))

    def _break_down(self, dut: Dut, verdict: Verdict) -> None:
        """Remove the stress before anything else, and record the outcome even if that fails."""
        cell, tampered = self._cell, None
        try:
            if cell.active == [dut]:
                cell.power_down()
                tampered = _changed_settings(cell)
                cell.disconnected(suspected=abs(verdict.after) < abs(verdict.before or 0.0))
        finally:
            if tampered and dut.active:
                cell.give_up(dut, "bench_fault", f"a failing reading cannot be trusted, because {tampered}")
            elif dut.active:
                record_breakdown(cell, dut, verdict)


def _changed_settings(cell: Cell) -> str | None:
    try:
        cell.fixture.verify(None)
    except StateError as error:
        return str(error)
    return None


def record_breakdown(cell: Cell, dut: Dut, verdict: Verdict) -> None:
    result, tally = dut.result, dut.tally
    result.time_low_s, result.time_s = verdict.time_low or 0.0, verdict.time
    result.current_before_A, result.current_after_A = verdict.before, verdict.after
    _note_marks(dut)
    # The charge runs to the middle of the interval, which may lie before the last reading that was summed.
    tally.charge += (tally.current or 0.0) * ((result.time_low_s + verdict.time) / 2 - tally.time)
    message = f"breakdown ({verdict.reason}) {_when(verdict)}, to {format_si(abs(verdict.after), 'A')}"
    cell.conclude(dut, Trigger.BREAK, verdict.reason, message)


def _note_marks(dut: Dut) -> None:
    marks = [judge.mark for judge in dut.judges.values() if judge.mark]
    if marks:
        first = min(marks, key=lambda mark: mark.time)
        dut.result.first_breakdown_s = first.time
        dut.details["first_breakdown"] = _particulars(first)


def _particulars(verdict: Verdict) -> dict[str, object]:
    after = verdict.after if math.isfinite(verdict.after) else None
    times = {"time_low_s": verdict.time_low or 0.0, "time_s": verdict.time}
    return {"reason": verdict.reason, **times, "current_before_A": verdict.before, "current_after_A": after}


def _when(verdict: Verdict) -> str:
    return f"between {verdict.time_low or 0:.6g} and {verdict.time:.6g} s"
