"""Judging recorded readings again, with the detectors that judge a live run."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from tddb_exec.detect import Judge, Rule, Verdict
from tddb_exec.errors import InputError
from tddb_exec.record.model import DutRecord, Flag, Result, Status
from tddb_exec.record.reader import Run, is_run
from tddb_exec.record.traces import Reading, Trace, read_traces

_USUAL_SETTLE = 1.0  # s; a recipe's default
_NEED_STEADY_VOLTAGE = ("shift", "relative_shift", "noise")
_PLACES = {"stress": "stress", "ramp": "stress", "use": "use", "silc": "silc"}
_COMPLIANCE, _INTERRUPTED = int(Flag.COMPLIANCE), int(Flag.AFTER_INTERRUPTION)


@dataclass
class Outcome:
    """What the criteria make of one trace. The field names are the keys of `tddb replay --json`."""

    source: str
    status: Status = "untested"
    reason: str = "no_readings"
    time_low_s: float | None = None
    time_s: float | None = None
    row: int | None = None
    first_breakdown_s: float | None = None
    current_before_A: float | None = None
    current_after_A: float | None = None
    name: str = ""
    time_column: str = "time_s"
    current_column: str = "current_A"
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)


class _Stream:
    """A judge, and the rows of the readings to which it may yet date a breakdown."""

    def __init__(self, judge: Judge):
        self.judge = judge
        self.fed = 0
        self.recent: deque[Reading] = deque()

    def feed(self, reading: Reading) -> Verdict | None:
        if self.fed % 128 == 0:
            good_until = self.judge.good_until
            while len(self.recent) > 2 and self.recent[0].time_low < good_until:
                self.recent.popleft()
        self.fed += 1
        self.recent.append(reading)
        return self.judge.feed(
            reading.time_low, reading.time, reading.current, bool(reading.flags & _COMPLIANCE)
        )


class _Device:
    """One device's readings on their way through its judges."""

    def __init__(
        self,
        outcome: Outcome,
        rules: Sequence[Rule],
        settle: float,
        noise: float | None = None,
        min_current: float = 0.0,
    ):
        self.outcome = outcome
        self._streams = {"stress": _Stream(Judge(_at(rules, "stress"), settle=settle, noise=noise))}
        self._streams |= {at: _Stream(Judge(_at(rules, at))) for at in ("use", "silc") if _at(rules, at)}
        self._rules = rules
        self._min_current = min_current
        self._lifted_at: float | None = None

    def feed(self, reading: Reading) -> None:
        if self.outcome.status == "failed":
            return
        if reading.flags & _INTERRUPTED:
            self._streams["stress"].judge.interrupt(self._lifted_at)
        self._lifted_at = reading.time if reading.phase in ("silc", "use") else None
        if abs(reading.current) < self._min_current and reading.phase in ("stress", "use"):
            return  # a lifted needle, which the live judge never saw
        stream = self._streams.get(_PLACES.get(reading.phase, ""))
        if stream is None or (verdict := stream.feed(reading)) is None:
            return
        outcome = self.outcome
        if mark := stream.judge.mark:
            earlier = outcome.first_breakdown_s
            outcome.first_breakdown_s = mark.time if earlier is None else min(earlier, mark.time)
        if verdict.action == "stop":
            first = stream.recent[max(0, verdict.index - stream.fed + len(stream.recent))]
            self._fail(verdict.reason, verdict.time_low, verdict.before, first)

    def _fail(self, reason: str, time_low: float | None, before: float | None, first: Reading) -> None:
        outcome = self.outcome
        outcome.status, outcome.reason, outcome.row = "failed", reason, first.row
        outcome.time_low_s, outcome.time_s = time_low, first.time
        outcome.current_before_A, outcome.current_after_A = before, first.current

    def finish(self, limited_to_fail: int | None) -> Outcome:
        """The readings have ended. So many in compliance at their end are a breakdown, however brief."""
        outcome = self.outcome
        used = [stream for stream in self._streams.values() if stream.fed]
        if outcome.status == "failed" or not used:
            return outcome
        recent = list(self._streams["stress"].recent)
        good = len(recent)
        while good and recent[good - 1].flags & _COMPLIANCE:
            good -= 1
        if limited_to_fail and len(recent) - good >= limited_to_fail:
            before = recent[good - 1] if good else None
            self._fail("compliance", before and before.time_low, before and before.current, recent[good])
            return outcome
        outcome.status, outcome.reason = "censored", "end_of_trace"
        outcome.time_s = max(stream.recent[-1].time_low for stream in used)
        if suspicious := [stream.judge.good_until for stream in used if stream.judge.urgent]:
            outcome.time_s = min(suspicious)
            outcome.warnings.append("the readings end on a possible breakdown, too soon to confirm it")
        for rule in self._rules:
            if not self._streams[rule.at].fed:
                outcome.warnings.append(f"there are no readings for the criterion: {rule}")
        return outcome


def _at(rules: Sequence[Rule], place: str) -> list[Rule]:
    return [rule for rule in rules if rule.at == place]


def replay(
    source: Path,
    rules: Sequence[Rule],
    *,
    time: str | None = None,
    current: str | None = None,
    settle: float | None = None,
) -> list[Outcome]:
    """The outcome of each trace in a file, or of each DUT of a run. `time` and `current` name columns."""
    if is_run(source) or source.is_dir():
        with Run(source) as run:
            return _replay_run(run, str(source), rules, settle)
    traces = read_traces(source, time, current)
    outcomes = [
        _replay_trace(trace, str(source), rules, settle)
        for trace in traces
        if not any(reading.phase == "characterize" for reading in trace.readings)
    ]
    if not outcomes:
        raise InputError("there are only pre-characterisation readings in this file", source)
    return outcomes


def _source(path: str, name: str) -> str:
    return f"{path}#{name}" if name else path


def _replay_trace(trace: Trace, path: str, rules: Sequence[Rule], settle: float | None) -> Outcome:
    outcome = Outcome(_source(path, trace.name), name=trace.name)
    outcome.time_column, outcome.current_column = trace.time_column, trace.current_column
    outcome.simulated, outcome.warnings = trace.simulated, trace.warnings
    places = {rule.at for rule in rules}
    readings = trace.readings
    if not trace.phased and len(places) == 1 and (place := places.pop()) != "stress":
        readings = [reading._replace(phase=place) for reading in readings]
        outcome.warnings.append(f"every reading is taken to be a {place!r} reading, as the criteria are")
    if trace.swept and (steady := [rule.key for rule in rules if rule.key in _NEED_STEADY_VOLTAGE]):
        outcome.warnings.append(f"the voltage is ramped, which alone may trip {' or '.join(steady)}")
    if settle is None:
        settle = _USUAL_SETTLE if trace.flagged else 0.0
    device = _Device(outcome, rules, settle)
    for reading in readings:
        device.feed(reading)
    return device.finish(limited_to_fail=2)


def _replay_run(run: Run, path: str, rules: Sequence[Rule], settle: float | None) -> list[Outcome]:
    duts = run.duts()
    if settle is None:
        settle = run.meta("settle_s") or 0.0
    results = {dut.result.dut: dut.result for dut in duts if not dut.characterizing}
    known_good = [dut for dut in duts if dut.state == "characterized"]
    least = run.meta("min_current_A") or 0.0
    devices = {
        name: _Device(
            Outcome(_source(path, name), name=name), rules, settle, _typical_noise(known_good, result), least
        )
        for name, result in results.items()
        if result.status != "invalid"  # the bench failed it, so its readings say nothing of its life
    }
    for row, sample in enumerate(run.samples(), 1):
        if device := devices.get(sample.dut):
            device.feed(
                Reading(row, sample.phase, sample.time_low_s, sample.time_s, sample.current_A, sample.flags)
            )

    outcomes = []
    thinned, simulated = run.meta("thinned"), run.info().simulated
    for name, result in results.items():
        outcome = Outcome(_source(path, name), name=name)
        if name in devices:  # an instrument that cuts the stress by itself leaves one reading in compliance
            outcome = devices[name].finish(
                1 if (result.status, result.reason) == ("failed", "compliance") else None
            )
        _reconcile(outcome, result)
        outcome.simulated = simulated
        if thinned:
            outcome.warnings.append(
                "the run kept only some of its readings, so criteria may judge them otherwise"
            )
        outcomes.append(outcome)
    return outcomes


def _reconcile(outcome: Outcome, recorded: Result) -> None:
    """Add what the record knows and the readings do not."""
    if outcome.status == "untested" or (outcome.status == recorded.status == "censored"):
        outcome.status, outcome.reason = recorded.status, recorded.reason
        outcome.time_low_s, outcome.time_s = recorded.time_low_s, recorded.time_s
    elif outcome.status == "censored" and recorded.status == "failed":
        outcome.warnings.append(f"the run ended its stress for a breakdown ({recorded.reason})")
    elif outcome.status == "failed" and outcome.time_low_s is None:
        outcome.time_low_s = 0.0


def _typical_noise(known_good: Sequence[DutRecord], result: Result) -> float | None:
    """The noise that pre-characterisation gave the live judge."""
    noises = [
        level["noise_A"]
        for dut in known_good
        if dut.result.structure == result.structure
        for level in dut.details.get("levels", ())
        if level["voltage_V"] == result.voltage_V and not level["compliance"]
    ]
    return median(noises) if noises else None
