"""BTI histories, from runs and from users' tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tddb_exec.analysis.bti.history import History, Reading, Segment
from tddb_exec.analysis.bti.model import same_voltage
from tddb_exec.errors import InputError
from tddb_exec.files.table import Column, Table, read_table
from tddb_exec.quantities import TEMPERATURE, TIME, VOLTAGE, Dimension
from tddb_exec.record.degradation.points import is_finite, points_by_dut, why_void
from tddb_exec.record.model import DutRecord, Point
from tddb_exec.record.reader import Run, is_run

_SEGMENT = ("stress_time", "stress_temperature", "recovery_time", "recovery_temperature")
_VOLTAGE = ("voltage", "stress_voltage")
_LARGEST_SHIFT_V = 10.0


@dataclass
class BtiData:
    """What a map is fitted to."""

    histories: list[History] = field(default_factory=list)
    simulated: bool = False
    """Any of it is."""
    warnings: list[str] = field(default_factory=list)


def read_bti(paths: Sequence[Path]) -> BtiData:
    """Runs and tables, pooled."""
    pooled = BtiData()
    for path in paths:
        if is_run(path) or path.is_dir():
            with Run(path) as run:
                data = bti_data(run)
        else:
            data = _read_bti_table(path)
        pooled.histories += data.histories
        pooled.simulated |= data.simulated
        pooled.warnings += data.warnings
    return pooled


def bti_data(run: Run) -> BtiData:
    """The history of each stressed DUT of a `bti` run."""
    info = run.info()
    if info.mode != "bti":
        raise InputError(f"this is a {info.mode} run; a map needs a bti run", run.folder)
    data = BtiData(simulated=info.simulated)
    points = points_by_dut(run)
    for dut in run.duts():
        name = dut.result.dut
        if void := why_void(dut):
            data.warnings.append(f"{name} is left out: {void}.")
        elif history := _history(dut, points[name], run.folder):
            data.histories.append(history)
    return data


def _history(dut: DutRecord, points: Sequence[Point], folder: Path) -> History | None:
    name = dut.result.dut
    segments: list[Segment] = []
    readings, voltages = [], []
    for point in points:
        if point.parameter == "shift" and is_finite(point.value):
            readings.append(Reading(len(segments), point.value))
        elif point.parameter == "history":
            celsius = dut.result.set_temperature_C if point.celsius is None else point.celsius
            if celsius is None:
                raise InputError(f"{name}: part of its history has no temperature", folder)
            if voltage := point.data["voltage_V"]:
                voltages.append(voltage)
            segments.append(Segment(point.value, celsius, stressed=bool(voltage)))
            if fault := segments[-1].fault():
                raise InputError(f"{name}: {fault}", folder)
    if not voltages:
        return None
    if not same_voltage(min(voltages), max(voltages)):
        raise InputError(f"{name} was stressed at several voltages; the model takes one a device", folder)
    return History(name, voltages[0], segments, readings)


def _read_bti_table(path: Path) -> BtiData:
    """Each row is a fresh device, stressed once and read once."""
    table = read_table(path, (*_SEGMENT, *_VOLTAGE, "shift"))
    dimensions = (TIME, TEMPERATURE, TIME, TEMPERATURE)
    columns = [_filled(table, table.require(n), d) for n, d in zip(_SEGMENT, dimensions, strict=True)]
    voltages = _filled(table, table.require(*_VOLTAGE), VOLTAGE)
    shifts = _filled(table, table.require("shift"), VOLTAGE)
    sign = math.copysign(1, sum(shifts))  # a pMOS threshold moves negative; noise about zero keeps its sign
    data = BtiData(simulated=table.affirms("simulated"))
    for row, (stress_s, stress_C, recovery_s, recovery_C) in enumerate(zip(*columns, strict=True)):
        stress, recovery = Segment(stress_s, stress_C, True), Segment(recovery_s, recovery_C, False)
        if fault := stress.fault() or recovery.fault():
            raise table.error(fault, row)
        if voltages[row] == 0:
            raise table.error("the voltage is 0; it should be that of the stress", row)
        if abs(shifts[row]) > _LARGEST_SHIFT_V:
            raise table.error(
                f"a shift of {shifts[row]:g} V is not credible; if it is in mV, use shift_mV", row
            )
        reading = Reading(2, sign * shifts[row])
        data.histories.append(History(path.name, voltages[row], (stress, recovery), (reading,)))
    return data


def _filled(table: Table, column: Column, dimension: Dimension) -> list[float]:
    numbers = column.numbers(dimension)
    if None in numbers:
        raise table.error(f"column {column.header!r} has no value", numbers.index(None))
    return [number for number in numbers if number is not None]
