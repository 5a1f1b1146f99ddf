"""A run's tables in other programs' formats."""

import csv
import json
import math
import re
import typing
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from tddb_exec.errors import InputError
from tddb_exec.files.cells import protect
from tddb_exec.record.model import UNITS, Result, Sample
from tddb_exec.record.reader import Run

_ROWS_A_SHEET = 1_048_575
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


@dataclass(frozen=True)
class Table:
    name: str
    columns: dict[str, type]
    rows: Iterable[Sequence[Any]]


def _columns(record: type) -> dict[str, type]:
    def plain(hint: Any) -> type:
        return next((kind for kind in (bool, int, float) if kind in (hint, *typing.get_args(hint))), str)

    return {name: plain(hint) for name, hint in typing.get_type_hints(record).items()}


def results_table(run: Run) -> Table:
    return Table("results", _columns(Result), [list(vars(result).values()) for result in run.results()])


def samples_table(run: Run) -> Table:
    return _marked(run, "samples", _columns(Sample), run.samples())


def points_table(run: Run) -> Table:
    columns: dict[str, type] = {"dut": str, "parameter": str, "time_s": float, "value": float, "unit": str}
    columns |= {"delay_s": float, "temperature_C": float, "run_time_s": float, "data": str}
    rows = ((*row[:4], UNITS[row.parameter], *row[4:-1], json.dumps(row.data)) for row in run.points())
    return _marked(run, "points", columns, rows)


def temperatures_table(run: Run) -> Table:
    columns: dict[str, type] = dict.fromkeys(("run_time_s", "temperature_C", "set_point_C"), float)
    return _marked(run, "temperatures", columns, run.temperatures())


def _marked(run: Run, name: str, columns: dict[str, type], rows: Iterable[Sequence[Any]]) -> Table:
    simulated = run.info().simulated
    return Table(name, columns | {"simulated": bool}, ((*row, simulated) for row in rows))


def write_results(run: Run, file: TextIO) -> None:
    write_csv(results_table(run), file)


def _csv_cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str):
        return protect(value)
    return str(value).lower() if isinstance(value, bool) else value


def write_csv(table: Table, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(table.columns)
    writer.writerows(map(_csv_cell, row) for row in table.rows)


def finite(value: object) -> object:
    """JSON and spreadsheets have no infinity, so an overflow is the text `inf`."""
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def write_json(table: Table, file: TextIO) -> None:
    file.write("[")
    for index, row in enumerate(table.rows):
        file.write(",\n" if index else "\n")
        file.write(json.dumps(dict(zip(table.columns, map(finite, row), strict=True))))
    file.write("\n]\n")


def write_xlsx(table: Table, path: Path) -> None:
    """Rows past a sheet's limit go on to further sheets."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, _CONTROL.sub(" ", value))
        text.data_type = "s"  # never a formula
        return text

    with path.open("wb") as file:
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet(table.name)
        sheet.append(list(table.columns))
        for index, row in enumerate(table.rows):
            if index and index % _ROWS_A_SHEET == 0:
                sheet = book.create_sheet(f"{table.name} {index // _ROWS_A_SHEET + 1}")
                sheet.append(list(table.columns))
            sheet.append([cell(finite(value)) for value in row])
        book.save(file)


def write_parquet(table: Table, path: Path) -> None:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise InputError("Parquet needs pyarrow: `pip install pyarrow`") from None

    kinds = {str: pa.string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}
    layout = pa.schema([(name, kinds[kind]) for name, kind in table.columns.items()])
    rows: Iterator[Sequence[Any]] = iter(table.rows)
    with path.open("wb") as file, pq.ParquetWriter(file, layout) as writer:
        while chunk := list(islice(rows, 50_000)):
            writer.write_table(pa.table(list(zip(*chunk, strict=True)), schema=layout))
