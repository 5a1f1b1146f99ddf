"""How a run stands, in the terms that the terminal, the page and the metrics share."""

import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from tddb_exec.files.printable import printable
from tddb_exec.quantities import format_duration, format_si
from tddb_exec.record import locks
from tddb_exec.record.model import DutRecord, Event, Progress, RunInfo, RunState
from tddb_exec.record.reader import Run

SILENT_AFTER = 15.0
"""Seconds without a word from an executive, which writes at least once a second even between readings."""

DUT_STATES = (
    *("stress", "pretest", "suspended", "loaded"),
    *("failed", "survived", "rejected", "invalid", "characterized", "waiting"),
)
ON_THE_BENCH = DUT_STATES[:4]
TROUBLE = ("fault", "guard", "unsafe")
"""Kinds of event."""
DISTURBANCES = (*TROUBLE, "gap")

_GUARD_POLL = 0.1


@dataclass(frozen=True)
class Glance:
    info: RunInfo
    progress: Progress
    duts: list[DutRecord]
    celsius: float | None
    set_point: float | None

    @classmethod
    def at(cls, run: Run) -> Self:
        progress = run.progress()  # first, so that a run that is over shows its last DUTs
        _, celsius, set_point = run.latest_temperature() or (0.0, None, None)
        return cls(run.info(), progress, run.duts(), celsius, set_point)

    @property
    def live(self) -> bool:
        return self.progress.state.live

    @property
    def heartbeat_age(self) -> float:
        return max(0.0, time.time() - self.progress.utc)

    @property
    def reading_age(self) -> float | None:
        read_at = self.progress.last_reading_utc
        return None if read_at is None else max(0.0, time.time() - read_at)

    @property
    def silent(self) -> bool:
        """The run has not ended, yet nothing is being written."""
        return self.progress.state is RunState.CRASHED or (self.live and self.heartbeat_age > SILENT_AFTER)

    @property
    def state(self) -> str:
        return "silent" if self.live and self.silent else self.progress.state.value

    @property
    def counts(self) -> dict[str, int]:
        found = Counter(dut.state for dut in self.duts)
        return {state: found[state] for state in DUT_STATES if found[state]}

    @property
    def counts_in_words(self) -> str:
        return ", ".join(f"{count} {state}" for state, count in self.counts.items())

    @property
    def alarm(self) -> str | None:
        """What somebody must see to."""
        progress = self.progress
        if progress.outputs_off is False:
            return progress.activity
        if not self.silent:
            return progress.activity if progress.state is RunState.FAULT else None
        words = f"This run has gone silent: nothing has been recorded for {rough(self.heartbeat_age)}"
        if self.live:
            return f"{words}. Its executive is frozen, or its disk is. The outputs may still be on."
        if progress.outputs_off:
            return f"{words}, since {progress.activity}."
        if self.info.seed is not None:
            return f"{words}. The executive has died."
        return f"{words}. The executive has died, no guard has reported, and the outputs MAY STILL BE ON."

    def facts(self) -> dict[str, str]:
        """Time and temperature in words, by their labels."""
        progress, facts = self.progress, {"elapsed": rough(self.progress.run_time_s)}
        if progress.time_left_s is not None:
            facts["time left"] = f"at most {rough(progress.time_left_s)}"
        if self.celsius is not None or self.set_point is not None:
            words = "not read" if self.celsius is None else f"{self.celsius:.1f} C"
            words += "" if self.set_point is None else f" (set {self.set_point:g})"
            facts["temperature" if self.live else "last temperature"] = words
        elif not self.info.temperature_controlled:
            declared = {each.result.set_temperature_C for each in self.duts if each.state in ON_THE_BENCH}
            if len(declared) == 1 and None not in declared:
                facts["temperature"] = f"{declared.pop():g} C (declared)"
        if (age := self.reading_age) is not None and (self.live or self.silent):
            facts["last reading"] = f"{rough(age)} ago"
        return facts


def rough(seconds: float) -> str:
    """A time that is counting, in digits that do not flicker."""
    minutes, hours = int(seconds // 60), int(seconds // 3600)
    if minutes < 2:
        return f"{int(seconds)} s"
    if hours < 2:
        return f"{minutes} min"
    return f"{hours} h {minutes % 60:02} min" if hours < 100 else f"{hours} h"


def clock_time(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def readings(dut: DutRecord) -> tuple[str, str, str]:
    """A DUT's latest voltage and current, and its stress time, in words."""
    return (
        "" if dut.voltage is None else format_si(dut.voltage, "V"),
        "" if dut.current is None else format_si(dut.current, "A", 3),
        format_duration(dut.stress_s) if dut.stress_s else "",
    )


def outcome(dut: DutRecord) -> str:
    """Why a DUT stands as it does, where its state does not say all."""
    result = dut.result
    words = ["" if result.reason == "in_progress" else result.reason]
    if verdict := dut.details.get("verdict"):
        words.append(f"verdict: {verdict}")
    if result.first_breakdown_s is not None:
        words.append(f"first breakdown at {format_duration(result.first_breakdown_s)}")
    return ", ".join(filter(None, words))


def event_words(event: Event) -> str:
    return printable(event.message if event.dut is None else f"{event.dut}: {event.message}")


def is_routine(event: Event) -> bool:
    """Handling, and a DUT's steps on the way to its result."""
    return event.kind in ("load", "batch", "move") or (
        event.kind == "state" and event.data.get("state") in ON_THE_BENCH
    )


def await_guard(folder: Path, seconds: float) -> bool:
    """After an executive's death: whether its guard, if it had one, has finished within `seconds`."""
    deadline = time.monotonic() + seconds
    while locks.is_held(folder, locks.GUARD_LOCK):
        if time.monotonic() > deadline:
            return False
        time.sleep(_GUARD_POLL)
    return True
