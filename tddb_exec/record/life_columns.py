"""Reading a life table, and the anode-hole-injection table."""

from dataclasses import fields
from pathlib import Path

import numpy as np

from tddb_exec import quantities as q
from tddb_exec.analysis.life.models import HoleCurrent
from tddb_exec.files.table import NO, YES, Column, Table, listed, read_table
from tddb_exec.record.life_rows import STRESS_UNITS, LifeRow
from tddb_exec.record.model import Result

_STATUSES = {
    "failed": "failed fail failure f 1 true yes broken breakdown bd dead",
    "censored": "censored s c 0 false no suspended suspension survived survivor alive pass passed running",
    "rejected": "rejected reject",
    "invalid": "invalid",
    "untested": "untested",
    "excluded": "excluded exclude",
}
_STATUS_OF = {word: status for status, words in _STATUSES.items() for word in words.split()}
_FLAGS = (YES | NO) - {"t", "f"}  # F may mean failed

_TIME = (
    *("time", "time high", "stress time", "life", "lifetime"),
    *("ttf", "time to failure", "time to fail", "failure time", "tbd", "time to breakdown", "breakdown time"),
)
_VOLTAGE = ("voltage", "stress voltage", "gate voltage", "applied voltage", "vstress", "vg", "v", "u", "bias")
_TIME_UNITS = ("seconds", "minutes", "hours", "days")  # a header that is nothing but the unit
_BY_UNIT = ("t", "stress")  # names that only their unit explains
_STATUS = ("status", "state", "event", "failed", "result", "outcome", "f/s")
_CENSORED = ("censored", "suspended", "survived")
_COUNT = ("count", "quantity", "qty", "frequency", "number in state")
# Each field of Result: its column's names, its dimension, and the size of the field's unit.
_NUMBERS = {
    "time_s": (_TIME, q.TIME, 1.0),
    "time_low_s": (("time low", "last inspected", "last good"), q.TIME, 1.0),
    "first_breakdown_s": (("first breakdown",), q.TIME, 1.0),
    "voltage_V": (_VOLTAGE, q.VOLTAGE, 1.0),
    "field_MV_cm": (("field", "electric field", "eox", "e"), q.FIELD, q.MV_PER_CM),
    "temperature_C": (("temperature", "temp", "stress temperature"), q.TEMPERATURE, 1.0),
    "set_temperature_C": (("set temperature",), q.TEMPERATURE, 1.0),
    "area_cm2": (("area",), q.AREA, q.CM2),
    "length_m": (("length",), q.LENGTH, 1.0),
    "thickness_nm": (("thickness", "tox", "spacing"), q.LENGTH, 1e-9),
    "charge_C": (("charge_C",), q.NUMBER, 1.0),
    "die_col": (("die col",), q.NUMBER, 1.0),
    "die_row": (("die row",), q.NUMBER, 1.0),
}
_TEXTS = {
    "dut": ("dut", "device", "sample", "serial", "id"),
    **{name: (name,) for name in ("group", "position", "reason", "mode", "structure", "kind")},
}
_NAMES = [
    *(name for names, _, _ in _NUMBERS.values() for name in names),
    *(name for names in _TEXTS.values() for name in names),
    *(*_TIME_UNITS, *_BY_UNIT, *_STATUS, *_CENSORED, *_COUNT, "simulated"),
]
_MOST_IN_A_ROW = 10**12


def read_life_table(path: Path) -> tuple[list[LifeRow], list[str]]:
    """The rows, and warnings about how the table was read."""
    table = read_table(path, _NAMES)
    for column in table.columns:
        _rename(column)
    table.require(*_TIME)
    if not len(table):
        raise table.error("there are no rows below the header")
    known = {*_NAMES, *(each.name for each in fields(Result))} - {*_TIME_UNITS, *_BY_UNIT}
    unused = [column for column in table.columns if not column.is_called(*known)]
    for column in unused:
        _refuse_unnamed_stress(table, column)
    notes = [f"{path}: columns not used: {listed(unused)}."] if unused else []
    statuses = _statuses(table)
    if statuses is None:
        if unused:  # one of them may say which rows survived
            table.require(*_STATUS)
        notes.append(f"{path} has no status column, so every row is taken as failed.")
    results = [Result("", "", "") for _ in table.lines]
    for name, values in _values(table).items():
        for result, value in zip(results, values, strict=True):
            setattr(result, name, value)
    columns = results, statuses or ["failed"] * len(table), table.lines, _counts(table)
    return [
        LifeRow(r, status, str(path), line, n) for r, status, line, n in zip(*columns, strict=True)
    ], notes


def _rename(column: Column) -> None:
    """Gives `Hours`, `T (°C)` and `Stress (kV)` their usual names."""
    if column.is_called(*_TIME_UNITS) and not column.unit:
        column.name, column.unit = "time", column.name
    elif column.is_called(*_BY_UNIT) and column.unit:
        kinds = {"time": q.TIME, "temperature": q.TEMPERATURE, "voltage": q.VOLTAGE, "field": q.FIELD}
        column.name = next((name for name, kind in kinds.items() if kind.find(column.unit)), column.name)


def _refuse_unnamed_stress(table: Table, column: Column) -> None:
    """Repeated values in the unit of a stress that has no column: to ignore them would pool conditions."""
    if not column.unit or not 1 < len(set(column.texts()) - {""}) <= len(table) / 2:
        return
    for key, (dimension, _) in STRESS_UNITS.items():
        names = _NUMBERS[key][0]
        if dimension.find(column.unit) and not table.matching(*names):
            raise table.error(
                f"column {column.header!r} could be the {names[0]}: if so, call it "
                f"'{names[0]} ({column.unit})', and if not, take its unit or the column away"
            )


def _values(table: Table) -> dict[str, list[object]]:
    values: dict[str, list[object]] = {}
    for name, (aliases, dimension, unit) in _NUMBERS.items():
        if column := table.find(*aliases):
            numbers = column.numbers(dimension)
            values[name] = [
                each if each is None or unit == 1 else float(f"{each / unit:.14g}") for each in numbers
            ]
    for name, aliases in _TEXTS.items():
        if columns := table.matching(*aliases):
            texts = columns[0].texts()
            values[name] = [text.lower() if name in ("mode", "kind") else text for text in texts]
    if column := table.find("simulated"):
        values["simulated"] = list(_flags(table, column))
    return values


def _flags(table: Table, column: Column) -> list[bool]:
    words = [text.lower() for text in column.texts()]
    for row, word in enumerate(words):
        if word not in _FLAGS:
            raise table.error(f"column {column.header!r}: {word!r} is neither true nor false", row)
    return [word in YES for word in words]


def _statuses(table: Table) -> list[str] | None:
    column = table.find("status") or table.find(*_STATUS)
    if column is None:
        column = table.find(*_CENSORED)
        return ["censored" if each else "failed" for each in _flags(table, column)] if column else None
    texts = [text.removesuffix(".0") for text in column.texts()]
    for row, text in enumerate(texts):
        if text.lower() not in _STATUS_OF:
            raise table.error(
                f"the status {text!r} is not known; write failed or censored (F or S, 1 or 0)", row
            )
    return [_STATUS_OF[text.lower()] for text in texts]


def _counts(table: Table) -> list[int]:
    column = table.find(*_COUNT)
    counts = [1 if each is None else each for each in column.numbers()] if column else [1] * len(table)
    for row, count in enumerate(counts):
        if not 0 <= count <= _MOST_IN_A_ROW or count % 1:
            raise table.error(f"the count must be a whole number of units, not {count:g}", row)
    return [int(count) for count in counts]


def read_hole_current(path: Path) -> HoleCurrent:
    """A table of `voltage`, `yield`, `electron_current` and `hole_transmission`."""
    names = ("voltage", "yield", "electron_current", "hole_transmission")
    table = read_table(path, names)
    columns = [table.require(name).numbers(q.VOLTAGE if name == "voltage" else q.NUMBER) for name in names]
    for row, values in enumerate(zip(*columns, strict=True)):
        if not all(values):
            raise table.error(
                "every value must be given, and not zero: the curves are taken as logarithms", row
            )
    voltage, *factors = np.abs(np.array(columns, float))
    if len(np.unique(voltage)) < max(len(voltage), 2):
        raise table.error("the table needs two or more voltages, each given once")
    order = np.argsort(voltage)
    return HoleCurrent(voltage[order], np.prod(factors, axis=0)[order])
