"""Drift series, from a run or from a user's table."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from tddb_exec.analysis import drift
from tddb_exec.errors import InputError
from tddb_exec.files.table import read_table
from tddb_exec.quantities import NUMBER, TIME
from tddb_exec.record.degradation.points import is_finite, points_by_dut, why_void
from tddb_exec.record.model import UNITS
from tddb_exec.record.reader import Run

_TIME = ("time", "stress_time")
_VALUE = ("value", "idlin", "idsat", "vth", "resistance")
_LARGEST = 1e50


@dataclass(frozen=True)
class Series:
    """One device's drifting parameter, with the terms on which it was tested."""

    dut: str | None
    parameter: str
    unit: str
    """Empty if a table does not give one."""
    times: list[float]
    values: list[float]
    simulated: bool = False
    electromigration: bool = False
    noise: float | None = None
    life_s: float = drift.DEFAULT_LIFE_S
    limit: float = drift.DEFAULT_LIMIT
    limit_abs: float | None = None
    law: drift.LawName | None = None
    void: str = ""
    """Why the run gives no word on this device, if it gives none."""

    def obstacle(self) -> str | None:
        """Why `assess` cannot be called, if it cannot."""
        if self.void:
            return self.void
        if not any(self.times):
            return "there are no readings under stress"
        if self.noise is None:
            return (
                f"the noise is unknown: it needs at least {drift.FEWEST_READINGS} readings at time 0, "
                "not all alike (ten are usual), or else --noise"
            )
        return None

    def assess(self) -> drift.Assessment:
        if (obstacle := self.obstacle()) or self.noise is None:
            raise InputError(str(obstacle))
        return drift.assess(
            self.times,
            self.values,
            self.noise,
            life_s=self.life_s,
            limit=self.limit,
            limit_abs=self.limit_abs,
            law=self.law,
            electromigration=self.electromigration,
        )


def drift_series(run: Run) -> list[Series]:
    """One for each DUT of an `hci` or `electromigration` run."""
    info = run.info()
    if info.mode not in ("hci", "electromigration"):
        raise InputError(f"this is a {info.mode} run; drift needs an hci or electromigration run", run.folder)
    points = points_by_dut(run)
    found = []
    for dut in run.duts():
        details, own = dut.details, points[dut.result.dut]
        parameter = details.get("parameter") or (own[0].parameter if own else "value")
        readings = [point for point in own if point.parameter == parameter and is_finite(point.value)]
        times, values = [point.time_s for point in readings], [point.value for point in readings]
        series = Series(
            dut.result.dut,
            parameter,
            UNITS.get(parameter, ""),
            times,
            values,
            simulated=info.simulated,
            electromigration=info.mode == "electromigration",
            noise=details.get("noise") or drift.noise_before_stress(times, values),
            life_s=details.get("life_s") or drift.DEFAULT_LIFE_S,
            limit=details.get("limit") or drift.DEFAULT_LIMIT,
            limit_abs=details.get("limit_abs"),
            law=details.get("law"),
            void=why_void(dut),
        )
        found.append(series)
    return found


def read_drift_table(path: Path) -> Series:
    """One device's `time_s,value`. Values stay in the table's own unit; rows without one are left out."""
    table = read_table(path, (*_TIME, *_VALUE))
    time_column, value_column = table.require(*_TIME), table.require(*_VALUE)
    if (names := table.find("dut")) and len(set(names.texts()) - {""}) > 1:
        raise table.error("the dut column names several devices; give each its own file")
    times, values = time_column.numbers(TIME), value_column.numbers(NUMBER)
    readings = []
    for row, (time, value) in enumerate(zip(times, values, strict=True)):
        if value is None:
            continue
        if time is None or time < 0:
            raise table.error("the time is missing or negative; readings before stress have time 0", row)
        if max(time, abs(value)) > _LARGEST or abs(value) in (9.9e37, 9.91e37):
            raise table.error("this row holds an instrument's overflow, not a reading; delete it", row)
        readings.append((time, value, row))
    ordered = sorted(readings, key=lambda reading: reading[0])
    for earlier, later in pairwise(ordered):
        if 0 < earlier[0] == later[0] and later[2] != earlier[2] + 1:
            message = f"the time {later[0]:g} s comes round again; give each device its own file"
            raise table.error(message, later[2])
    seconds, read = [time for time, _, _ in ordered], [value for _, value, _ in ordered]
    noise = drift.noise_before_stress(seconds, read)
    return Series(
        None, value_column.name, value_column.unit, seconds, read, table.affirms("simulated"), noise=noise
    )
