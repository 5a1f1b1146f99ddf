"""A cell: the DUTs that one source biases, and the steps that procedures are made of.

A procedure is a generator that works on a cell and yields the run time at which it wants to go on. It may be
dropped at any yield or instrument call, and started afresh: all that it needs to carry on lives in the cell
and its DUTs, which are saved as it goes. A pause, a link fault and a crash are therefore one case.
"""

import json
import math
from collections.abc import Callable, Generator
from typing import Any, Protocol

from tddb_drivers.roles import Clock, Reading
from tddb_exec.procedures import states
from tddb_exec.procedures.dut import Dut
from tddb_exec.procedures.fixture import Fixture, Levels
from tddb_exec.procedures.states import State, Trigger
from tddb_exec.procedures.stress_clock import StressClock
from tddb_exec.quantities import format_duration
from tddb_exec.recipe.model import Recipe
from tddb_exec.record import store
from tddb_exec.record.model import Flag, Status
from tddb_exec.record.recorder import Recorder

Steps = Generator[float, None, None]

HOST_SILENCE = 30.0
"""How long an instrument that can protect itself waits for a word from the host."""

_STATUS: dict[Trigger, Status] = {
    Trigger.BREAK: "failed",
    Trigger.CENSOR: "censored",
    Trigger.REJECT: "rejected",
    Trigger.INVALIDATE: "invalid",
    Trigger.CHARACTERIZE: "untested",
}
_COMPLIANCE, _AFTER_INTERRUPTION = int(Flag.COMPLIANCE), int(Flag.AFTER_INTERRUPTION)


class Climate(Protocol):
    """The oven or chuck, as a procedure sees it."""

    celsius: float | None

    def reached(self, who: object, step: int, celsius: float, ramp_time: float) -> bool:
        """Whether it stands at `celsius`. If not, it goes there once every cell has come to this step."""

    totals: tuple[float, int]
    """The sum and the count of its readings so far."""

    def look(self) -> None:
        """Read it now."""

    def leave(self, who: object) -> None:
        """Wait no more for this cell."""


class Cell:
    def __init__(
        self,
        duts: list[Dut],
        fixture: Fixture,
        recipe: Recipe,
        clock: Clock,
        record: Recorder,
        climate: Climate,
    ):
        self.duts, self.fixture, self.recipe = duts, fixture, recipe
        self.now, self.record, self.climate = clock.now, record, climate
        self.group = duts[0].plan.group
        self.active = [dut for dut in duts if dut.active]
        saved = max((dut.saved.get("cell") or {} for dut in self.active), key=_saved_at, default={})
        self.stress = StressClock(**saved.get("stress", {}))
        self.bias: Levels = saved.get("bias", {})
        """The levels of the stress, as last applied."""
        self.memo: dict[str, Any] = saved.get("memo", {})
        """The procedure's own place in its method."""
        self.saved_at: float = _saved_at(saved)
        self.read_at = -math.inf
        self.stressed_read_at = -math.inf
        self.connected: Callable[[], bool | None] = lambda: True
        """Whether any relays and needles are as they were left; None if they do not answer."""
        self.temperature_totals: tuple[float, int] | None = None
        """The climate's, at the last reading; None if the temperature has not been watched since."""
        self.wants_contact = False
        """The procedure has stopped so that the needles can be landed again."""
        self.cut_at: float | None = None
        self._places = {dut: index for index, dut in enumerate(duts)}
        self._flags = _AFTER_INTERRUPTION
        self._saved_flush = -1
        self._points: list[store.Statement] = []

    @property
    def stressing(self) -> bool:
        return self.stress.sure

    def power_up(self) -> None:
        """Outputs on, at zero."""
        self.fixture.start()
        self.protect(None)

    def power_down(self) -> None:
        """Call only straight after a reading, or with the stress off."""
        self.stress.switching_off(self.now())
        self.fixture.off()
        self.stress.switched_off(self.now())

    def protect(self, cut_at: float | None) -> None:
        """Where the instrument can, have it cut the DUT above `cut_at`, and when the host falls silent."""
        self.cut_at = cut_at
        if self.fixture.protects:
            silence = HOST_SILENCE if self.recipe.on_host_loss == "power_down" else None
            self.fixture.protect(None if self.fixture.shared else cut_at, silence)

    def enter_stress(self) -> Steps:
        """Put on the disk that these DUTs may be under stress from now on."""
        for dut in self.active:
            if dut.state is not State.STRESS:
                dut.result.reason = ""
                self.move(
                    dut, Trigger.STRESS, "stress resumed" if dut.state is State.SUSPENDED else "stress begins"
                )
        receipt = self.record.receipt()
        while not receipt.stored:
            yield self.now() + 0.005

    def apply_stress(self, levels: Levels) -> None:
        if self.cut_at is not None:
            self.protect(None)  # the charging current must not be taken for breakdown
        self.bias = levels
        self.stress.switching_on(self.now())
        self.fixture.force(levels)
        self.stress.switched_on(self.now())
        self._flags, self.temperature_totals = _AFTER_INTERRUPTION, self.climate.totals
        for dut in self.active:
            if judge := dut.judges.get("stress"):
                judge.interrupt(self.stress.high_at(self.stress.seen))
        self.save()

    def change_stress(self, levels: Levels) -> None:
        """Move the stress to other levels without interrupting it."""
        self.stress.sure = False
        self.fixture.force(levels)
        self.bias, self.stress.sure = levels, True

    def lift_stress(self, levels: Levels) -> None:
        """Drop to harmless levels. Call only straight after a reading."""
        self.stress.switching_off(self.now())
        self.fixture.force(levels)
        self.stress.switched_off(self.now())
        self.save()

    def read(self, phase: str) -> tuple[list[tuple[Dut, Reading]], float, float]:
        """Read and store every active DUT. Also gives the low and high bounds of the stress time."""
        stress = self.stress
        asked = self.now()
        readings = self.fixture.read()
        self.read_at = answered = self.now()
        low, high, flags = stress.low_at(asked), stress.high_at(answered), 0
        if stress.sure:
            stress.seen, flags, self._flags = asked, self._flags, 0
            self.stressed_read_at = answered
        found = []
        for dut in self.active:
            reading = readings[self._places[dut]]
            dut.voltage, dut.current, limited, _ = reading
            marks = flags | _COMPLIANCE if limited else flags
            self.record.sample((dut.name, phase, high, dut.voltage, dut.current, low, answered, marks))
            found.append((dut, reading))
        return found, low, high

    def mean_celsius(self) -> float | None:
        """Since this was last asked, or the stress applied."""
        before, now = self.temperature_totals, self.climate.totals
        self.temperature_totals = now
        if before is None:
            return None
        return self.climate.celsius if now is before else (now[0] - before[0]) / (now[1] - before[1])

    def disconnected(self, *, suspected: bool = False) -> bool:
        """If a relay or the prober has moved by itself, end the test at what was known before that."""
        found = self.connected() if self.active else True
        if found:
            self.memo["connected"] = {dut.name: dut.good_until for dut in self.active}
        if found or (found is None and not suspected):
            return False
        for dut in self.active:
            dut.good_until = self.memo.get("connected", {}).get(dut.name)
            self.give_up(dut, "bench_fault", "its relays or needles are not known to have stayed in place")
        return True

    def point(
        self, parameter: str, value: float, delay: float | None, celsius: float | None, **data: object
    ) -> None:
        """Note a parameter's value. It is stored with the next checkpoint, so a crash never doubles it."""
        now = self.now()
        row = (
            self.duts[0].name,
            parameter,
            self.stress.high_at(now),
            value,
            delay,
            celsius,
            now,
            json.dumps(data),
        )
        self._points.append(store.row("points", *row))

    def save_if_due(self) -> None:
        if self._saved_flush != self.record.flushes:
            self.save()

    def save(self) -> None:
        self.record.change(*self._checkpoints(self.active))

    def _checkpoints(self, duts: list[Dut]) -> list[store.Statement]:
        self.saved_at, self._saved_flush = self.now(), self.record.flushes
        cell = {"stress": vars(self.stress).copy(), "bias": self.bias, "memo": self.memo, "at": self.saved_at}
        points, self._points = self._points, []
        return [*points, *(store.dut(dut.name, dut.summary(), dut.checkpoint(cell)) for dut in duts)]

    def announce(self, dut: Dut, kind: str, message: str, **data: object) -> None:
        self.record.event(kind, message, dut.name, self._checkpoints([dut]), **data)

    def move(self, dut: Dut, trigger: Trigger, message: str) -> None:
        before, dut.state = dut.state, states.after(dut.state, trigger)
        self.active = [each for each in self.duts if each.active]
        kind = "breakdown" if trigger is Trigger.BREAK else "state"
        self.announce(dut, kind, message, before=before, state=dut.state, reason=dut.result.reason)

    def conclude(self, dut: Dut, trigger: Trigger, reason: str, message: str) -> None:
        """Give a DUT its final status. The caller has set its times."""
        dut.result.status, dut.result.reason = _STATUS[trigger], reason
        self.move(dut, trigger, message)

    def give_up(self, dut: Dut, reason: str, why: str) -> None:
        """The bench has spoilt the rest of this DUT's test. What it had survived until then still counts."""
        if time := dut.known_good():
            dut.result.time_s = time
            self.conclude(dut, Trigger.CENSOR, reason, f"censored at {format_duration(time)}: {why}")
        else:
            self.conclude(dut, Trigger.INVALIDATE, reason, f"invalid: {why}")

    def suspend(self, reason: str) -> None:
        """Note that the outputs are off, for now."""
        for dut in self.active:
            if dut.state in (State.PRETEST, State.STRESS):
                dut.result.reason = reason
                self.move(dut, Trigger.SUSPEND, f"suspended ({reason})")
        self.note_reason(reason)

    def note_reason(self, reason: str) -> None:
        """Say why the DUTs' tests stand unfinished."""
        for dut in self.active:
            dut.result.reason = reason
        self.save()


def _saved_at(saved: dict[str, Any]) -> float:
    return float(saved.get("at", 0.0))
