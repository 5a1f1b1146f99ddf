"""Keeps one cell's procedure going through holds and faults, and never leaves its outputs on."""

import contextlib
import math
from collections.abc import Collection, Iterator

from tddb_drivers.errors import BenchError, LinkError, SetupError, StateError
from tddb_drivers.roles import Smu
from tddb_exec import procedures
from tddb_exec.engine.bench import Bench, WrongInstrument
from tddb_exec.engine.control import RESUMING, Control
from tddb_exec.engine.scheduler import Task
from tddb_exec.procedures.cell import HOST_SILENCE, Cell
from tddb_exec.procedures.states import State
from tddb_exec.quantities import format_duration

RETRY_OFF = 10.0
"""Seconds between tries at an output that could not be turned off."""
_HEARTBEAT = HOST_SILENCE / 3


def retry_delays() -> Iterator[float]:
    yield from (0.0, 0.2, 0.5, 1.0, 2.0)
    while True:
        yield 5.0


class Supervisor:
    def __init__(self, cell: Cell, instruments: set[str], bench: Bench, control: Control):
        self.cell, self.instruments = cell, instruments
        self.lost: str | None = None
        """The reason for which it was given up, once a fault has outlasted the deadline."""
        self.working = False
        self.died_by: float | None = None
        """After a crash: a run time by which the old executive had surely stopped acting."""
        self._bench, self._control = bench, control
        self._recovery = cell.recipe.recovery
        self._trouble_since: float | None = None
        self._last_fault = (-math.inf, "")
        self._delays = retry_delays()

    def steps(self, others: list["Supervisor"], delay: float) -> Task:
        """Ends when the cell is done, held, lost or in need of contact."""
        cell = self.cell
        begin = cell.now() + delay
        while cell.now() < begin and not self._control.holds:
            yield begin
        while not self.lost:
            try:
                self._take_stock()
                if cell.active and not self._control.holds:
                    yield from self._follow(procedures.procedure(cell))
                self._stand_down()
                self._recovered()
                break
            except BenchError as error:
                yield from self._suffer(error)
                if self._control.ending:
                    break
        self.working = False
        cell.climate.leave(cell)
        while cell.fixture.maybe_on and not self.try_off():
            due = cell.now() + RETRY_OFF
            while cell.now() < due:
                if self._control.holds or not any(each.working for each in others):
                    return
                yield due

    def _follow(self, procedure: Task) -> Task:
        """Pass on the procedure's waits, with checks of the instrument in them."""
        cell, holds, now = self.cell, self._control.holds, self.cell.now
        every, beats = self._recovery.verify_every, cell.fixture.protects
        verify_at = now() + every
        for due in procedure:
            if self._trouble_since is not None and cell.stressed_read_at > self._last_fault[0]:
                self._recovered()
            if not due:  # a suspicious reading is being confirmed
                yield due
            while due and cell.active and not holds:
                check_at = min(verify_at, now() + _HEARTBEAT) if beats else verify_at
                yield due if due < check_at else check_at
                time = now()
                if time >= due and time < verify_at:
                    break
                if time >= verify_at:
                    self._verify()
                    verify_at = now() + every
                    if time >= due:
                        break
                elif beats:
                    cell.fixture.heartbeat()
            if holds or not cell.active:
                return

    def _verify(self) -> None:
        cell = self.cell
        if cell.fixture.maybe_on:
            asked = cell.now()
            cell.fixture.verify(cell.fixture.levels)
            if cell.stressing and not cell.disconnected():
                cell.stress.seen = asked
                cell.save_if_due()

    def _stand_down(self) -> None:
        cell = self.cell
        stressed = cell.stressing and cell.active
        if stressed:
            procedures.last_look(cell)
        if cell.fixture.maybe_on:
            cell.power_down()
        if stressed:
            cell.disconnected()
        if self._control.holds and cell.active:
            cell.suspend(self._control.reason)

    def _take_stock(self) -> None:
        """Find out what the outputs are doing. Unless they still hold the stress, turn them off."""
        cell = self.cell
        for name in sorted(self.instruments):
            self._bench.connect(name)
        if cell.fixture.maybe_on and not self._still_stressing():
            self._switch_off()
        self.died_by = None
        if cell.active:
            cell.fixture.prepare()

    def _switch_off(self, strangers: Collection[Smu] = ()) -> None:
        """From an unknown state. What is found there first may have spoilt the test."""
        cell, harm = self.cell, None
        with contextlib.suppress(BenchError):
            harm = cell.fixture.overstress(cell.bias) if cell.active else None
        try:
            cell.fixture.off(strangers)
            self.off_at(cell.now())
        finally:
            for dut in cell.active:
                if harm and dut.state is not State.WAITING:
                    cell.give_up(dut, "bench_fault", f"{harm}, which the recipe does not ask for")

    def _still_stressing(self) -> bool:
        cell, stress = self.cell, self.cell.stress
        if stress.since is None or not cell.active or not cell.bias:
            return False
        asked = cell.now()
        try:
            cell.fixture.verify(cell.bias)
        except StateError:
            return False
        if cell.disconnected() or RESUMING in self._control.holds:
            return False  # the voltage was on, but the DUT was not as the recipe asks
        cell.protect(None)
        unwatched = asked - stress.seen
        if self.died_by is not None and (procedures.interrupts(cell.recipe) or not stress.sure):
            stress.low -= min(self.died_by, asked) - stress.seen  # it may have been lifted until then
        elif not stress.sure and stress.seen == stress.since:
            stress.low -= unwatched  # the command to apply it arrived, but nothing says when
        stress.seen, stress.sure = asked, True
        for dut in cell.active:
            message = f"the stress stayed on, unwatched, for {format_duration(unwatched)}; that time counts"
            cell.announce(dut, "gap", message, seconds=unwatched, held=True)
        return True

    def off_at(self, time: float) -> None:
        """The outputs were read back as off at `time`."""
        cell = self.cell
        cell.fixture.maybe_on = False
        if cell.stress.since is not None:
            doubt = cell.stress.ended_by(time)
            for dut in cell.active:
                message = (
                    f"the stress ended at an unknown moment within {format_duration(doubt)}; "
                    f"its sum so far is between {max(cell.stress.low, 0):.6g} and {cell.stress.high:.6g} s"
                )
                cell.announce(dut, "gap", message, seconds=doubt, held=False)

    def _suffer(self, error: BenchError) -> Task:
        """Record a fault; then wait for the next try, or give up."""
        cell, now = self.cell, self.cell.now()
        if isinstance(error, LinkError):
            self._bench.lose(self.instruments)
        if self._trouble_since is None or now - self._last_fault[0] > max(self._recovery.deadline, 60):
            self._trouble_since, self._delays = now, retry_delays()
            self._say("fault", str(error))
        self._last_fault = (now, str(error))
        cell.save()  # a switch may have been left unconfirmed
        delay = next(self._delays)
        if isinstance(error, SetupError) or now + delay > self._trouble_since + self._recovery.deadline:
            self.lost = "link_lost" if isinstance(error, LinkError) else "bench_fault"
            self._say("fault", f"given up after {format_duration(now - self._trouble_since)}: {error}")
            cell.note_reason(self.lost)
            return
        while cell.now() < now + delay and not self._control.ending:
            yield now + delay

    @property
    def why_lost(self) -> str:
        return self._last_fault[1]

    def _recovered(self) -> None:
        if self._trouble_since is not None:
            self._say(
                "recovered", f"working again after {format_duration(self.cell.now() - self._trouble_since)}"
            )
            self._trouble_since = None

    def try_off(self) -> bool:
        cell, strangers = self.cell, []
        for name in sorted(self.instruments):
            try:
                self._bench.connect(name)
            except WrongInstrument:
                strangers.append(self._bench.drivers[name])
            except BenchError:
                continue  # those that answer are still turned off
        try:
            self._switch_off(strangers)
        except BenchError:
            self._bench.lose(self.instruments)
            return False
        cell.suspend(self.lost or self._control.reason)
        return True

    def _say(self, kind: str, message: str) -> None:
        duts, names = self.cell.duts, sorted(self.instruments)
        dut = duts[0].name if len(duts) == 1 else None
        self.cell.record.event(kind, f"{', '.join(names)}: {message}", dut, instruments=names)
