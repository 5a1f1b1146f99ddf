"""A delimited text or a workbook as rows of cells, before anything is known of its layout."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from tddb_exec.errors import InputError
from tddb_exec.files.numerals import Cell
from tddb_exec.files.text import decode, read_bytes

LIMIT_BYTES = 100_000_000
LIMIT_CELLS = 20_000_000
LIMIT_ROWS = 3_000_000
LIMIT_COLUMNS = 16_384
SEPARATORS = (";", "\t", ",", "|", " ")

_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.I)
_SPACED_UNIT = re.compile(r" +(?=[(\[])")


class Row(NamedTuple):
    """A row that is not empty, and its line in the file or sheet."""

    line: int
    cells: list[Cell]


@dataclass(frozen=True)
class Sheet:
    """One sheet of a workbook."""

    name: str
    rows: Iterable[Row]


def load(path: str | Path) -> str | list[Sheet]:
    """A text file's text, or a workbook's sheets. The content decides, not the file's name."""
    data = read_bytes(path, LIMIT_BYTES)
    if not data.startswith((_ZIP, _OLE)):
        text = decode(data, path)
        check_size(path, rows=text.count("\n"), cells=max(map(text.count, ",;\t|")))
        return text
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = _xlsx(data, path) if data.startswith(_ZIP) else _xls(data)
            return [Sheet(name, _sheet_rows(rows, path)) for name, rows in sheets]
    except InputError:
        raise
    except Exception as error:  # the workbook libraries raise whatever a damaged file leads them into
        raise InputError(f"cannot be read as an xlsx or xls workbook: {error}", path) from error


def declared_separator(text: str) -> str | None:
    """The separator named by a first line such as `sep=;`."""
    match = _SEP_LINE.match(text)
    return match[1] if match and match[1] != '"' else None


def split_rows(text: str, separator: str, path: str | Path) -> Iterator[Row]:
    """The rows of a delimited text, with their cells trimmed. A space stands for any run of blanks."""
    lines = text.split("\n")
    if declared_separator(text):
        lines[0] = ""
    if separator == " ":
        lines = [_SPACED_UNIT.sub("", " ".join(line.split())).removeprefix("# ") for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    start = count = 0
    try:
        for raw in reader:
            if reader.line_num > start + 1:  # a stray quote must not swallow the rows below it
                spanned = (line + "\n" for line in lines[start : reader.line_num])
                list(csv.reader(spanned, delimiter=separator, skipinitialspace=True, strict=True))
            count += len(raw)
            if count > LIMIT_CELLS or len(raw) > LIMIT_COLUMNS:
                check_size(path, cells=count, columns=len(raw))
            cells: list[Cell] = list(map(str.strip, raw))
            if any(cells):
                yield Row(start + 1, cells)
            start = reader.line_num
    except csv.Error as error:
        raise InputError(f"a quote is not closed, or a cell is too long ({error})", path, start + 1) from None


def check_size(path: str | Path, *, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    """Refuses a table that is past a limit."""
    sizes = (("rows", rows, LIMIT_ROWS), ("columns", columns, LIMIT_COLUMNS), ("cells", cells, LIMIT_CELLS))
    for what, count, limit in sizes:
        if count > limit:
            raise InputError(f"too large: the limit for a table is {limit:,} {what}", path)


def _sheet_rows(values: Iterable[Iterable[object]], path: str | Path) -> list[Row]:
    rows, count = [], 0
    for line, raw in enumerate(values, 1):
        cells = [_cell(value) for value in raw]
        count += len(cells)
        check_size(path, rows=line, columns=len(cells), cells=count)
        if any(cell != "" for cell in cells):
            rows.append(Row(line, cells))
    return rows


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value)
    return "" if value is None else str(value).strip()


def _xlsx(data: bytes, path: str | Path) -> Iterator[tuple[str, Iterable[Iterable[object]]]]:
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 5 * LIMIT_BYTES:
        raise InputError(
            f"too large: the limit for a workbook is {5 * LIMIT_BYTES / 1e6:g} MB unpacked", path
        )
    for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some programs state too small a size
        yield sheet.title, sheet.iter_rows(values_only=True)


def _xls(data: bytes) -> Iterator[tuple[str, Iterable[Iterable[object]]]]:
    import xlrd

    # xlrd gives errors and dates as plain numbers, which must not pass for measurements.
    words = {xlrd.XL_CELL_ERROR: "#ERROR", xlrd.XL_CELL_DATE: "(a date)"}
    for sheet in xlrd.open_workbook(file_contents=data, logfile=io.StringIO()).sheets():
        yield sheet.name, ([words.get(cell.ctype, cell.value) for cell in row] for row in sheet.get_rows())
