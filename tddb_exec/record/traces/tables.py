"""The traces in one table."""

import math
import sys
from collections.abc import Iterator, Sequence
from statistics import median

from tddb_exec.files.table import NO, YES, Column, Table
from tddb_exec.quantities import CURRENT, TIME
from tddb_exec.record.model import Flag
from tddb_exec.record.traces import columns, pulses, times
from tddb_exec.record.traces.model import Reading, Trace

_NOT_A_NUMBER = 9.91e37  # SCPI's
_OVERFLOW = 1e20  # instruments write 9.9e37, 7e22 and the like
_LARGE = 0.1  # A; no dielectric starts so high
_OUR_PHASES = frozenset(("stress", "ramp", "pretest", "posttest", "silc", "use", "characterize"))


def traces_in(table: Table, time: str | None, current: str | None, *, maybe_cut: bool = False) -> list[Trace]:
    """One trace for each DUT. `maybe_cut`: the file ends in the middle of a line, or without a line end."""
    clock, meter = _choose(table, time, current)
    if not len(table):
        raise columns.NoTraceError(table.error("there are no readings under the header").problems)
    highs, currents = times.seconds(table, clock), _currents(table, meter)
    lows = _lower_bounds(table, clock, highs)
    phases, flags = _phases(table), _flags(table)
    simulated = table.affirms("simulated")

    traces: dict[str, Trace] = {}
    names = columns.device_names(table)
    for index, (name, high, amps) in enumerate(zip(names, highs, currents, strict=True)):
        if amps is None:
            continue
        if high is None:
            raise table.error(f"there is a current but no time in column {clock.header!r}", index)
        if name not in traces:
            traces[name] = Trace(name, [], clock.header, meter.header, bool(phases), bool(flags), simulated)
        phase, bound = phases[index] if phases else "stress", lows[index]
        reading = Reading(
            index + 1, phase, high if bound is None else bound, high, amps, flags[index] if flags else 0
        )
        traces[name].readings.append(reading)
    if not traces:
        raise columns.NoTraceError(table.error(f"column {meter.header!r} is empty").problems)

    if maybe_cut and names[-1] in traces:
        _drop_cut_row(table, traces[names[-1]])
    doubts = list(_doubts(table, clock, meter, currents, phases or ()))
    voltages = None if phases else columns.voltages(table, meter)
    for trace in traces.values():
        _check_order(table, trace)
        trace.warnings += doubts
        if voltages:
            _drop_pauses(trace, voltages)
    return list(traces.values())


def _doubts(
    table: Table, clock: Column, meter: Column, currents: Sequence[float | None], phases: Sequence[str]
) -> Iterator[str]:
    if empty := currents.count(None):
        yield f"rows with no current are left out: {empty}, from line {table.lines[currents.index(None)]}"
    first = next(filter(None, currents), 0.0)
    if not meter.unit and _LARGE <= abs(first) < math.inf:
        yield f"{meter.header!r} names no unit, so it is read in amperes, and starts at {first:g} A"
    if clock.header == "T":
        yield "'T' is taken for the time in seconds, and not for a temperature"
    if unknown := sorted({*phases} - _OUR_PHASES):
        yield f"readings of these phases are not judged: {', '.join(unknown[:10])}"


def _lower_bounds(table: Table, clock: Column, highs: list[float | None]) -> list[float | None]:
    column = table.find("time low")
    if column is None or column is clock or not clock.is_called("time"):
        return highs
    lows = column.numbers(TIME, default_unit=clock.unit or "s")
    for row, (low, high) in enumerate(zip(lows, highs, strict=True)):
        if low is not None and high is not None and low > high:
            raise table.error(f"{column.header!r} is later than {clock.header!r}", row)
    return lows


def _choose(table: Table, time: str | None, current: str | None) -> tuple[Column, Column]:
    clock = columns.named(table, time, "--time") if time else None
    meter = columns.named(table, current, "--current") if current else None
    if clock is None:
        columns.time_columns(table)  # a sweep is refused as one, before its currents are asked about
    meter = meter or columns.current_column(table)
    clock = clock or columns.time_column(table, meter)
    if clock is meter:
        raise table.error(f"{clock.header!r} cannot be both the time and the current")
    return clock, meter


def _currents(table: Table, column: Column) -> list[float | None]:
    if columns.is_buffer(table) and column.is_called("reading"):
        for row, unit in enumerate(table.matching("unit")[0].texts()):
            if unit.lower() not in ("amp dc", "adc", "a"):
                raise table.error(f"the reading is in {unit!r}, and is not a direct current", row)
    values = column.numbers(CURRENT, infinite=True)
    for row, value in enumerate(values):
        if value is not None and abs(value) > _OVERFLOW:
            values[row] = None if value == _NOT_A_NUMBER else math.copysign(math.inf, value)
    return values


def _phases(table: Table) -> list[str] | None:
    column = table.find("phase")
    phases = [sys.intern(text.lower()) for text in column.texts()] if column else []
    if _OUR_PHASES.isdisjoint(phases):
        return None
    if "" in phases:
        raise table.error("the phase is empty", phases.index(""))
    return phases


def _flags(table: Table) -> list[int] | None:
    if (ours := table.find("flags")) and table.matching("phase"):
        return [int(value or 0) for value in ours.numbers()]
    for column in table.matching("source limit", "in compliance"):
        texts = [text.lower() for text in column.texts()]
        if {*texts} <= YES | NO:
            return [Flag.COMPLIANCE * (text in YES) for text in texts]
    return None


def _check_order(table: Table, trace: Trace) -> None:
    latest: dict[str, float] = {}
    for reading in trace.readings:
        before = latest.get(reading.phase, -math.inf)
        if reading.time_low < before:
            raise table.error(
                f"the time goes back, from {before:g} s to {reading.time_low:g} s; put the oldest reading"
                " first, and give each device its own file or a name in a 'dut' column",
                reading.row - 1,
            )
        latest[reading.phase] = reading.time_low


def _drop_cut_row(table: Table, trace: Trace) -> None:
    """`2.3e-10` cut short is 0.23 A or 2.3 A, which must not pass for a breakdown."""
    if len(trace.readings) > 1 and (last := trace.readings[-1]).row == len(table):
        size = abs(last.current)
        if 0.1 <= size < 10 and size > 1000 * abs(trace.readings[-2].current):
            trace.warnings.append(f"line {table.lines[-1]} looks cut short, and is left out")
            trace.readings.pop()


def _drop_pauses(trace: Trace, voltages: Sequence[float | None]) -> None:
    kept = pulses.under_stress(trace.readings, voltages)
    if dropped := len(trace.readings) - len(kept):
        trace.warnings.append(f"readings below the stress voltage are left out: {dropped}")
    trace.readings = kept
    sizes = [abs(voltages[reading.row - 1] or 0.0) for reading in kept]
    trace.swept = not dropped and median(sizes) < 0.8 * max(sizes) and max(sizes) > 0.1
